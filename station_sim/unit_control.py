"""One unit's governor, anti-surge and limit controllers, its start and stop, and what faults do to them."""

import math

from lowlevel import AntiSurge, LimitController
from station_sim.linkage import Linkage
from station_sim.machine import Point, Rating
from station_sim.network import Conditions
from station_sim.sharing import DirectSharing

_RUN_UP = 60.0  # s from rest to the top setpoint, at a slowness of one
_ARRIVED = 0.998  # of the setpoint, at which a start is over
_START_VALVE = 0.7  # unless the flow of other units keeps this one from surge
_TRIP_VALVE = 0.6  # of the other units in series
_HAND_RATE = 0.02  # of full travel a second, at which a valve is opened by hand
_PUSHING = 1e-3  # of the top setpoint: a loop must find no room although the master's output jitters
_FADE = 0.1  # of the gate's rate, at which a setpoint returns to the master's
_RESET_TIME = 2.0  # s, of a limit controller at a slowness of one
# For each limit, the relative changes of speed and of power that its controller allows for a whole margin.
_LIMIT_GAINS = {
    "max_power": (0.08, 0.6),
    "min_power": (0.08, 0.6),
    "max_discharge_temperature": (3.0, 9.0),
    "max_discharge_pressure": (0.8, 2.4),
    "min_suction_pressure": (0.8, 2.4),
}


class _Recycle:
    """One section's valve, and its anti-surge controller."""

    def __init__(self, margin: float, gain: float, start: Point, running: bool) -> None:
        rise = max(start.discharge_pressure - start.suction_pressure, 1.0)
        self.valve = min((start.mass_flow - start.net_flow) / (gain * rise**0.5), 1.0) if running else 1.0
        self.controller = AntiSurge(margin, self.valve, start.surge_distance)

    def protect(self, distance: float, by_hand: float, automatic: bool, dt: float) -> None:
        if by_hand and by_hand > self.controller.valve:
            self.controller.track(min(by_hand, self.controller.valve + _HAND_RATE * dt), distance)
        valve = self.controller.update(distance, dt) if automatic else 0.0
        self.valve = max(valve, min(by_hand, self.valve + _HAND_RATE * dt)) if by_hand else valve


