"""A running unit's signals beside one another: condemns one that cannot be true."""

import math
from typing import NamedTuple

from station_model import LocalGas, Station
from station_model.errors import InputError
from station_model.operating_point import operating_points
from station_model.plausibility import CONCEIVABLE, HEADER, OUTFLOW, POSSIBLE, USUAL_EFFICIENCY
from supervisor.guards import constants as const
from supervisor.guards.signals import SignalChecks
from supervisor.guards.unit import Part, Unit

_EFFICIENCIES = {
    source: band.limits(USUAL_EFFICIENCY, USUAL_EFFICIENCY) for source, band in CONCEIVABLE.efficiency.items()
}


class Point(NamedTuple):
    speed: float
    flow: float  # m3/s at suction
    mass_flow: float
    head: float


class _KnownGas(NamedTuple):
    ps: float
    ts: float
    gas: LocalGas | None  # None where no such gas exists


class PlausibilityChecks:
    """After `check`, `points` has the operating point of each running section whose signals give one."""

    def __init__(self, station: Station, units: list[Unit], signals: SignalChecks) -> None:
        self._station, self._units, self._signals = station, units, signals
        self.points: list[Point | None] = [None] * len(station.sections)
        self._parts = [part for unit in units for part in unit.parts]
        self._gases: dict[int, _KnownGas] = {}
        self._pressures: dict[int, tuple[float, float]] = {}
        self._delivers = station.signals["delivered"].kind
        self._speeds = [CONCEIVABLE.speed.limits(unit.low, unit.top) for unit in units]

    def check(self, running: list[bool]) -> None:
        self.points = []
        for unit in self._units:
            self.points += (running[unit.index] and self._points(unit)) or [None] * len(unit.parts)
        self._check_delivery(running)

    def _points(self, unit: Unit) -> list[Point] | None:
        """Condemns the first signal that cannot be true."""
        values, gases, heads = self._signals.values, [], []
        try:
            speed = unit.sections[0].setting(values)
            inlets = [(values[part.ps], values[part.pd], values[part.ts]) for part in unit.parts]
        except KeyError:
            return None
        slowest, fastest = self._speeds[unit.index]
        if not slowest < speed < fastest:
            return self._impossible(unit.speed)
        for part, (ps, pd, ts) in zip(unit.parts, inlets, strict=True):
            if (gas := self._gas(part, ps, ts, pd)) is None:
                return self._impossible(part.ts)
            head = gas.head(pd / ps, ts, USUAL_EFFICIENCY, part.map.basis)
            if not CONCEIVABLE.head.low < head / part.rough.surge_head(speed) < CONCEIVABLE.head.high:
                return self._impossible(self._stranger(part))
            self._pressures[part.index] = ps, pd
            if part.td in values and not _gives(
                head, gas.work(pd / ps, ts, values[part.td]), "discharge_temperature"
            ):
                self._impossible(part.td)
            gases.append(gas)
            heads.append(head)
        try:
            found = operating_points(unit.sections, gases, values)
        except KeyError:
            return None
        points, useful = [], 0.0
        for part, point, head in zip(unit.parts, found, heads, strict=True):
            flow, mass, gas = point.flow, point.mass_flow, point.gas
            surge, choke = part.rough.flow_range(speed)
            if not CONCEIVABLE.flow.low * surge < flow < CONCEIVABLE.flow.high * choke:
                return self._impossible(part.flow if part.metered else self._heat_to_blame(part, gas, head))
            points.append(Point(speed, flow, mass, head))
            useful += mass * head
        if unit.power in values and not _gives(useful, values[unit.power], "power"):
            self._impossible(unit.power)
        return points

    def _heat_to_blame(self, part: Part, gas: LocalGas, head: float) -> str:
        """For a flow that makes no sense: the power, unless the temperature rise does not suit the head."""
        least, most = POSSIBLE.efficiency["discharge_temperature"].limits(USUAL_EFFICIENCY, USUAL_EFFICIENCY)
        work = part.section.work(gas, self._signals.values)
        return part.unit.power if least * work < head < most * work else part.td

    def _impossible(self, key: str) -> list[Point] | None:
        self._signals.condemn(key, "signal_impossible")
        return None

    def _stranger(self, part: Part) -> str:
        """Of two pressures that make no sense together, the one that moved more since they last did."""
        values = self._signals.values
        before = self._pressures.get(part.index)
        if before is None:
            return part.pd
        suction, discharge = (
            abs(math.log(values[key] / p)) for key, p in zip((part.ps, part.pd), before, strict=True)
        )
        return part.ps if suction > discharge else part.pd

    def _gas(self, part: Part, ps: float, ts: float, pd: float) -> LocalGas | None:
        """Kept until the conditions change much: a real gas is slow to work out."""
        known = self._gases.get(part.index)
        if known is None or max(abs(ps / known.ps - 1), abs(ts / known.ts - 1)) > const.SAME_GAS:
            try:
                gas = self._station.gas.local(
                    ps, ts, min(max(pd, const.LEAST_GAS_RATIO * ps), const.MOST_GAS_RATIO * ps)
                )
            except (InputError, ValueError, ArithmeticError, RuntimeError):
                gas = None
            sane = gas is not None and all(0 < field < math.inf for field in gas) and gas.sigma < 1
            known = self._gases[part.index] = _KnownGas(ps, ts, gas if sane else None)
        return known.gas

    def _check_delivery(self, running: list[bool]) -> None:
        values = self._signals.values
        live = [part for part in self._parts if running[part.unit.index]]
        points = [point for point in self.points if point is not None]
        if "delivered" not in values or not points or len(points) < len(live):
            return
        if self._delivers == "pressure":
            low, high = HEADER.limits(min(values[u.ps] for u in live), max(values[u.pd] for u in live))
        else:
            through = sum(p.mass_flow if self._delivers == "mass_flow" else p.flow for p in points)
            low, high = OUTFLOW.limits(through, through)
        if not low < values["delivered"] < high:
            self._impossible("delivered")


def _gives(useful: float, spent: float, source: str) -> bool:
    """Whether this work or power, known from `source`, could make this much head."""
    least, most = _EFFICIENCIES[source]
    return least * spent < useful < most * spent
