"""A map with a line for each angle of the guide vanes. Each line is fitted at the setting of its angle."""

import re

import numpy as np

from station_model.actuators import GuideVanes
from station_model.errors import InputError
from station_model.maps.readings import Readings, filled_down
from station_model.maps.reference import Reference
from station_model.maps.titles import Title
from station_model.units import RPM

_WORDS = re.compile(r"(?i)(?<![a-z])[iv]gv|vane|angle|winkel|drall|[aâá]ngulo|angolo")
_NOT_DEGREES = re.compile(r"(?i)%|percent|(?<![a-z])rad")
_DEGREES = re.compile(r"(?i)°|deg(rees?)?|grad")
_NUMBER = re.compile(r"[-+−]?\d+([.,]\d+)?")
_ANY_SPEED = 10_000 * RPM  # for a map by itself, whose settings nobody sees


def _angles(file: Readings, *, expected: bool) -> tuple[str, np.ndarray] | None:
    """Each point's angle in rad, and the label that gives it, if one does. None for lines of speed."""
    speeds, unit = file.values.get("speed", np.ones(1)), file.titles.get("speed", Title("", "rpm")).unit
    low, high = np.fmin.reduce(speeds), np.fmax.reduce(speeds)
    if _DEGREES.fullmatch(unit or "") or (not unit and high <= 180 and low < high and (expected or low <= 0)):
        return "", np.radians(speeds)  # the curves are named by them
    for name, cells in () if high > 1.02 * low else file.labels.items():
        title = cells[0] if name == "case heading" else name
        if _WORDS.search(title) and not _NOT_DEGREES.search(title):
            found = (_NUMBER.search(cell) for cell in filled_down(cells, (cells != "") | (file.limits != "")))
            angles = [float(x[0].replace(",", ".").replace("−", "-")) if x else np.nan for x in found]
            return (name, np.radians(angles)) if np.fmax.reduce(angles) > np.fmin.reduce(angles) else None
    return None


def _own_vanes(file: Readings, angles: np.ndarray) -> GuideVanes:
    """From the outer lines. Of those, the open one passes more gas, or makes more head at the same flows."""
    ends = float(np.nanmin(angles)), float(np.nanmax(angles))
    size = file.values["flow"] * file.values.get("head", file.values.get("pressure_ratio", 1.0))
    first, last = (np.nanmean(size[angles == end]) for end in ends)
    return GuideVanes(_ANY_SPEED, ends if first < last else (ends[1], ends[0]))


def _set_by(vanes: GuideVanes, file: Readings) -> np.ndarray:
    """Puts the settings of these vanes in place of the file's angles, which it returns."""
    if not (found := _angles(file, expected=True)):
        raise InputError(
            f"{file.name} needs a line for each of two or more vane angles, all at one speed. "
            "Give it a column such as IGV angle [deg], or name each curve by its angle."
        )
    label, angles = found
    file.labels.pop(label, None)
    file.values["speed"], file.titles["speed"] = vanes.at_angle(angles), Title("speed", "rad/s")
    return angles


def with_vanes(files: list[Readings], reference: Reference) -> GuideVanes | None:
    """The vanes that the files' lines are of: the unit's or, for a map by itself, those that it shows."""
    vanes, first = reference.actuator, files[0]
    if reference.as_flags and not reference.spec.case and (found := _angles(first, expected=False)):
        vanes = _own_vanes(first, found[1])
    if not isinstance(vanes, GuideVanes):
        return None
    angles, *_ = [_set_by(vanes, file) for file in files]
    shut, wide = _own_vanes(first, angles).angles
    if vanes.at_angle(shut) > vanes.at_angle(wide):
        raise InputError(
            f"{first.name} has its most load at {np.degrees(wide):.3g} deg, but guide_vanes goes the other "
            "way. Give the angle at a position of 0 % first, and then that at 100 %, which is full load."
        )
    return vanes
