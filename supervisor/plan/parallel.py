"""Splits each duty's flow over units in parallel, along their curves.

A row is one duty with one line-up. Its units take the flow in the order of their marginal costs, each
between two bounds. The site's supply, the reach of the biases and the critical speeds only narrow those.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from supervisor.plan import constants as const
from supervisor.plan.bulk import Machines
from supervisor.plan.curves import Curves, Lookup
from supervisor.plan.duty import Duty, Splits

_GOLDEN = (5**0.5 - 1) / 2


class _Rows(NamedTuple):
    duty: np.ndarray
    demand: np.ndarray
    running: np.ndarray  # these have an entry for each unit
    low: np.ndarray  # zero for a stopped one, as is `high`
    high: np.ndarray
    biased: np.ndarray  # whether it follows the master

    def take(self, which: np.ndarray) -> "_Rows":
        return _Rows(*(column[which] for column in self))


class _Path:
    """Where the units are at each step of a way along which none goes back: by duty, step and unit."""

    def __init__(self, steps: np.ndarray) -> None:
        self._steps = steps

    def place(self, duty: np.ndarray, low: np.ndarray, high: np.ndarray, total: np.ndarray) -> np.ndarray:
        """How many steps along it the units, each kept between its bounds, add up to `total`."""

        def reached(step: np.ndarray) -> np.ndarray:
            return np.einsum("ij->i", np.minimum(np.maximum(self._steps[duty, step], low), high))

        last, step = self._steps.shape[1] - 2, np.zeros(len(duty), dtype=int)
        for power in reversed(range(last.bit_length())):
            further = np.minimum(step + 2**power, last)
            step = np.where(reached(further) < total, further, step)
        # Within the step, only the part between a unit's bounds counts.
        here, there = self._steps[duty, step], self._steps[duty, step + 1]
        start, end = np.clip(here, low, high), np.clip(there, low, high)
        part = np.clip((total - start.sum(axis=1)) / np.maximum((end - start).sum(axis=1), 1e-300), 0, 1)
        along = (start + part[:, None] * (end - start) - here) / np.maximum(there - here, 1e-300)
        mover = (end - start).argmax(axis=1)
        return step + np.clip(along[np.arange(len(duty)), mover], 0.0, 1 - 1e-12)

    def at(self, duty: np.ndarray, place: np.ndarray) -> np.ndarray:
        step = place.astype(int)
        here = self._steps[duty, step]
        return here + (place - step)[:, None] * (self._steps[duty, step + 1] - here)

    def fill(self, rows: _Rows, total: np.ndarray) -> np.ndarray:
        return np.clip(
            self.at(rows.duty, self.place(rows.duty, rows.low, rows.high, total)), rows.low, rows.high
        )


class Parallel:
    def __init__(self, machines: Machines, duties: Sequence[Duty]) -> None:
        self._machines, self._curves = machines, Curves.of(machines, duties)
        curves = self._curves
        self._demand = np.array([duty.headers.flow for duty in duties])
        self._held = self._demand[:, None] * [
            [duty.held.get(i, np.nan) for i in range(curves.low.shape[1])] for duty in duties
        ]
        self._cost = Lookup(curves.flow, curves.cost)
        self._level, self._flow = Lookup(curves.flow, curves.level), Lookup(curves.level, curves.flow)
        self._merit = _Path(_in_order(curves.flow, _merit_order(curves.flow, curves.cost)))

    def split(self, lineups: np.ndarray, *, biased: bool) -> Splits:
        curves, shape = self._curves, lineups.shape
        duty, running = np.repeat(np.arange(shape[0]), shape[1]), lineups.reshape(-1, shape[2])
        free = np.isnan(self._held)
        low, high = (np.where(free, end, self._held)[duty] for end in (curves.low, curves.high))
        low, high = np.where(running, low, 0.0), np.where(running, high, 0.0)
        rows = _Rows(duty, self._demand[duty], running, low, high, running & free[duty])
        able = np.flatnonzero((low <= high).all(axis=1))
        flows, most = np.full(running.shape, np.nan), np.zeros(len(duty))
        flows[able], most[able] = self._past_bands(
            self._supplied(rows.take(able)), self._machines.reach * biased
        )
        cost, delivered = self._total(rows, flows), np.nan_to_num(flows.sum(axis=1))
        doubt = np.linalg.norm(curves.doubt[duty] * rows.biased, axis=1)
        shares = np.nan_to_num(flows) / np.maximum(delivered, 1e-300)[:, None]
        taken = Lookup(curves.flow, curves.taken)(duty, np.nan_to_num(flows)) * running
        found = (cost, delivered, np.maximum(most - doubt, 0.0), shares, taken)
        return Splits(*(column.reshape(*shape[:2], *column.shape[1:]) for column in found))

    def _total(self, rows: _Rows, flows: np.ndarray) -> np.ndarray:
        cost = (self._cost(rows.duty, flows) * rows.running).sum(axis=1)
        return np.where(np.isnan(cost), np.inf, cost)

    def _supplied(self, rows: _Rows) -> _Rows:
        """With the motors' bounds lowered to the most flow that the site's supply can give them."""
        curves, supply = self._curves, self._machines.most_drawn
        if np.isinf(supply):
            return rows
        drawn = np.maximum.accumulate(curves.taken, axis=-1) * self._machines.motors[:, None]
        order = _merit_order(curves.flow, drawn)
        low, high = (
            Lookup(curves.flow, drawn)(rows.duty, end) * rows.running for end in (rows.low, rows.high)
        )
        place = _Path(_in_order(drawn, order)).place(rows.duty, low, high, np.full(len(low), supply))
        allowed = np.clip(_Path(_in_order(curves.flow, order)).at(rows.duty, place), rows.low, rows.high)
        bound = np.where((high > 0) & (high.sum(axis=1) > supply)[:, None], allowed, rows.high)
        return rows._replace(high=np.where((low.sum(axis=1) > supply)[:, None], -1.0, bound))

    def _past_bands(self, rows: _Rows, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `_within_reach`. A unit that lands on a critical speed is tried below it and above it."""
        flows, most = self._within_reach(rows, reach)
        for i, below, above in self._curves.gaps:
            below, above = below[rows.duty], above[rows.duty]
            inside = rows.biased[:, i] & (below + 1e-9 < flows[:, i]) & (flows[:, i] < above - 1e-9)
            if not inside.any():
                continue
            slower, faster = rows.take(inside), rows.take(inside)
            slower.high[:, i], faster.low[:, i] = below[inside], above[inside]
            (first, first_most), (second, second_most) = (
                self._past_bands(s, reach) for s in (slower, faster)
            )
            misses = [
                np.nan_to_num(np.abs(x.sum(axis=1) - slower.demand), nan=np.inf) for x in (first, second)
            ]
            tied = np.isclose(misses[0], misses[1], rtol=0.0, atol=const.MET * slower.demand)
            better = np.where(
                tied, self._total(slower, first) < self._total(faster, second), misses[0] < misses[1]
            )
            flows[inside] = np.where(better[:, None], first, second)
            most[inside] = np.maximum(first_most, second_most)
        return flows, most

    def _within_reach(self, rows: _Rows, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cheapest flows that biases can hold at one level of the master; and the most in all.

        The flows are NaN where no level suits every unit.
        """
        lowest, highest = self._levels(rows, reach)
        least, most = self._at(rows, lowest, reach).low, self._at(rows, highest, reach).high
        able = (lowest <= highest) & (rows.low <= rows.high).all(axis=1)
        flows = np.where((rows.demand >= most.sum(axis=1))[:, None], most, least)
        between = able & (least.sum(axis=1) < rows.demand) & (rows.demand < most.sum(axis=1))
        flows[between] = self._cheapest(rows.take(between), lowest[between], highest[between], reach)
        return np.where(able[:, None], flows, np.nan), np.where(able, most.sum(axis=1), 0.0)

    def _levels(self, rows: _Rows, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those between which no unit needs more than its bias to stay inside its bounds."""
        curves, duty = self._curves, rows.duty
        pushes_low = rows.biased & ~(curves.stops_low[duty] & (rows.low == curves.low[duty]))
        pushes_high = rows.biased & ~(curves.stops_high[duty] & (rows.high == curves.high[duty]))
        bottom, top = curves.level[..., 0].min(axis=1), curves.level[..., -1].max(axis=1)
        return (
            np.where(pushes_low, self._level(duty, rows.low) - reach, bottom[duty, None] - reach.max()).max(
                axis=1
            ),
            np.where(pushes_high, self._level(duty, rows.high) + reach, top[duty, None] + reach.max()).min(
                axis=1
            ),
        )

    def _at(self, rows: _Rows, level: np.ndarray, reach: np.ndarray) -> _Rows:
        """With the bounds that the biases leave at this level."""
        low, high = (
            np.clip(self._flow(rows.duty, level[:, None] + side), rows.low, rows.high)
            for side in (-reach, reach)
        )
        return rows._replace(low=low, high=high)

    def _level_for(self, rows: _Rows, biases: np.ndarray) -> np.ndarray:
        """The level at which the units meet the demand with these biases."""
        curves = self._curves
        ends = np.stack([self._level(slice(None), end) for end in (curves.low, curves.high)], axis=-1)
        levels = np.concatenate([curves.level, ends], axis=-1) - biases[:, None]
        levels = np.sort(levels.reshape(len(levels), -1))[..., None]
        steps = self._flow(np.arange(len(levels))[:, None], levels + biases)
        place = _Path(steps).place(rows.duty, rows.low, rows.high, rows.demand)
        return _Path(levels).at(rows.duty, place)[:, 0]

    def _cheapest(
        self, rows: _Rows, lowest: np.ndarray, highest: np.ndarray, reach: np.ndarray
    ) -> np.ndarray:
        if not reach.any():
            return self._closed(rows, self._at(rows, self._level_for(rows, reach), reach).low)
        flows = self._merit.fill(rows, rows.demand)
        levels = self._level(rows.duty, flows)
        needs = np.maximum(
            np.where(rows.biased & (flows > rows.low), levels - reach, -np.inf).max(axis=1), lowest
        )
        bears = np.minimum(
            np.where(rows.biased & (flows < rows.high), levels + reach, np.inf).min(axis=1), highest
        )
        if (apart := needs > bears).any():
            rows = rows.take(apart)
            start = np.max([bears[apart], lowest[apart], self._level_for(rows, reach)], axis=0)
            end = np.min([needs[apart], highest[apart], self._level_for(rows, -reach)], axis=0)
            flows[apart] = self._closed(rows, self._searched(rows, start, end, reach))
        return flows

    def _searched(self, rows: _Rows, start: np.ndarray, end: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """The flows at the cheapest level between these two, by golden sections."""

        def tried(level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            flows = self._merit.fill(self._at(rows, level, reach), rows.demand)
            return flows, self._total(rows, flows)

        level = start + _GOLDEN * (end - start)
        flows, cost = tried(level)
        for _ in range(const.LEVEL_STEPS):  # `level` is the best so far, and nearer to `end` than to `start`
            other = start + _GOLDEN * (level - start)
            other_flows, other_cost = tried(other)
            better = other_cost < cost
            start, end = np.where(better, start, end), np.where(better, level, other)
            level, cost = np.where(better, other, level), np.minimum(cost, other_cost)
            flows = np.where(better[:, None], other_flows, flows)
        return flows

    def _closed(self, rows: _Rows, flows: np.ndarray) -> np.ndarray:
        """With what rounding has left of the demand shared out, inside the bounds."""
        left = (rows.demand - flows.sum(axis=1))[:, None]
        room = np.where(left > 0, rows.high - flows, flows - rows.low)
        return flows + left * room / np.maximum(room.sum(axis=1, keepdims=True), 1e-300)


def _merit_order(flow: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """For each duty, the unit that takes each next piece of its curve: the cheapest for its flow first.

    A piece can only follow those before it, so its price is the slope of the curve's convex hull there.
    """
    rise, run = (x[..., None, 1:] - x[..., :-1, None] for x in (cost, flow))  # from each knot to each later
    later = np.triu(np.ones(rise.shape[-2:], dtype=bool))
    chords = np.where(later, rise / np.maximum(run, 1e-9), np.inf)
    flattest = np.minimum.accumulate(chords[..., ::-1], axis=-1)[..., ::-1]
    slopes = np.where(later, flattest, -np.inf).max(axis=-2)
    return np.argsort(slopes.reshape(len(flow), -1), axis=1, kind="stable") // slopes.shape[-1]


def _in_order(values: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Each unit's value after each piece of the merit order: the steps of a `_Path`."""
    taken = np.cumsum(order[..., None] == np.arange(values.shape[1]), axis=1)
    return np.take_along_axis(values.swapaxes(1, 2), np.pad(taken, ((0, 0), (1, 0), (0, 0))), axis=1)
