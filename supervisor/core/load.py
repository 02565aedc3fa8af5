"""A unit's metered power against its driver's limits, for when the model or the ramp has fallen short."""

from collections.abc import Mapping

from supervisor.core.unit import Unit

_CROSSED, _NO_ROOM, _FULL_LOAD = 1.005, 0.995, 0.98  # of the way to a limit
_SMOOTHING = 3.0  # seconds
_GAP = 10.0  # seconds: a few bad samples must not hide a crossing
_WARY = 120.0  # seconds: the model that led there is wrong until a steady state has corrected it


class LoadCheck:
    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self._high = self._low = 0.0  # filtered: power over its maximum, and its minimum over power
        self.over = self.under = False  # and its own bias is to blame
        self._wary_for = self._unseen_for = 0.0

    @property
    def lately_crossed(self) -> bool:
        return self._wary_for > 0

    @property
    def full(self) -> bool:
        return self._high > _FULL_LOAD

    @property
    def can_rise(self) -> bool:
        return self._high < _NO_ROOM

    @property
    def can_fall(self) -> bool:
        return self._low < _NO_ROOM

    def needs(self, bias: float) -> bool:
        """Whether this bias is what keeps the unit off a limit."""
        return self.full if bias < 0 else bias > 0 and self._low > _FULL_LOAD

    def check(self, values: Mapping[str, float], bias: float, dt: float, *, free: bool) -> str | None:
        """The fault, if there is one."""
        unit, weight = self._unit, min(dt / _SMOOTHING, 0.5)
        power, speed = values.get(unit.power), values.get(unit.speed)
        most = (
            unit.power_limit(values.get("ambient_temperature"), unit.within_range(speed)) if speed else None
        )
        self._unseen_for = self._unseen_for + dt if power is None or speed is None else 0.0
        brief_gap = free and 0 < self._unseen_for <= max(_GAP, dt)
        if power is None or most is None or most <= 0:
            self._high = self._high if brief_gap else 0.0
        else:
            self._high += (power / float(most) - self._high) * weight
        if power is None or power <= 0 or not unit.min_power or not free:  # one that stops runs down
            self._low = self._low if brief_gap else 0.0
        else:
            self._low += (min(unit.min_power / power, 2.0) - self._low) * weight
        self.over = bias > 0 and self._high > (_NO_ROOM if self.over else _CROSSED)
        self.under = bias < 0 and self._low > (_NO_ROOM if self.under else _CROSSED)
        self._wary_for = _WARY if self.over or self.under else self._wary_for - dt
        return "unit_overloaded" if self.over else "unit_underloaded" if self.under else None
