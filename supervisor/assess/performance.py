"""Where each section ran on its map in each row, straight from its meters."""

from typing import NamedTuple

import numpy as np

from station_model import Station
from station_model.operating_point import operating_points
from station_model.sections import Section
from supervisor.assess.columns import is_analyser, wanted
from supervisor.assess.history import History

_ROWS_AT_ONCE = 100_000


class Performance(NamedTuple):
    """Arrays by row of the history; NaN where the unit did not run."""

    flow: np.ndarray  # at suction
    head: np.ndarray
    efficiency: np.ndarray
    head_ratio: np.ndarray  # over the map's, at the same flow and speed
    efficiency_change: np.ndarray  # less the map's


def reading(history: History, section: Section, name: str) -> np.ndarray:
    return history.values[section.key(name)]


def setting(history: History, section: Section) -> np.ndarray:
    """The speed, or at a fixed speed what stands for it on the map."""
    return section.setting(history.values)


def measure(station: Station, history: History, index: int, rows: np.ndarray) -> list[Performance]:
    """For each section of one unit."""
    shape = len(station.shaft(index)), len(Performance._fields), len(history.time)
    result = np.full(shape, np.nan, np.float32)
    with np.errstate(all="ignore"):
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            some = rows[start : start + _ROWS_AT_ONCE]
            result[:, :, some] = _measure(station, history, index, some)
    return [Performance(*section) for section in result]


def _measure(station: Station, history: History, index: int, rows: np.ndarray) -> list[Performance]:
    keys = {s.key for s in wanted(station) if s.unit_index == index or is_analyser(s.key)}
    values = {key: column[rows].astype(float) for key, column in history.values.items() if key in keys}
    found = []
    for point in operating_points(station.shaft(index), station.gas, values):
        flow, head, efficiency, chart = point.flow, point.head, point.efficiency, point.section.map
        change = efficiency - chart.efficiency(flow, point.speed)
        found.append(Performance(flow, head, efficiency, head / chart.head(flow, point.speed), change))
    return found
