"""Units in parallel: each one's cost against its own flow, between the headers of each duty.

Arrays have one entry a duty, then one a unit, then one a knot.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from station_model.topology import Topology
from supervisor.model.expressions import Given
from supervisor.plan import constants as const
from supervisor.plan.bulk import Limits, Machines, States
from supervisor.plan.duty import Duty


class Lookup:
    """Straight lines through the knots, for each duty and unit. Past the ends the value stays."""

    def __init__(self, x: np.ndarray, y: np.ndarray) -> None:
        self._start, self._span = x[..., 0], np.maximum(x[..., -1] - x[..., 0], 1e-300)
        # The curves are laid end to end, so that one search serves them all.
        self._offset = 2.0 * np.arange(self._start.size).reshape(self._start.shape)
        self._x = ((x - self._start[..., None]) / self._span[..., None] + self._offset[..., None]).ravel()
        self._y = y.ravel()

    def __call__(self, duties: np.ndarray | slice, x: np.ndarray) -> np.ndarray:
        """`x` has one entry for each of these duties and each unit."""
        place = np.clip(x - self._start[duties], 0.0, self._span[duties]) / self._span[duties]
        return np.interp(place + self._offset[duties], self._x, self._y)


@dataclass(frozen=True)
class Curves:
    flow: np.ndarray  # net, in kg/s
    cost: np.ndarray
    taken: np.ndarray  # fuel or electricity
    level: np.ndarray  # as `Machines.levels`; it rises with the flow
    # These have no knots.
    low: np.ndarray  # the least flow inside the limits; above `high` where the unit cannot run
    high: np.ndarray
    stops_low: np.ndarray  # whether the plant holds the unit there by itself, so that it needs no bias
    stops_high: np.ndarray
    doubt: np.ndarray  # about `high`
    gaps: list[tuple[int, np.ndarray, np.ndarray]]  # a unit, and the flows at each side of a critical speed

    @classmethod
    def of(cls, machines: Machines, duties: Sequence[Duty]) -> Self:
        station, limits = machines.station, Limits(machines, duties)
        flow, states, excess = _traced(machines, duties, limits)
        first, every = station.topology.first, slice(None)
        low, high = _range(flow, excess)
        unenforced = _range(flow, np.where(limits.enforced[:, None], -1.0, excess))
        wary = _range(flow, excess + limits.doubt[:, None])[1]
        cost, taken, speed = (
            np.nan_to_num(getattr(states.sections, name)[..., first]).swapaxes(1, 2)
            for name in ("cost", "taken", "speed")
        )
        by_speed, gaps = Lookup(_rising(speed), flow), []
        for i in range(len(first)):
            for band in machines.bands(i):
                below, above = (by_speed(every, np.full(low.shape, end))[:, i] for end in band)
                gaps.append((i, np.where(speed[:, i, 0] < band[0], below, -np.inf), above))
        return cls(
            flow,
            cost,
            taken,
            _rising(np.nan_to_num(machines.levels(states)).swapaxes(1, 2)),
            low,
            high,
            (low > unenforced[0]) | (low == 0),
            high < unenforced[1],
            np.where(low <= high, high, 0.0) - np.where(low <= high, np.maximum(wary, low), 0.0),
            gaps,
        )


def _traced(
    machines: Machines, duties: Sequence[Duty], limits: Limits
) -> tuple[np.ndarray, States, np.ndarray]:
    """Knots that cover each unit's range, the states there, and the excess over each limit."""
    topology = machines.station.topology
    everyone = np.ones(len(topology.first), dtype=bool)
    tables = np.array([machines.conditions(duty, everyone).table.array for duty in duties])
    columns = Given(np.moveaxis(tables, -1, 0), single=True)
    columns.weight, columns.net_flow = 1 / len(everyone), 1.0  # so that a load is a flow in kg/s

    def at(flow: np.ndarray) -> tuple[States, np.ndarray]:
        states = machines.states(tables, flow.swapaxes(1, 2))
        return states, limits.excess(states).swapaxes(1, 2)

    # Up to the flow on its control line a unit recycles, so its curve has a corner there.
    flow = np.zeros((len(duties), len(everyone), 1))
    states, idle = at(flow)
    corner = np.nan_to_num(
        np.minimum.reduceat(states.sections.mass_flow[:, 0], topology.first, axis=1), nan=1.0
    )
    beyond = corner[..., None] * const.FIRST_KNOTS
    states, excess = at(beyond)
    corner = _corner(topology, corner, beyond, states)
    flow, excess = np.concatenate([flow, beyond], axis=2), np.concatenate([idle, excess], axis=2)
    for count, overhang in zip(const.KNOTS, const.OVERHANG, strict=True):
        flow = _knots(*_likely_range(flow, excess), corner, count, overhang)
        states, excess = at(flow)
        corner = _corner(topology, corner, flow, states)
    # A valve passes hardly more over the last of its travel, so a straight line overstates the most flow.
    if any(unit.actuator.valve_spread for unit in machines.station.compressors):
        low, high = _range(flow, excess)
        most = np.where(low < high, high, flow[..., -1])[..., None]
        flow = np.sort(np.concatenate([flow, most * const.NEAR_WIDE_OPEN], axis=2))
        states, excess = at(flow)
    return flow, states, excess


