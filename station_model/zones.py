"""From a local clock's readings to UTC, and back, for whole columns of times."""

from collections.abc import Callable
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np

_QUARTER = 900.0  # seconds: every zone changes its clock on a quarter hour


def seconds(stamps: np.ndarray, zone: str | None) -> np.ndarray:
    """Since 1970, and NaN for no time. `zone` is that of stamps which are a local clock's."""
    time = np.where(np.isnat(stamps), np.nan, stamps.astype(np.int64) / 1e3)
    if zone and len(known := np.flatnonzero(np.isfinite(time))):
        time[known] -= _utc_offsets(time[known], zone)
    return time


def _utc_offsets(clock: np.ndarray, zone: str) -> np.ndarray:
    """Of a local clock's readings, in the order that they were written. NaN in the hour that spring skips."""
    rules = ZoneInfo(zone)
    before = _offsets(clock, lambda time: time.replace(tzinfo=rules))  # a change of the clock
    after = _offsets(clock, lambda time: time.replace(tzinfo=rules, fold=1))
    # The hour that autumn repeats is summer time until the clock has stepped back.
    newest_first = clock[0] > clock[-1]
    count = -clock if newest_first else clock
    again = np.append(False, count[1:] <= np.maximum.accumulate(count)[:-1])
    return np.where(before < after, np.nan, np.where(again == newest_first, before, after))


def local_clock(utc: np.ndarray, zone: str) -> np.ndarray:
    rules = ZoneInfo(zone)
    return utc + _offsets(utc, lambda time: time.replace(tzinfo=UTC).astimezone(rules))


def _offsets(time: np.ndarray, zoned: Callable[[datetime], datetime]) -> np.ndarray:
    """From UTC, in seconds. Each quarter of an hour is looked up once."""
    quarters, which = np.unique(time // _QUARTER, return_inverse=True)
    starts = (quarters * _QUARTER).astype("datetime64[s]").tolist()
    return np.array([zoned(start).utcoffset() for start in starts], "timedelta64[s]").astype(float)[which]
