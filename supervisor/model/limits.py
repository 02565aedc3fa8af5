"""The limits, as bounds on the model's outputs. There is one row a section; a shaft's are in its first."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from station_model import Station
from supervisor.model import constants as const
from supervisor.model.expressions import Limited
from supervisor.model.stated import stated_ends
from supervisor.model.station import Forecast, Point

CLEARANCES = Limited.zeros(1).changed(**const.CLEARANCES).array
METERED = ("speed", "power", "discharge_temperature", "discharge_pressure", "suction_pressure")
# The station file's key for each column of `Limited`.
_RANGES = {"speed": "speed_range", "shared": "turbine_speed_range"}
_HIGH = ("power", "discharge_temperature", "discharge_pressure", "electricity")
HIGH_KEYS = (
    Limited(np.full((1, Limited.width), "", dtype=object))
    .changed(**_RANGES, **{name: f"max_{name}" for name in _HIGH}, choke="choke")
    .array[0]
)
LOW_KEYS = (
    Limited(np.full((1, Limited.width), "", dtype=object))
    .changed(**_RANGES, power="min_power", suction_pressure="min_suction_pressure")
    .array[0]
)


@dataclass(frozen=True)
class Limits:
    """Infinite where there is none."""

    low: Limited
    high: Limited

    def excess(self, point: Point) -> np.ndarray:
        """How far each quantity of each section is outside, as a fraction; negative inside."""
        value = point.sections.limited
        return np.maximum(self.low.array - value, value - self.high.array) / np.maximum(np.abs(value), 1e-9)


def stated(station: Station, speeds: np.ndarray, ambient: float | None) -> Limits:
    return Limits(*stated_ends(station, speeds, ambient))


def in_force(forecast: Forecast, speeds: np.ndarray) -> Limits:
    return Limits(*forecast.conditions.ends(forecast.model.station, speeds))


@cache
def meters(station: Station) -> np.ndarray:
    """The signal that shows each section's limited quantities; empty where none does."""
    keys = Limited(np.full((len(station.sections), Limited.width), "", dtype=object))
    for name in METERED:
        setattr(keys, name, [section.key(name) for section in station.sections])
    keys.speed[keys.speed != [section.setting_key for section in station.sections]] = ""  # a fixed speed
    return keys.array


@cache
def mapped(station: Station) -> np.ndarray:
    """Which of the `meters` the station file has."""
    return np.isin(meters(station), list(station.signals))


@cache
def enforced(station: Station) -> np.ndarray:
    """Which high limits, and which low ones, the units' own controls keep, as they do a setpoint's range."""
    ranged = _RANGES["shared" if station.sharing.frees_speed else "speed"]
    units = [(*station.compressors[i].limit_controllers, ranged) for i in station.topology.unit_of]
    return np.array([[[key in own for key in keys] for own in units] for keys in (HIGH_KEYS, LOW_KEYS)])


def by_load(forecast: Forecast, point: Point) -> np.ndarray:
    """The slope of each section's `Operating` row against each unit's load, along the last axis."""
    topology, count, here = (
        forecast.model.station.topology,
        len(point.loads),
        forecast.at(point.loads).sections.array,
    )
    slopes = np.zeros((*here.shape, count))
    for group in topology.uncoupled():
        nudged = forecast.at(point.loads + const.NUDGE * np.isin(np.arange(count), group)).sections.array
        for unit in group:
            chain = list(topology.by_section.chain(topology.first[unit]))
            slopes[chain, :, unit] = (nudged - here)[chain] / const.NUDGE
    return slopes


def affected(forecast: Forecast) -> np.ndarray:
    """Which quantities our moves can change. They reach a unit that is not ours through its pressures."""
    c, topology = forecast.conditions, forecast.model.station.topology
    in_a_chain = np.array([len(topology.chain(i)) > 1 for i in range(len(c.free))])
    ours = Limited(np.repeat((c.free | (c.running & in_a_chain))[:, None], Limited.width, axis=1))
    ours.discharge_pressure = ours.suction_pressure = c.running
    ours.speed = ours.shared = c.free
    return ours.array[topology.unit_of]


