"""The plan over a forecast: which units run in each period, beside what the usual sequencer would run."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from station_model import Station
from supervisor.model.station import Unsolvable
from supervisor.plan import constants as const
from supervisor.plan.bulk import Machines
from supervisor.plan.commitment import Commitment, Rules, Start, commit
from supervisor.plan.cost import Costs, Points, every_lineup, points
from supervisor.plan.duty import Outlook, Splits
from supervisor.plan.sequencer import Sequencer

Progress = Callable[[str, float], None]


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
    off_the_maps: np.ndarray  # the periods in which no line-up can run at all

    def shortfall(self, schedule: Schedule) -> np.ndarray:
        return schedule.splits.misses(self.outlook.demand)[0]

    @property
    def surplus(self) -> np.ndarray:
        """Where the units that must run cannot deliver as little as the demand."""
        return self.schedule.splits.misses(self.outlook.demand)[1]

    @property
    def tight(self) -> np.ndarray:
        """Where the demand is met, but not beyond doubt or without the spare."""
        lack = self.schedule.splits.misses(self.outlook.demand, self.spare)[2]
        return (lack > 0) & (self.shortfall(self.schedule) == 0)

    @property
    def cut_short(self) -> np.ndarray:
        """By period and unit: the stops that come before a least run is over."""
        times = self.outlook.edges[:-1, None]
        started = np.maximum.accumulate(np.where(self.schedule.starts, times, -np.inf))
        return self.schedule.stops & (times - started < _rules(self.station).least_run - 1e-3)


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
    sequencer = Sequencer(outlook, rules, start, spare)
    rates, misses, parts = np.empty((count, len(lineups))), np.empty((3, count, len(lineups))), []
    for first in range(0, count, size):
        some = slice(first, first + size)
        costs = Costs(machines, outlook.duties[some])
        splits = costs.of(lineups)
        rates[some] = np.where(outlook.unavailable[some] @ lineups.T, np.inf, splits.cost)
        misses[:, some] = splits.misses(outlook.demand[some, None], spare)
        sequencer.follow(costs, splits)
        parts.append(splits._replace(shares=splits.shares.astype(np.float32), taken=splits.taken[..., :0]))
        progress("Pricing the line-ups", min((first + size) / count, 1.0))

    progress("Choosing among them", 0.0)
    chosen, gap = _choose(rates * outlook.seconds[:, None], misses, lineups, outlook, rules, start)
    picked = [
        part.take(np.arange(len(own)), own)
        for part, own in zip(parts, np.split(chosen, range(size, count, size)), strict=True)
    ]
    splits, running = Splits.joined(picked), lineups[chosen]
    at = points(machines, outlook.duties, running, splits)
    schedule = _schedule(station, outlook, start, running, splits._replace(cost=at.states.totals.objective))
    baseline = _schedule(station, outlook, start, *sequencer.result())
    gap /= np.abs(schedule.cost).sum() or 1.0
    off_the_maps = np.concatenate([np.isinf(part.cost[:, 1:]).all(axis=1) for part in parts])
    return Plan(station, outlook, schedule, at, baseline, gap, spare, off_the_maps)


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
    times, shortfalls = outlook.edges[:-1], np.where(np.isfinite(costs), misses[0], np.inf)
    for begun in (start, start and start._replace(since=np.full(len(start.since), np.inf))):
        if found := commit(costs, lineups, times, rules, begun):
            break
    else:
        raise Unsolvable("the solver found no schedule in its time")
    # No gas goes undelivered because a unit's outage would come before its least run is over.
    short = shortfalls[range(len(times)), found.chosen] > shortfalls.min(axis=1) + const.MET * demand
    since_short = times - np.maximum.accumulate(np.where(short, times, -np.inf))
    released = ~(np.isfinite(costs) @ lineups) & (since_short[:, None] < rules.least_run)
    if released.any():
        return commit(costs, lineups, times, replace(rules, released=released), begun) or found
    return found


def _schedule(
    station: Station, outlook: Outlook, start: Start | None, running: np.ndarray, splits: Splits
) -> Schedule:
    before = np.vstack([running[0] if start is None else start.running, running[:-1]])
    starts = running & ~before
    start_cost = starts @ np.array([unit.driver.start_cost for unit in station.compressors])
    cost = splits.cost * outlook.seconds + start_cost * (station.objective == "money")
    return Schedule(running, starts, before & ~running, splits, start_cost, cost)
