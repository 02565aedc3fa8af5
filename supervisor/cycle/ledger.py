"""The saving against equal speeds, now and so far, with its interval.

Both sides are the learned model's, under the same conditions, so meter noise and header drift cancel. The
account is kept linear in the corrections, and what is learned later corrects the recent past.
"""

import math

import numpy as np

from supervisor.messages import Estimate, Saving
from supervisor.model.estimator import Estimator
from supervisor.model.expressions import RATES
from supervisor.model.station import Forecast

Trail = tuple[tuple[float, tuple[float, ...]], ...]  # seconds, and the mean biases during them

_Z = 1.96
_UNMODELLED = 0.03  # of the saving: transients, and shapes that no correction has
_REVISABLE = 6 * 3600.0  # further back the machines were not what they are now


def estimate(value: float, deviation: float) -> Estimate:
    return Estimate(float(value), float(value - _Z * deviation), float(value + _Z * deviation))


def saving(value: np.ndarray, deviation: np.ndarray, usual: np.ndarray) -> Saving:
    """From entries for each of RATES; `usual` is what equal speeds take."""
    deviation = np.hypot(deviation, _UNMODELLED * value)
    scale = 100 / usual[0] if usual[0] else 0.0
    money, co2 = (estimate(value[i], deviation[i]) if usual[i] else None for i in (2, 3))
    percent = estimate(scale * value[0], scale * deviation[0])
    return Saving(percent, estimate(value[1], deviation[1]), money, co2, float(usual[0]))


def against_equal_speeds(
    forecast: Forecast, biases: np.ndarray, usual: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rates that these biases save, and their gradients; `usual` is `equal_speed_gradients`."""
    c = forecast.conditions
    if not (biases * c.free).any():
        return np.zeros(len(RATES)), np.zeros_like(usual)
    point = forecast.present if np.array_equal(biases, c.biases) else forecast.settle(biases)
    return forecast.equal_speeds.rates - point.rates, usual - forecast.settled_gradients(point, biases)


def equal_speed_gradients(forecast: Forecast) -> np.ndarray:
    c = forecast.conditions
    return forecast.settled_gradients(forecast.equal_speeds, np.where(c.free, 0.0, c.biases))


class Ledger:
    def __init__(self, size: int) -> None:
        self._usual, self._closed, self._closed_deviation, self._open, self._open_deviation = np.zeros(
            (5, len(RATES))
        )
        self._gradient = np.zeros((len(RATES), size))
        self._corrections = np.zeros(size)

    @property
    def total(self) -> Saving:
        return saving(self._closed + self._open, self._closed_deviation + self._open_deviation, self._usual)

    def close(self, part: float = 1.0) -> None:
        """Stop revising. Deviations add up as if all errors had the same sign."""
        self._closed += part * self._open
        self._closed_deviation += part * self._open_deviation
        self._open *= 1 - part
        self._open_deviation *= 1 - part
        self._gradient *= 1 - part

    def enter(self, forecast: Forecast, estimator: Estimator, trail: Trail, usual: np.ndarray) -> None:
        entries = [(seconds, *against_equal_speeds(forecast, np.array(b), usual)) for seconds, b in trail]
        corrections = forecast.corrections.ravel()
        self._open += self._gradient @ (corrections - self._corrections)
        self._corrections = corrections
        for seconds, value, gradient in entries:
            self._usual += seconds * forecast.equal_speeds.rates
            self._open += seconds * value
            self._gradient += seconds * gradient
        self._open_deviation = estimator.deviation(self._gradient)
        self.close(1 - math.exp(-sum(seconds for seconds, _ in trail) / _REVISABLE))
