"""Each unit's position is the master's output plus its bias, both as shares of its travel."""

from collections.abc import Callable, Sequence
from typing import Any

from station_sim.machine import Point
from station_sim.network import Conditions, Network, SteadyState
from station_sim.sharing.direct import DirectSharing, Place, Trimmer


class PositionSharing(DirectSharing):
    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._travels = [high - low for low, high in network.setpoint_ranges]
        self.lines, self.scales = ((0.0, 1.0),) * len(self._travels), [1.0] * len(self._travels)

    def offsets(self, biases: Sequence[float]) -> list[float]:
        return [bias * travel for bias, travel in zip(biases, self._travels, strict=True)]

    def shared(self, i: int, point: Point, air: Any) -> Any:
        return self.network.trains[i].compressor.actuator.position(point.speed)

    def place(self, conditions: Conditions, level: float, biases: Sequence[float]) -> Place:
        return self.at_setpoints(conditions, level, self.offsets(biases))

    def master_and_offsets(
        self, conditions: Conditions, level: float, biases: tuple[float, ...], points: Sequence[Point]
    ) -> tuple[float, tuple[float, ...]]:
        return level, tuple(self.offsets(biases))

    def bias_for_distance(self, i: int, point: Point, distance: float) -> float:
        return super().bias_for_distance(i, point, distance) / self._travels[i]

    def setpoint_rate(self, i: int) -> float:
        return super().setpoint_rate(i) * self._travels[i]

    def trimmer(self, conditions: Conditions, start: SteadyState) -> Trimmer:
        return _Scaled(self)


class _Scaled(Trimmer):
    def __init__(self, sharing: PositionSharing) -> None:
        self._sharing = sharing

    def offsets(
        self, biases: list[float], points: Sequence[Point], rooms: Callable[[], list[Any]], dt: float
    ) -> list[float]:
        return self._sharing.offsets(biases)
