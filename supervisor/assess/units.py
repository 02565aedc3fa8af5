"""Each unit against its map, over time."""

from dataclasses import replace

import casadi as ca
import numpy as np

from station_model import Station
from station_model.actuators import FixedSpeed
from station_model.sections import Section
from supervisor.assess.history import History
from supervisor.assess.performance import Performance, setting
from supervisor.assess.result import Period, UnitResult
from supervisor.assess.savings import Solved
from supervisor.assess.screening import Rows
from supervisor.model.machine import Machine

_LENGTHS = tuple(3600.0 * hours for hours in (1, 6, 24, 7 * 24, 30 * 24, 91 * 24, 365 * 24))
_MOST_PERIODS = 30
_POINTS_SHOWN = 2000


def unit_result(
    station: Station, history: History, rows: Rows, solved: list[Solved], index: int
) -> UnitResult:
    shaft = station.shaft(index)
    each = [_result(history, rows, solved, section, rows.sections[section.index]) for section in shaft]
    if not station.compressors[index].sections:
        return each[0]
    mean = Performance(*np.mean([rows.sections[section.index] for section in shaft], axis=0))
    whole = _result(history, rows, solved, shaft[0], mean)
    return replace(
        each[0], name=shaft[0].unit_name, whole=whole.whole, periods=whole.periods, sections=tuple(each)
    )


def _result(
    history: History, rows: Rows, solved: list[Solved], unit: Section, measured: Performance
) -> UnitResult:
    index = unit.unit_index
    own = np.flatnonzero(rows.used & rows.running[:, index])

    def period(some: np.ndarray, start: float, stop: float) -> Period:
        means = (
            float(np.average(values[some], weights=rows.seconds[some]))
            for values in (measured.efficiency, measured.efficiency_change, measured.head_ratio)
        )
        return Period(float(start), float(stop), len(some), *means)

    first, last = history.time[rows.used][[0, -1]]
    length = next((p for p in _LENGTHS if last - first <= _MOST_PERIODS * p), _LENGTHS[-1])
    starts = first + (history.time[own] - first) // length * length
    speed, speed_change, line = None, None, []
    if ran := [entry for entry in solved if entry.duty.group.running[index]]:
        changes = [(entry.best.units.speed - entry.forecast.present.units.speed)[index] for entry in ran]
        speed_change = float(np.average(changes, weights=[entry.seconds for entry in ran]))
        speed = float(np.median(setting(history, unit)[own]))
        machine = Machine(unit, ca.DM(ran[-1].duty.knowledge.corrections[unit.index].array).T)
        flows = np.linspace(unit.map.surge_flow(speed), unit.map.choke_flow(speed), 15).tolist()
        line = [(flow, float(machine.corrected(flow, speed)[0])) for flow in flows]
    is_fixed, (low, high) = isinstance(unit.actuator, FixedSpeed), unit.actuator.range
    shown = own[:: len(own) // _POINTS_SHOWN + 1]
    return UnitResult(
        name=unit.name,
        seconds=float(rows.seconds[own].sum()),
        whole=period(own, first, last) if len(own) else None,
        periods=tuple(period(own[starts == t], t, min(t + length, last)) for t in np.unique(starts)),
        speed_change=None if is_fixed else speed_change,
        position_change=speed_change / (high - low) if is_fixed and speed_change is not None else None,
        flow=measured.flow[shown],
        head=measured.head[shown],
        speed=speed,
        learned_line=tuple(line),
    )
