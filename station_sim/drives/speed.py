"""A driver whose governor holds the compressor's speed, such as a motor with a variable-speed drive."""

from typing import Any

from lowlevel import SpeedLoop
from station_sim.drives.base import OVERLOAD, Drive, Governor, LoadLine
from station_sim.machine import Point, Rating

_RESPONSE = 0.6  # s, at a slowness of one
_MOST_TORQUE = 1.5  # of the rated torque


class SpeedDrive(Drive):
    def setpoint(self, point: Point, air: Any) -> Any:
        return point.speed

    def settle(self, setpoint: float, line: LoadLine, air: float) -> Point:
        return line(setpoint)

    def speeds(self, held: float | None) -> tuple[float, float]:
        return (held, held) if held else self.compressor.speed_range

    def setpoint_change(self, point: Point, speed_change: float, power_change: float) -> float:
        return point.speed * speed_change

    def governor(self, start: Point, air: float, running: bool, shaft: Rating) -> Governor:
        return _Governor(self, shaft, start.power / start.speed if running else 0.0)


class SpeedByPosition(SpeedDrive):
    """It shows its setting as a share of its range."""

    meters = ("position",)

    def readings(self, governor: Governor, speed: float) -> tuple[float, ...]:
        return (max(self.compressor.actuator.position(speed), 0.0),)


class _Governor(Governor):
    def __init__(self, drive: Drive, shaft: Rating, torque: float) -> None:
        self._loop = SpeedLoop(shaft.inertia, _RESPONSE * drive.settings.slowness, torque)
        self._most_torque, self._low = _MOST_TORQUE * shaft.torque, drive.compressor.speed_range[0]

    def update(
        self, setpoint: float, speed: float, max_power: float | None, air: float, running_up: bool, dt: float
    ) -> float:
        most = self._most_torque
        if max_power is not None:
            most = min(most, OVERLOAD * max_power / max(speed, self._low))
        torque = self._loop.update(setpoint, speed, most, dt)
        self.at_limit = torque >= most
        return torque

    def trip(self, dt: float) -> None:
        self._loop.trip()

    def actual(self, speed: float) -> float:
        return speed