def backed_off(
    forecast: Forecast, near: Point, deviation: np.ndarray | float = 0.0, offsets: np.ndarray | float = 0.0
) -> Limits:
    """The limits to plan inside, near some point, where `deviation` is the doubt about each quantity.

    `offsets` is what the plant's own instruments read above the model: those are what trips a unit.
    """
    true = in_force(forecast, near.units.speed)
    clearance, usual, ours = (
        CLEARANCES * np.abs(near.sections.limited),
        forecast.baseline.sections.limited,
        affected(forecast),
    )
    ends, seen = [], mapped(forecast.model.station) | np.isin(HIGH_KEYS, list(_RANGES.values()))
    for sign, end, controlled in zip(
        (1, -1), (true.high, true.low), enforced(forecast.model.station), strict=True
    ):
        # A limit controller goes by its own meter, and makes up for whatever we have wrong.
        limit = end.array - np.where(controlled, offsets, sign * np.maximum(sign * offsets, 0))
        # Without that meter, we cannot see ourselves pushing against it.
        back_off = np.where(controlled & seen, clearance / 3, clearance + const.BACK_OFF * deviation)
        # Where the station's own controls come closer, so may we, or backing off would waste energy.
        # Nor do we ease a unit that its controller holds: near capacity, that only costs delivery.
        room = sign * (limit - usual)
        ends.append(limit - sign * np.minimum(back_off, np.where(controlled, room, np.abs(room))))
    high, low = ends
    return Limits(Limited(np.where(ours, low, -np.inf)), Limited(np.where(ours, high, np.inf)))


def critical_bands(forecast: Forecast, point: Point) -> list[tuple[int, float, float]]:
    """(unit, low, high) for each free unit that would dwell in or next to a critical-speed band."""
    found = []
    for i, unit in enumerate(forecast.model.station.compressors):
        clearance = const.BAND_CLEARANCE * unit.speed_range[1]
        for low, high in unit.critical_speeds if forecast.conditions.free[i] else ():
            if low - 0.9 * clearance < point.units.speed[i] < high + 0.9 * clearance:
                found.append((i, low - clearance, high + clearance))
    return found


def level_range(forecast: Forecast) -> tuple[float, float]:
    """Between the levels at which every free unit, with no bias, is at an end of its range."""
    return forecast.model.law.level_range(forecast.conditions.free)


def level_room(forecast: Forecast) -> tuple[float, float]:
    low, high = level_range(forecast)
    room, usual = const.MASTER_ROOM * np.nan_to_num(high - low, posinf=0.0), forecast.baseline.level
    return min(low + room, usual), max(high - room, usual)


def levels_for(forecast: Forecast, point: Point) -> tuple[float, float]:
    """The levels from which biases inside their limits reach `point`. Crossed if there are none."""
    free, (low, high) = forecast.conditions.free, level_room(forecast)
    above_base, gain = (point.units.shared - forecast.unbiased)[free], forecast.conditions.gain[free]
    most = forecast.model.max_bias[free]
    least_level, most_level = ((above_base - most) / gain).max(), ((above_base + most) / gain).min()
    return max(low, float(least_level)), min(high, float(most_level))


def needs_level(forecast: Forecast, point: Point) -> bool:
    """Whether the master's output must move for biases inside their limits to reach `point`."""
    level = forecast.present.level
    return bool(forecast.model.law.lasting(np.clip(level, *levels_for(forecast, point)) - level))


def reachable(forecast: Forecast, point: Point) -> bool:
    """Whether biases inside their limits hold the station at `point`, clear of critical speeds."""
    low, high = levels_for(forecast, point)
    return low <= high + 1e-4 * abs(high) and not critical_bands(forecast, point)


def biases_for(forecast: Forecast, point: Point, level: float) -> np.ndarray:
    """Those that lead to `point` at the nearest level that their limits allow.

    A sharing loop feels only their differences, so there they add up to zero if they can.
    """
    model, (low, high) = forecast.model, levels_for(forecast, point)
    level = model.law.level_for(level, (point.units.shared - forecast.unbiased)[forecast.conditions.free])
    level = min(max(level, low), high) if low <= high else (low + high) / 2
    return np.clip(forecast.biases_for(point, level), -model.max_bias, model.max_bias)
