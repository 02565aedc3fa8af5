"""The master loop's reset time: the summed shortfall that moves its output by its top setpoint."""

import math
from typing import NamedTuple

import numpy as np

from supervisor.guards import constants as const


class Reset(NamedTuple):
    """The seconds between which the readings put it."""

    least: float = 0.0
    most: float = math.inf

    def seconds(self, guess: float) -> float:
        """The truth lies near the middle, so a guess counts only until the readings speak against it."""
        middle = math.sqrt(self.least * self.most) if self.least else math.inf
        return min(max(guess, self.least), self.most, const.RESET_MARGIN * middle)


class ResetFit:
    """Over any stretch of time, an integrator's output moves in proportion to its summed error.

    Both have noise of their own. A line fitted to one against the other is then too flat, so the two lines
    enclose the truth. The offset between the master's meter and ours drops out with the means.
    """

    def __init__(self) -> None:
        self.reset = Reset()
        self._start: float | None = None
        self._summed = self._seconds = 0.0
        self._sums = np.zeros((3, 3))  # of the products of one, the summed error and the move

    def interrupt(self) -> None:
        self._start = None

    def see(self, output: float, error: float, hidden: float, dt: float) -> None:
        """`output` is a fraction of the top setpoint, and `hidden` the error that a deadband can hide."""
        if self._start is None:
            self._start, self._summed, self._seconds = output, 0.0, 0.0
            return
        self._summed, self._seconds = self._summed + error * dt, self._seconds + dt
        if self._seconds < const.RESET_STRETCH:
            return
        row = np.array([self._seconds, self._summed, output - self._start]) / self._seconds
        self._start, self._summed, self._seconds = output, 0.0, 0.0
        self._sums = const.RESET_KEPT * self._sums + np.outer(row, row)
        count, means = self._sums[0, 0], self._sums[0, 1:]
        (errors, both), (_, moves) = self._sums[1:, 1:] - np.outer(means, means) / count
        doubt = const.RESET_DEVIATIONS * math.sqrt(max(errors * moves - both**2, 0.0) / max(count - 2, 0.1))
        if both > doubt and count > 3:
            self.reset = Reset((both - doubt) / moves, (errors + count * hidden**2 / 12) / (both - doubt))
