"""A ramp to zero that keeps delivery where it can, and ends in time where it cannot."""

from collections.abc import Sequence

from station_model import Station
from supervisor.core.limits import no_growth
from supervisor.cycle import Cycle, Sample
from supervisor.cycle.ramp import Ramp

_LONGEST = 300.0  # process seconds: the ramp waits while delivery strays, which a fault may make it do
_STOP_WITHIN = 40.0  # wall seconds


class Retreat:
    def __init__(self, station: Station, cycle: Cycle, biases: tuple[float, ...]) -> None:
        zero = (0.0,) * len(biases)
        self._path = (biases, *(tuple(point) for point in cycle.retreat(biases)), zero)
        self._ramp = Ramp(self._path, station)
        self._rates = [compressor.max_bias_rate for compressor in station.compressors]
        self._marks = [0.0]  # seconds to each point at the rate limits
        for before, after in zip(self._path, self._path[1:], strict=False):
            self._marks.append(self._marks[-1] + self._seconds(before, after))
        self._due = 0.0  # the share of the path that must be behind us

    def advance(self, sample: Sample, dt: float, stopping_wall_dt: float) -> list[float]:
        self._due += max(dt / _LONGEST, stopping_wall_dt / _STOP_WITHIN)
        gentle = self._path[-1] if self._ramp.done else self._ramp.advance(sample)
        due = self._at(self._due * self._marks[-1])
        nearer = min(gentle, due, key=lambda biases: self._seconds(biases, self._path[-1]))
        return no_growth(sample.biases, nearer)

    def _seconds(self, start: Sequence[float], end: Sequence[float]) -> float:
        return max(abs(b - a) / rate for a, b, rate in zip(start, end, self._rates, strict=True))

    def _at(self, mark: float) -> Sequence[float]:
        for k in range(1, len(self._path)):
            if mark < self._marks[k]:
                share = (mark - self._marks[k - 1]) / (self._marks[k] - self._marks[k - 1])
                return [a + share * (b - a) for a, b in zip(self._path[k - 1], self._path[k], strict=True)]
        return self._path[-1]
