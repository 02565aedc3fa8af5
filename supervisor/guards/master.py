"""Whether the master loop is at a limit. Its limits are not in the station file."""

import math
from collections.abc import Callable, Mapping

from station_model import Station
from supervisor.guards import constants as const
from supervisor.guards.delivery import Delivery
from supervisor.guards.filters import OnDelay
from supervisor.guards.reset import Reset, ResetFit
from supervisor.guards.unit import Unit


class MasterCheck:
    """A working integrator moves while there is an error, unless the error is only in our view of it."""

    def __init__(self, station: Station, units: list[Unit]) -> None:
        self._units, self._key = units, station.master_key
        self._master = station.master
        self._loops = {loop: (Delivery(loop), ResetFit()) for loop in station.master.loops}
        self._absolute = any(unit.takes_setpoint for unit in units)
        self._stood_at = math.inf
        self._lowest, self._highest = math.inf, -math.inf
        self._stuck, self._lasted, self._calibrated = OnDelay(), 0.0, False
        self.delivery, self._fit = self._loops[station.master.main]  # of the loop that has the station
        self.shut_out = False
        self.wants = 0  # +1 while it is stuck and wants more, -1 for less

    @property
    def reset(self) -> Reset:
        """A pressure loop's says nothing of the flow, which a move upsets more."""
        return self._fit.reset if self.delivery.loop.on_flow else Reset()

    def rest(self) -> None:
        """With no unit running, nothing can be expected of it."""
        self.wants, self.shut_out, self._lasted = 0, False, self._stuck.update(0.0, 0.0)

    def check(self, values: Mapping[str, float], resolution: Callable[[str], float], dt: float) -> None:
        for each, _ in self._loops.values():
            each.see(values, dt)
        loop, master = self._master.active(values), values.get(self._key)
        if loop is not self.delivery.loop:
            self._fit.interrupt()
        self.delivery, self._fit = delivery, fit = self._loops[loop]
        if master is None or not delivery.known or dt <= 0:
            return
        direction = 1 if delivery.shortfall > 0 else -1
        setpoint, top = self._units[0].base_setpoint(master), self._units[0].setpoints[1]
        self._lowest, self._highest = min(self._lowest, setpoint), max(self._highest, setpoint)
        stuck = self.wants or self.shut_out
        moved = abs(setpoint - self._stood_at) > (const.MASTER_FREE if stuck else const.MASTER_STILL) * top
        if moved:
            self._stood_at = setpoint
        at_end = any(unit.at_end(master, direction) for unit in self._units)

        # A limit is never short of where the master has been, give or take an operator's change to it.
        beyond = self._highest - setpoint if direction > 0 else setpoint - self._lowest
        plausible = self._absolute or beyond < const.MASTER_FREE * top
        short, hidden = (
            const.FLOW_SHORT if loop.on_flow else const.PRESSURE_SHORT,
            resolution(loop.measured) / values[loop.setpoint],
        )
        least = short if at_end else 2 * short if plausible else 2 * const.MOST_DELIVERY_OFFSET
        margin = 2 * delivery.noise  # so that noise does not start the timer; nor does it stop it
        least = (least + margin) / 2 if self.wants else least if self._lasted else least + margin
        least += min(hidden, const.MOST_DELIVERY_OFFSET)
        self._lasted = self._stuck.update(not moved and abs(delivery.shortfall) > least, dt)
        suspect = self._lasted and self._calibrated  # such an error is no offset between meters
        acting = not (at_end or stuck or self._master.is_overruled(values))
        # On the way to a new demand its working setpoint ramps, so it does not act on the error that we see.
        if acting and loop.on_flow and abs(delivery.shortfall) < 2 * const.DELIVERY_JUMP:
            fit.see(setpoint / top, delivery.error, hidden, dt)
        else:
            fit.interrupt()
        if acting and not suspect:
            delivery.calibrate(dt)
            self._calibrated = True
        enough = const.STUCK_FOR if at_end or self._absolute else const.INSIDE_FOR
        self.wants = direction if self._lasted >= enough else 0
        self.shut_out = not moved and (self.shut_out or bool(self._absolute and self.wants and not at_end))
