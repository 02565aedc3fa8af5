"""The limits that the station file states, and those of them that the units' own controllers enforce.

There is one row a section; a shaft's limits are in its first.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from station_model import Station, signal_key
from supervisor.model import constants as const
from supervisor.model.expressions import Limited
from supervisor.model.window import Window

Ends = tuple[Limited, Limited]  # low and high; infinite where there is none


class Stop(NamedTuple):
    """A limit at which a unit's controller stops it from following its setpoint."""

    unit: int
    row: int
    quantity: str
    end: int  # of `Ends`
    side: int  # 1 where it keeps the load from rising, and -1 from falling

    @property
    def place(self) -> tuple[int, int]:
        return self.row, getattr(Limited, self.quantity).index


def available_powers(station: Station, values: Mapping[str, float]) -> np.ndarray:
    """What each driver says that it can give. Infinite where it does not say."""
    powers = np.array([values.get(signal_key(u.name, "available_power"), 0.0) for u in station.compressors])
    return np.where(powers > 0, powers, np.inf)


def stated_ends(
    station: Station, speeds: np.ndarray, ambient: float | None, available: np.ndarray | float = np.inf
) -> Ends:
    """At these speeds of the units, with these `available_powers`."""
    (low, high), first = _unlimited(station), station.topology.first
    for i, unit, speed in zip(first, station.compressors, speeds, strict=True):
        low.speed[i], high.speed[i] = unit.speed_range
        low.shared[i], high.shared[i] = unit.turbine_speed_range or (-np.inf, np.inf)
        power = unit.power_limit(ambient, float(speed))
        low.power[i], high.power[i] = unit.power_floor(ambient) or -np.inf, np.inf if power is None else power
        if unit.driver.kind == "electric" and station.energy.max_electricity is not None:
            high.electricity[i] = station.energy.max_electricity
    high.power[first] = np.minimum(high.power[first], available)
    for i, section in enumerate(station.sections):
        low.suction_pressure[i] = section.min_suction_pressure or -np.inf
        high.discharge_pressure[i] = section.max_discharge_pressure or np.inf
        high.discharge_temperature[i] = section.max_discharge_temperature or np.inf
    high.choke = 1.0
    return low, high


def with_limits(station: Station) -> np.ndarray:
    """Which quantities can have a limit."""
    tops = np.array([unit.speed_range[1] for unit in station.compressors])
    low, high = stated_ends(station, tops, None)
    mask = Limited(np.isfinite(low.array) | np.isfinite(high.array))
    mask.power[station.topology.first] |= [
        bool(station.signal(i, "available_power")) or _has_controller(station, i) for i in range(len(tops))
    ]
    return mask.array


def stops(station: Station) -> list[Stop]:
    """Those that the model can follow. A unit found at any other limit is held at the power that it had.

    Side by side, the headers set each unit's pressures and so its temperatures, whatever its load.
    """
    found, pipes = [], station.topology.by_section
    for i, unit in enumerate(station.compressors):
        shaft, enforced = station.shaft(i), unit.limit_controllers
        if _has_controller(station, i):
            found += [Stop(i, shaft[0].index, "power", 1, 1), Stop(i, shaft[0].index, "power", 0, -1)]
        for s in () if station.topology.divides_flow else shaft:
            if s.max_discharge_temperature and "max_discharge_temperature" in enforced:
                found.append(Stop(i, s.index, "discharge_temperature", 1, 1))
            if (
                s.max_discharge_pressure
                and "max_discharge_pressure" in enforced
                and pipes.downstream(s.index)
            ):
                found.append(Stop(i, s.index, "discharge_pressure", 1, 1))
            if s.min_suction_pressure and "min_suction_pressure" in enforced and pipes.upstream(s.index):
                found.append(Stop(i, s.index, "suction_pressure", 0, 1))
    return found


def enforced_ends(station: Station, speeds: np.ndarray, values: Mapping[str, float]) -> Ends:
    """The stated limits that are among the units' `limit_controllers`, under these readings."""
    if not any(unit.limit_controllers for unit in station.compressors):
        return _unlimited(station)
    ends = stated_ends(station, speeds, values.get("ambient_temperature"), available_powers(station, values))
    for end, word, none in zip(ends, ("min", "max"), (-np.inf, np.inf), strict=True):
        kept = np.zeros(end.array.shape, dtype=bool)
        for section in station.sections:
            for key in station.compressors[section.unit_index].limit_controllers:
                kept[section.index, getattr(Limited, key[4:]).index] |= key.startswith(word)
        end.array[~kept] = none
    return ends


def as_read(station: Station, values: Mapping[str, float]) -> Limited:
    """The quantities that a limit controller acts on, by the plant's own meters. NaN where there is none."""
    read = Limited(np.full((len(station.sections), Limited.width), np.nan))
    for name in const.CONTROLLED:
        setattr(read, name, [values.get(section.key(name), np.nan) for section in station.sections])
    return read


def at_limits(station: Station, window: Window, speeds: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """For each unit 1 where a limit controller may be holding its load down, -1 where up, and else 0.

    `powers` are by section, and serve where there is no meter.
    """
    flagged = np.array(window.limited or [False] * len(speeds))
    low, high = enforced_ends(station, speeds, window.mean)
    read, near = as_read(station, window.mean), Limited.zeros(1).changed(**const.CONTROLLED).array
    read.power = np.where(np.isnan(read.power), powers, read.power)
    under, over = Limited(read.array * (1 - near) <= low.array), read.array * (1 + near) >= high.array
    held_down = station.topology.most(over.any(axis=1) | under.suction_pressure)
    held_up = station.topology.most(under.power)
    return np.where(held_up, -1, held_down | flagged) * np.array(window.running)


def _unlimited(station: Station) -> Ends:
    none = np.full((len(station.sections), Limited.width), np.inf)
    return Limited(-none), Limited(none)


def _has_controller(station: Station, unit: int) -> bool:
    return bool(station.compressors[unit].limit_controllers or station.signal(unit, "at_limit"))
