"""Which units run, and which of them are under the master loop."""

import math
from collections.abc import Mapping

from station_model.running import STANDING, signs_of_work, turning
from supervisor.guards import constants as const
from supervisor.guards.unit import Unit


class RunState:
    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self.running = self.automatic = True
        self._seen_running = False
        self._seen = False
        self.switched_at = -math.inf  # when it was last seen to start or stop
        self.running_up = False  # it has gained speed, but does not run yet
        self._lowest, self._reached = math.inf, -math.inf  # since it last ran

    def see(self, good: Mapping[str, float], now: float) -> None:
        """A stopped unit's signals may read anything, so its flag and its speed must not contradict it."""
        unit, was = self._unit, self.running
        flag, speed = good.get(unit.running), float(turning(unit.sections, good))
        if flag == 0.0:
            self.running = False
        elif math.isnan(speed):  # if it is taken to run, its bad speed signal holds the station
            self.running = bool(flag) or (was and self._works(good) is not False)
        elif speed < STANDING and self._seen_running and self._works(good):
            self.running = True  # it is the speed signal that has failed
        else:
            self.running = speed > (const.STOPPED if was else const.STARTED)
        if self.running != was and self._seen:
            self.switched_at = now
        self._watch_run_up(speed)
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

    def _watch_run_up(self, speed: float) -> None:
        """Only a speed that is new counts, as a stopped unit's signal may jump about."""
        if self.running:
            self._lowest, self._reached = math.inf, -math.inf
        self._lowest = min(self._lowest, speed)
        self.running_up = speed > max(self._lowest, self._reached) + const.RUN_UP
        if self.running_up:
            self._reached = speed

    def _works(self, good: Mapping[str, float]) -> bool | None:
        """What its power and its gas say, or None where they disagree or cannot be read."""
        signs = {bool(sign) for sign in signs_of_work(self._unit.sections, good) if not math.isnan(sign)}
        return signs.pop() if len(signs) == 1 else None
