"""The master loop's reset time: the summed shortfall that moves its output by its top setpoint."""

import math
from typing import NamedTuple

import numpy as np

from supervisor.guards import constants as const
from supervisor.guards.delivery import Delivery


class Reset(NamedTuple):
    """What the readings say of it, as a weight and a weighted value. With no weight they say nothing."""

    weight: float = 0.0
    weighted: float = 0.0

    def seconds(self, guess: float) -> float:
        """On the slow side, by one standard deviation. The `guess` is slow already, and as much in doubt."""
        weight = self.weight + (2 / guess) ** 2
        return (max(self.weighted, 0.0) + 2 / guess) / weight + weight**-0.5


class ResetFit:
    """Over any stretch of time, an integrator's output moves in proportion to its summed error.

    A least-squares fit gives that proportion, beside the offset between its meter and ours.
    """

    def __init__(self) -> None:
        self.reset = Reset()
        self._start: float | None = None
        self._summed = self._seconds = 0.0
        self._sums = np.zeros((2, 3))  # the normal equations

    def interrupt(self) -> None:
        self._start = None

    def see(self, output: float, delivery: Delivery, hidden: float, dt: float, *, acting: bool) -> None:
        """`output` is a fraction of the top setpoint, and `hidden` the shortfall that a deadband can hide.

        On its way to a new demand the loop is not `acting` on the error that we see, as its setpoint ramps.
        """
        if not acting or self._start is None:
            self._start, self._summed, self._seconds = output if acting else None, 0.0, 0.0
            return
        self._summed, self._seconds = self._summed + delivery.error * dt, self._seconds + dt
        if self._seconds < const.RESET_STRETCH:
            return
        moved, self._start = output - self._start, None
        noise = delivery.noise * math.sqrt(2 * const.DELIVERY_LAG / self._seconds)
        error = self._seconds * math.hypot(noise, hidden / 3, const.RESET_ERROR)
        # A smaller move may be its answer to its own meter's noise.
        row = np.array([moved * (abs(moved) > const.RESET_MOVE), self._seconds, self._summed]) / error
        self._sums = self._sums * (const.RESET_KEPT if row[0] else 1.0) + np.outer(row[:2], row)
        weight, _, weighted = self._sums[0] - self._sums[1] * self._sums[0, 1] / self._sums[1, 1]
        self.reset = Reset(max(float(weight), 0.0), float(weighted))
