"""Points that cannot be right, and points that the fit misses, named by their rows."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from station_model.errors import InputError
from station_model.maps.fit import fit_map, speed_lines
from station_model.maps.model import CompressorMap, Points
from station_model.units import RPM

FAR_HEAD, FAR_EFFICIENCY = 0.03, 0.025
IMPOSSIBLE_HEAD = 1.6  # times, or that many times less than, what the other points give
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
    wrong_speed = outside & ((height > 4) | (height < 0.1))
    refuse(wrong_speed, places, "a speed far out of line with its flow and head")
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


def _errors(fitted: CompressorMap, points: Points) -> np.ndarray:
    """How far each point's head and efficiency are off the fit, as multiples of what counts as far."""
    speed, flow, head, efficiency = points
    near = flow * np.array([[1 - DIGITIZING], [1], [1 + DIGITIZING]])
    of_head = np.abs(np.log(head / fitted.head(near, speed))).min(axis=0) / FAR_HEAD
    of_efficiency = np.abs(fitted.efficiency(near, speed) - efficiency).min(axis=0) / FAR_EFFICIENCY
    return np.nan_to_num([of_head, of_efficiency])


def _culprit(fitted: CompressorMap, points: Points) -> tuple[int, CompressorMap] | None:
    """The one point without which the others fit, and their fit.

    A wrong point at the end of a line drags the fit along, so the worst miss may be a good neighbour.
    """
    errors = _errors(fitted, points).max(axis=0)
    along, height = points.flow / points.speed, points.head / points.speed**2
    extremes = along.argmin(), along.argmax(), np.nanargmin(height), np.nanargmax(height)
    best, found = 0.3 * np.sqrt(np.mean(errors**2)), None
    for suspect in dict.fromkeys(map(int, (*np.argsort(-errors)[:3], *extremes))):
        others = points.take(np.arange(len(errors)) != suspect)
        with suppress(InputError):  # too few points without it
            rest = fit_map(*others, fitted.basis)
            if (error := np.sqrt(np.mean(_errors(rest, others).max(axis=0) ** 2))) < best:
                best, found = error, (suspect, rest)
    return found


def missed(fitted: CompressorMap, points: Points, places: np.ndarray) -> list[str]:
    """Names the points that are far off. Refuses one that is too far off to be a measurement."""
    errors = _errors(fitted, points)
    if errors.max() <= 1:
        return []
    worst, against = errors.argmax(axis=1), "the fit"
    if found := _culprit(fitted, points):
        index, fitted = found
        errors, worst, against = _errors(fitted, points), np.full(2, index), "what the other points give"
        impossible = (np.arange(len(places)) == index) & (errors[0] * FAR_HEAD > np.log(IMPOSSIBLE_HEAD))
        refuse(impossible, places, "a head far out of line with its flow and speed")
    speed, flow, head, efficiency = points.take(worst)
    misses = (
        f"head is {100 * abs(head / fitted.head(flow, speed) - 1)[0]:.1f} %",
        f"efficiency is {100 * abs(efficiency - fitted.efficiency(flow, speed))[1]:.1f} points",
    )
    return [
        f"{places[index]}: the {miss} off {against}. Check that row."
        for index, miss, error in zip(worst, misses, errors, strict=True)
        if error[index] > 1
    ]


def unusual_sizes(points: Points, name: str) -> list[str]:
    """A wrong unit moves every point alike, so the fit cannot show it."""
    usual = (
        ("speed", points.speed / RPM, 500, 300_000, "rpm"),
        ("flow", points.flow, 0.005, 500, "m3/s"),
        ("head", points.head / 1000, 1, 1000, "kJ/kg"),
    )
    return [
        f"{name}: the {what} reaches {np.nanmax(values):.5g} {unit}, unlike any usual compressor's. "
        "Check its unit."
        for what, values, low, high, unit in usual
        if not low <= np.nanmax(values) <= high
    ]
