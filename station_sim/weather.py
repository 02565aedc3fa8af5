"""Slow changes round the station: the pipelines' pressures and the temperatures."""

import math

import numpy as np

from station_sim.spec import Headers

_DAY = 86400.0


class Weather:
    """Each drift is two sine waves of unlike period. The seed sets their phases."""

    def __init__(self, headers: Headers, rng: np.random.Generator) -> None:
        self._headers = headers
        self._phases = rng.uniform(0, 2 * math.pi, (3, 2)).tolist()
        self.drifts = bool(headers.drift or headers.temperature_drift or headers.ambient_drift)

    def at(self, time: float) -> tuple[float, float, float, float]:
        """Factors on the suction and discharge pipelines' pressures; the gas and ambient temperatures."""
        headers = self._headers
        angle = 2 * math.pi * time / headers.drift_period
        suction, discharge, gas = (
            0.7 * math.sin(pace * angle + slow) + 0.3 * math.sin(2.3 * pace * angle + fast)
            for pace, (slow, fast) in zip((1.0, 0.77, 0.41), self._phases, strict=True)
        )
        return (
            1 + headers.drift * suction,
            1 + headers.drift * discharge,
            headers.temperature + headers.temperature_drift * gas,
            headers.ambient + headers.ambient_drift * math.sin(2 * math.pi * time / _DAY),
        )


def swing(since: float) -> float:
    """Between -1 and 1, and never still for a minute."""
    return 0.7 * math.sin(2 * math.pi * since / 170) + 0.3 * math.sin(2 * math.pi * since / 61)
