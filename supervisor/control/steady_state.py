"""Decides whether signals are steady, by a t-test of their trends that allows for autocorrelation.

The test is that of Santer et al. (2000): a least-squares slope, whose standard error uses an effective
number of samples from the lag-1 autocorrelation of the residuals. On its own it would call any drift steady
that the noise hides, so a window must also be long enough to have shown one.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from supervisor.control import constants as const


@dataclass(frozen=True)
class Trends:
    """One entry a signal."""

    duration: float
    mean: np.ndarray
    scatter: np.ndarray
    error: np.ndarray  # of the mean
    slope: np.ndarray
    slope_error: np.ndarray
    correlation: np.ndarray
    freedom: np.ndarray  # degrees of it
    changes: np.ndarray  # how often its value changed


def trends(times: np.ndarray, values: np.ndarray) -> Trends:
    count, t = len(times), times - times.mean()
    mean = values.mean(axis=0)
    slope = t @ (values - mean) / (t @ t)
    residuals = values - mean - np.outer(t, slope)
    squares = (residuals**2).sum(axis=0)
    correlation = ((residuals[1:] * residuals[:-1]).sum(axis=0) / np.maximum(squares, 1e-300)).clip(0, 0.999)
    effective = np.maximum(count * (1 - correlation) / (1 + correlation), 3.0)
    scatter = np.sqrt(squares / (count - 2))
    slope_error = np.sqrt(squares / (effective - 2) / (t @ t))
    duration = float(times[-1] - times[0]) * count / (count - 1)
    error, changes = scatter / np.sqrt(effective), (values[1:] != values[:-1]).sum(axis=0)
    return Trends(duration, mean, scatter, error, slope, slope_error, correlation, effective - 2, changes)


class SteadyState:
    """Takes rows of signals, in which NaN marks a missing one, and finds the shortest steady window."""

    def __init__(self, shortest: float | None = None, drift_limit: float | None = None) -> None:
        self.shortest = shortest or const.SHORTEST_WINDOW
        self._limit = drift_limit or const.DRIFT_LIMIT
        self._most = drift_limit or const.MOST_DRIFT * const.DRIFT_LIMIT
        self._times: list[float] = []
        self._rows: list[list[float]] = []
        self._tested = -np.inf

    def reset(self) -> None:
        self._times, self._rows, self._tested = [], [], -np.inf

    def add(self, time: float, row: list[float]) -> None:
        if self._times and time - self._times[-1] < self.shortest / const.MOST_SAMPLES:
            return
        self._times.append(time)
        self._rows.append(row)
        while (
            len(self._times) > 3 * const.LEAST_SAMPLES
            and time - self._times[1] > const.WINDOW_LENGTHS[-1] * self.shortest
        ):
            del self._times[0], self._rows[0]

    def find(self, tested: np.ndarray, waited: float = 0.0) -> Trends | None:
        """`tested` marks the signals that must be steady. They are judged relative to their means.

        Linepack makes the flow drift for many minutes, so more is allowed the longer it has `waited`.
        """
        if (
            len(self._times) < const.LEAST_SAMPLES
            or self._times[-1] - self._tested < self.shortest / const.LOOKS
        ):
            return None
        self._tested = self._times[-1]
        times, rows = np.array(self._times), _bridged(np.array(self._rows))
        limit = min(max(self._limit * waited / const.PATIENCE, self._limit), self._most)
        age, trending = times[-1] - times, False
        for length in const.WINDOW_LENGTHS:
            longest = length == const.WINDOW_LENGTHS[-1]
            if age[0] + age[-2] < length * self.shortest:
                return None
            if trending and not longest:
                continue
            count = max(
                int((age < length * self.shortest).sum()), const.LEAST_SAMPLES * (3 if longest else 1)
            )
            found = trends(times[-count:], rows[-count:])
            use = tested & (np.abs(found.mean) > 0)
            if not use.any():
                return None
            size = np.abs(found.mean[use])
            slope, error = np.abs(found.slope[use]) / size, found.slope_error[use] / size
            if (found.scatter[use] / size * np.sqrt(found.correlation[use]) > const.SWING).any():
                return None
            if trending:  # slow noise looks like a trend in any short window, but leads nowhere
                latest = np.abs(rows[-(count // 10) :].mean(axis=0) - found.mean)[use]
                astray = np.median(latest / np.maximum(found.scatter[use], 1e-9 * size)) > const.ASTRAY
                return None if astray or (slope > limit + const.ASTRAY * error).any() else found
            critical = np.minimum(special.stdtrit(found.freedom[use], const.CONFIDENCE), const.MOST_CRITICAL)
            trending = bool((slope > limit + critical * error).any())
            # A plant's drift shows in most signals; one signal alone may be twice as hard to see.
            # An error that rests on a wiggle or two may be far too small.
            hidden = (critical + const.POWER) * error * np.where(found.freedom[use] < 3, 2.0, 1.0)
            visible = max(np.quantile(hidden, 0.75), hidden.max() / 2) < const.VISIBLE * self._limit
            if not trending and (longest or visible):
                return found
        return None


def _bridged(rows: np.ndarray) -> np.ndarray:
    """Fills the odd missing sample. A signal that lacks more stays missing."""
    missing, index = np.isnan(rows), np.arange(len(rows))
    for column in np.flatnonzero(missing.any(axis=0) & (missing.mean(axis=0) < const.MOST_MISSING)):
        known = ~missing[:, column]
        rows[:, column] = np.interp(index, index[known], rows[known, column])
    return rows
