"""A motor or a turbine changes the shaft's speed. How a gas generator leads to it is the sharing's matter."""

from dataclasses import dataclass
from typing import Any

from station_model.actuators.kind import Actuator
from station_model.units import RPM


@dataclass(frozen=True)
class Speed(Actuator):
    low: float
    high: float
    words, signal, shown_in = "speed", "speed", "rpm"

    @property
    def range(self) -> tuple[float, float]:
        return self.low, self.high

    def setting(self, reading: Any) -> Any:
        return reading

    def shaft_speed(self, setting: Any) -> Any:
        return setting

    def shown(self, setting: Any) -> Any:
        return setting / RPM
