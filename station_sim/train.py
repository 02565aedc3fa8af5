"""One shaft: its sections in the order of flow, each with its own recycle and a cooler after it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import casadi as ca

from station_model import Compressor
from station_sim.machine import Machine, Point, Rating

POINT_WIDTH = len(Point._fields)
_LEAST_PRESSURE = 0.05  # of that before a pipe: a solver may try flows that the pipe could never pass


class _TrainPoint(Point):
    parts: tuple[Point, ...]

    @property
    def sections(self) -> tuple[Point, ...]:
        return self.parts


def least(values: Iterable[Any]) -> Any:
    """Of floats, or of casadi symbols."""
    return reduce(
        lambda a, b: min(a, b) if isinstance(a, float) and isinstance(b, float) else ca.fmin(a, b), values
    )


def whole(sections: Sequence[Point]) -> Point:
    """A unit's point. Its flows, head and efficiency are its first section's, and its distances the least."""
    first, last = sections[0], sections[-1]
    if first is last:
        return first
    point = _TrainPoint(
        *first._replace(
            discharge_pressure=last.discharge_pressure,
            discharge_temperature=last.discharge_temperature,
            power=sum(section.power for section in sections),
            surge_distance=least(section.surge_distance for section in sections),
            choke_distance=least(section.choke_distance for section in sections),
            net_flow=last.net_flow,
        )
    )
    point.parts = tuple(sections)
    return point


def from_numbers(numbers: Sequence[float]) -> Point:
    """A unit's point, from the fields of each of its sections in turn."""
    if len(numbers) == POINT_WIDTH:
        return Point._make(numbers)
    return whole([Point._make(numbers[k : k + POINT_WIDTH]) for k in range(0, len(numbers), POINT_WIDTH)])


@dataclass(frozen=True)
class Train:
    compressor: Compressor
    machines: tuple[Machine, ...]
    coolant: float
    valve: Callable[[Any], Any]  # by the setting: the loss of a throttle ahead of it, as a machine's losses

    def suction_loss(self, speed: Any) -> Any:
        return self.first.suction_loss + self.valve(speed)

    @property
    def first(self) -> Machine:
        return self.machines[0]

    @property
    def last(self) -> Machine:
        return self.machines[-1]

    def cooled(self, machine: Machine, temperature: Any) -> Any:
        return temperature - machine.cooling * (temperature - self.coolant)

    def point(
        self,
        flows: Sequence[Any] | None,
        net: Any,
        speed: Any,
        ps: Any,
        ts: Any,
        fouling: Any,
        heavier: Any = 1.0,
    ) -> Point:
        """At rest, with these mass flows through its sections.

        With None, each anti-surge controller makes up what the net flow lacks to reach its control line.
        """
        points: list[Point] = []
        for k, machine in enumerate(self.machines):
            if k:
                before, left = self.machines[k - 1], points[-1]
                ps = after_loss(left.discharge_pressure, before.discharge_loss + machine.suction_loss, net)
                ts = self.cooled(before, left.discharge_temperature)
            given = speed, ps, ts, fouling, heavier
            flow = ca.fmax(net, machine.control_flow(*given)) if flows is None else flows[k]
            points.append(machine.point(flow, net, *given))
        return whole(points)

    def without_recycle(self, flow: float, speed: float, ps: float, ts: float, fouling: float) -> Point:
        point = self.point([flow] * len(self.machines), flow, speed, ps, ts, fouling)
        return from_numbers([float(x) for section in point.sections for x in section])

    def rating(self, temperature: float) -> Rating:
        each = [machine.rating(temperature) for machine in self.machines]
        return Rating(
            whole([rating.point for rating in each]),
            sum(rating.torque for rating in each),
            sum(rating.inertia for rating in each),
            tuple(gain for rating in each for gain in rating.recycle_gains),
        )


def after_loss(pressure: Any, loss: Any, flow: Any) -> Any:
    return ca.fmax(pressure - loss * flow**2, _LEAST_PRESSURE * pressure)
