"""Puts rows in order of time, and tags that were logged at their own times on common ones."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_NEIGHBOURS = 10  # rows on each side, which show the pace of logging there
_SHORT_GAP = 600.0  # seconds that a straight line may always bridge
_UNCHANGED = 0.003  # a historian stores nothing while a value stays within its deadband
_BY_THE_CLOCK = 0.7  # of a tag's steps are of one length
_LONGEST_CADENCE = 5.0  # usual steps, so that frequent outages do not pass for a tag's own pace
_AT_REST = 0.02  # of a tag's highest value: a stopped machine, a shut valve


class Series(NamedTuple):
    time: np.ndarray  # seconds, rising
    value: np.ndarray


def in_order(time: np.ndarray) -> np.ndarray:
    """The first row of each time."""
    known = np.flatnonzero(np.isfinite(time))
    return known[np.unique(time[known], return_index=True)[1]]


def usual_step(time: np.ndarray) -> float:
    return float(np.median(np.diff(time))) if len(time) > 1 else 60.0


def durations(time: np.ndarray) -> np.ndarray:
    """How long each row stands for. A gap in the history belongs to no row."""
    steps = np.append(np.diff(time), usual := usual_step(time))
    around = sliding_window_view(np.pad(steps, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    long = np.flatnonzero(steps > 3 * steps.min())
    longest = 3 * np.quantile(around[long], 0.75, axis=1, overwrite_input=True)
    steps[long] = np.where(steps[long] > longest, np.minimum(usual, longest), steps[long])
    return steps


def common_times(tags: list[Series]) -> np.ndarray:
    """Those of the busiest tag, and the others' wherever it is silent."""
    busiest, *others = sorted((tag.time for tag in tags), key=len, reverse=True)
    step = usual_step(busiest)
    for time in others:
        busiest = np.union1d(busiest, time[np.abs(busiest[_nearest(busiest, time)] - time) > 0.75 * step])
    return busiest


def sampled(tag: Series, times: np.ndarray, *, stepped: bool) -> np.ndarray:
    """NaN in the tag's gaps. A `stepped` one, such as a flag, holds until its next sample."""
    if not np.isfinite(tag.value).any():
        return np.full(len(times), np.nan, np.float32)
    before = np.maximum(np.searchsorted(tag.time, times, "right") - 1, 0)
    after = np.minimum(before + 1, len(tag.time) - 1)
    last, coming = tag.value[before], tag.value[after]
    inside = (times >= tag.time[0]) & (times <= tag.time[-1])
    gap = np.where(inside, tag.time[after] - tag.time[before], 2 * np.abs(times - tag.time[before]))
    steps, usual = np.diff(tag.time) if len(tag.time) > 1 else np.array([np.inf]), usual_step(tag.time)
    cadence = min(
        np.quantile(steps, 0.9, method="lower"), _LONGEST_CADENCE * usual if len(tag.time) > 1 else np.inf
    )
    # A tag that is logged by the clock has no deadband, so its silence is an outage.
    on_change = np.mean(np.abs(steps - usual) < 0.1 * usual) < _BY_THE_CLOCK
    unchanged = on_change & inside & (np.abs(coming - last) <= _UNCHANGED * np.abs(last))
    bridged = unchanged | (gap <= max(1.5 * cadence, _SHORT_GAP))
    value = np.where(bridged, np.interp(times, *tag), np.nan)
    resting = stepped | (np.abs(last) <= _AT_REST * np.nanmax(np.abs(tag.value)))
    held = resting & (times >= tag.time[0])
    nearest = _nearest(tag.time, times)
    coincides = np.abs(tag.time[nearest] - times) <= 0.2 * usual_step(times)
    return np.where(coincides, tag.value[nearest], np.where(held, last, value)).astype(np.float32)


def _nearest(rising: np.ndarray, times: np.ndarray) -> np.ndarray:
    return np.searchsorted((rising[1:] + rising[:-1]) / 2, times)
