"""Inlet guide vanes swirl the gas ahead of the impeller. The map has a line for each angle."""

import math
from dataclasses import dataclass
from typing import Any, Self

from station_model.actuators.kind import FixedSpeed


@dataclass(frozen=True)
class GuideVanes(FixedSpeed):
    angles: tuple[float, float]  # rad, at positions of 0 and 100 %
    words, shown_in = "vane angle", "deg"
    key, example = "guide_vanes", '["60 deg", "0 deg"]'
    note = "the map's angles at positions of 0 and 100 %"

    @classmethod
    def stated(cls, speed: float, value: tuple[float, float]) -> Self:
        return cls(speed, value)

    def at_angle(self, angle: Any) -> Any:
        """The setting at which a line of the map is fitted."""
        shut, wide = self.angles
        return self.at((angle - shut) / (wide - shut))

    def shown(self, setting: Any) -> Any:
        shut, wide = self.angles
        return math.degrees(1.0) * (shut + self.position(setting) * (wide - shut))