def _corner(topology: Topology, guess: np.ndarray, flow: np.ndarray, states: States) -> np.ndarray:
    """The flow on the control line, as it is at the knot nearest to `guess`: a throttle moves it."""
    clearance = np.maximum.reduceat(states.sections.clearance, topology.first, axis=2).swapaxes(1, 2)
    nearest = np.abs(flow - guess[..., None]).argmin(axis=-1)[..., None]
    flow, clearance = (np.take_along_axis(each, nearest, axis=-1)[..., 0] for each in (flow, clearance))
    return np.divide(flow, 1 + clearance, out=guess.copy(), where=np.abs(clearance) < 0.5)


def _knots(low: np.ndarray, high: np.ndarray, corner: np.ndarray, count: int, overhang: float) -> np.ndarray:
    """Close on both sides of each end, so that the ends are found precisely."""
    first, last = low * (1 - overhang), np.maximum(high, corner) * (1 + overhang)
    start = np.maximum(low * (1 + overhang / 3), corner)
    inner = np.linspace(start, np.maximum(high * (1 - overhang / 3), start * (1 + overhang / 10)), count - 2)
    return np.moveaxis(np.concatenate([[first], inner, [last]]), 0, -1)


def _likely_range(flow: np.ndarray, excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Coarse knots may miss a narrow range, so where they show none it is that around the best of them."""
    low, high = _range(flow, excess)
    best = excess.max(axis=-1).argmin(axis=-1)[..., None]
    around = np.take_along_axis(flow, np.clip(best + np.array([-1, 1]), 0, flow.shape[-1] - 1), axis=-1)
    return np.where(low <= high, low, around[..., 0]), np.where(low <= high, high, around[..., 1])


def _range(flow: np.ndarray, excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest flow at which no excess, straight between the knots, is above zero."""
    left, right = excess[:, :, :-1], excess[:, :, 1:]
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing = left / (left - right)
    enters = np.where(left > 0, np.where(right > 0, 2.0, crossing), 0.0).max(axis=-1)
    leaves = np.where(right > 0, np.where(left > 0, -1.0, crossing), 1.0).min(axis=-1)
    inside, start, width = enters <= leaves, flow[..., :-1], np.diff(flow)
    return (
        np.where(inside, start + enters * width, np.inf).min(axis=-1),
        np.where(inside, start + leaves * width, -np.inf).max(axis=-1),
    )


def _rising(values: np.ndarray) -> np.ndarray:
    """Strictly, so that the curve can be read backwards. On recycle a unit's speed does not rise."""
    most = np.maximum.accumulate(values, axis=-1)
    return most + 1e-5 * (most[..., -1:] - most[..., :1] + 1e-9) * np.arange(values.shape[-1])
