"""Runs every check on a reading, in order, and reports what they find."""

from itertools import compress
from statistics import median

from station_model import Station
from supervisor.guards import constants as const
from supervisor.guards.clock import Clock
from supervisor.guards.duty import DutyWatch
from supervisor.guards.following import FollowingChecks
from supervisor.guards.frozen import FrozenChecks
from supervisor.guards.gate import Gate
from supervisor.guards.master import MasterCheck
from supervisor.guards.plausibility import PlausibilityChecks
from supervisor.guards.power import PowerCheck
from supervisor.guards.pressed import Pressed
from supervisor.guards.recycle import RecycleChecks
from supervisor.guards.report import Report
from supervisor.guards.response_time import ResponseTime
from supervisor.guards.run_state import RunState
from supervisor.guards.sample import Loops, Sample
from supervisor.guards.signals import SignalChecks
from supervisor.guards.unit import Unit
from supervisor.messages import Quality, Reading

_LINK_FAULTS = ("link_lost", "server_not_running", "tag_changed")  # each explains a reading with no values


class Guards:
    """Each reading gets `check`, and then `sample` once it is known which faults hold."""

    def __init__(self, station: Station, report: Report, *, write: bool) -> None:
        self._station, self._report, self._write = station, report, write
        self._units = units = [Unit(station, i) for i in range(len(station.compressors))]
        self.clock = Clock()
        self.gate = Gate(station, units, self.clock, write=write)
        self._signals = SignalChecks(station)
        self._plausibility = PlausibilityChecks(station, units, self._signals)
        self._frozen = FrozenChecks(station, units, self._signals)
        self._states = [RunState(unit) for unit in units]
        self._powers = [PowerCheck(unit) for unit in units]
        self._following = FollowingChecks(units, self.gate.applied, report)
        self._recycle = RecycleChecks(station, units)
        self._master = MasterCheck(station, units)
        self._response = ResponseTime(station)
        self._pressed = Pressed(station)
        self._duty = DutyWatch(station)
        self._free = [True] * len(units)
        self._shown: list[float | None] = [None] * len(units)
        self._limited = [False] * len(units)
        self._usable = False
        self.values: dict[str, float] = {}  # the good signals of the station and of its running units
        self.last_enable: bool | None = None  # as it was when it could last be read
        self._was_enabled = False

    def check(self, reading: Reading) -> None:
        clock, gate, first = self.clock, self.gate, not self.values
        if reading.values:
            clock.tick(reading.time, reading.wall, reading.quality.get("clock", Quality.GOOD) == Quality.GOOD)
        else:
            clock.idle(reading.wall)
        missed = not reading.values or clock.dt > const.FEW_READINGS * clock.allowance
        if first or missed:
            self._signals.resume(clock.now)
            for applied in gate.applied:
                applied.forget()
        if self._following.crossed and any(notice.fault == "bias_crossed" for notice in reading.notices):
            self._following.forget()  # an edge has taken over the latch, and a person can clear it there
        if not reading.values:
            self.values, self._usable, self._shown = {}, False, [None] * len(self._units)
            if not any(notice.fault in _LINK_FAULTS for notice in reading.notices):
                self._report("link_lost")
            return
        if clock.fault:
            self._report(clock.fault, linger=const.LINGER)
        fresh = clock.dt > 0 or first
        self._check_signals(reading, fresh)
        self._check_units(fresh)
        self._check_station()
        if gate.in_control and gate.fed and self.values.get("enable") != 0:
            self._following.check_tags(
                gate.biases, self._free, clock.now, min(clock.allowance, clock.wall_dt)
            )
        self._usable &= not self._following.awaits_a_stop(self._free, clock.now)

    def sample(self, *, doubted: bool) -> Sample:
        """`doubted`: a fault puts in doubt whether our last command is in force."""
        gate, clock = self.gate, self.clock
        running, automatic = zip(*((state.running, state.automatic) for state in self._states), strict=True)
        if gate.update(
            self.values, [a and b for a, b in zip(running, automatic, strict=True)], doubted=doubted
        ):
            for following, bias in zip(self._following.each, gate.biases, strict=True):
                following.restart(bias)
        free = tuple(self._free)
        self._duty.see(self.values, self._plausibility.points, (running, free), clock.allowance)
        return Sample(
            time=clock.now,
            wall=clock.wall,
            dt=clock.allowance,
            values=self.values,
            usable=self._usable,
            biases=gate.biases,
            felt=self._response.felt,
            running=running,
            free=free,
            switched_at=tuple(state.switched_at for state in self._states),
            delivery=self._master.delivery,
            duty=self._duty,
            loops=Loops(self._response.seconds, self._master.reset, clock.usual_dt),
            resolution=self._signals.resolution,
            at_limit=bool(self._master.wants) or any(power.past for power in self._powers),
            running_up=any(state.running_up for state in self._states),
            in_critical_band=any(u.in_critical_band(self.values, gate.biases[u.index]) for u in self._units),
            shown=tuple(self._shown),
            limited=tuple(self._limited),
            pressed=self._pressed.units,
        )

    def _check_signals(self, reading: Reading, fresh: bool) -> None:
        signals, now = self._signals, self.clock.now
        signals.begin(reading, now)
        signals.check(signals.of_station, reading, fresh)
        for unit, state in zip(self._units, self._states, strict=True):
            signals.check(signals.of_unit[unit.index], reading, fresh)
            signals.excuse_resting_speed(unit, reading)
            state.see(signals.values, now)
            if not state.running:
                signals.ignore(unit)
        self._plausibility.check([state.running for state in self._states])
        self._frozen.check(self._plausibility.points, now)
        signals.report(self._report)
        self.values = values = signals.values
        for unit in self._units:  # where the plant shows only each section's distance to surge
            if unit.shared_from and all(key in values for key in unit.shared_from):
                values[unit.shared] = min(values[key] for key in unit.shared_from)
        self._usable = fresh and not any(channel.required for channel in signals.doubted)

    def _check_units(self, fresh: bool) -> None:
        values, gate, now, dt = self.values, self.gate, self.clock.now, self.clock.allowance
        faults = [state.fault(now) for state in self._states]
        free = [fault is None for fault in faults]
        biases = gate.biases if gate.known else (0.0,) * len(free)
        self._limited = [
            ours and (power.held or unit.at_speed_limit(values))
            for unit, power, ours in zip(self._units, self._powers, free, strict=True)
        ]
        unbiased, limited, response = self._unbiased(free), self._loop_is_limited(free), self._response
        for i, unit in enumerate(self._units):
            applied, following, base = gate.applied[i], self._following.each[i], unbiased[i]
            applied.see(values, base, fresh)
            shared = values.get(unit.shared) if self._free[i] else None
            self._shown[i] = None if base is None or shared is None else shared - base - applied.offset
            crossed = self._powers[i].check(values, biases[i], dt, free=free[i])
            if fault := faults[i] or crossed:
                self._report(fault, unit.name, unit=unit.name, linger=const.LINGER if crossed else 0.0)
            if (
                free[i]
                and gate.known
                and not (limited or self._station.master.is_overruled(values) or self._powers[i].held)
            ):
                following.check(values, base, biases[i], dt, response.seconds)
            else:
                following.rest()
        self._following.crossing.see(biases, self._shown, dt)
        self._free = self._following.blame(free, now, biased=any(biases))
        if self._following.crossed or any(following.astray for following in self._following.each):
            response.forget()
        telling = gate.in_control and self._master.delivery.caught_up and not limited
        response.see(gate.biases, self._shown if telling else (), self._signals.resolution, dt)
        self._pressed.see(response.felt, self._shown, [power.capped for power in self._powers], dt)

    def _unbiased(self, free: list[bool]) -> list[float | None]:
        """What each unit's shared variable would be set to with no bias."""
        values, units = self.values, self._units
        if not self._station.sharing.trims:
            master = None if self._master.shut_out else values.get(self._station.master_key)
            return [None if master is None else unit.base_setpoint(master) for unit in units]
        felt = self._response.felt
        levels = [values[u.shared] - felt[u.index] for u in units if free[u.index] and u.shared in values]
        return [median(levels) if levels else None] * len(units)  # the median, as one unit may be astray

    def _loop_is_limited(self, free: list[bool]) -> bool:
        """A sharing loop cannot make the units agree while one is at a limit, or the demand changes."""
        if not self._station.sharing.trims:
            return False
        points = self._plausibility.points
        on_a_line = (
            self._recycle.near_line(part, point, self.values)
            for unit in compress(self._units, free)
            for part in unit.parts
            if (point := points[part.index])
        )
        return not self._master.delivery.caught_up or any(self._limited) or any(on_a_line)

    def _check_station(self) -> None:
        values, now, dt, report = self.values, self.clock.now, self.clock.allowance, self._report
        if not any(state.starting(now) for state in self._states):  # a unit starts on recycle
            running = [state.running for state in self._states]
            for name in self._recycle.check(values, self._plausibility.points, running, dt):
                report("recycle_open", name or "a unit", unit=name, linger=const.LINGER)
        if self._station.master.is_overruled(values):
            report("override_active", linger=const.LINGER)
        if any(state.running for state in self._states):
            self._master.check(values, self._signals.resolution, dt)
        else:
            self._master.rest()
        if self._master.shut_out:
            report("master_frozen")
            for applied in self.gate.applied:
                applied.unbounded = True
        elif self._master.wants and not self._station.master.is_overruled(values):
            report("master_at_limit")
            if self._master.wants > 0 and not any(self.gate.biases):
                report("demand_above_capacity")
        if "enable" in values:
            self.last_enable = bool(values["enable"])
            self._was_enabled |= self.last_enable
        if self._write and self._was_enabled and values.get("enable") == 0:
            report("enable_withdrawn")
