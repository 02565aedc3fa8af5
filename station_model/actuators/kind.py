"""What every kind of actuator has to say for itself.

A unit has one *setting*, which its map takes beside the flow, and more of which is more load. It is the
shaft's speed where that varies. At a fixed speed it is an equivalent speed, in proportion to the position, so
that one map, one solver and one set of limits serve every kind.
Values may be floats, arrays or casadi symbols.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from station_model.maps.model import CompressorMap

TRAVEL = 0.25  # of the top setting: the full travel of vanes or a valve does about as much as this in speed


class Actuator(ABC):
    words: ClassVar[str]  # what people call its setting
    signal: ClassVar[str]  # the name of the unit's signal that gives the setting
    shown_in: ClassVar[str]  # the unit of `shown`
    valve_spread: ClassVar[tuple[float, ...]] = ()  # standard deviations of what `valve` learns, if any

    @property
    @abstractmethod
    def range(self) -> tuple[float, float]:
        """Of the setting: at positions of 0 and 100 %."""

    @abstractmethod
    def setting(self, reading: Any) -> Any:
        """From the value of its `signal`. The two are in a straight line."""

    @abstractmethod
    def shaft_speed(self, setting: Any) -> Any:
        """While it runs."""

    @abstractmethod
    def shown(self, setting: Any) -> Any:
        """As people read it on a map."""

    def position(self, setting: Any) -> Any:
        low, high = self.range
        return (setting - low) / (high - low)

    def at(self, position: Any) -> Any:
        low, high = self.range
        return low + position * (high - low)

    def felt(self, setting: Any) -> Any:
        """The part of the setting that changes the machine itself."""
        return setting

    def chart(self, fitted: CompressorMap) -> CompressorMap:
        """The map in the setting, from one fitted to the datasheet's points."""
        return fitted

    def valve(self, setting: Any, learned: Any) -> Any:
        """The head that a valve ahead of the machine takes at its design flow, in J/kg."""
        return 0.0


@dataclass(frozen=True)
class FixedSpeed(Actuator):
    speed: float
    signal = "position"
    key: ClassVar[str]  # of the station file, beside `fixed_speed`
    example: ClassVar[str]  # of that key's value
    note: ClassVar[str]  # that `init` writes behind it

    @classmethod
    def stated(cls, speed: float, value: Any) -> Self:
        """From the values of `fixed_speed` and of its `key`."""
        return cls(speed)

    @property
    def range(self) -> tuple[float, float]:
        return (1 - TRAVEL) * self.speed, self.speed

    def setting(self, reading: Any) -> Any:
        return self.at(reading)

    def shaft_speed(self, setting: Any) -> Any:
        return self.speed + 0 * setting
