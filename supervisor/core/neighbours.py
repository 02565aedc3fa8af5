"""A running unit's signals beside one another: what is impossible, and what should have moved."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from station_model import LocalGas, Station
from station_model.errors import InputError
from supervisor.core.lasting import Lasting
from supervisor.core.signals import SignalChecks
from supervisor.core.unit import Unit

_EFFICIENCY = 0.8  # near enough for checks that allow a factor of two or more
_LOOK_EVERY = 5.0  # process seconds between looks at the neighbours of a signal that stands still
_MOVED_FOR = 20.0  # longer than a transmitter lags


class Point(NamedTuple):
    speed: float
    flow: float  # m3/s at suction
    mass_flow: float
    head: float


class Witness:
    """Watches quantities that keep their value while a constant signal is really constant."""

    def __init__(self) -> None:
        self.convicted = False
        self._start: list[float] = []
        self._looks = 0
        self._moved = Lasting()

    def look(self, quantities: list[float], tolerances: list[float], dt: float, *, every: bool) -> None:
        """Convicts when any of the quantities, or with `every` all of them, has moved and stays so."""
        if len(quantities) != len(self._start):
            self._start, self._looks = quantities, 0
        self._looks += 1
        if self._looks <= 3:
            self._start = [a + (b - a) / self._looks for a, b in zip(self._start, quantities, strict=True)]
            return
        moved = [abs(b - a) > t * abs(a) for a, b, t in zip(self._start, quantities, tolerances, strict=True)]
        self.convicted = self._moved.update(all(moved) if every else any(moved), dt) >= _MOVED_FOR


class NeighbourChecks:
    def __init__(self, station: Station, units: list[Unit], signals: SignalChecks) -> None:
        self._station, self._units, self._signals = station, units, signals
        self.points: list[Point | None] = [None] * len(units)
        self._gases: dict[int, tuple[float, float, LocalGas | None]] = {}
        self._pressures: dict[int, tuple[float, float]] = {}
        self._witnesses: dict[str, Witness] = {}
        self._looked_at = -math.inf
        self._peers = _peers(station, units)
        self._delivers = station.signals["delivered"].kind

    def check(self, running: list[bool], now: float) -> None:
        for unit in self._units:
            self.points[unit.index] = self._point(unit) if running[unit.index] else None
        self._check_delivery(running)
        dt = now - self._looked_at
        if dt >= _LOOK_EVERY:
            self._looked_at = now
            self._look(min(dt, 4 * _LOOK_EVERY))
        for key, witness in list(self._witnesses.items()):
            watch = self._signals.channels[key].watch
            if watch is None or not watch.repeats:
                del self._witnesses[key]
            elif witness.convicted and key in self._signals.values:
                self._signals.condemn_as_frozen(key)

    def _point(self, unit: Unit) -> Point | None:
        """Condemns the first signal that cannot be true. The bounds are far beyond any wear or transient."""
        values = self._signals.values
        try:
            speed, flow = values[unit.speed], values[unit.flow]
            ps, pd, ts = values[unit.ps], values[unit.pd], values[unit.ts]
        except KeyError:
            return None
        if not 0.5 * unit.low < speed < 1.3 * unit.top:
            return self._impossible(unit.speed)
        gas = self._gas(unit, ps, ts, pd)
        if gas is None:
            return self._impossible(unit.ts)
        density = gas.density(ps, ts)
        flow, mass_flow = (flow / density, flow) if unit.meters_mass else (flow, flow * density)
        head = gas.head(pd / ps, ts, _EFFICIENCY, unit.map.basis)
        if not 0.03 < head / unit.surge_head(speed) < 2.0:
            return self._impossible(self._stranger(unit))
        self._pressures[unit.index] = ps, pd
        if not 0.3 * unit.surge_flow(speed) < flow < 2 * unit.choke_flow(speed):
            return self._impossible(unit.flow)
        if unit.power in values and not 0.5 < values[unit.power] / (mass_flow * head) < 8.0:
            self._impossible(unit.power)
        if unit.td in values and not 0.3 < gas.work(pd / ps, ts, values[unit.td]) / head < 8.0:
            self._impossible(unit.td)
        return Point(speed, flow, mass_flow, head)

    def _impossible(self, key: str) -> Point | None:
        self._signals.condemn(key, "signal_impossible")
        return None

    def _stranger(self, unit: Unit) -> str:
        """Of two pressures that make no sense together, the one that moved more since they last did."""
        values = self._signals.values
        before = self._pressures.get(unit.index)
        if before is None:
            return unit.pd
        moved = [abs(math.log(values[key] / p)) for key, p in zip((unit.ps, unit.pd), before, strict=True)]
        return unit.ps if moved[0] > moved[1] else unit.pd

    def _gas(self, unit: Unit, ps: float, ts: float, pd: float) -> LocalGas | None:
        """Kept until the conditions change much: a real gas is slow to work out."""
        known = self._gases.get(unit.index)
        if known is None or not (0.8 < ps / known[0] < 1.25 and abs(ts - known[1]) < 30):
            try:
                gas = self._station.gas.local(ps, ts, min(max(pd, 1.05 * ps), 5 * ps))
            except (InputError, ValueError, ArithmeticError, RuntimeError):  # no such gas exists there
                gas = None
            sane = gas is not None and all(0 < field < math.inf for field in gas) and gas.sigma < 1
            known = self._gases[unit.index] = (ps, ts, gas if sane else None)
        return known[2]

    def _check_delivery(self, running: list[bool]) -> None:
        values = self._signals.values
        points = [point for point in self.points if point is not None]
        if "delivered" not in values or not points or len(points) < sum(running):
            return
        if self._delivers == "pressure":
            live = [unit for unit in self._units if running[unit.index]]
            low, high = 0.3 * min(values[u.ps] for u in live), 3 * max(values[u.pd] for u in live)
        else:
            high = 3 * sum(p.mass_flow if self._delivers == "mass_flow" else p.flow for p in points)
            low = -0.05 * high
        if not low < values["delivered"] < high:
            self._impossible("delivered")

    def _look(self, dt: float) -> None:
        values = self._signals.values
        if (witness := self._witness("delivered")) and "demand" in values and "master_speed" in values:
            witness.look([values["demand"], values["master_speed"]], [0.03, 0.02], dt, every=True)
        for unit, point in zip(self._units, self.points, strict=True):
            keys = (unit.speed, unit.flow, unit.power, unit.td, unit.ps, unit.pd)
            still = {key: witness for key in keys if (witness := self._witness(key))} if point else {}
            if point and still:
                self._look_at_unit(unit, point, still, values, dt)

    def _look_at_unit(
        self, unit: Unit, point: Point, still: dict[str, Witness], values: Mapping[str, float], dt: float
    ) -> None:
        """Head and work against the map stay put as the unit moves, unless one of their signals does not."""
        map_head = float(unit.map.head(point.flow, point.speed))
        work = point.head / float(unit.map.efficiency(point.flow, point.speed))
        head_ratio = point.head / map_head
        power_ratio = [values[unit.power] / (point.mass_flow * work)] if unit.power in values else []
        for key, witness in still.items():
            watch = self._signals.channels[key].watch
            assert watch is not None
            coarse = 5 * watch.quantum / abs(watch.value) if watch.quantum < 0.03 * abs(watch.value) else 0.0
            tolerance = max(0.04, coarse)
            if key == unit.flow:
                quantities = [head_ratio, *power_ratio]
                witness.look(quantities, [tolerance] * len(quantities), dt, every=False)
            elif key == unit.power:
                witness.look(power_ratio, [tolerance], dt, every=True)
            elif key == unit.td:
                rise = values[unit.td] - values[unit.ts]
                witness.look(
                    [rise / work], [max(0.08, coarse * watch.value / max(rise, 1.0))], dt, every=True
                )
            elif key == unit.speed:
                if values.get(unit.automatic, 1.0) and "master_speed" in values:
                    witness.look([head_ratio], [0.08], dt, every=True)
            elif peers := [values[peer] for peer in self._peers[key] if peer in values]:
                # A fixed header is constant for ever, so every gauge on the same header must have moved too.
                tolerances = [tolerance] + [max(0.01, coarse)] * len(peers)
                witness.look([head_ratio, *peers], tolerances, dt, every=True)

    def _witness(self, key: str) -> Witness | None:
        """The witness of a good signal that stands still."""
        if key not in self._signals.values:
            return None
        watch = self._signals.channels[key].watch
        if watch is None or not watch.repeats:
            return None
        if key not in self._witnesses:
            self._witnesses[key] = Witness()
        witness = self._witnesses[key]
        return None if witness.convicted else witness


def _peers(station: Station, units: list[Unit]) -> dict[str, list[str]]:
    """For each unit's pressure, the other gauges on the same pipe."""
    suction, discharge = ["suction_header"], ["discharge_header"]
    if station.signals["delivered"].kind == "pressure":
        (suction if station.controls == "suction_pressure" else discharge).append("delivered")
    if station.layout == "parallel":
        pipes = [suction + [u.ps for u in units], discharge + [u.pd for u in units]]
    else:
        pipes = [[*suction, units[0].ps], [*discharge, units[-1].pd]]
        pipes += [[before.pd, after.ps] for before, after in pairwise(units)]
    return {key: [other for other in pipe if other != key] for pipe in pipes for key in pipe}
