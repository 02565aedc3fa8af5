"""A unit's metered power against its driver's limits. It needs no model, so it backs up the bounds."""

import math
from collections.abc import Mapping

from supervisor.guards import constants as const
from supervisor.guards.unit import Unit


class PowerCheck:
    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self._high = self._low = 0.0  # filtered: power over its maximum, and its minimum over power
        self._unseen_for = 0.0
        self.past = 0  # +1 above its limit and -1 below its minimum, where its own bias is to blame
        self.held = False  # at a limit, so that it cannot be expected to follow
        self.capped = False  # its power is metered, and a controller may be keeping that down

    def check(self, values: Mapping[str, float], bias: float, dt: float, *, free: bool) -> str | None:
        """The fault, if there is one."""
        unit, power, speed = self._unit, values.get(self._unit.power), self._unit.setting(values)
        if not free:  # one that stops runs down
            self._high = self._low = 0.0
        elif power is not None and power > 0 and speed is not None:
            self._unseen_for, weight = 0.0, min(dt / const.QUICK_LAG, 0.5)
            ambient = values.get("ambient_temperature")
            most = unit.compressor.power_limit(ambient, unit.within_range(speed)) or math.inf
            most = min(float(most), values.get(unit.available_power) or math.inf)
            self._high += (power / most - self._high) * weight
            self._low += (min(unit.compressor.power_floor(ambient) / power, 2.0) - self._low) * weight
        else:
            self._unseen_for += dt
            if self._unseen_for > max(
                const.LINGER, const.FEW_READINGS * dt
            ):  # a few must not hide a crossing
                self._high = self._low = 0.0
        enforced = unit.compressor.limit_controllers
        floored = "min_power" in enforced and self._low > const.FULL_LOAD
        self.held = self._high > const.FULL_LOAD or floored or bool(values.get(unit.at_limit))
        acting = values.get(unit.at_limit, "max_power" in enforced)
        self.capped = bool(self.held and self._high and acting and not floored)
        side = (bias > 0 and "max_power" not in enforced) - (bias < 0 and "min_power" not in enforced)
        band = -const.POWER_BAND if self.past else const.POWER_BAND
        crossed = (self._high if bias > 0 else self._low) > 1 + band
        self.past = side * crossed
        return {1: "unit_overloaded", -1: "unit_underloaded"}.get(self.past)
