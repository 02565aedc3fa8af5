"""Finds a frozen signal by its witnesses: the quantities that move only if it should have moved too."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from station_model import Station
from supervisor.guards import constants as const
from supervisor.guards.filters import OnDelay
from supervisor.guards.plausibility import Point
from supervisor.guards.signals import SignalChecks
from supervisor.guards.unit import Part, Unit

Live = list[tuple[Part, Point]]
Evidence = list[tuple[float, float]]  # quantities, each with the share by which it must move


class _OnMap(NamedTuple):
    head_ratio: float  # over the map's
    work: float  # J/kg that the map expects for this head


class Witness:
    """Watches quantities that keep their value while a constant signal is really constant."""

    def __init__(self) -> None:
        self.convicted = False
        self._start: list[float] = []
        self._looks = 0
        self._moved = OnDelay()

    def look(self, evidence: Evidence, dt: float) -> None:
        """Convicts when every quantity has moved by more than its share, and stays so."""
        quantities = [quantity for quantity, _ in evidence]
        if len(quantities) != len(self._start):
            self._start, self._looks = quantities, 0
        self._looks += 1
        if self._looks <= const.FEW_READINGS:
            self._start = [a + (b - a) / self._looks for a, b in zip(self._start, quantities, strict=True)]
            return
        moved = all(abs(b - a) > share * abs(a) for a, (b, share) in zip(self._start, evidence, strict=True))
        self.convicted = self._moved.update(moved, dt) >= const.MOVED_FOR


class FrozenChecks:
    def __init__(self, station: Station, units: list[Unit], signals: SignalChecks) -> None:
        self._station, self._units, self._signals = station, units, signals
        self._witnesses: dict[str, Witness] = {}
        self._looked_at = -math.inf
        self._on_map: dict[int, _OnMap] = {}  # kept for one look, as the map is slow
        self._parts = [part for unit in units for part in unit.parts]
        self._peers = _peers(station, self._parts)

    def check(self, points: Sequence[Point | None], now: float) -> None:
        dt = now - self._looked_at
        if dt >= const.LOOK_EVERY:
            self._looked_at, self._on_map = now, {}
            live = [(part, point) for part, point in zip(self._parts, points, strict=True) if point]
            self._look(live, min(dt, const.MOVED_FOR))
        for key, witness in list(self._witnesses.items()):
            if not self._stands_still(key):
                del self._witnesses[key]
            elif witness.convicted and key in self._signals.values:
                self._signals.condemn_as_frozen(key)

    def _look(self, live: Live, dt: float) -> None:
        values, output = self._signals.values, self._station.master_key
        loop = self._station.master.active(values)
        if (witness := self._witness(loop.measured)) and loop.setpoint in values and output in values:
            demand = (values[loop.setpoint], self._least(loop.measured, const.MOVED))
            witness.look([demand, (self._units[0].base_setpoint(values[output]), const.NUDGED)], dt)
        for part, point in live:
            of_shaft = (part.unit.speed, part.unit.power) if part is part.unit.parts[0] else ()
            for key in (*of_shaft, part.flow, part.td, part.ps, part.pd, part.ts):
                if (witness := self._witness(key)) and (evidence := self._evidence(key, part, point, live)):
                    witness.look(evidence, dt)

    def _evidence(self, key: str, part: Part, point: Point, live: Live) -> Evidence:
        """What must all have moved for this constant signal to be frozen.

        Head and work against the map stay put as the unit moves, unless one of their signals does not.
        """
        values, unit = self._signals.values, part.unit
        if key == part.ts:
            return self._same_pipe(key, const.TEMPERATURE_MOVED)
        on_map = [(p, self._against_map(each, p)) for each, p in live if each.unit is unit]
        if not all(found.work > 0 for _, found in on_map):
            return []
        head_ratio, work = self._against_map(part, point)
        cause = (point.speed, self._least(unit.speed, const.NUDGED))
        if key == unit.speed:  # the head goes with its square
            automatic = values.get(unit.automatic, 1.0) and self._station.master_key in values
            return [(head_ratio, 2 * const.MOVED + self._blur(part))] if automatic else []
        if key == unit.power and not part.metered:  # the flow comes from it, and so stands still too
            return [(head_ratio, const.MOVED + self._blur(part)), cause]
        if key == unit.power:
            share = self._least(key, const.MOVED, part.flow) + self._blur(part)
            return [(sum(p.mass_flow * found.work for p, found in on_map), share), cause]
        if key == part.td:
            if (rise := values[key] - values[part.ts]) <= 0:
                return []
            share = max(const.RISE_MOVED, const.TAG_STEPS * self._signals.resolution(key) / rise)
            return [(rise / work, share + self._blur(part)), cause]
        if key == part.flow and len(chain := self._station.topology.by_section.chain(part.index)) > 1:
            same_gas = [
                (point.mass_flow / p.mass_flow, self._least(key, const.MOVED, u.flow))
                for u, p in live
                if u.index in chain and u is not part
            ]
            return [*same_gas, cause] if same_gas else []
        if key == part.flow:
            load = values[unit.power] / work / point.mass_flow if unit.power in values else head_ratio
            return [(load, self._least(key, const.MOVED, unit.power) + self._blur(part)), cause]
        # A fixed header is constant for ever, so every gauge on the same header must have moved too.
        peers = self._same_pipe(key, const.NUDGED)
        return [(head_ratio, const.MOVED), *peers] if peers else []

    def _same_pipe(self, key: str, share: float) -> Evidence:
        values = self._signals.values
        return [
            (values[peer], self._least(key, share)) for peer in self._peers.get(key, ()) if peer in values
        ]

    def _least(self, key: str, share: float, *others: str) -> float:
        """`share`, or more where these tags are too coarse to show it."""
        return max(share, const.TAG_STEPS * self._hidden(key, *others))

    def _blur(self, part: Part) -> float:
        """The share by which coarse pressure tags can make the head jump."""
        values = self._signals.values
        return self._hidden(part.ps, part.pd) / math.log(values[part.pd] / values[part.ps])

    def _hidden(self, *keys: str) -> float:
        """The share that the steps of these tags can hide, all together."""
        values = self._signals.values
        return sum(self._signals.resolution(key) / abs(values[key]) for key in keys if values.get(key))

    def _against_map(self, part: Part, point: Point) -> _OnMap:
        """Zeros where the point is so far off the map that it expects nothing."""
        if part.index not in self._on_map:
            head = float(part.map.head(point.flow, point.speed))
            efficiency = float(part.map.efficiency(point.flow, point.speed))
            ratios = (point.head / head, point.head / efficiency) if min(head, efficiency) > 0 else (0.0, 0.0)
            self._on_map[part.index] = _OnMap(*ratios)
        return self._on_map[part.index]

    def _stands_still(self, key: str) -> bool:
        watch = self._signals.channels[key].watch
        return watch is not None and watch.repeats > 0

    def _witness(self, key: str) -> Witness | None:
        """The witness of a good signal that stands still."""
        if key not in self._signals.values or not self._stands_still(key):
            return None
        if key not in self._witnesses:
            self._witnesses[key] = Witness()
        witness = self._witnesses[key]
        return None if witness.convicted else witness


def _peers(station: Station, parts: list[Part]) -> dict[str, list[str]]:
    """For each section's pressures and suction temperature, the other gauges on the same pipe."""
    suction, discharge = ["suction_header"], ["discharge_header"]
    suction += station.master.measuring("suction_pressure")
    discharge += station.master.measuring("discharge_pressure")
    chains = [[parts[k] for k in chain] for chain in station.topology.by_section.chains]
    pipes = [
        suction + [c[0].ps for c in chains if not c[0].section.actuator.valve_spread],
        discharge + [c[-1].pd for c in chains],
        [c[0].ts for c in chains],
    ]
    pipes += [[before.pd, after.ps] for chain in chains for before, after in pairwise(chain)]
    return {key: [other for other in pipe if other != key] for pipe in pipes for key in pipe}
