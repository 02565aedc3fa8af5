"""Which biases the plant's gate applies: our last command if that is surely in force, or else as measured."""

import math
from collections.abc import Mapping, Sequence

from station_model import Station
from supervisor.guards import constants as const
from supervisor.guards.applied import AppliedBias
from supervisor.guards.clock import Clock
from supervisor.guards.unit import Unit


class Gate:
    def __init__(self, station: Station, units: Sequence[Unit], clock: Clock, *, write: bool) -> None:
        self._units, self._clock = units, clock
        self._watchdog = station.plant.watchdog if station.plant else const.USUAL_WATCHDOG
        self.takes_setpoints = any(unit.takes_setpoint for unit in units)
        self.applied = [AppliedBias(unit) for unit in units]
        self.biases = (0.0,) * len(units)
        self.known = False  # whether those are the plant's
        self.in_control = False  # the last reading got a command of our own, and the plant took it
        self._beat_wall = -math.inf  # when the watchdog was last known to be fed
        self._open_at = -math.inf  # the process time until which the gate was surely open
        self._lost_for = 0.0  # process seconds for which the applied biases have been unknown
        self._looked_for = 0.0 if write else math.inf

    @property
    def fed(self) -> bool:
        clock = self._clock  # a gate that works at all waits for longer than the usual poll
        return clock.wall - self._beat_wall <= max(self._watchdog, 1.5 * clock.usual_wall_dt)

    def note_output(self, biases: tuple[float, ...] | None, *, heartbeat: bool, taken: bool) -> None:
        """What is about to be written. `taken` is false while the plant may be refusing it."""
        self.in_control = biases is not None and taken
        if biases is not None:
            self.biases = biases
            for applied, bias in zip(self.applied, biases, strict=True):
                applied.note_command(bias, surely=taken)
        if heartbeat and taken:
            self._beat_wall = self._clock.wall
        if self.in_control:
            self._open_at = self._clock.now

    def update(self, values: Mapping[str, float], reached: Sequence[bool], *, doubted: bool) -> bool:
        """True where the biases were taken from the plant. `reached` marks the units a bias can reach."""
        clock, shut = self._clock, values.get("enable") == 0
        self._open_at = -math.inf if shut else self._open_at
        in_force = self.in_control and not shut and self.fed and not doubted
        if in_force and not clock.skipped(self._watchdog):  # a gate may count on the plant's clock
            return False
        was_known, self.known, self.in_control = self.known, False, False
        if not values or self._looking(values, reached):
            return False
        found = self._estimate(reached, gate_open=not shut, was_known=was_known)
        self._lost_for = self._lost_for + clock.dt if None in found else 0.0
        if None in found and self._lost_for < const.GATE_AT_ZERO and not clock.waits_for_us:
            return False
        self.known, biases = True, tuple(bias or 0.0 for bias in found)
        pairs = zip(self._units, biases, self.biases, strict=True)
        self.in_control = in_force and all(abs(new - old) < const.ROUNDING * u.scale for u, new, old in pairs)
        self.biases = self.biases if self.in_control else biases
        return not self.in_control

    def _estimate(self, reached: Sequence[bool], *, gate_open: bool, was_known: bool) -> list[float | None]:
        fed = self.fed and self._open_at > -math.inf
        surely_open = gate_open and fed and not self._clock.outlasts(self._open_at, self._watchdog)
        found: list[float | None] = []
        for applied, last, reaches in zip(self.applied, self.biases, reached, strict=True):
            if reaches and (applied.measured or surely_open):
                found.append(applied.estimate(gate_open=gate_open, watchdog_fed=fed))
            elif not reaches or (was_known and not last):
                found.append(0.0)
            else:  # its tag may hold a bias that the gate has long dropped
                found.append(applied.estimate(gate_open=gate_open, watchdog_fed=False))
        seen = [(bias or 0.0, a) for bias, a in zip(found, self.applied, strict=True) if a.measured]
        at_zero = (a.noise_known and abs(bias) <= const.BEYOND_NOISE * a.error for bias, a in seen)
        if seen and not fed and all(at_zero):
            return [0.0] * len(found)  # a gate takes them all down together
        return found

    def _looking(self, values: Mapping[str, float], reached: Sequence[bool]) -> bool:
        """Once, at the start: a gate that has cleared its tags may still be ramping."""
        if self._looked_for == math.inf:
            return False
        units = [applied for applied, reaches in zip(self.applied, reached, strict=True) if reaches]
        reported = all(applied.reported for applied in units)
        if (reported or values.get("heartbeat")) and not any(applied.tag for applied in units):
            self._looked_for += self._clock.dt
            if not (reported or self._clock.waits_for_us or self._looked_for >= const.FIRST_LOOK):
                return True
            if any(applied.evident for applied in units):
                for applied in units:
                    applied.inherit()
        self._looked_for = math.inf
        return False
