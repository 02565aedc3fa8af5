"""Which rule of sharing a steady station's readings fit. The plant must be applying no bias."""

import math
from collections.abc import Mapping
from statistics import fmean
from typing import NamedTuple

from station_model.actuators.kind import TRAVEL
from station_model.sharing import SHARINGS, Sharing, UnitState
from station_model.signals import UNIT_SIGNALS, signal_key
from station_model.station import Station

# How far apart the units may be under a rule, as a share of the value; for a percentage, in points.
_BY_SETPOINT = 0.006  # governors have play
_BY_LOOP = 0.02  # a loop is always catching up
_BY_ESTIMATE = 0.05  # the plant's own figure is not mapped, and ours differs from it
_AT_LIMIT = 0.01  # of a limit: this near, the unit may be held by it
_OPEN_VALVE = 0.02  # of travel: a shut valve may read nearly this much
_NEAR_LINE = 0.1  # of the surge flow: the plant's control line may be this far right of the file's


class Agreement(NamedTuple):
    sharing: Sharing
    values: dict[int, float]  # of the shared variable, for each unit that is free to follow the rule
    measured: bool  # they are the plant's own signals
    apart: float  # as a multiple of what the rule allows

    @property
    def fits(self) -> bool:
        return self.apart <= 1


def agreements(
    station: Station,
    readings: Mapping[str, float],
    states: Mapping[int, UnitState],
    doubts: Mapping[str, float] | None = None,
) -> list[Agreement]:
    """One for each rule that the readings can judge. `states` are those of the running units.

    `doubts` say how far noise may have moved each reading, as a share of it.
    """
    found = []
    for sharing in SHARINGS.values():
        free = [i for i, state in states.items() if _is_free(station, i, sharing, readings, state)]
        if len(free) < 2 or not (sharing.in_series or station.topology.divides_flow):
            continue
        if not sharing.serves_fixed_speed and any(station.compressors[i].fixed_speed for i in free):
            continue  # fixed speeds are equal under any rule
        keys = {i: station.shared_key(i, sharing.name) for i in free}
        kinds = {station.signals[key].kind for key in keys.values() if key in readings}
        measured = all(key in readings for key in keys.values())
        if len(kinds) > 1 or not (measured or sharing.trims):
            continue
        values = {i: readings[keys[i]] if measured else float(sharing.nominal(states[i])) for i in free}
        if not all(map(math.isfinite, values.values())):
            continue
        mean = abs(fmean(values.values()))
        size = max(mean, 1.0) if UNIT_SIGNALS[sharing.name].kinds == ("fraction",) else mean
        size /= TRAVEL if sharing.name == "position" else 1.0  # the same allowance in load
        share = _BY_ESTIMATE if not measured else _BY_LOOP if sharing.trims else _BY_SETPOINT
        noise = max((doubts or {}).get(key, 0.0) for key in keys.values()) * mean
        if allowed := share * size + noise:
            found.append(Agreement(sharing, values, measured, _spread(station, sharing, values) / allowed))
    return found


def _spread(station: Station, sharing: Sharing, values: Mapping[int, float]) -> float:
    """A master whose output is in percent gives unlike units the same share of their ranges."""
    spread = max(values.values()) - min(values.values())
    ranges = {i: _setpoints(station, i, sharing) for i in values}
    places = [((values[i] - r[0]) / (r[1] - r[0]), r[1] - r[0]) for i, r in ranges.items() if r]
    if len(places) < len(values):
        return spread
    shares, widths = zip(*places, strict=True)
    return min(spread, (max(shares) - min(shares)) * fmean(widths))


def _setpoints(station: Station, index: int, sharing: Sharing) -> tuple[float, float] | None:
    return getattr(station.compressors[index], sharing.setpoint_range) if sharing.setpoint_range else None


def _is_free(
    station: Station, index: int, sharing: Sharing, readings: Mapping[str, float], state: UnitState
) -> bool:
    """Not in manual, and held neither by a limit nor by its anti-surge controller."""
    unit = station.compressors[index]

    def read(name: str) -> float | None:
        return readings.get(signal_key(unit.name, name))

    most_power = unit.power_limit(readings.get("ambient_temperature"), state.speed)
    limited = (
        (state.speed, unit.speed_range),
        (read("turbine_speed"), unit.turbine_speed_range),
        (state.power, (unit.min_power or 0.0, most_power or math.inf)),
    )
    if read("automatic") == 0 or any(
        abs(value / end - 1) < _AT_LIMIT for value, ends in limited if value and ends for end in ends if end
    ):
        return False
    if not sharing.rests_on_control_line:
        return True
    shaft = station.shaft(index)
    clear = state.surge_distance > max(section.surge_margin for section in shaft) + _NEAR_LINE
    valves = (readings.get(section.key("recycle_valve")) for section in shaft)
    return all(clear if valve is None else valve < _OPEN_VALVE for valve in valves)
