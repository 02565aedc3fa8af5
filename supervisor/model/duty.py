"""What the station is asked for. Everything that asks whether the duty has changed asks here."""

import math
from typing import NamedTuple

from station_model import Station
from supervisor.model.conditions import Conditions, lift, scaled

NEW_DUTY = 0.02  # as `Duty.distance`: the best split hardly moves for less


class Duty(NamedTuple):
    """Flow and head are logarithms, so only the difference between two duties of one source has a meaning."""

    flow: float  # of the station's flow over its suction pressure
    head: float  # of the logarithm of its pressure ratio
    running: tuple[bool, ...]
    free: tuple[bool, ...]

    def distance(self, other: "Duty") -> float:
        """As a fraction of the flow, or of the speed that the head needs. Infinite for other units."""
        if (self.running, self.free) != (other.running, other.free):
            return math.inf
        return max(abs(self.flow - other.flow), abs(self.head - other.head) / 2)

    def differs(self, other: "Duty") -> bool:
        return self.distance(other) > NEW_DUTY

    def towards(self, other: "Duty", share: float) -> "Duty":
        flow, head = (
            self.flow + share * (other.flow - self.flow),
            self.head + share * (other.head - self.head),
        )
        return Duty(flow, head, other.running, other.free)


def changed(station: Station, found: Conditions, flow: float, head: float) -> Conditions:
    """With the flow and the head multiplied by these."""
    return scaled(found, 1.0, math.exp((head - 1) * lift(station, found)), flow)
