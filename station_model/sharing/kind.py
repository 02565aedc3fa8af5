"""What every kind of sharing has to say for itself.

The plant holds `x - bias` equal across its running units, where `x` is the shared variable.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple


class UnitState(NamedTuple):
    """One unit at a steady state, as floats, arrays or casadi symbols."""

    speed: Any
    flow: Any  # through the machine, as its meter gives it: m3/s at suction, or kg/s
    power: Any
    surge_distance: Any  # right of the map's surge line, as a fraction of the surge flow
    position: Any = math.nan  # of its actuator


class Uncertainty(NamedTuple):
    """How far the plant's `x` may be from `Sharing.nominal` before it has been seen: standard deviations."""

    slope: float = 0.0  # as a fraction
    bend: float = 0.0  # the change in slope over the whole of x
    twist: float = 0.0  # the same for the bend
    air: float = 0.0  # of x, for each kelvin of ambient temperature
    speed: float = 0.0  # of x, for a doubling of the compressor's speed
    drift: float = 0.0  # of x, in an hour


@dataclass(frozen=True)
class Sharing:
    name: str  # in the station file, and of the unit's signal that gives x
    baseline: str  # the station with no bias, in words
    nominal: Callable[[UnitState], Any]  # x, but for a constant and what `uncertainty` allows for
    uncertainty: Uncertainty
    bias_example: str
    # The key of a unit's range of setpoints, where the plant adds the bias to the master's output.
    # None where a slow loop trims the speeds instead, so that only differences between biases act.
    setpoint_range: str | None = None
    rests_on_control_line: bool = False  # x stops falling with the load once the unit recycles
    in_series: int = 1  # how x answers a unit's load among units that carry the same gas: 1, -1, or 0 for not

    @property
    def trims(self) -> bool:
        return self.setpoint_range is None

    @property
    def frees_speed(self) -> bool:
        """Nothing sets the compressor's speed: it follows from the power."""
        return self.setpoint_range == "turbine_speed_range"

    @property
    def takes_speed(self) -> bool:
        """The master's output may be a speed."""
        return self.setpoint_range in (None, "speed_range")

    @property
    def serves_fixed_speed(self) -> bool:
        return self.setpoint_range in (None, "position_range")
