"""The limits of a running unit, once for its controllers, the true optimum and the record of crossings."""

from collections.abc import Callable
from typing import Any, NamedTuple

from station_model import Compressor, signal_key
from station_model.drivers import GasLibPower
from station_sim.machine import Point

TOLERANCE = 1e-3
_SPEED_TOLERANCE = 5e-3  # the governor overshoots a setpoint that stops on the end of its range
_OVERSHOOT = 0.03  # a limit controller's own, which is no harm while it is brief
BRIEF = 60.0  # s, at a slowness of one


class Powers(NamedTuple):
    """A driver's limits at this moment. Zero and None stand for no limit."""

    least: Any
    most: Any


class Limit(NamedTuple):
    name: str  # "max_power", or "HP.choke"
    key: str  # in the station file
    margin: Callable[[Point, Powers], Any]  # the room left, as a fraction of the limit; takes casadi symbols


class Limits:
    """One unit's. Those in `enforced` have a controller."""

    def __init__(self, compressor: Compressor) -> None:
        self.compressor = compressor
        self.all: list[Limit] = []
        if compressor.max_power is not None:
            self.all.append(Limit("max_power", "max_power", lambda p, powers: 1 - p.power / powers.most))
        if compressor.min_power:
            self.all.append(Limit("min_power", "min_power", lambda p, powers: p.power / powers.least - 1))
        for k in range(len(compressor.casings)):
            self.all += _section_limits(compressor, k)
        self.enforced = [limit for limit in self.all if limit.key in compressor.limit_controllers]
        self._by_speed = isinstance(compressor.max_power, GasLibPower)
        self._ambient: float | None = None
        self._asked: tuple[float, float] | None = None
        self._powers = Powers(0.0, None)

    def powers(self, ambient: float, speed: float) -> Powers:
        """It is asked at every scan, so it looks its tables up only as the air changes by 0.01 K."""
        if ambient == self._ambient and not self._by_speed:
            return self._powers
        compressor, self._ambient = self.compressor, ambient
        asked = round(ambient, 2), max(speed, compressor.speed_range[0]) if self._by_speed else 0.0
        if asked != self._asked:
            most = compressor.power_limit(*asked)
            self._asked = asked
            self._powers = Powers(
                float(compressor.power_floor(asked[0])), None if most is None else float(most)
            )
        return self._powers


def _section_limits(compressor: Compressor, k: int) -> list[Limit]:
    casing = compressor.casings[k]
    own = f"{casing.name}."[len(compressor.name) + 1 :]  # "LP.", or nothing

    def limit(key: str, value: float) -> Limit:
        side, _, name = key.partition("_")
        sign = 1 if side == "min" else -1
        return Limit(own + name, key, lambda p, _: sign * (getattr(p.sections[k], name) / value - 1))

    keys = "max_discharge_temperature", "max_discharge_pressure", "min_suction_pressure"
    choke = Limit(own + "choke", "choke", lambda p, _: p.sections[k].choke_distance)
    return [choke, *(limit(key, value) for key in keys if (value := getattr(casing, key)))]


class Crossing(NamedTuple):
    """All the time that a running unit spent beyond one limit."""

    limit: str  # as "K1.max_power" or "K1.HP.choke"
    size_percent: float  # the furthest, of the limit
    duration_s: float
    overshoot: bool = False  # it was only the limit controller's own: brief each time, and 3 % at most


class LimitWatch:
    """Records every crossing. `crossed` names them, but for the limit controllers' own overshoots."""

    def __init__(self, limits: list[Limits], dwell: float, slowness: float = 1.0) -> None:
        self._limits, self._dwell, self._brief = limits, dwell, BRIEF * slowness
        self._in_band = [0.0] * len(limits)
        self._stays: dict[tuple[int, str], float] = {}  # how long each has been crossed without a break
        self._found: dict[str, Crossing] = {}
        self.crossings: tuple[Crossing, ...] = ()
        self.crossed: tuple[str, ...] = ()

    def check(self, i: int, point: Point, ambient: float, dt: float) -> None:
        limits = self._limits[i]
        compressor, powers = limits.compressor, limits.powers(ambient, point.speed)
        for limit in limits.all:
            size = -limit.margin(point, powers)
            if size > TOLERANCE:
                stay = self._stays[i, limit.name] = self._stays.get((i, limit.name), 0.0) + dt
                own = limit in limits.enforced and size <= _OVERSHOOT + TOLERANCE and stay <= self._brief
                self.note(i, limit.name, size, dt, overshoot=own)
            elif self._stays:
                self._stays.pop((i, limit.name), None)
        low, high = compressor.speed_range
        if (size := max(1 - point.speed / low, point.speed / high - 1)) > _SPEED_TOLERANCE:
            self.note(i, "speed", size, dt)
        if compressor.critical_speeds:
            depth = max(
                min(point.speed - low, high - point.speed) for low, high in compressor.critical_speeds
            )
            self._in_band[i] = self._in_band[i] + dt if depth > 0 else 0.0
            if self._in_band[i] > self._dwell:
                self.note(i, "critical_speed", depth / point.speed, dt)

    def check_site(self, electricity_margin: float, dt: float) -> None:
        if electricity_margin < -TOLERANCE:
            self.note(None, "max_electricity", -electricity_margin, dt)

    def note(self, i: int | None, limit: str, size: float, dt: float, *, overshoot: bool = False) -> None:
        name = signal_key(None if i is None else self._limits[i].compressor.name, limit)
        old = self._found.get(name, Crossing(name, 0.0, 0.0, overshoot=True))
        self._found[name] = Crossing(
            name, max(old.size_percent, 100 * size), old.duration_s + dt, old.overshoot and overshoot
        )
        self.crossings = tuple(self._found.values())
        self.crossed = tuple(crossing.limit for crossing in self.crossings if not crossing.overshoot)
