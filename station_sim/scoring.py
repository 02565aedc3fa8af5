"""Scores a run against the same run with no bias, and against the true optimum."""

import math
from array import array
from bisect import bisect_right
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter

import numpy as np

from station_sim.limits import BRIEF, TOLERANCE, Crossing
from station_sim.network import Conditions, percent_less
from station_sim.optimum import Optimum
from station_sim.scenario import Scenario
from station_sim.simulator import Simulator, steady_solver
from station_sim.truth import Truth

AFTER_DEMAND_CHANGE = 180.0  # seconds that the upset leaves out, times the plant's slowness
AFTER_TRIP_OR_START = 600.0
NOTHING_AVAILABLE = 0.02  # percent, below which `captured` means nothing
_OWN_COLUMNS = 8  # of a trace, before the units'
_STRETCHES = 48  # in a run whose conditions drift, each with a solve of the optimum


class Trace:
    """The truth of one run, a row for each call of `record`. The columns come back as arrays."""

    def __init__(self) -> None:
        self._rows = array("d")
        self._stretches: list[tuple[float, Conditions]] = []  # the conditions, and from when they held
        self._regime: tuple = ()
        self._regime_changes: list[float] = []
        self.last: Truth | None = None

    def record(self, truth: Truth) -> None:
        self._rows.extend((truth.time, truth.demand, truth.delivered, truth.power, truth.cost))
        self._rows.extend((truth.last_demand_change, truth.flow, truth.last_trip_or_start))
        self._rows.extend((*truth.biases, *[unit.speed for unit in truth.units]))
        now = truth.conditions
        since, old = self._stretches[-1] if self._stretches else (0.0, None)
        # A demand that wanders is no change of regime.
        regime = truth.last_demand_change, now.running, now.held, now.prices
        if old is None or regime != self._regime or (now != old and truth.time - since >= 10):
            self._stretches.append((truth.time, now))
        if old is not None and regime != self._regime:
            self._regime_changes.append(truth.time)
        self._regime = regime
        self.last = truth

    def _columns(self, first: int, count: int | None = None) -> np.ndarray:
        units = len(self.last.units) if self.last else 0
        table = np.frombuffer(self._rows).reshape(-1, _OWN_COLUMNS + 2 * units)
        return (table[:, first] if count is None else table[:, first + count * units :][:, :units]).copy()

    time = property(lambda self: self._columns(0))
    demand = property(lambda self: self._columns(1))
    delivered = property(lambda self: self._columns(2))
    power = property(lambda self: self._columns(3))
    cost = property(lambda self: self._columns(4))
    last_demand_change = property(lambda self: self._columns(5))
    flow = property(lambda self: self._columns(6))
    last_trip_or_start = property(lambda self: self._columns(7))
    biases = property(lambda self: self._columns(_OWN_COLUMNS, 0))
    speeds = property(lambda self: self._columns(_OWN_COLUMNS, 1))

    def conditions_at(self, time: float) -> Conditions:
        index = bisect_right(self._stretches, time, key=itemgetter(0))
        return self._stretches[max(index - 1, 0)][1]

    def regime_changes(self) -> list[float]:
        """When the demand or a price changed, or which units run or are in manual."""
        return list(self._regime_changes)


@dataclass(frozen=True)
class Score:
    """Percentages are of the run with no bias, in the station's objective. Totals are J, money or kg."""

    saved_percent: float
    available_percent: float
    captured: float | None  # None where nothing is available
    upset_percent: float
    surged: bool
    limits_crossed: tuple[str, ...]
    least_surge_distance: float
    total: float
    equal_speed_total: float
    optimum_total: float
    duration: float
    settled: float | None = None  # `captured`, over the second half of the run
    settled_saved_percent: float = 0.0
    settled_available_percent: float = 0.0
    flow_upset_percent: float | None = None  # on pressure control
    delivery_lost_s: float = 0.0  # the extra shortfall in the times that the upset leaves out
    crossings: tuple[Crossing, ...] = ()
    baseline_crossings: tuple[Crossing, ...] = ()
    baseline_surged: bool = False
    harm: tuple[str, ...] = ()  # "surge", and each limit crossed further or longer than with no bias


class Baseline:
    """A run with no bias, with its true optimum. It grows as far as it is asked to."""

    def __init__(self, scenario: Scenario, seed: int | None = None, *, trace: Trace | None = None) -> None:
        """With `trace`, the caller runs the station with no bias and records it there."""
        self.scenario, self.seed, self.trace = scenario, seed, trace or Trace()
        self._simulator: Simulator | None = None
        self._optimum: Optimum | None = None
        self._own, self._shares = trace is None, dict[Conditions, float]()

    def run_to(self, time: float) -> None:
        if not self._own:
            return
        if self._simulator is None:
            self._simulator = Simulator(self.scenario, self.seed)
            self.trace.record(self._simulator.truth)
        while self._simulator.time < time - 1e-6:
            self._simulator.step(self.scenario.period)
            self.trace.record(self._simulator.truth)

    def optimum_share(self, times: np.ndarray) -> np.ndarray:
        """The optimum's cost over the baseline's, from steady states in the middle of each stretch."""
        stretch = max(self.scenario.duration, 3600.0) / _STRETCHES
        edges = np.union1d(np.arange(0, times[-1], stretch), [0.0, *self.trace.regime_changes()])
        edges = np.append(edges[edges < times[-1]], times[-1])
        shares = [self._share(self.trace.conditions_at(middle)) for middle in (edges[1:] + edges[:-1]) / 2]
        return np.array(shares or [1.0])[np.searchsorted(edges[1:-1], times, side="right")]

    def _share(self, conditions: Conditions) -> float:
        if conditions not in self._shares:
            self._optimum = self._optimum or Optimum(steady_solver(self.scenario))
            equal, best = self._optimum.solve(conditions)
            self._shares[conditions] = best.cost / equal.cost if equal.meets_demand and equal.cost else 1.0
        return self._shares[conditions]


