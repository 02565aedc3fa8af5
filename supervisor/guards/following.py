"""Whether the units do as they are asked, and who is to blame where they do not."""

import math
from collections.abc import Mapping, Sequence

from supervisor.guards import constants as const
from supervisor.guards.applied import AppliedBias
from supervisor.guards.crossed import Crossing
from supervisor.guards.filters import LagBand, OnDelay
from supervisor.guards.report import Report
from supervisor.guards.unit import Unit


class Following:
    """Compares one unit's tag, the gate's output and the shared variable with what was asked."""

    def __init__(self, unit: Unit, applied: AppliedBias) -> None:
        self._unit, self._applied = unit, applied
        self.residual = 0.0  # filtered: how far the unit is from anywhere that a lag could have left it
        self.off = 0.0  # likewise from its setpoint
        self.tolerance = math.inf
        self.astray = False  # and it has been too far for long
        self._setpoints: LagBand | None = None
        self._biases = LagBand(0.0, 0.0)
        self._written = LagBand(0.0, 0.0)
        self._unit_astray, self._gate_astray = OnDelay(), OnDelay()

    def restart(self, bias: float) -> None:
        """Begin at `bias`, with whatever the tag still holds."""
        self._written = LagBand(bias, self._applied.tag or 0.0)
        self._biases = LagBand(bias, bias)

    def rest(self) -> None:
        """The unit cannot be expected to follow."""
        self._setpoints, self.residual, self.off, self.astray = None, 0.0, 0.0, False
        self._unit_astray.update(0.0, 0.0)
        self._gate_astray.update(0.0, 0.0)

    def overwritten(self, bias: float, dt: float) -> bool:
        """`bias` is the last command; `dt` is the lesser of the process time and the wall time since."""
        self._written.update(bias, dt / const.READ_BACK_LAG)
        tag = self._applied.tag
        if tag is None or self._unit.takes_setpoint:  # a setpoint has moved on with the master since
            return False
        return abs(self._written.excess(tag)) > const.ROUNDING * self._unit.scale + self._written.width / 2

    def check(
        self, values: Mapping[str, float], unbiased: float | None, bias: float, dt: float, response: float
    ) -> None:
        """`response` is the plant's response time."""
        unit, applied, shared = self._unit, self._applied, values.get(self._unit.shared)
        if shared is None or unbiased is None:
            return
        # A loop's level is read from the units themselves, so only the bias can be lagged behind.
        level = unbiased if unit.trimmed else 0.0
        setpoint, shared = unit.settable(unbiased + bias) - level, shared - level
        band = self._setpoints = self._setpoints or LagBand(setpoint, shared if unit.trimmed else setpoint)
        response = min(response, unit.slowest)  # one that goes the wrong way, or nowhere, is learned as slow
        lags = dt / max(const.SLOWEST_LAG, 3 * response)
        band.update(setpoint, lags)
        self._biases.update(bias, lags)
        at_zero = max(self._biases.width, abs(bias)) < const.EXACT * unit.scale
        if at_zero and band.width < const.AT_REST * unit.scale and abs(self.residual) < self.tolerance:
            applied.calibrate(0.0 if unit.trimmed else shared - setpoint, dt)
        excess = band.excess(shared - applied.offset)
        weight = min(dt / const.SLOW_LAG, 1 / const.FEW_READINGS)
        self.residual += (excess - self.residual) * weight
        self.off += (shared - applied.offset - setpoint - self.off) * weight
        self.tolerance = (const.ASTRAY if applied.calibrated else const.MOST_OFFSET) * unit.scale
        self.tolerance += const.ASTRAY_SHARE * abs(bias) + const.LOOP_ERROR * abs(level)
        self.tolerance += band.width / 4 + 2 * applied.error
        progress = const.ASTRAY / 2 * unit.scale
        lasted = self._unit_astray.update(abs(self.residual) - self.tolerance, dt, progress)
        self.astray = lasted >= max(const.ASTRAY_FOR, 2 * response)
        if unit.applied in values:
            excess = abs(self._biases.excess(values[unit.applied])) - const.ASTRAY * unit.scale
            self.astray |= self._gate_astray.update(excess, dt, progress) >= const.ASTRAY_FOR


class RetryTimer:
    """For a fault that shows only under a bias: with the bias gone, trying again is the only test."""

    def __init__(self) -> None:
        self.until = -math.inf
        self._wait = const.FIRST_RETRY

    def trip(self, now: float) -> None:
        if now >= self.until:
            again = now - self.until < const.LAST_RETRY
            self._wait = min(2 * self._wait, const.LAST_RETRY) if again else const.FIRST_RETRY
            self.until = now + self._wait
        self.until = max(self.until, now + const.LEAST_RETRY)


