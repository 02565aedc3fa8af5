"""The biases for other duties near the present one, so that a change of duty needs no new solve.

Biases that suit one demand can push a unit deep into recycle at another, and a steady state is minutes away.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from station_model.prices import Prices
from supervisor.control import constants as const
from supervisor.methods import Situation
from supervisor.methods.constants import DEAD_BAND
from supervisor.methods.situation import Anticipating
from supervisor.model import limits
from supervisor.model.duty import NEW_DUTY, Duty, changed
from supervisor.model.station import Forecast, Point, Unsolvable

# Logarithms. By the fan laws only flow over the root of head moves a unit across its map, so that gets most
# knots, and they lie closest where recycle begins. Head then moves the units along the laws.
_ACROSS = np.array([-0.55, -0.33, -0.24, -0.17, -0.11, -0.055, 0.0, 0.1, 0.25, 0.5])
_ALONG = np.array([-0.45, 0.0, 0.45])
_FADE = 1.1, 1.6  # times the outermost knots: from where the biases fade, and where they are gone
_UNDERSHOOT = 0.15  # of a fall in flow: a unit dips below where it settles, so it keeps further from its line


@dataclass(frozen=True, eq=False)
class _Knot:
    forecast: Forecast
    point: Point | None  # None for no bias

    @cached_property
    def biases(self) -> np.ndarray:
        return self.offset_by(0.0)

    def offset_by(self, offset: float) -> np.ndarray:
        """With the master's output this far from where it would be, or as near that as their limits allow."""
        forecast, free = self.forecast, self.forecast.conditions.free
        if self.point is None:
            return np.zeros(len(free))
        return limits.biases_for(forecast, self.point, forecast.baseline.level + offset) * free


@dataclass(frozen=True, eq=False)
class Schedule:
    knots: tuple[list[_Knot], list[_Knot]]  # across the map, and along the fan laws
    centre: Duty
    loads: np.ndarray  # those that were then held, and those that were thought best
    prices: Prices
    time: float
    others: tuple[tuple[Forecast, np.ndarray], ...]  # the knots and their biases, for the account

    @classmethod
    def of(cls, situation: Situation, method: Anticipating, best: Point) -> Self:
        across = [_knot(situation, method, flow, 0.0) for flow in _ACROSS]
        here = across[_ACROSS.tolist().index(0.0)]
        along = [_knot(situation, method, head / 2, head) if head else here for head in _ALONG]
        return cls(
            (across, along),
            situation.duty,
            np.array([situation.held, best.loads]),
            situation.station.energy.of(situation.window.mean),
            situation.window.time,
            tuple((knot.forecast, knot.biases) for knot in (*across, *along) if knot is not here),
        )

    def serves(self, situation: Situation, best: Point) -> bool:
        """It takes many solves, so it is kept for a while, until the duty, the split or a price has moved."""
        return bool(
            self.centre.distance(situation.duty) < 2 * NEW_DUTY
            and np.abs(self.loads - [situation.held, best.loads]).max() < const.NEW_SPLIT
            and not repriced(self.prices, situation.station.energy.of(situation.window.mean))
            and abs(situation.window.time - self.time) < const.TRUSTED_FOR / 2
        )

    def placed(self, situation: Situation, reading: Duty, offset: float) -> "Table":
        """For duties by the readings, which show this one as `reading`, with the master `offset` as it is."""
        duty, centre = situation.duty, self.centre
        centre = centre._replace(
            flow=centre.flow - duty.flow + reading.flow, head=centre.head - duty.head + reading.head
        )
        across, along = (
            np.array([knot.offset_by(offset) if offset else knot.biases for knot in row])
            for row in self.knots
        )
        return Table(across, along - along[_ALONG.tolist().index(0.0)], centre, self.others)


@dataclass(frozen=True, eq=False)
class Table:
    """A schedule as each poll reads it."""

    across: np.ndarray  # a row of biases a knot
    along: np.ndarray  # what is added to those
    centre: Duty
    others: tuple[tuple[Forecast, np.ndarray], ...]

    def at(self, duty: Duty) -> tuple[float, ...] | None:
        """None for other units, or a duty far outside the table."""
        head = duty.head - self.centre.head
        flow = duty.flow - self.centre.flow - head / 2
        # The two tables do not add up where both changes are large.
        far = abs(flow) / _ACROSS[-1] + abs(head) / _ALONG[-1]
        if far >= _FADE[1] or math.isinf(duty.distance(self.centre)):
            return None
        share = np.interp(far, _FADE, (1.0, 0.0))
        units = zip(self.across.T, self.along.T, strict=True)
        return tuple(
            float(share * (np.interp(flow, _ACROSS, a) + np.interp(head, _ALONG, b))) for a, b in units
        )


def _knot(situation: Situation, method: Anticipating, flow: float, head: float) -> _Knot:
    """No bias where the baseline cannot meet that duty, as the master then needs all of its range.

    Nor where it would hardly move a load, or a slow loop would be led about for nothing.
    """
    found = situation.forecast.conditions
    other = changed(situation.station, found, math.exp(flow), math.exp(head))
    table = other.table.changed(kink=np.maximum(other.table.kink, -_UNDERSHOOT * (flow - head / 2)))
    there = situation.under(replace(other, table=table))
    forecast, (low, high) = there.forecast, limits.level_range(there.forecast)
    with suppress(Unsolvable):
        if low <= forecast.baseline.level <= high:
            knot = _Knot(forecast, forecast.at(loads := method.anticipate(there)))
            apart = np.abs(loads - forecast.baseline.loads).max() > DEAD_BAND
            if apart and np.isfinite(knot.biases).all():
                return knot
    return _Knot(forecast, None)


def repriced(old: Prices, new: Prices) -> bool:
    """Whether a price has changed by enough to move the best split."""
    pairs = zip(old, new, strict=True)
    return not all(math.isclose(a or 0.0, b or 0.0, rel_tol=const.NEW_PRICE) for a, b in pairs)
