"""Points that cannot be right, and points that the fit misses, named by their rows."""

from collections.abc import Sequence

import numpy as np

from station_model.errors import InputError
from station_model.maps.fit import speed_lines
from station_model.maps.model import CompressorMap, Points

FAR_HEAD, FAR_EFFICIENCY = 0.03, 0.025
DIGITIZING = 0.004  # error in flow, which on a line that plunges into choke is a large one in head


def refuse(wrong: np.ndarray, places: Sequence[str] | np.ndarray, why: str) -> None:
    if wrong.any():
        more = f" So do {wrong.sum() - 1} more rows." if wrong.sum() > 2 else ""
        raise InputError(f"{places[int(wrong.argmax())]} has {why}. Mend or remove that row.{more}")


def refuse_slips(points: Points, places: np.ndarray) -> None:
    """A misplaced decimal mark or a lost digit puts a point far outside what the fan laws allow."""
    speed, flow, head, _ = points
    along, height = flow / speed, head / speed**2
    along, height = along / np.median(along), height / np.nanmedian(height)
    outside = (along > 4) | (along < 0.125)
    refuse(
        outside & ((height > 4) | (height < 0.1)), places, "a speed far out of line with its flow and head"
    )
    refuse(outside, places, "a flow far out of line with the other points")
    refuse(height > 4, places, "a head far out of line with the other points")
    for line in speed_lines(speed):
        line = line[np.isfinite(head[line])]
        line = line[np.lexsort((-head[line], flow[line]))]
        for i in np.flatnonzero(head[line][1:] > 1.25 * head[line][:-1]):
            # Of the two, blame the one that is further from their neighbours.
            around = np.r_[line[max(i - 1, 0) : i], line[i + 2 : i + 3]]
            usual = np.mean(height[around]) if len(around) else 1.0
            culprit = max(line[i : i + 2], key=lambda point: abs(np.log(height[point] / usual)))
            refuse(np.arange(len(flow)) == culprit, places, "a point that makes head jump upwards with flow")


def missed(fitted: CompressorMap, points: Points, places: np.ndarray) -> list[str]:
    speed, flow, head, efficiency = points
    near = flow * np.array([[1 - DIGITIZING], [1], [1 + DIGITIZING]])
    errors = (
        ("head", np.abs(fitted.head(near, speed) / head - 1).min(axis=0), FAR_HEAD, "%"),
        ("efficiency", np.abs(fitted.efficiency(near, speed) - efficiency).min(axis=0), FAR_EFFICIENCY, "points"),
    )
    return [
        f"{places[np.nanargmax(error)]}: the {name} is {100 * np.nanmax(error):.1f} {unit}  off the fit."
        for name, error, far, unit in errors
        if np.nanmax(error) > far
    ]
