"""What every kind of drive has to say for itself. It knows a shaft's speed and power, and no map."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

from station_model import Compressor
from station_model.actuators import Actuator
from station_sim.machine import Point, Rating
from station_sim.spec import Settings, UnitTruth

LoadLine = Callable[[float], Point]  # where a unit settles at each speed, with the rest of the station held

OVERLOAD = 1.03  # a driver gives this much of its power limit, so that asking for more shows as a crossing


class Governor(ABC):
    """A drive in time."""

    at_limit = False  # it can give no more power

    @abstractmethod
    def update(
        self, setpoint: float, speed: float, max_power: float | None, air: float, running_up: bool, dt: float
    ) -> float:
        """The drive's effort, which is usually the torque on the shaft. `air` is the ambient temperature."""

    @abstractmethod
    def trip(self, dt: float) -> None:
        """In place of `update`, for as long as the unit is stopped."""

    @abstractmethod
    def actual(self, speed: float) -> float:
        """The present value of what the setpoint sets."""


class Drive(ABC):
    """A drive at a steady state. Where an argument is Any, it may be a casadi symbol."""

    meters: ClassVar[tuple[str, ...]] = ()  # the signals that it adds to a unit's
    lag = 0.0  # s that it adds to the plant that the master sees, at a slowness of one
    convex = True  # its cost in its load, so that the nearest optimum is the best one
    slowest_on_map = 0.5  # of the lowest running speed; below it the map is scaled by the fan laws

    def __init__(self, compressor: Compressor, truth: UnitTruth, rating: Rating, settings: Settings) -> None:
        self.compressor, self.settings = compressor, settings

    @staticmethod  # noqa: B027 - most drives have nothing to check
    def check(compressor: Compressor, truth: UnitTruth) -> None:
        """Raises InputError for a truth that this kind cannot run with."""

    @staticmethod
    def valve(actuator: Actuator, truth: UnitTruth, setting: Any) -> Any:
        """The share of the suction pressure that a valve ahead of the machine takes, at the rated flow."""
        return 0.0

    @property
    def play_scale(self) -> float:
        """The change of setpoint of which its play is a share."""
        return self.compressor.speed_range[1]

    def shaft_speed(self, setting: Any) -> Any:
        return setting

    def readings(self, governor: Governor, speed: float) -> tuple[float, ...]:
        """The true values of its `meters`."""
        return ()

    def acceleration(self, effort: Any, speed: Any, free: Any) -> Any:
        """The rate of change of `speed`. `free` is that of a shaft on which the effort is a torque."""
        return free

    @abstractmethod
    def setpoint(self, point: Point, air: Any) -> Any:
        """The setpoint that holds the unit at this point."""

    @abstractmethod
    def settle(self, setpoint: float, line: LoadLine, air: float) -> Point:
        """Where the unit settles with this setpoint."""

    @abstractmethod
    def speeds(self, held: float | None) -> tuple[float, float]:
        """The speeds at which it may run. `held` is its setpoint in manual."""

    def margins(self, point: Point, air: Any, low: Any, high: Any) -> list[Any]:
        """What must be positive for the setpoint to be within these ends, unless `speeds` sees to that."""
        return []

    @abstractmethod
    def setpoint_change(self, point: Point, speed_change: float, power_change: float) -> float:
        """Roughly, the change of setpoint that goes with these relative changes."""

    @abstractmethod
    def governor(self, start: Point, air: float, running: bool, shaft: Rating) -> Governor: ...
