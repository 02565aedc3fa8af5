"""How far delivery is off demand. Everything that asks reads it here."""

import math
from collections.abc import Mapping

from station_model.master import Loop
from supervisor.guards import constants as const
from supervisor.guards.filters import Offset, Usual


class Delivery:
    """One loop's. `shortfall` is a fraction of its setpoint, positive where it wants more of the units."""

    def __init__(self, loop: Loop) -> None:
        self.loop = loop
        self.known = False
        self.noise = 0.0  # the standard deviation of `shortfall`
        self._filtered = self._last = 0.0
        self._variance = Usual()
        self._offset = Offset()  # what the master loop is content with
        self._usual = Offset()  # size of the shortfall: a master loop lags behind headers that drift

    @property
    def error(self) -> float:
        """The shortfall as it was last read, with no filter and no offset."""
        return self._last

    @property
    def shortfall(self) -> float:
        return self._filtered - self._offset.value

    @property
    def caught_up(self) -> bool:
        return abs(self.shortfall) < max(const.FLOW_SHORT + 2 * self.noise, 2 * self._usual.value)

    @property
    def stray(self) -> float:
        """By how much it is further off than it usually is."""
        return max(abs(self.shortfall) - self._usual.value, 0.0)

    def beyond_noise(self, deviations: float) -> float:
        """The shortfall, less this many standard deviations."""
        return math.copysign(max(abs(self.shortfall) - deviations * self.noise, 0.0), self.shortfall)

    def see(self, values: Mapping[str, float], dt: float) -> None:
        demand, delivered = values.get(self.loop.setpoint), values.get(self.loop.measured)
        self.known = bool(demand) and delivered is not None
        if not demand or delivered is None or dt <= 0:
            return
        now = min(max(self.loop.sign * (demand - delivered) / demand, -1.0), 1.0)
        step, self._last = now - self._last, now
        weight = 1 - math.exp(-dt / const.QUICK_LAG)
        if abs(step) > const.DELIVERY_JUMP + 5 * math.sqrt(2 * self._variance.value):
            self._filtered, step = now, const.DELIVERY_JUMP
        self._variance.see(step**2 / 2)
        self._filtered += weight * (now - self._filtered)
        self.noise = math.sqrt(self._variance.value * weight / (2 - weight))

    def calibrate(self, dt: float) -> None:
        """For while the master loop is free to act: what it then leaves is between its meter and ours."""
        if self.known and abs(self._filtered) < const.MOST_DELIVERY_OFFSET:
            self._offset.see(self._last, dt)
            self._usual.see(abs(self.shortfall), dt)
