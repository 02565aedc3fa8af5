"""The plant's own troubles: units that stop or disobey, recycle, and a master loop at its limit."""

import math
from collections.abc import Mapping, Sequence

from station_model import Station
from supervisor.core.applied import AppliedBias, Following
from supervisor.core.lasting import Lasting
from supervisor.core.ledger import LINGER, Ledger
from supervisor.core.neighbours import Point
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
    def __init__(self, station: Station, units: list[Unit], ledger: Ledger) -> None:
        self._units, self._ledger = units, ledger
        self.applied = [AppliedBias(unit) for unit in units]
        self.following = [Following(unit, a) for unit, a in zip(units, self.applied, strict=True)]
        self.running = [True] * len(units)
        self.automatic = [True] * len(units)
        self.free = [True] * len(units)
        self.master = MasterCheck(station, units)
        self._seen_running = [False] * len(units)
        self._started_at = [-math.inf] * len(units)
        self._disobedient = [Backoff() for _ in units]
        self._rival = Backoff()
        self._recycling = [Lasting() for _ in units]
        self._recycle_open = [False] * len(units)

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
        self,
        values: Mapping[str, float],
        points: Sequence[Point | None],
        biases: Sequence[float],
        now: float,
        dt: float,
    ) -> None:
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
            if code or values.get("override_active"):
                following.rest()
            else:
                following.check(values, biases[i], dt)
                self._check_recycle(unit, values, points[i], dt)
            self.free[i] = code is None
            if code:
                self._ledger.report(code, unit.name, unit=unit.name)
        self._check_obedience(now)
        if values.get("override_active"):
            self._ledger.report("override_active", linger=LINGER)
        if self.master.check(values, dt):
            self._ledger.report("master_at_limit")

    def _check_obedience(self, now: float) -> None:
        for following, backoff in zip(self.following, self._disobedient, strict=True):
            if following.astray and now >= backoff.until:
                opposed = any(
                    other.residual * following.residual < 0
                    and abs(other.residual) > 0.5 * other.tolerance
                    and now >= other_backoff.until
                    for other, other_backoff in zip(self.following, self._disobedient, strict=True)
                )
                (self._rival if opposed or now < self._rival.until else backoff).trip(now)
            elif following.astray:
                backoff.trip(now)
        if now < self._rival.until:
            self._ledger.report("rival_loop")
        for unit, backoff in zip(self._units, self._disobedient, strict=True):
            if now < backoff.until and self.free[unit.index]:
                self.free[unit.index] = False
                self._ledger.report("speed_not_following", unit.name, unit=unit.name)

    def _check_recycle(self, unit: Unit, values: Mapping[str, float], point: Point | None, dt: float) -> None:
        """An anti-surge valve opens near the control line, and closes slowly. Anything else is a fault."""
        i = unit.index
        if point is not None:
            opening = 0.0
            if unit.recycle_valve in values:
                opening = values[unit.recycle_valve] - 0.06  # a shut valve may read a few percent
            elif unit.net_flow in values:
                opening = 1 - values[unit.net_flow] / point.mass_flow - 0.12
            distance = values.get(unit.surge_distance)
            if distance is None:  # wear and the controller's own settings move the line from the map's
                distance = point.flow / unit.surge_flow(point.speed) - 1.1
            far = distance > unit.surge_margin + (0.03 if self._recycle_open[i] else 0.06)
            progress = 0.01 if unit.recycle_valve in values else 0.04
            lasted = self._recycling[i].update(opening * far, dt, progress)
            self._recycle_open[i] = lasted >= 60.0 or (self._recycle_open[i] and far and opening > 0)
        if self._recycle_open[i]:
            self._ledger.report("recycle_open", unit.name, unit=unit.name, linger=LINGER)


class MasterCheck:
    """A working integrator moves while there is an error. Its limits are not in the station file."""

    def __init__(self, station: Station, units: list[Unit]) -> None:
        self._units = units
        self._sign = -1.0 if station.controls == "suction_pressure" else 1.0
        self._least = 0.005 if station.controls == "flow" else 0.0015
        self._shortfall = self._noise = self._last = 0.0
        self._stood_at = math.inf
        self._stuck = Lasting()
        self.wants = 0  # +1 while it is stuck and wants more speed, -1 for less

    def check(self, values: Mapping[str, float], dt: float) -> bool:
        try:
            demand, delivered, master = values["demand"], values["delivered"], values["master_speed"]
        except KeyError:
            return self.wants != 0
        if demand <= 0 or dt <= 0:
            return self.wants != 0
        shortfall = min(max(self._sign * (demand - delivered) / demand, -1.0), 1.0)
        self._noise += 0.05 * (min(abs(shortfall - self._last), 0.02) - self._noise)
        self._shortfall += min(dt / 10.0, 0.3) * (shortfall - self._shortfall)
        self._last, direction = shortfall, 1 if self._shortfall > 0 else -1
        unit = self._units[0]
        speed = unit.base_speed(master)
        if abs(speed - self._stood_at) > (2e-3 if self.wants else 2e-4) * unit.top:
            self._stood_at, off = speed, False
        else:
            off = abs(self._shortfall) > (self._least + self._noise) * (0.5 if self.wants else 1.0)
        at_end = any(
            u.base_speed(master) >= 0.998 * u.top if direction > 0 else u.base_speed(master) <= 1.002 * u.low
            for u in self._units
        )
        self.wants = direction if self._stuck.update(off, dt) >= (15.0 if at_end else 90.0) else 0
        return self.wants != 0
