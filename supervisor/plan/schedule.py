"""The plan over a forecast: which units run in each period, beside what the usual sequencer would run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from station_model import Station
from supervisor.model.station import Unsolvable
from supervisor.plan import constants as const
from supervisor.plan.bulk import Machines
from supervisor.plan.commitment import Commitment, Rules, Start, commit
from supervisor.plan.cost import Costs, Points, every_lineup, number, points
from supervisor.plan.duty import Duty, Splits

Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Outlook:
    """What a forecast says of each period."""

    edges: np.ndarray  # in seconds: each one's start, and the last one's end
    duties: Sequence[Duty]
    unavailable: np.ndarray  # by period and unit

    @property
    def seconds(self) -> np.ndarray:
        return np.diff(self.edges)

    @property
    def demand(self) -> np.ndarray:
        return np.array([duty.headers.flow for duty in self.duties])


class Schedule(NamedTuple):
    """Arrays have one entry a period, and some then one a unit."""

    running: np.ndarray
    starts: np.ndarray
    stops: np.ndarray
    splits: Splits
    start_cost: np.ndarray  # money
    cost: np.ndarray  # of the objective; in money, with the starts


@dataclass(frozen=True)
class Plan:
    station: Station
    outlook: Outlook
    schedule: Schedule
    points: Points
    baseline: Schedule
    gap: float  # as a fraction of the cost: no schedule is cheaper by more
    spare: float

    def shortfall(self, schedule: Schedule) -> np.ndarray:
        demand = self.outlook.demand
        return np.where(
            schedule.splits.meets(demand), 0.0, np.maximum(demand - schedule.splits.delivered, 0.0)
        )

    @property
    def surplus(self) -> np.ndarray:
        """Where the units that must run cannot deliver as little as the demand."""
        demand, splits = self.outlook.demand, self.schedule.splits
        return np.where(splits.meets(demand), 0.0, np.maximum(splits.delivered - demand, 0.0))

    @property
    def tight(self) -> np.ndarray:
        """Where the demand is met, but not beyond doubt or without the spare."""
        lack = _misses(self.schedule.splits, self.outlook.demand, self.spare)[2]
        return (lack > 0) & (self.shortfall(self.schedule) == 0)


def plan(
    machines: Machines,
    outlook: Outlook,
    start: Start | None = None,
    spare: float = 0.0,
    progress: Progress = lambda stage, done: None,
) -> Plan:
    """With no `start`, whichever units suit are taken to be running already."""
    station, count = machines.station, len(outlook.duties)
    lineups, rules = every_lineup(len(station.compressors)), _rules(station)
    size = max(const.ROWS // len(lineups), 1) if station.topology.divides_flow else const.DUTIES_IN_SERIES
    size = min(size, const.DUTIES)
    sequencer = _Sequencer(outlook, rules, start, spare)
    rates, misses, parts = np.empty((count, len(lineups))), np.empty((3, count, len(lineups))), []
    for first in range(0, count, size):
        some = slice(first, first + size)
        costs = Costs(machines, outlook.duties[some])
        splits = costs.of(lineups)
        rates[some] = np.where(outlook.unavailable[some] @ lineups.T, np.inf, splits.cost)
        misses[:, some] = _misses(splits, outlook.demand[some, None], spare)
        sequencer.follow(costs, splits)
        parts.append(splits._replace(shares=splits.shares.astype(np.float32), taken=splits.taken[..., :0]))
        progress("Pricing the line-ups", min((first + size) / count, 1.0))

    progress("Choosing among them", 0.0)
    chosen, gap = _choose(rates * outlook.seconds[:, None], misses, lineups, outlook, rules, start)
    picked = [
        part.take(np.arange(len(own)), own)
        for part, own in zip(parts, np.split(chosen, range(size, count, size)), strict=True)
    ]
    splits, running = Splits(*map(np.concatenate, zip(*picked, strict=True))), lineups[chosen]
    at = points(machines, outlook.duties, running, splits)
    schedule = _schedule(station, outlook, start, running, splits._replace(cost=at.states.totals.objective))
    baseline = _schedule(station, outlook, start, *sequencer.result())
    return Plan(station, outlook, schedule, at, baseline, gap / (np.abs(schedule.cost).sum() or 1.0), spare)


def _rules(station: Station) -> Rules:
    drivers = [unit.driver for unit in station.compressors]
    return Rules(
        *np.array(
            [
                (d.start_cost * (station.objective == "money"), d.min_run_time, d.min_stop_time)
                for d in drivers
            ]
        ).T
    )


def _misses(splits: Splits, demand: np.ndarray, spare: float) -> np.ndarray:
    """In kg/s, the worst first: the shortfall, the surplus, and what lacks of the spare."""
    off = np.where(splits.meets(demand), 0.0, splits.delivered - demand)
    return np.maximum([-off, off, (1 + spare - const.MET) * demand - splits.sure], 0.0)


def _choose(
    costs: np.ndarray,
    misses: np.ndarray,
    lineups: np.ndarray,
    outlook: Outlook,
    rules: Rules,
    start: Start | None,
) -> Commitment:
    """Among the line-ups that miss each demand least; or, if the least times forbid that, among all."""
    usual = float(np.abs(costs[np.isfinite(costs)]).mean()) or 1.0
    rules = Rules(
        np.maximum(rules.start_cost, const.LEAST_START_COST * usual), rules.least_run, rules.least_rest
    )
    best, demand = np.isfinite(costs), outlook.demand
    for miss in misses:
        best &= miss <= (np.where(best, miss, np.inf).min(axis=1) + const.MET * demand)[:, None]
    if found := commit(np.where(best, costs, np.inf), lineups, outlook.edges[:-1], rules, start):
        return found
    missed = np.tensordot(const.MISS_PRICES, misses, axes=1) / (demand.max() or 1.0)
    missed -= np.where(np.isfinite(costs), missed, np.inf).min(axis=1, keepdims=True)
    costs = costs + missed * usual * (outlook.seconds / outlook.seconds.mean())[:, None]
    for begun in (start, start and start._replace(since=np.full(len(start.since), np.inf))):
        if found := commit(costs, lineups, outlook.edges[:-1], rules, begun):
            return found
    raise Unsolvable("the solver found no schedule in its time")


def _schedule(
    station: Station, outlook: Outlook, start: Start | None, running: np.ndarray, splits: Splits
) -> Schedule:
    before = np.vstack([running[0] if start is None else start.running, running[:-1]])
    starts = running & ~before
    start_cost = starts @ np.array([unit.driver.start_cost for unit in station.compressors])
    cost = splits.cost * outlook.seconds + start_cost * (station.objective == "money")
    return Schedule(running, starts, before & ~running, splits, start_cost, cost)


class _Sequencer:
    """Runs the fewest units in the file's order that meet the demand under the plant's own sharing.

    It keeps the least times. Where only biases would let any meet the demand, it is given those.
    """

    def __init__(self, outlook: Outlook, rules: Rules, start: Start | None, spare: float) -> None:
        self._outlook, self._rules, self._spare, self._given = outlook, rules, spare, start is not None
        count = len(rules.least_run)
        self._running, since = start or (np.zeros(count, dtype=bool), np.full(count, np.inf))
        self._switched_at = outlook.edges[0] - since
        self._found: list[tuple[np.ndarray, Splits]] = []
        self._demand = outlook.demand

    def follow(self, costs: Costs, biased: Splits) -> None:
        """Through the periods of `costs`, whose cheapest splits for every line-up are `biased`."""
        count = len(self._running)
        own, first = costs.of(every_lineup(count), biased=False), len(self._found)
        for k in range(len(costs.duties)):
            t, now = first + k, self._outlook.edges[first + k]
            least = np.where(self._running, self._rules.least_run, self._rules.least_rest)
            free, able = now - self._switched_at >= least - 1e-3, ~self._outlook.unavailable[t]
            able = able & np.isfinite(biased.cost[k]) @ every_lineup(count)
            in_order = np.tri(count + 1, count, -1, dtype=bool)
            lineups = np.vstack([np.where(free, in_order, self._running) & able, in_order[0]])
            tried = Splits(
                *map(
                    np.concatenate,
                    zip(*(each.take(k, number(lineups)) for each in (own, biased)), strict=True),
                )
            )
            misses = np.where(np.isfinite(tried.cost), _misses(tried, self._demand[t], self._spare), np.inf)
            misses[1, [len(lineups) - 1, -1]] += 1e-9 * (self._running & ~free & able).any()
            best = int(np.lexsort(misses[::-1])[0])
            running = lineups[best % len(lineups)]
            if t or self._given:
                self._switched_at = np.where(running != self._running, now, self._switched_at)
            self._running = running
            self._found.append((running, tried.take(best)))

    def result(self) -> tuple[np.ndarray, Splits]:
        running, splits = zip(*self._found, strict=True)
        return np.array(running), Splits(*map(np.array, zip(*splits, strict=True)))
