"""The small filters that the guards share."""

import math

from supervisor.guards import constants as const


class Usual:
    """The mean of the latest readings, as of a signal's noise."""

    __slots__ = ("count", "value")

    def __init__(self, guess: float = 0.0) -> None:
        """A guess counts as one reading."""
        self.value, self.count = guess, int(guess != 0)

    def see(self, value: float) -> None:
        if self.count < const.MANY_READINGS:
            self.count += 1
        self.value += (value - self.value) / self.count


class Offset:
    """The mean over a long time, as of the difference between two meters."""

    __slots__ = ("seconds", "value")

    def __init__(self) -> None:
        self.value = self.seconds = 0.0

    def see(self, value: float, dt: float) -> None:
        if dt > 0:
            self.seconds = min(self.seconds + dt, const.OFFSET_MEMORY)
            self.value += (value - self.value) * min(dt / self.seconds, 1.0)


class Pauses:
    """For how long a clock, a timestamp or a value may stand still, by how long it has before."""

    __slots__ = ("longest",)

    def __init__(self) -> None:
        self.longest = 0.0

    def see(self, seconds: float) -> None:
        self.longest = max(seconds, const.KEPT * self.longest)

    @property
    def too_long(self) -> float:
        return const.PAUSES * self.longest


class OnDelay:
    """Tells a deviation that stays from one that the plant's own loops are busy removing."""

    __slots__ = ("_readings", "_size", "_time")

    def __init__(self) -> None:
        self._time, self._readings, self._size = 0.0, 0, 0.0

    def update(self, size: float, dt: float, progress: float = math.inf) -> float:
        """How long `size` has been positive without falling by `progress`; zero for too few readings."""
        if size <= 0 or size < self._size - progress:
            self._time, self._readings, self._size = 0.0, 0, max(size, 0.0)
            return 0.0
        self._time += dt
        self._readings += dt > 0
        self._size = max(self._size, size)
        return self._time if self._readings >= const.FEW_READINGS else 0.0


class LagBand:
    """The band in which something that lags behind a value can be."""

    __slots__ = ("high", "low")

    def __init__(self, first: float, second: float) -> None:
        self.low, self.high = min(first, second), max(first, second)

    def update(self, value: float, lags: float) -> None:
        """`lags` is the time since the last update, in time constants."""
        keep = math.exp(-lags)
        self.low = value + min(self.low - value, 0.0) * keep
        self.high = value + max(self.high - value, 0.0) * keep

    @property
    def width(self) -> float:
        return self.high - self.low

    def excess(self, value: float) -> float:
        return value - min(max(value, self.low), self.high)
