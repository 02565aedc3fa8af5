"""How much of the biases the limits allow at this poll: `gains @ biases <= allowed`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from supervisor.control import constants as const
from supervisor.guards import Sample
from supervisor.methods import Situation
from supervisor.model import conditions, limits
from supervisor.model.constants import NUDGE, SWING
from supervisor.model.duty import Duty, changed
from supervisor.model.reserve import usable

_LAGS = np.array([[const.FAST_LAG], [const.SLOW_LAG]])


@dataclass(frozen=True, eq=False)
class Bounds:
    """The limits within reach that nothing enforces. One entry each, signed so that more is worse."""

    meters: tuple[str, ...]  # empty where there is none
    sign: np.ndarray
    limit: np.ndarray
    clearance: np.ndarray  # half of what a plan keeps, so that a plan is left alone
    unbiased: np.ndarray  # the quantity with no bias, by the model
    duty: Duty  # at which it is that, by the readings
    by_duty: np.ndarray  # its slopes against flow and against head
    noise: np.ndarray  # of one reading
    gains: np.ndarray
    lift: float  # the logarithm of the pressure ratio
    rise: np.ndarray  # this and the rest are the reserve's
    removal: np.ndarray
    delay: float
    duration: np.ndarray

    @classmethod
    def of(cls, situation: Situation, target: np.ndarray, duty: Duty) -> Self | None:
        """For biases between zero, the present ones and `target`. None where no limit is within reach."""
        forecast, reserve, station = situation.forecast, situation.reserve, situation.station
        c, usual = forecast.conditions, forecast.baseline.sections.limited
        stated = limits.in_force(
            forecast, np.minimum(forecast.baseline.units.speed, forecast.present.units.speed)
        )
        unbiased, effect = usual + situation.meter_offsets, forecast.present.sections.limited - usual
        reach = np.abs(effect) + np.abs(reserve.gains @ (target - c.biases))
        nudged = [forecast.under(changed(station, c, *(1 + NUDGE * side))) for side in np.eye(2)]
        by_duty = (
            np.array([each.at(forecast.baseline.loads).sections.limited - usual for each in nudged]) / NUDGE
        )
        reach = reach + np.maximum(
            const.OVERSHOOT * reserve.rise, const.FURTHEST_DUTY * np.abs(reserve.slopes)
        )
        rooms = np.array([stated.high.array - unbiased, unbiased - stated.low.array])
        near = reserve.guarded & (rooms < reach)
        if not near.any():
            return None
        side, *at = np.nonzero(near)
        sign, where = 1.0 - 2 * side, tuple(at)
        # Past a kink, such as the control line, the slopes miss zero. So they are turned to pass through it.
        felt, gains = c.biases + forecast.passing_lag, reserve.gains[where]
        least = np.sum((const.ANSWERED * forecast.model.scale) ** 2)
        gains = gains + np.outer(effect[where] - gains @ felt, felt) / (felt @ felt + least)
        return cls(
            meters=tuple(limits.meters(station)[where]),
            sign=sign,
            limit=sign * unbiased[where] + rooms[near],
            clearance=(limits.CLEARANCES / 2 * np.abs(usual))[where],
            unbiased=sign * unbiased[where],
            duty=duty,
            by_duty=sign * by_duty[(slice(None), *where)],
            noise=situation.meter_noise[where],
            gains=sign[:, None] * gains,
            lift=conditions.lift(station, c),
            rise=reserve.rise[near],
            removal=reserve.removal[where],
            delay=reserve.delay,
            duration=reserve.duration[near],
        )

    def expected(self, duty: Duty) -> np.ndarray:
        """Each quantity with no bias at another duty. A rise counts more, as the biases' effect grows too."""
        change = np.expm1([duty.flow - self.duty.flow, duty.head - self.duty.head]) @ self.by_duty
        return self.unbiased + np.maximum(change, SWING * change)

    def added(self, biases: Sequence[float]) -> np.ndarray:
        return self.gains @ biases

    def allowed(self, unbiased: np.ndarray, coming: np.ndarray) -> np.ndarray:
        """What the biases may add to each quantity, where it would be `unbiased` with that much to come.

        The whole reserve is the planner's to keep. Here it is only for what the change in sight may grow to,
        or noise would throw the biases out.
        """
        room, rise = self.limit - unbiased, np.minimum(self.rise, const.MAY_GROW * coming)
        reserved = usable(room - coming, rise, self.removal, self.delay, self.duration)
        # A plan that leaves a unit as it is does so only nearly.
        return np.maximum(np.minimum(room - self.clearance, reserved), self.clearance / 4)


class Headroom:
    """Corrects the bounds by the meters at each poll, and by where the station is heading."""

    def __init__(self) -> None:
        self._bounds: Bounds | None = None
        self._allowed = np.zeros(0)
        self._filtered = np.zeros(
            0
        )  # each quantity with no bias by its meter, through a short and a long lag
        self._change = 0.0  # of demand, that the station has yet to get over

    def see(self, sample: Sample, bounds: Bounds | None) -> None:
        short = min(sample.delivery.beyond_noise(3.0), 0.5)
        self._change = max(
            short / (1 - short), self._change * math.exp(-sample.dt / const.AFTERMATH), key=abs
        )
        known, self._bounds = self._bounds, bounds
        if bounds is None:
            return
        metered = [sample.values.get(key, math.nan) for key in bounds.meters]
        now = bounds.sign * metered - bounds.added(sample.felt)
        if (unmetered := np.isnan(now)).any():
            now = np.where(unmetered, bounds.expected(sample.duty.now), now)
        if bounds is not known:
            self._filtered = np.array([bounds.unbiased, bounds.unbiased])
        self._filtered -= np.expm1(-sample.dt / _LAGS) * (now - self._filtered)
        fast, slow = self._filtered[0, :], self._filtered[1, :]
        trend = np.maximum(fast - slow - bounds.noise, 0.0) * ~unmetered / (const.SLOW_LAG - const.FAST_LAG)
        # A pressure that is 1 % short leaves the head much shorter.
        change = self._change if sample.delivery.loop.on_flow else self._change / bounds.lift
        announced = const.OVERSHOOT * bounds.by_duty.sum(axis=0) * change
        self._allowed = bounds.allowed(fast, np.maximum(announced, trend * (const.SLOW_LAG + sample.poll)))

    def share(self, biases: Sequence[float]) -> float:
        """The largest share of these biases that keeps every limit, or adds nothing to it."""
        if self._bounds is None:
            return 1.0
        added = self._bounds.added(biases)
        over = added > self._allowed
        return float((self._allowed[over] / added[over]).min()) if over.any() else 1.0
