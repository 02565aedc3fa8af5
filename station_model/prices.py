"""What energy costs: at one moment, and through the day by a tariff. Times are Unix times."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from math import isfinite
from typing import NamedTuple
from zoneinfo import ZoneInfo

__all__ = ["PRICE_KEYS", "UNIX_TIME", "Energy", "Prices", "Tariff"]

PRICE_KEYS = ("electricity_price", "fuel_price", "co2_price")  # in a reading, in the order of `Prices`
UNIX_TIME = "unix_time"  # in a reading with a tariff, so that the core can ask for the prices ahead
_DAY = 86400.0
_CLOCK_CHANGES = 900.0  # s: every zone changes its clocks on a quarter of an hour


class Prices(NamedTuple):
    """In the station's currency; None where unknown. Any may be negative."""

    electricity: float | None = None  # for a J
    fuel: float | None = None  # for a J, without its CO2
    co2: float | None = None  # for a kg


@dataclass(frozen=True)
class Tariff:
    """A price by the time of day. Each holds until the next, and the last over midnight."""

    starts: tuple[float, ...]  # s after midnight on the local clock, rising
    prices: tuple[float, ...]

    @property
    def varies(self) -> bool:
        return len(set(self.prices)) > 1

    @property
    def mean(self) -> float:
        ends = (*self.starts[1:], self.starts[0] + _DAY)
        return sum(p * ((b - a) / _DAY) for p, a, b in zip(self.prices, self.starts, ends, strict=True))

    def at(self, time_of_day: float) -> float:
        return self.prices[bisect_right(self.starts, time_of_day) - 1]


@dataclass(frozen=True)
class Energy:
    """The station file's `[energy]`."""

    tariffs: Mapping[str, Tariff] = field(default_factory=dict)  # by price key; a fixed price has one row
    time_zone: str | None = None
    max_electricity: float | None = None  # W that the units' motors may draw together

    @property
    def varying(self) -> tuple[str, ...]:
        """The keys of the prices that change through the day."""
        return tuple(key for key, tariff in self.tariffs.items() if tariff.varies)

    @property
    def usual(self) -> Prices:
        """The fixed prices, and each tariff's mean over the day."""
        return Prices(*(self.tariffs[key].mean if key in self.tariffs else None for key in PRICE_KEYS))

    def at(self, time: float) -> Prices:
        """The file's prices at this moment."""
        clock = self._time_of_day(time)
        return Prices(*(self.tariffs[key].at(clock) if key in self.tariffs else None for key in PRICE_KEYS))

    def ahead(self, start: float, end: float) -> list[tuple[float, Prices]]:
        """The file's prices at `start`, and then each change before `end`, with its time."""
        found = [(start, self.at(start))]
        steps = sorted({step for key in self.varying for step in self.tariffs[key].starts} | {_DAY})
        time = start // 1
        while self.varying:
            clock = self._time_of_day(time)
            time += min(steps[bisect_right(steps, clock)] - clock, _CLOCK_CHANGES - time % _CLOCK_CHANGES)
            if time >= end:
                break
            if (prices := self.at(time)) != found[-1][1]:
                found.append((time, prices))
        return found

    def of(self, values: Mapping[str, float]) -> Prices:
        """The prices in a reading's good values, and the usual ones where it has none."""
        pairs = zip(PRICE_KEYS, self.usual, strict=True)
        return Prices(*(values[k] if k in values and isfinite(values[k]) else usual for k, usual in pairs))

    def _time_of_day(self, time: float) -> float:
        if self.time_zone is None:
            return time // 1 % _DAY
        local = datetime.fromtimestamp(time // 1, ZoneInfo(self.time_zone))
        return 3600.0 * local.hour + 60.0 * local.minute + local.second
