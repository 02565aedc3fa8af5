"""An anti-surge valve opens near the control line, and closes slowly. Any other recycle is a fault."""

from collections.abc import Mapping, Sequence

from station_model import Station
from supervisor.guards import constants as const
from supervisor.guards.filters import Offset, OnDelay
from supervisor.guards.plausibility import Point
from supervisor.guards.unit import Part, Unit, outflow_key


class Recycling:
    """One valve, or all of them together."""

    def __init__(self) -> None:
        self.unexpected = False
        self._lasting = OnDelay()

    def update(self, opening: float, doubt: float, far: bool, dt: float) -> None:
        """`doubt` is the opening that may be read with the valve shut."""
        far = far and opening > doubt
        lasted = self._lasting.update(opening * far, dt, const.CLOSING * doubt)
        self.unexpected = lasted >= const.OPEN_FOR or (self.unexpected and far)


class RecycleChecks:
    def __init__(self, station: Station, units: list[Unit]) -> None:
        self._parts = [part for unit in units for part in unit.parts]
        self._one_flow = not station.topology.divides_flow
        self._each = [Recycling() for _ in self._parts]
        self._any = Recycling()
        self._unwatched = any(
            u.recycle_valve not in station.signals and u.net_flow not in station.signals for u in self._parts
        )
        self._outflow = outflow_key(station)
        self._running: tuple[bool, ...] = ()
        self._balance, self._usual = 0.0, Offset()

    def check(
        self, values: Mapping[str, float], points: Sequence[Point | None], running: Sequence[bool], dt: float
    ) -> list[str | None]:
        """The names of the units that recycle without need, with None for one that cannot be named."""
        for part, point, recycling in zip(self._parts, points, self._each, strict=True):
            if not running[part.unit.index]:
                recycling.update(0.0, 0.0, False, dt)
            elif point is not None:
                opening, doubt = values.get(part.recycle_valve, 0.0), const.SHUT
                if part.recycle_valve not in values and part.net_flow in values:
                    opening, doubt = 1 - values[part.net_flow] / point.mass_flow, const.METERS_APART
                recycling.update(opening, doubt, _far(part, point, values, recycling.unexpected), dt)
        if self._unwatched:
            self._check_balance(values, points, tuple(running), dt)
        names = [
            part.unit.name for part, each in zip(self._parts, self._each, strict=True) if each.unexpected
        ]
        return [*dict.fromkeys(names)] if names or not self._any.unexpected else [None]

    @staticmethod
    def near_line(part: Part, point: Point, values: Mapping[str, float]) -> bool:
        """Whether the section may be recycling to keep clear of surge."""
        if part.recycle_valve in values:
            return values[part.recycle_valve] > const.CRACKED_VALVE
        return not _far(part, point, values, alarmed=False)

    def _check_balance(
        self,
        values: Mapping[str, float],
        points: Sequence[Point | None],
        running: tuple[bool, ...],
        dt: float,
    ) -> None:
        """Without a signal from the valves, recycle is flow through the machines that does not leave."""
        if running != self._running:
            self._running, self._usual, self._any = running, Offset(), Recycling()
        live = [(part, point) for part, point in zip(self._parts, points, strict=True) if point]
        flows = [point.mass_flow for _, point in live]
        if (
            not live
            or len(live) < sum(running[part.unit.index] for part in self._parts)
            or not (self._one_flow or self._outflow in values)
        ):
            return
        if self._one_flow:
            balance = 1 - min(flows) / max(flows)
        else:  # of a unit's sections, the one that recycles passes the most
            most = {
                part.unit: point.mass_flow for part, point in sorted(live, key=lambda each: each[1].mass_flow)
            }
            balance = 1 - values[self._outflow] / sum(most.values())
        usual = self._usual
        weight = min(dt / const.SLOW_LAG, 1 / const.FEW_READINGS) if usual.seconds else 1.0
        self._balance += (balance - self._balance) * weight
        suspects = [live[flows.index(max(flows))]] if self._one_flow else live
        far = all(_far(part, point, values, self._any.unexpected) for part, point in suspects)
        excess, known = self._balance - usual.value, usual.seconds >= const.OPEN_FOR
        if far and (excess < const.SHUT / 2 or not known):
            usual.see(self._balance, dt)
        self._any.update(excess, const.SHUT, far and known, dt)


def _far(part: Part, point: Point, values: Mapping[str, float], alarmed: bool) -> bool:
    distance = values.get(part.surge_distance)
    if distance is None:
        distance = point.flow / part.rough.surge_flow(point.speed) - 1 - const.LINE_DOUBT
    return distance > part.surge_margin + (const.STILL_FAR if alarmed else const.FAR)
