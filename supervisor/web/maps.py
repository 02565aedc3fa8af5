"""Lines and points on each unit's map, in the plant's units."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from station_model import Compressor, Station, signal_key
from supervisor.messages import UnitInsight
from supervisor.web.display import Display

POINT_SIGNALS = ("speed", "flow", "suction_pressure", "discharge_pressure", "suction_temperature")
_SPEED_LINES = 5
_POINTS = 15


def pairs(display: Display, flow: Any, head: Any) -> list[list[float] | None]:
    points = zip(display.flow(flow), display.head(head), strict=True)
    return [None if q is None or h is None else [q, h] for q, h in points]


def _speed_line(display: Display, unit: Compressor, speed: float) -> list[list[float] | None]:
    flow = np.linspace(unit.map.surge_flow(speed), unit.map.choke_flow(speed), _POINTS)
    return pairs(display, flow, unit.map.head(flow, np.full(_POINTS, speed)))


def datasheet(display: Display, unit: Compressor) -> dict[str, Any]:
    speeds = np.linspace(*unit.speed_range, _POINTS)
    surge = unit.map.surge_flow(speeds)
    edges = {"surge": surge, "control": surge * (1 + unit.surge_margin), "choke": unit.map.choke_flow(speeds)}
    return {name: pairs(display, flow, unit.map.head(flow, speeds)) for name, flow in edges.items()} | {
        "speed_lines": [
            {"speed": display.speed(speed), "points": _speed_line(display, unit, speed)}
            for speed in np.linspace(*unit.speed_range, _SPEED_LINES).tolist()
        ]
    }


def compared(
    display: Display, unit: Compressor, learned: Sequence[Sequence[float]], speed: float | None
) -> dict[str, Any]:
    """What was learned, and the datasheet at the same speed."""
    if speed is None or not len(learned):
        return {"learned": [], "datasheet": []}
    flow, head = np.asarray(learned)[:, :2].T
    return {"learned": pairs(display, flow, head), "datasheet": _speed_line(display, unit, speed)}


def speed_of(unit: Compressor, insight: UnitInsight) -> float:
    """The speed of its learned line: the one at which the datasheet gives the uncorrected head."""
    low, high = unit.speed_range
    speeds = np.linspace(0.5 * low, 1.3 * high, 200)
    heads = unit.map.head(np.full_like(speeds, insight.flow), speeds)
    return float(np.interp(insight.head / insight.head_ratio.value, heads, speeds))


def operating_points(
    station: Station, index: int, series: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Suction flow and head from a unit's own signals. NaN where one is missing or the unit stands still."""
    unit = station.compressors[index]
    columns = np.array([series[signal_key(unit.name, name)] for name in POINT_SIGNALS], float)
    good = (np.isfinite(columns) & (columns > 0)).all(axis=0) & (columns[0] > 0.5 * unit.speed_range[0])
    points = np.full((2, len(good)), np.nan)
    if good.any():
        speed, flow, ps, pd, ts = columns[:, good]
        with np.errstate(all="ignore"):
            gas = station.gas.local(ps, ts, pd)
            if station.signals[signal_key(unit.name, "flow")].kind != "volume_flow":
                flow = flow / gas.density(ps, ts)
            # Efficiency enters only a polytropic head, and weakly: the datasheet's will do for a picture.
            points[:, good] = flow, gas.head(pd / ps, ts, unit.map.efficiency(flow, speed), unit.map.basis)
    return points[0], points[1]