@lru_cache(maxsize=8)
def equal_speed_run(scenario: Scenario, seed: int | None = None) -> Baseline:
    """The baseline of this Scenario object and seed, kept for the next caller."""
    return Baseline(scenario, seed)


def saved_percent(run: Trace, baseline: Baseline, start: float = 0.0, end: float = math.inf) -> float:
    """The true saving between two times, such as over the second hour. It solves no optimum."""
    within = (run.time >= start) & (run.time <= end)
    times = run.time[within]
    if len(times) < 2:
        raise ValueError(f"nothing was recorded between {start:g} and {end:g} s")
    baseline.run_to(times[-1])
    unbiased = np.trapezoid(np.interp(times, baseline.trace.time, baseline.trace.cost), times)
    return percent_less(float(np.trapezoid(run.cost[within], times)), float(unbiased))


def score(run: Trace, baseline: Baseline) -> Score:
    """The whole of `run` so far counts, with its probes and transients."""
    if run.last is None:
        raise ValueError("nothing was recorded")
    times, equal, scenario = run.time, baseline.trace, baseline.scenario
    baseline.run_to(times[-1])
    assert equal.last is not None
    equal_cost, equal_delivered, equal_flow = (
        np.interp(times, equal.time, y) for y in (equal.cost, equal.delivered, equal.flow)
    )
    costs = np.array([run.cost, equal_cost, equal_cost * baseline.optimum_share(times)])
    late = times >= (times[0] + times[-1]) / 2
    totals = np.trapezoid(costs, times).tolist()
    saved, available, captured = _savings(*totals)
    late_saved, late_available, settled = _savings(*np.trapezoid(costs[:, late], times[late]).tolist())
    calm = times - run.last_demand_change > AFTER_DEMAND_CHANGE * scenario.slowness
    calm &= times - run.last_trip_or_start > AFTER_TRIP_OR_START
    controls = scenario.station.controls
    sign = -1 if controls == "suction_pressure" else 1  # a station that falls short lets it rise
    ours, theirs = (sign * (1 - delivered / run.demand) for delivered in (run.delivered, equal_delivered))
    flow_upset = (run.flow - equal_flow) / np.maximum(equal_flow, scenario.rated_flow / 2)
    return Score(
        *(saved, available, captured, _largest_percent((ours - theirs)[calm])),
        run.last.surged,
        run.last.limits_crossed,
        run.last.least_surge_distance if math.isfinite(run.last.least_surge_distance) else 0.0,
        total=totals[0],
        equal_speed_total=totals[1],
        optimum_total=totals[2],
        duration=float(times[-1] - times[0]),
        settled=settled,
        settled_saved_percent=late_saved,
        settled_available_percent=late_available,
        flow_upset_percent=None if controls == "flow" else _largest_percent(flow_upset[calm]),
        delivery_lost_s=_lost(np.maximum(ours, 0) - np.maximum(theirs, 0), times, calm),
        crossings=run.last.crossings,
        baseline_crossings=equal.last.crossings,
        baseline_surged=equal.last.surged,
        harm=_harm(run.last, equal.last, scenario.slowness),
    )


def _savings(total: float, equal: float, best: float) -> tuple[float, float, float | None]:
    """Saved and available in percent, and their ratio."""
    saved, available = (percent_less(part, equal) for part in (total, best))
    return saved, available, saved / available if available >= NOTHING_AVAILABLE else None


def _largest_percent(shares: np.ndarray) -> float:
    return 100 * float(np.abs(shares).max(initial=0.0))


def _lost(extra_shortfall: np.ndarray, times: np.ndarray, calm: np.ndarray) -> float:
    """Summed over each stretch that is not calm. A gain in one does not make up for a loss in another."""
    seconds = extra_shortfall * np.diff(times, prepend=times[0])
    return float(np.maximum(np.bincount(np.cumsum(calm)[~calm], seconds[~calm]), 0).sum())


def _harm(ours: Truth, theirs: Truth, slowness: float) -> tuple[str, ...]:
    unbiased = {crossing.limit: crossing for crossing in theirs.crossings}

    def worse(crossing: Crossing) -> bool:
        usual = unbiased.get(crossing.limit)
        return usual is None or (
            crossing.size_percent > usual.size_percent + 100 * TOLERANCE
            or crossing.duration_s > usual.duration_s + BRIEF * slowness
        )

    limits = [crossing.limit for crossing in ours.crossings if not crossing.overshoot and worse(crossing)]
    return ("surge",) * (ours.surged and not theirs.surged) + tuple(limits)
