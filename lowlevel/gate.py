"""The bias gate: all that stands between a supervisor's writes and the station's controls."""

import math
from collections.abc import Sequence


class BiasGate:
    """Limits each bias and its rate, and lets it through only while enabled and the heartbeat changes.

    When the gate shuts it forgets every request and takes all biases to zero together, in proportion, at
    `fallback_share` of the rate limit. A request made while the watchdog is tripped waits one watchdog time
    for the heartbeat, so that a supervisor can write its biases first. To repeat it does not prolong the
    wait, since a controller cannot see that.

    Limits, rates and requests are all in the bias's own unit, be that a speed, a distance to surge, a flow
    or a power. docs/commissioning.md has the same gate in Structured Text.
    """

    def __init__(
        self,
        limits: Sequence[float],
        rates: Sequence[float],
        watchdog: float,
        *,
        enabled: bool = True,
        fallback_share: float = 0.1,
    ) -> None:
        self.limits, self.rates = tuple(limits), tuple(rates)
        self.watchdog = watchdog  # seconds, on the clock that `update` is given
        self.fallback_share = fallback_share
        self.enabled = enabled
        self.alive = False  # no heartbeat yet
        self.heartbeat = 0.0
        self.applied = [0.0] * len(self.limits)
        self._requests: list[float | None] = [None] * len(self.limits)
        self._absolute = [False] * len(self.limits)
        self._written = [0.0] * len(self.limits)
        self._time = self._last_beat = 0.0

    @property
    def open(self) -> bool:
        return self.enabled and self.alive

    def request(self, unit: int, value: float, *, absolute: bool = False) -> None:
        """Ask for a bias, or with `absolute` for a setpoint. What is not a number is ignored."""
        if not math.isfinite(value) or (value, absolute) == (self._requests[unit], self._absolute[unit]):
            return
        cleared = absolute and value <= 0  # no setpoint at all, so the unit falls back to the local one
        self._requests[unit] = None if cleared else value
        self._absolute[unit], self._written[unit] = absolute, self._time

    def requested(self, unit: int) -> float | None:
        """What was last written, unless the gate has forgotten it."""
        return self._requests[unit]

    def beat(self, value: float) -> None:
        """Any change of value is a heartbeat."""
        if math.isfinite(value) and value != self.heartbeat:
            self.heartbeat, self._last_beat, self.alive = value, self._time, True

    def enable(self, enabled: bool) -> None:
        if enabled != self.enabled:
            self.enabled = enabled
            self._forget()

    def drop(self, unit: int) -> None:
        """The unit has stopped or gone to manual, so no bias reaches it."""
        self._requests[unit], self.applied[unit] = None, 0.0

    def update(self, local: Sequence[float], dt: float) -> list[float]:
        """The biases to apply. `local`, the master's own setpoints, matters only to absolute requests."""
        if self.alive and self._time - self._last_beat >= self.watchdog:
            self.alive = False
            self._forget()
        self._time += dt
        is_open = self.enabled and self.alive
        falling = []
        for unit, request in enumerate(self._requests):
            if request is not None and is_open:
                limit, step = self.limits[unit], self.rates[unit] * dt
                wanted = request - local[unit] if self._absolute[unit] else request
                now = self.applied[unit]
                self.applied[unit] = min(max(wanted, -limit, now - step), limit, now + step)
                continue
            if request is not None and self._time - self._written[unit] > self.watchdog:
                self._requests[unit] = None
            if self.applied[unit]:
                falling.append(unit)
        if falling:
            time_left = max(abs(self.applied[u]) / self.rates[u] for u in falling) / self.fallback_share
            for unit in falling:
                self.applied[unit] = self.applied[unit] * (1 - dt / time_left) if time_left > dt else 0.0
        return self.applied

    def _forget(self) -> None:
        self._requests = [None] * len(self.limits)
