"""A motor of fixed speed, whose load is set by a positioner: on guide vanes, or on a suction throttle.

The unit's `speed` is then its actuator's setting. Below the range of settings, the actuator is at 0 % and
the shaft is running up or down.
"""

import math
from typing import Any

import casadi as ca

from station_model.actuators import Actuator
from station_sim.drives.base import Governor
from station_sim.drives.speed import SpeedByPosition
from station_sim.machine import Point, Rating
from station_sim.spec import UnitTruth

_STROKE = 20.0  # s for the whole travel, at a slowness of one


class FixedSpeedDrive(SpeedByPosition):
    """By itself it has guide vanes, which the map describes."""

    lag = 1.0
    slowest_on_map = 1.0

    @property
    def play_scale(self) -> float:
        low, high = self.compressor.speed_range
        return high - low

    def shaft_speed(self, setting: Any) -> Any:
        return self.compressor.actuator.shaft_speed(setting) * min(
            setting / self.compressor.speed_range[0], 1
        )

    def acceleration(self, effort: Any, speed: Any, free: Any) -> Any:
        """The effort is the setting that the positioner heads for."""
        return ca.if_else(effort > 0, (effort - speed) / (self.lag * self.settings.slowness), free)

    def governor(self, start: Point, air: float, running: bool, shaft: Rating) -> Governor:
        return _Positioner(self)


class ThrottledDrive(FixedSpeedDrive):
    convex = False  # the first throttling saves least, so it pays to leave it all to one unit

    @staticmethod
    def valve(actuator: Actuator, truth: UnitTruth, setting: Any) -> Any:
        """A butterfly valve. The gas of other units passes round it while its own stands."""
        opening = 1 - ca.cos(math.pi / 2 * ca.fmax(actuator.position(setting), 0))
        area = truth.throttle.least_area + (1 - truth.throttle.least_area) * opening
        return truth.throttle.open_loss / area**2 * ca.fmin(setting / actuator.range[0], 1) ** 4


class _Positioner(Governor):
    """It knows nothing of the motor's power, so only a limit controller keeps that down."""

    def __init__(self, drive: FixedSpeedDrive) -> None:
        self._low, self._lead = drive.compressor.speed_range[0], drive.play_scale * drive.lag / _STROKE

    def update(
        self, setpoint: float, speed: float, max_power: float | None, air: float, running_up: bool, dt: float
    ) -> float:
        return min(max(setpoint, speed - self._lead), max(speed + self._lead, self._low))

    def trip(self, dt: float) -> None:
        pass

    def actual(self, speed: float) -> float:
        return speed
