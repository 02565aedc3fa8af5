"""Follows a path of biases no faster than the master loop can keep delivery where it was."""

import math

import numpy as np

from station_model import Station, signal_key
from supervisor.cycle.sample import Sample

Path = tuple[tuple[float, ...], ...]

LEG = 0.01  # a path's points are about this far apart in load
PACE = 0.3  # legs a second
UPSET_LIMIT = 0.003
_SMOOTHING = 4.0  # seconds
_SLOWEST = 0.04  # of the pace; a ramp must end, even on a plant that does not hold its demand
# While delivery does not stray the pace grows: up to this factor, and e-fold in these seconds. A header's
# pressure is slow to show a mismatch in flow.
_QUICKENING = {"flow": (4.0, 15.0), "discharge_pressure": (2.0, 40.0), "suction_pressure": (2.0, 40.0)}
_IN_BAND = 0.7
_RATE_ROOM = 0.95
_LONGEST_STEP = 10.0  # seconds; a gap in the samples is not time that we watched


class Ramp:
    def __init__(self, path: Path, station: Station, offset: float = 0.0, haste: float = 0.0) -> None:
        """`offset` is by how much delivery missed demand, as a fraction, before the ramp.

        With `haste` the ramp goes at that share of the gate's rate, whatever delivery does.
        """
        self._path = np.array(path, dtype=float)
        rates = _RATE_ROOM * np.array([unit.max_bias_rate for unit in station.compressors])
        self._least_seconds = (np.abs(np.diff(self._path, axis=0)) / rates).max(axis=1, initial=0.0)
        self._bands = [
            (signal_key(u.name, "speed"), band) for u in station.compressors for band in u.critical_speeds
        ]
        self._limit = station.tuning.upset_limit or UPSET_LIMIT
        self._offset, self.haste = offset, haste
        self._position = 0.0
        self._time: float | None = None
        self._stray = self._slow_stray = self._variance = 0.0
        self._boost, (self._fastest, self._quickening) = 1.0, _QUICKENING[station.controls]
        self._last: float | None = None
        self._seen = 0
        self.held_back = False  # by delivery that strays

    @property
    def done(self) -> bool:
        return self._position >= len(self._path) - 1

    @property
    def end(self) -> tuple[float, ...]:
        return tuple(self._path[-1].tolist())

    def advance(self, sample: Sample) -> tuple[float, ...]:
        seconds = 0.0 if self._time is None else min(max(sample.time - self._time, 0.0), _LONGEST_STEP)
        self._time = sample.time
        pace = PACE * self._throttle(sample, seconds) if seconds else 0.0
        while seconds > 0 and not self.done:
            leg = int(self._position)
            least = self._least_seconds[leg]
            duration = least / self.haste if self.haste else max(least, 1 / pace)
            left = (leg + 1 - self._position) * duration
            self._position = leg + 1.0 if left <= seconds else self._position + seconds / duration
            seconds -= left
        if self.done:
            return self.end
        leg, part = int(self._position), self._position % 1
        return tuple((self._path[leg] + part * (self._path[leg + 1] - self._path[leg])).tolist())

    def _throttle(self, sample: Sample, seconds: float) -> float:
        demand, delivered = sample.values.get("demand"), sample.values.get("delivered")
        if not demand or delivered is None:
            return 0.5
        stray = delivered / demand - 1 - self._offset
        if self._last is not None:
            self._seen += 1
            self._variance += ((stray - self._last) ** 2 / 2 - self._variance) / min(self._seen, 30)
        self._last = stray
        weight = 1 - math.exp(-seconds / _SMOOTHING)
        self._stray += weight * (stray - self._stray)
        noise = math.sqrt(self._variance * weight / (2 - weight))
        slowing = min(max((abs(self._stray) - 0.7 * noise) / (0.6 * self._limit), 0.0), 1.0)
        self.held_back = slowing >= 1
        in_band = any(low < sample.values.get(key, 0.0) < high for key, (low, high) in self._bands)
        self._slow_stray += (1 - math.exp(-seconds / (2.5 * _SMOOTHING))) * (stray - self._slow_stray)
        room = max(1 - (abs(self._slow_stray) + 0.3 * noise) / (0.6 * self._limit), -3.0)
        self._boost = min(max(self._boost * math.exp(room * seconds / self._quickening), 1.0), self._fastest)
        return max(self._boost * (1 - slowing), _IN_BAND if in_band else _SLOWEST)