class UnitControl:
    def __init__(
        self, sharing: DirectSharing, i: int, rating: Rating, start: Point, conditions: Conditions
    ) -> None:
        network, running = sharing.network, conditions.running[i]
        train, settings = network.trains[i], network.scenario.settings
        self.compressor, self._slowness = train.compressor, settings.slowness
        self._protected, self._range = settings.anti_surge, network.setpoint_ranges[i]
        self._start_valve = 0.0 if network.bypassed(i) else _START_VALVE
        self._fade = _FADE * sharing.setpoint_rate(i)
        self.running, self.starting, self.tripped = running, False, False
        self.held: float | None = None  # the setpoint, in manual
        self.stuck_bias: float | None = None
        self.least_valve = self.carry = 0.0
        self.rival_bias = 0.0
        self._drive, self._limits = network.drives[i], network.limits[i]
        self.powers = self._limits.powers(conditions.ambient, start.speed)
        self._warm_up, self._cold = settings.warm_up, 0.0  # the time that a start has yet to idle
        self.governor = network.drives[i].governor(start, conditions.ambient, running, rating)
        self.setpoint = self.governor.actual(start.speed)
        self._limiter = LimitController(self.setpoint, _RESET_TIME * settings.slowness)
        self._linkage = Linkage(network.scenario.units[i].governor, self._drive.play_scale, self.setpoint)
        self.torque = start.power / start.speed if running else 0.0
        self.recycles = [
            _Recycle(machine.margin, gain, section, running)
            for machine, gain, section in zip(
                train.machines, rating.recycle_gains, start.sections, strict=True
            )
        ]
        self._resuming = False

    @property
    def valve(self) -> float:
        """The recycle valve that is furthest open."""
        return max([recycle.valve for recycle in self.recycles])

    @property
    def at_limit(self) -> bool:
        """A limit controller is acting."""
        return self.running and self._limiter.held_back != 0

    @property
    def held_down(self) -> bool:
        """A limit controller keeps it below its setpoint."""
        return self._limiter.held_back > 0

    @property
    def takes_more(self) -> bool:
        """It would follow a higher output of the master."""
        return self.running and not (self.held or self.held_down) and self.setpoint < self._range[1]

    def start(self) -> None:
        """Run up on recycle, idle at the lowest setpoint until warm, then rise to the master's and load."""
        if not (self.running or self.starting):
            self.starting, self.tripped, self._cold = True, False, self._warm_up

    def stop(self, *, tripped: bool) -> None:
        self.running, self.starting, self.tripped = False, False, tripped
        self.held, self.carry, self.rival_bias = None, 0.0, 0.0

    def resume(self) -> None:
        """Carry on from the present setpoint, and let the difference to the master's fade."""
        self._resuming = True

    def unload(self, point: Point) -> None:
        """Throw the recycle valves open. The anti-surge controllers close them again at their own pace."""
        for recycle, section in zip(self.recycles, point.sections, strict=True):
            recycle.controller.track(max(recycle.valve, _TRIP_VALVE), section.surge_distance)

    def room(self, local: float) -> tuple[float, float] | None:
        """The least and greatest offsets from the master that it can follow; None if it takes none."""
        if not self.running or self.held:
            return None
        low, high = self._range
        selected = self.setpoint - self._limiter.held_back
        if self.held_down or self.governor.at_limit:
            high = max(min(high, selected - _PUSHING * high * self.governor.at_limit), low)
        elif self.at_limit:
            low = min(max(low, selected), high)
        return low - local - self.carry, high - local - self.carry

    def update(self, wanted: float, point: Point, air: float, dt: float) -> None:
        if not (self.running or self.starting):
            self.governor.trip(dt)
            self.setpoint, self.torque = self.governor.actual(point.speed), 0.0
            self._limiter.track(self.setpoint)
            self._hold_valves(1.0, point)
            return
        low, high = self._range
        if self._resuming:
            self.carry, self._resuming = self.setpoint - wanted, False
        if self.carry:
            fade = self._fade * dt
            self.carry -= min(max(self.carry, -fade), fade)
        wanted = self.held or min(max(wanted + self.carry, low), high)
        if self.starting:
            felt = self._run_up(wanted, point, dt)
        else:
            self.setpoint = wanted
            felt = wanted if self._linkage.ideal else self._linkage.update(wanted, dt)
            for k, section in enumerate(point.sections):  # a strict zip takes longer than the controller
                self.recycles[k].protect(section.surge_distance, self.least_valve, self._protected, dt)
        if self._limits.enforced:
            felt = self._limited(felt, point, dt)
        running_up = self.setpoint < wanted and self.setpoint != low
        self.torque = self.governor.update(felt, point.speed, self.powers.most, air, running_up, dt)

    def _run_up(self, wanted: float, point: Point, dt: float) -> float:
        """One step of the start sequence, which ends at the master's setpoint or at a limit on the way."""
        low, high = self._range
        turning = point.speed > _ARRIVED * self.compressor.speed_range[0]
        self._cold -= dt * turning
        warm = self._cold <= 0
        self.setpoint = min(wanted if warm else low, self.setpoint + high * dt / (_RUN_UP * self._slowness))
        self._hold_valves(self._start_valve, point)
        limited = self.setpoint == wanted and (self.held_down or self.governor.at_limit)
        self.running = warm and turning and (limited or self.governor.actual(point.speed) > _ARRIVED * wanted)
        self.starting = not self.running
        return self._linkage.reset(self.setpoint)

    def _limited(self, setpoint: float, point: Point, dt: float) -> float:
        """What the limit controllers leave of the setpoint. They do not take it out of its range."""
        down = up = math.inf
        for _, key, margin in self._limits.enforced:
            room = self._drive.setpoint_change(point, *_LIMIT_GAINS[key]) * margin(point, self.powers)
            if key != "min_power":
                up = min(up, room)
            elif self.running:
                down = room
        selected = self._limiter.update(setpoint, self.governor.actual(point.speed), down, up, dt)
        low, high = self._range
        return min(max(selected, min(setpoint, low)), high)

    def _hold_valves(self, valve: float, point: Point) -> None:
        for recycle, section in zip(self.recycles, point.sections, strict=True):
            recycle.valve = recycle.controller.track(valve, section.surge_distance)
