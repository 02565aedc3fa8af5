"""How a unit's load is changed. Each kind is one file."""

from station_model.actuators.guide_vanes import GuideVanes
from station_model.actuators.kind import Actuator, FixedSpeed
from station_model.actuators.speed import Speed
from station_model.actuators.suction_throttle import SuctionThrottle

__all__ = ["FIXED_SPEED_KINDS", "Actuator", "FixedSpeed", "GuideVanes", "Speed", "SuctionThrottle"]

FIXED_SPEED_KINDS: dict[str, type[FixedSpeed]] = {kind.key: kind for kind in (GuideVanes, SuctionThrottle)}
