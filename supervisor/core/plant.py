"""The plant's own troubles: units that stop or disobey, recycle, and a master loop at its limit."""

import math
from collections.abc import Mapping, Sequence

from station_model import Station
from supervisor.core.applied import AppliedBias, Following
from supervisor.core.ledger import LINGER, Ledger
from supervisor.core.load import LoadCheck
from supervisor.core.master import MasterCheck
from supervisor.core.neighbours import Point
from supervisor.core.recycle import RecycleChecks
from supervisor.core.signals import SignalChecks
from supervisor.core.unit import Unit

_START_TIME = 120.0  # process seconds from reaching speed to taking a bias
_FIRST_RETRY, _LAST_RETRY = 300.0, 4 * 3600.0


class Backoff:
    """For a fault that shows only under a bias: with the bias gone, trying again is the only test."""

    def __init__(self) -> None:
        self.until = -math.inf
        self._wait = _FIRST_RETRY

    def trip(self, now: float) -> None:
        if now >= self.until:
            again = now - self.until < _LAST_RETRY
            self._wait = min(2 * self._wait, _LAST_RETRY) if again else _FIRST_RETRY
            self.until = now + self._wait
        self.until = max(self.until, now + 60.0)


class PlantChecks:
    def __init__(self, station: Station, units: list[Unit], signals: SignalChecks, ledger: Ledger) -> None:
        self._units, self._signals, self._ledger = units, signals, ledger
        self.applied = [AppliedBias(unit) for unit in units]
        self.following = [Following(unit, a) for unit, a in zip(units, self.applied, strict=True)]
        self.running = [True] * len(units)
        self.automatic = [True] * len(units)
        self.free = [True] * len(units)
        self.loads = [LoadCheck(unit) for unit in units]
        self.master = MasterCheck(station, units)
        self._seen_running = [False] * len(units)
        self._started_at = [-math.inf] * len(units)
        self._disobedient = [Backoff() for _ in units]
        self._overwritten_at = [-math.inf] * len(units)
        self._rival = Backoff()
        self._bypassed_until = -math.inf
        self._recycle = RecycleChecks(station, units)

    @property
    def wary(self) -> bool:
        """A unit has lately crossed a power limit, so no bias may grow."""
        return any(load.lately_crossed for load in self.loads)

    def find_running(self, unit: Unit, good: Mapping[str, float], now: float) -> bool:
        """A stopped unit's signals may read anything, so its flag and its speed must not contradict it."""
        i, flag, speed = unit.index, good.get(unit.running), good.get(unit.speed)
        was = self.running[i]
        if flag == 0.0:
            running = False
        elif speed is None:  # if it is taken to run, its bad speed signal holds the station
            running = bool(flag) or (was and not self._idle(unit, good))
        elif speed < 0.3 * unit.low and was and self._seen_running[i] and self._working(unit, good):
            running = True  # it is the speed signal that has failed
        else:
            running = speed > (0.7 if was else 0.8) * unit.low
        if running and not was:
            self._started_at[i] = now
        self._seen_running[i] = running and (self._seen_running[i] or speed is not None)
        self.running[i] = running
        return running

    @staticmethod
    def _working(unit: Unit, good: Mapping[str, float]) -> bool:
        """Only gas that is being compressed has this flow and this rise in pressure at once."""
        least_flow = 0.5 * unit.surge_flow(unit.low)
        if unit.ps not in good or unit.pd not in good or good[unit.pd] < 1.01 * good[unit.ps]:
            return False
        if unit.meters_mass:
            least_flow *= good[unit.ps] / 3e5  # lighter than any natural gas
        least_power = 0.3 * least_flow * (1.0 if unit.meters_mass else good[unit.ps] / 3e5)
        least_power *= unit.surge_head(unit.low)
        return good.get(unit.flow, 0.0) > least_flow and good.get(unit.power, math.inf) > least_power

    def _idle(self, unit: Unit, good: Mapping[str, float]) -> bool:
        known = unit.flow in good and unit.ps in good and unit.pd in good
        stopped_flow = known and good[unit.flow] < 0.1 * unit.surge_flow(unit.low)
        return stopped_flow and good.get(unit.power, 0.0) < 1e-3 * good[unit.ps] * unit.surge_flow(unit.low)

    def check(
        self, points: Sequence[Point | None], biases: Sequence[float] | None, now: float, dt: float
    ) -> None:
        """`biases` is None while it is not known which the plant applies."""
        values = self._signals.values
        for unit, following in zip(self._units, self.following, strict=True):
            i = unit.index
            self.automatic[i] = bool(values.get(unit.automatic, self.automatic[i]))
            code = None
            if not self.running[i]:
                code = "unit_stopped"
            elif not self.automatic[i]:
                code = "unit_manual"
            elif now - self._started_at[i] < _START_TIME:
                code = "unit_starting"
            if crossed := self.loads[i].check(values, biases[i] if biases else 0.0, dt, free=code is None):
                self._ledger.report(crossed, unit.name, unit=unit.name, linger=LINGER)
            limited = values.get("override_active") or self.loads[i].full
            if code or limited or biases is None:
                following.rest()
            else:
                following.check(values, biases[i], dt)
            self.free[i] = code is None
            if code:
                self._ledger.report(code, unit.name, unit=unit.name)
        self._check_obedience(now, biased=any(biases or ()))
        at_work = [
            runs and now - at >= _START_TIME for runs, at in zip(self.running, self._started_at, strict=True)
        ]
        if at_work == self.running:  # a unit starts on recycle
            for name in self._recycle.check(values, points, self.running, dt):
                self._ledger.report("recycle_open", name or "a unit", unit=name, linger=LINGER)
        if values.get("override_active"):
            self._ledger.report("override_active", linger=LINGER)
        self.master.check(values, self._signals.resolution("delivered"), dt)
        if self.master.shut_out:
            self._ledger.report("master_frozen")
        elif self.master.wants and not values.get("override_active"):
            self._ledger.report("master_at_limit")

    def check_tags(self, biases: Sequence[float], now: float, dt: float) -> None:
        """For when `biases` were written and should be in force."""
        lost = [
            unit
            for unit, following in zip(self._units, self.following, strict=True)
            if following.overwritten(biases[unit.index], dt) and self.free[unit.index]
        ]
        # A watchdog clears every tag, though only the largest bias may be missed.
        all_cleared = sum(map(bool, biases)) > 1 and not any(applied.tag for applied in self.applied)
        for unit in lost:
            i = unit.index
            if len(lost) == 1 and not all_cleared and now - self._overwritten_at[i] < _START_TIME:
                self._disobedient[i].trip(now)  # a gate does this to a unit in manual
            else:
                self._ledger.report("bias_overwritten", unit.name, unit=unit.name, linger=LINGER)
            self._overwritten_at[i] = now

    def _check_obedience(self, now: float, *, biased: bool) -> None:
        obedient = [now >= backoff.until for backoff in self._disobedient]
        watched = [f for f, free, ok in zip(self.following, self.free, obedient, strict=True) if free and ok]
        for following, backoff in zip(self.following, self._disobedient, strict=True):
            if not following.astray:
                continue
            # Of each other unit: which way it is off, against this one. Zero where it is about right.
            ways = [
                other.residual * following.residual * (abs(other.residual) > 0.5 * other.tolerance)
                for other in watched
                if other is not following
            ]
            if following not in watched:
                backoff.trip(now)
            elif now < self._rival.until or any(way < 0 for way in ways):
                self._rival.trip(now)
            elif now < self._bypassed_until or (ways and all(ways)):
                self._bypassed_until = now + 30.0
            else:
                backoff.trip(now)
        if now < self._rival.until:
            if biased:  # the next try starts from equal speeds
                self._rival.trip(now)
            self._ledger.report("rival_loop")
        if now < self._bypassed_until:
            self._ledger.report("master_bypassed")
        for unit, backoff in zip(self._units, self._disobedient, strict=True):
            if now < backoff.until and self.free[unit.index]:
                self.free[unit.index] = False
                self._ledger.report("speed_not_following", unit.name, unit=unit.name)
