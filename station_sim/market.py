"""What the simulated station's energy really costs at each moment."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from station_model.prices import Energy, Prices

_AHEAD = 86400.0


class PriceChange(NamedTuple):
    at: float
    prices: Prices  # None for those that stay as they were


class Market:
    """The station file's prices and tariffs from the Unix time `start`, until a change replaces them."""

    def __init__(self, energy: Energy, changes: Sequence[PriceChange], start: float) -> None:
        self._energy, self._changes, self._start = energy, changes, start
        self._times: list[float] = []
        self._prices: list[Prices] = []

    def at(self, time: float) -> Prices:
        """Call it with times that do not go back."""
        if not self._times or time >= self._times[0] + _AHEAD:
            ahead = self._energy.ahead(self._start + time, self._start + time + _AHEAD)
            steps = {when - self._start for when, _ in ahead[1:]} | {change.at for change in self._changes}
            self._times = [time, *sorted(step for step in steps if step > time)]
            self._prices = [self._then(step) for step in self._times]
        return self._prices[bisect_right(self._times, time) - 1]

    def _then(self, time: float) -> Prices:
        prices = self._energy.at(self._start + time)
        for change in self._changes:
            if change.at <= time:
                pairs = zip(prices, change.prices, strict=True)
                prices = Prices(*(old if new is None else new for old, new in pairs))
        return prices