class FollowingChecks:
    """One unit astray is that unit's fault. Several are another loop's, or the master's."""

    def __init__(self, units: Sequence[Unit], applied: Sequence[AppliedBias], report: Report) -> None:
        self._units, self._applied, self._report = units, applied, report
        self.each = [Following(unit, a) for unit, a in zip(units, applied, strict=True)]
        self._left_out = [RetryTimer() for _ in units]
        self._overwritten_at = [-math.inf] * len(units)
        self._dropped: dict[
            Unit, tuple[float, float]
        ] = {}  # when its tag alone was first and last seen cleared
        self._rival = RetryTimer()
        self._bypassed_until = -math.inf
        self.crossing = Crossing([unit.name for unit in units])
        self.crossed = ""  # whose biases reach one another. Only a person can mend that, so it stays.

    def forget(self) -> None:
        self.crossed, self.crossing = "", Crossing([unit.name for unit in self._units])
        for following in self.each:
            following.rest()

    def check_tags(self, biases: Sequence[float], free: Sequence[bool], now: float, dt: float) -> None:
        """For when `biases` were written and should be in force."""
        lost = [
            u for u in self._units if self.each[u.index].overwritten(biases[u.index], dt) and free[u.index]
        ]
        # A watchdog clears every tag, though only the largest bias may be missed.
        others_hold = any(applied.tag for applied in self._applied)
        alone = len(lost) == 1 and (sum(map(bool, biases)) < 2 or others_hold)
        for unit in lost:
            if alone and others_hold and not self._applied[unit.index].tag:
                self._dropped[unit] = self._dropped.get(unit, (now,))[0], now
            else:
                self._overwritten(unit, now, alone=alone)

    def awaits_a_stop(self, free: Sequence[bool], now: float) -> bool:
        """A gate clears a tripped unit's tag before its speed or its flag shows why, so the verdict waits."""
        for unit, (first, last) in list(self._dropped.items()):
            if not free[unit.index]:
                del self._dropped[unit]
            elif now - first >= const.RUN_DOWN:
                del self._dropped[unit]
                if last > first:
                    self._overwritten_at[unit.index] = last
                self._overwritten(unit, now, alone=True)
        return bool(self._dropped)

    def _overwritten(self, unit: Unit, now: float, *, alone: bool) -> None:
        if alone and now - self._overwritten_at[unit.index] < const.START_TIME:
            self._left_out[unit.index].trip(now)  # a gate does this to a unit in manual
        else:
            self._report("bias_overwritten", unit.name, unit=unit.name, linger=const.LINGER)
        self._overwritten_at[unit.index] = now

    def blame(self, free: Sequence[bool], now: float, *, biased: bool) -> list[bool]:
        """Reports what it finds, and returns which of the `free` units still are."""
        if not self.crossed and any(following.astray for following in self.each):
            self.crossed = self.crossing.found([following.astray for following in self.each])
        if self.crossed:
            self._report("bias_crossed", detail=self.crossed)
        for following, timer in zip(self.each, self._left_out, strict=True):
            if following.astray and not self.crossed:
                self._blame(following, timer, free, now)
        if now < self._rival.until:
            if biased:  # the next try starts from the baseline
                self._rival.trip(now)
            self._report("rival_loop")
        if now < self._bypassed_until:
            self._report("master_bypassed")
        obedient = [now >= timer.until for timer in self._left_out]
        for unit in self._units:
            if free[unit.index] and not obedient[unit.index]:
                self._report("speed_not_following", unit.name, unit=unit.name)
        return [a and b for a, b in zip(free, obedient, strict=True)]

    def _blame(self, following: Following, timer: RetryTimer, free: Sequence[bool], now: float) -> None:
        watched = [
            f for f, ours, t in zip(self.each, free, self._left_out, strict=True) if ours and now >= t.until
        ]
        # Of each other unit: which way it is off, against this one. Zero where it is about right.
        ways = [
            other.residual * following.residual * (abs(other.residual) > other.tolerance / 2)
            for other in watched
            if other is not following
        ]
        if following not in watched:
            timer.trip(now)
        elif self._units[0].trimmed and now >= self._rival.until and (odd := _odd_one(watched)):
            self._left_out[self.each.index(odd)].trip(now)
            for other in watched:  # they were judged by a wrong level
                other.rest()
        elif now < self._rival.until or any(way < 0 for way in ways):
            self._rival.trip(now)
        elif now < self._bypassed_until or (ways and all(ways)):
            self._bypassed_until = now + const.LEAST_RETRY
        else:
            timer.trip(now)


def _odd_one(units: Sequence[Following]) -> Following | None:
    """A sharing loop's level is read from the units, so one that is stuck can make another seem astray."""
    if len(units) < 3:
        return None
    lowest, *between, highest = sorted(units, key=lambda unit: unit.off)
    agreed = const.AGREED * (highest.off - lowest.off)
    if between[-1].off - lowest.off < agreed:
        return highest
    return lowest if highest.off - between[0].off < agreed else None
