"""A unit's anti-surge controller: it opens the recycle valve fast and closes it slowly."""

from lowlevel.pi import PI

_KP, _KI = 0.5, 0.6  # for a valve that passes about twice the surge flow when fully open
_CLOSING_RATE = 0.01  # of full travel, a second
_SAFETY_LINE = 0.6  # of the margin; a unit that is about to cross it has its valve thrown open
_THROW_RATE = 1.0  # of full travel a second, on the surge line
_LOOK_AHEAD = 2.0  # seconds: about what the valve and the volumes take to answer


class AntiSurge:
    """Holds the distance to surge (a fraction of the surge flow) at `margin` or more."""

    def __init__(self, margin: float, valve: float = 0.0, distance: float | None = None) -> None:
        self.margin = margin
        self._pi = PI(_KP, _KI)
        self._distance = margin if distance is None else distance
        self._resting = False  # the valve is shut, and the PI loop was left out
        self.track(valve, self._distance)

    @property
    def valve(self) -> float:
        return self._pi.output

    def update(self, distance: float, dt: float) -> float:
        safety = _SAFETY_LINE * self.margin
        rate = (distance - self._distance) / dt
        ahead = distance + _LOOK_AHEAD * rate if rate < 0 else distance
        push = _KP * (self._distance - distance) + _KI * (self.margin - distance) * dt
        if self._pi.output == 0 and ahead >= safety and push < 0:  # the usual case, so worth making quick
            self._distance, self._resting = distance, True
            return 0.0
        if self._resting:
            self.track(0.0, self._distance)
        self._distance, low = distance, self._pi.output - _CLOSING_RATE * dt
        if ahead < safety:
            depth = min(1.0, 1 - ahead / safety) if safety > 0 else 1.0
            low = min(1.0, self._pi.output + _THROW_RATE * depth * dt)
        return self._pi.update(self.margin - distance, dt, max(low, 0.0), 1.0)

    def track(self, valve: float, distance: float) -> float:
        """The valve is set from elsewhere: by hand, or by the start and stop sequence."""
        self._distance, self._resting = distance, False
        self._pi.track(valve, self.margin - distance)
        return valve
