"""Which units run, and which of them are under the master loop."""

import math
from collections.abc import Mapping

from station_model import LocalGas
from station_model.running import turning
from supervisor.guards import constants as const
from supervisor.guards.unit import Unit

_LIGHTEST = LocalGas(
    const.LIGHTEST_GAS, 0.0, 0.0, 0.0
)  # at a temperature of 1; only its density is asked for


class RunState:
    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self.running = self.automatic = True
        self._seen_running = False
        self._seen = False
        self.switched_at = -math.inf  # when it was last seen to start or stop

    def see(self, good: Mapping[str, float], now: float) -> None:
        """A stopped unit's signals may read anything, so its flag and its speed must not contradict it."""
        unit, was = self._unit, self.running
        flag, speed = good.get(unit.running), float(turning(unit.sections, good))
        if flag == 0.0:
            self.running = False
        elif math.isnan(speed):  # if it is taken to run, its bad speed signal holds the station
            self.running = bool(flag) or (was and not self._idle(good))
        elif speed < const.DEAD_SPEED and self._seen_running and self._working(good):
            self.running = True  # it is the speed signal that has failed
        else:
            self.running = speed > (const.STOPPED if was else const.STARTED)
        if self.running != was and self._seen:
            self.switched_at = now
        self._seen = True
        self._seen_running = self.running and (self._seen_running or not math.isnan(speed))
        if self.running:
            self.automatic = bool(good.get(unit.automatic, self.automatic))

    def starting(self, now: float) -> bool:
        return self.running and now - self.switched_at < const.START_TIME

    def fault(self, now: float) -> str | None:
        """Why the unit takes no bias."""
        if not self.running:
            return "unit_stopped"
        return "unit_manual" if not self.automatic else "unit_starting" if self.starting(now) else None

    def _working(self, good: Mapping[str, float]) -> bool:
        """Only gas that is being compressed has a flow and a rise in pressure at once."""
        unit, part = self._unit, self._unit.parts[0]
        if part.ps not in good or part.pd not in good or good[part.pd] < const.WORKING_RATIO * good[part.ps]:
            return False
        mass = const.WORKING_FLOW * part.rough.surge_flow(unit.low) * good[part.ps] / const.LIGHTEST_GAS
        least_power = const.WORKING_POWER * mass * part.rough.surge_head(unit.low)
        if not part.metered:
            return good.get(unit.power, 0.0) > least_power
        flows = good.get(part.flow, 0.0) > self._reading(mass, good[part.ps])
        return flows and good.get(unit.power, math.inf) > least_power

    def _idle(self, good: Mapping[str, float]) -> bool:
        unit, part = self._unit, self._unit.parts[0]
        if not ((part.flow if part.metered else unit.power) in good and part.ps in good and part.pd in good):
            return False
        flow, ps = part.rough.surge_flow(unit.low), good[part.ps]
        still = good.get(part.flow, 0.0) < self._reading(const.IDLE_FLOW * flow * ps / const.LIGHTEST_GAS, ps)
        return still and good.get(unit.power, 0.0) < const.IDLE_POWER * ps * flow

    def _reading(self, mass_flow: float, ps: float) -> float:
        """What the flow meter would show of the lightest gas."""
        return self._unit.sections[0].meter.reading(mass_flow, _LIGHTEST, ps, 1.0)
