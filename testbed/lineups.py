"""The true cost of each line-up, from the simulator's machines, and the best schedule by brute force."""

import math
import tomllib
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from station_sim import build_scenario
from station_sim.files import merged
from station_sim.limits import LimitWatch
from station_sim.optimum import Optimum
from station_sim.roots import root
from station_sim.simulator import steady_solver
from supervisor.model.conditions import Headers
from supervisor.plan.duty import Duty, Outlook

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "plan"


def example(changes=None, truths=()):
    """The example station as a scenario."""
    document = tomllib.loads((EXAMPLE / "station.toml").read_text())
    document["energy"]["electricity_price"] = "100 EUR/MWh"
    for unit, truth in zip(document["compressor"], truths, strict=False):
        unit["truth"] = truth
    document["headers"] = {"suction": "49 bar", "discharge": "70 bar", "flow": "3400 t/h", "drift": "0 %"}
    document["demand"] = [{"value": "3400 t/h"}]
    return build_scenario(merged(document, changes or {}), EXAMPLE)


def without_losses(scenario):
    """A scenario file cannot say so: a station with no loss in its pipes could not be run in time."""
    none = {"suction_loss": 0.0, "discharge_loss": 0.0}
    return replace(scenario, sections=tuple(truth.model_copy(update=none) for truth in scenario.sections))


class TrueCosts:
    """Of a scenario on flow control."""

    def __init__(self, scenario):
        self.station, self._steady = scenario.station, steady_solver(scenario)
        self._optimum = Optimum(self._steady)

    def states(self, duty, running):
        """With no bias and at the optimum; None for one that misses the demand or crosses a limit."""
        conditions = self._conditions(duty, running)
        own = self._steady.solve(conditions)
        found = self._optimum.solve(conditions) if own.meets_demand else (own, own)
        return [
            state if state.meets_demand and self._allowed(state.units, conditions) else None
            for state in found
        ]

    def cost(self, duty, running):
        if not any(running):
            return math.inf
        conditions = self._conditions(duty, running)
        if points := self._in_recycle(conditions):
            cost = self._steady.network.cost([point.power for point in points], running, conditions.prices)
            return cost if self._allowed(points, conditions) else math.inf
        best = self.states(duty, running)[1]
        return math.inf if best is None else best.cost

    def _conditions(self, duty, running):
        return self._steady.network.rated_conditions()._replace(
            demand=duty.headers.flow,
            source=duty.headers.suction,
            sink=duty.headers.discharge,
            temperature=duty.headers.temperature,
            ambient=duty.values.get("ambient_temperature", 288.15),
            running=tuple(map(bool, running)),
            prices=self.station.energy.of(duty.values),
        )

    def _in_recycle(self, c):
        """Each unit's point, where all can recycle: no split takes less, and the search is then slow."""
        fixed = any(unit.fixed_speed for unit in self.station.compressors)
        if fixed or not self.station.topology.divides_flow or (c.prices.electricity or 0.0) < 0:
            return None

        def at(i, net):
            train, given = self._steady.network.trains[i], (c.source, c.temperature, c.fouling[i], c.heavier)
            point, outlet = (
                partial(self._steady._carrying, i, given, net),
                c.sink + train.last.discharge_loss * net**2,
            )
            return point(
                root(lambda speed: outlet - point(speed).discharge_pressure, *train.compressor.speed_range)
            )

        lines = np.array([at(i, 0.0).mass_flow for i in range(len(c.running))]) * c.running
        return (
            [at(i, c.demand * line / lines.sum()) for i, line in enumerate(lines)]
            if c.demand <= lines.sum()
            else None
        )

    def _allowed(self, points, conditions):
        watch = LimitWatch(self._steady.network.limits, dwell=math.inf)  # the optimum may be on a band's edge
        for i in np.flatnonzero(conditions.running):
            watch.check(i, points[i], conditions.ambient, 1.0)
        return not watch.crossings


def least_cost(station, hourly, running=None):
    """Of any schedule, by dynamic programming. `hourly` has each hour's cost for each line-up by its number.

    A unit's state is the hours for which it has run, or rested, up to its least time.
    """
    moves, flags, value = [], [], np.zeros(())
    for i, unit in enumerate(station.compressors):
        run, rest = (
            max(math.ceil(t / 3600), 1) for t in (unit.driver.min_run_time, unit.driver.min_stop_time)
        )
        move = np.full((run + rest, run + rest), np.inf)
        for state in range(run + rest):
            move[state, (state + 1) % (run + rest)] = 0.0
        move[run - 1, run - 1], move[-1, -1], move[-1, 0] = 0.0, 0.0, unit.driver.start_cost
        start = np.full(run + rest, np.inf)
        start[[run - 1, -1] if running is None else run - 1 if running[i] else -1] = 0.0
        moves.append(move)
        flags.append((np.arange(run + rest) < run) * 2**i)
        value = np.add.outer(value, start)
    lineup = sum(np.meshgrid(*flags, indexing="ij"))
    for costs in hourly:
        for move in moves:  # each takes the first axis, and puts it last
            value = (np.moveaxis(value, 0, -1)[..., None] + move).min(axis=-2)
        value = value + costs[lineup]
    return float(value.min())


def broken_times(station, running, step=3600.0):
    """How many runs and rests inside a schedule are shorter than their least times."""
    broken = 0
    for unit, on in zip(station.compressors, np.transpose(running), strict=True):
        changes = np.flatnonzero(np.diff(on)) + 1
        least = np.where(on[changes[:-1]], unit.driver.min_run_time, unit.driver.min_stop_time)
        broken += int((np.diff(changes) * step < least).sum())
    return broken


def invented_outlook(hours, seed, units=5, size=1.0):
    """Demand and prices that follow the day and wander. `size` is the station's against the example's."""
    rng, hour = np.random.default_rng(seed), np.arange(hours)

    def wandering(memory):
        return lfilter([math.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(hours))

    day = np.sin((hour - 9) * np.pi / 12)
    demand = np.clip(2250 + 450 * day + 380 * wandering(0.97) + 40 * wandering(0.0), 1100, 3500)
    price = 115 + 25 * day + 35 * np.sin((hour - 5) * np.pi / 6) + 45 * wandering(0.9)
    suction, discharge = (
        52 - demand / 1000 + 0.5 * wandering(0.95),
        66 + 1.5 * demand / 1000 + 0.5 * wandering(0.95),
    )
    air = 284 + 5 * day + 5 * wandering(0.99)
    duties = [
        Duty(
            Headers(1e5 * ps, 1e5 * pd, 285.0, size * flow / 3.6),
            {"ambient_temperature": t, "electricity_price": p / 3.6e9},
        )
        for ps, pd, flow, t, p in np.round([suction, discharge, demand, air, price], 2).T.tolist()
    ]
    return Outlook(1.8e9 + 3600.0 * np.arange(hours + 1), duties, np.zeros((hours, units), dtype=bool))


def write_forecast(outlook, path):
    """Of `invented_outlook`."""
    lines = [
        "time,demand [kg/s],suction pressure [Pa],discharge pressure [Pa],suction temperature [K],"
        "ambient temperature [K],electricity price [EUR/MWh]"
    ]
    for time, duty in zip(outlook.edges.astype("datetime64[s]"), outlook.duties, strict=False):
        *headers, flow = duty.headers
        air, price = duty.values["ambient_temperature"], 3.6e9 * duty.values["electricity_price"]
        lines.append(f"{time}Z," + ",".join(f"{x:.4f}" for x in (flow, *headers, air, price)))
    Path(path).write_text("\n".join(lines))
