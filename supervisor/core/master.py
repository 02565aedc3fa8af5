"""Whether the master loop is at a limit. Its limits are not in the station file."""

import math
from collections.abc import Mapping

from station_model import Station
from supervisor.core.lasting import Lasting
from supervisor.core.unit import Unit

_AT_END_FOR, _INSIDE_FOR = 15.0, 90.0  # process seconds, at the end of a speed range and inside it
_SHUT_OUT_FOR = 20.0  # the same inside it, where our setpoints may be what keeps it from acting
_MOST_OFFSET = 0.03  # between our meter of delivery and the master's own
_FIRST_LOOK, _OFFSET_RATE = 60.0, 2e-5  # it is taken as found for these seconds, then follows this slowly


class MasterCheck:
    """A working integrator moves while there is an error, unless the error is only in our view of it."""

    def __init__(self, station: Station, units: list[Unit]) -> None:
        self._units = units
        self._sign = -1.0 if station.controls == "suction_pressure" else 1.0
        self._least = 0.005 if station.controls == "flow" else 0.0015
        self._shortfall = self._noise = self._last = 0.0
        self._watched_for = 0.0
        self._offset = 0.0  # the shortfall that the master is content with
        self._stood_at = math.inf
        self._lowest, self._highest = math.inf, -math.inf
        self._stuck = Lasting()
        self._absolute = any(unit.takes_setpoint for unit in units)
        self.shut_out = False
        self.wants = 0  # +1 while it is stuck and wants more speed, -1 for less

    @property
    def miss(self) -> float:
        """By what share of demand delivery is off."""
        return abs(self._shortfall - self._offset)

    def check(self, values: Mapping[str, float], resolution: float, dt: float) -> None:
        """`resolution` is that of the signal `delivered`."""
        try:
            demand, delivered, master = values["demand"], values["delivered"], values["master_speed"]
        except KeyError:
            return
        if demand <= 0 or dt <= 0:
            return
        shortfall = min(max(self._sign * (demand - delivered) / demand, -1.0), 1.0)
        self._noise += 0.05 * (min(abs(shortfall - self._last), 0.02) - self._noise)
        self._shortfall += min(dt / 10.0, 0.3) * (shortfall - self._shortfall)
        self._last, error = shortfall, self._shortfall - self._offset
        direction = 1 if error > 0 else -1

        speed, top = self._units[0].base_speed(master), self._units[0].top
        self._lowest, self._highest = min(self._lowest, speed), max(self._highest, speed)
        moved = abs(speed - self._stood_at) > (2e-3 if self.wants or self.shut_out else 2e-4) * top
        if moved:
            self._stood_at = speed
        at_end = self._at_end(master, direction)
        if not (at_end or self.wants or self.shut_out) and abs(self._shortfall) < _MOST_OFFSET:
            self._watched_for += dt
            step = math.inf if self._watched_for < _FIRST_LOOK else _OFFSET_RATE * dt
            self._offset += min(max(error, -step), step)

        # A limit is never short of where the master has been, give or take an operator's change to it.
        beyond = self._highest - speed if direction > 0 else speed - self._lowest
        plausible = self._absolute or beyond < 2e-3 * top
        least = self._least if at_end else 2 * self._least if plausible else 2 * _MOST_OFFSET
        least = (least + self._noise) * (0.5 if self.wants else 1.0) + min(resolution / demand, _MOST_OFFSET)
        lasted = self._stuck.update(not moved and abs(error) > least, dt)
        enough = _AT_END_FOR if at_end else _SHUT_OUT_FOR if self._absolute else _INSIDE_FOR
        self.wants = direction if lasted >= enough else 0
        self.shut_out = not moved and (self.shut_out or bool(self._absolute and self.wants and not at_end))

    def _at_end(self, master: float, direction: int) -> bool:
        return any(
            u.base_speed(master) >= 0.998 * u.top if direction > 0 else u.base_speed(master) <= 1.002 * u.low
            for u in self._units
        )
