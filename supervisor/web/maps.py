"""Lines and points on each section's map, in the plant's units."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from station_model import Station
from station_model.gas import ANALYSER_PREFIX
from station_model.operating_point import operating_points
from station_model.running import runs
from station_model.sections import Section
from supervisor.messages import UnitInsight
from supervisor.web.display import PLAIN, Display

_CONDITIONS = ("suction_pressure", "suction_temperature", "discharge_pressure")
_SPEED_LINES = 5
_POINTS = 15


def pairs(display: Display, flow: Any, head: Any) -> list[list[float] | None]:
    points = zip(display.flow(flow), display.head(head), strict=True)
    return [None if q is None or h is None else [q, h] for q, h in points]


def _speed_line(display: Display, unit: Section, speed: float) -> list[list[float] | None]:
    flow = np.linspace(unit.map.surge_flow(speed), unit.map.choke_flow(speed), _POINTS)
    return pairs(display, flow, unit.map.head(flow, np.full(_POINTS, speed)))


def datasheet(display: Display, unit: Section) -> dict[str, Any]:
    """A line for each of some settings. A throttle leaves the machine on one, so its edges are upright."""
    actuator, speeds = unit.actuator, np.linspace(*unit.speed_range, _POINTS)
    lines = np.unique(actuator.felt(np.linspace(*unit.speed_range, _SPEED_LINES))).tolist()
    surge = unit.map.surge_flow(speeds)
    flows = {"surge": surge, "control": surge * (1 + unit.surge_margin), "choke": unit.map.choke_flow(speeds)}
    heads = {name: unit.map.head(flow, speeds) for name, flow in flows.items()}
    if len(lines) == 1:
        heads = dict.fromkeys(flows, np.linspace(0.8 * heads["choke"][0], 1.1 * heads["surge"][0], _POINTS))
    return {name: pairs(display, flow, heads[name]) for name, flow in flows.items()} | {
        "setting_unit": actuator.shown_in,
        "speed_lines": [
            {
                "speed": display.speed(actuator.shaft_speed(setting)),
                "setting": PLAIN(actuator.shown(setting)),
                "points": _speed_line(display, unit, setting),
            }
            for setting in lines
        ],
    }


def compared(
    display: Display, unit: Section, learned: Sequence[Sequence[float]], speed: float | None
) -> dict[str, Any]:
    """What was learned, and the datasheet at the same setting."""
    if speed is None or not len(learned):
        return {"learned": [], "datasheet": []}
    flow, head = np.asarray(learned)[:, :2].T
    return {"learned": pairs(display, flow, head), "datasheet": _speed_line(display, unit, speed)}


def speed_of(unit: Section, insight: UnitInsight) -> float:
    """The setting of its learned line: the one at which the datasheet gives the uncorrected head."""
    low, high = unit.speed_range
    speeds = np.linspace(0.5 * low, 1.3 * high, 200)
    heads = unit.map.head(np.full_like(speeds, insight.flow), speeds)
    return float(np.interp(insight.head / insight.head_ratio.value, heads, speeds))


def point_keys(station: Station, index: int) -> list[str]:
    """The signals that give the operating points of one unit's sections."""
    names = ("speed", "position", "running", "flow", *_CONDITIONS, "power", "discharge_temperature")
    keys = [section.key(name) for section in station.shaft(index) for name in names]
    keys += [key for key in station.signals if key.startswith(ANALYSER_PREFIX)]
    return [key for key in dict.fromkeys(keys) if key in station.signals]


def flows_and_heads(station: Station, index: int, series: Mapping[str, np.ndarray]) -> np.ndarray:
    """Suction flow and head, for each section of a unit. NaN where a signal is missing or it stands still."""
    shaft, values = station.shaft(index), {key: series[key] for key in point_keys(station, index)}
    states = np.array([values[section.key(name)] for section in shaft for name in _CONDITIONS])
    good = (states > 0).all(axis=0) & np.isfinite(shaft[0].setting(values)) & runs(shaft, values)
    found = np.full((len(shaft), 2, len(good)), np.nan)
    if good.any():
        with np.errstate(all="ignore"):
            points = operating_points(shaft, station.gas, {key: each[good] for key, each in values.items()})
            found[:, :, good] = [(point.flow, point.head) for point in points]
    return found
