"""The outer state machine: it decides whether the cycle may run, and has the last word on every bias."""

import math
from collections.abc import Sequence

from station_model import Station
from supervisor.core.adviser import Adviser
from supervisor.core.faults import Consequence
from supervisor.core.giving_way import give_way
from supervisor.core.inspection import Inspection
from supervisor.core.ledger import Entry, Ledger
from supervisor.core.limits import limit
from supervisor.core.patience import Patience
from supervisor.core.retreat import Retreat
from supervisor.core.states import STATES
from supervisor.core.unit import Unit
from supervisor.core.worker import Worker
from supervisor.cycle import Cycle, Sample
from supervisor.messages import Command, Decision, Event, Output, Reading, Status
from supervisor.methods import Method

_FIRST_LOOK = 10.0  # process seconds of watching the speeds for an earlier supervisor's biases
_NOTHING = 2.5  # standard deviations: behind a shut gate, biases that are all this small are noise
_GATE_AT_ZERO = 600.0  # process seconds without a heartbeat: a gentle gate takes minutes
_SAME_BIAS = 0.002  # of top speed
_DEFAULT_WATCHDOG = 10.0


class Supervisor:
    """Has no I/O and no clock: the same readings and decisions give the same outputs."""

    def __init__(
        self,
        station: Station,
        *,
        write: bool,
        learned: bytes | None = None,
        method: str | Method | None = None,
    ) -> None:
        self._station, self._write = station, write
        self._units = [Unit(station, i) for i in range(len(station.compressors))]
        self._absolute = any(unit.takes_setpoint for unit in self._units)
        self._ledger = Ledger()
        self._checks = Inspection(station, self._units, self._ledger)
        self._cycle = Cycle(station, method=method, learned=learned)
        self._worker = Worker(self._cycle)
        self._watchdog = station.plant.watchdog if station.plant else _DEFAULT_WATCHDOG
        self._biases = (0.0,) * len(self._units)
        self._state = ""
        self._enabled = self._was_enabled = self._stopping = False
        self._known = False  # which biases the plant applies
        self._in_control = False  # the last reading got a command of our own, and the plant took it
        self._beat_wall = -math.inf  # when the watchdog was last known to be fed
        self._open_at = -math.inf  # the process time until which the gate was surely open
        self._lost_for = 0.0  # process seconds for which the applied biases have been unknown
        self._looked_for = 0.0 if write else math.inf
        self._patience = Patience(self._units)
        self._adviser = Adviser(self._units)
        self._retreat: Retreat | None = None
        self._situation: tuple = ()
        self._was_wary = False

    def step(self, reading: Reading, decision: Decision | None = None) -> Output:
        """`decision` is the result of the last job, at the first reading after it finished."""
        self._stopping = self._stopping or reading.stopping
        self._worker.receive(decision)
        events = self._inspect(reading)
        known = self._known = self._take_biases_from_plant()
        state, cause = self._choose_state(known)
        wanted = self._act(state)
        if state == "optimizing":
            state = self._worker.phase
        commands = STATES[state].commands and self._write and self._enabled and known
        commands = commands and not self._releasing()
        if commands:
            self._command(wanted, following=state == "following")
        if state == "stopping" and not any(self._biases):
            state = "stopped"
        heartbeat = STATES[state].heartbeat and self._write and (commands or state == "disabled")
        self._in_control = commands and state != "following"
        if heartbeat and state != "following":
            self._beat_wall = self._checks.clock.wall
        if self._in_control or self._checks.values.get("enable") == 0:
            self._open_at = self._checks.clock.now if self._in_control else -math.inf

        sentence = self._sentence(state, cause)
        job, cycle_events = self._worker.collect()
        if state != self._state:
            events.append(Event("state", sentence, state))
            self._state = state
        if state in ("advising", "disabled") and self._worker.phase == "converged":
            events += self._adviser.events(self._worker.insight)
        status = Status(
            state, sentence, self._enabled, self._biases, self._ledger.shown, self._worker.insight
        )
        command = Command(self._biases, sentence) if commands else None
        return Output(command, heartbeat, status, (*events, *cycle_events), job, state == "stopped")

    def _command(self, wanted: Sequence[float], *, following: bool) -> None:
        checks = self._checks
        dt = checks.clock.allowance if self._in_control else 0.0  # the first is just what the plant applies
        self._biases = limit(self._units, self._biases, wanted, checks.values.get("master_speed"), dt)
        for applied, bias in zip(checks.plant.applied, self._biases, strict=True):
            applied.note_command(bias, surely=not following)

    def _inspect(self, reading: Reading) -> list[Event]:
        checks, ledger, clock = self._checks, self._ledger, self._checks.clock
        checks.run(reading, self._biases if self._known else None)
        for notice in (*reading.notices, *self._worker.notices):
            ledger.report(notice.fault, detail=notice.detail)
        if self._worker.overrun(clock.wall_dt):
            ledger.report("solve_overrun")
        enable = checks.values.get("enable")
        self._enabled = bool(enable)
        self._was_enabled = self._was_enabled or self._enabled
        if self._write and self._was_enabled and enable == 0:
            ledger.report("enable_withdrawn")
        if self._in_control and self._enabled and self._watchdog_fed():
            checks.plant.check_tags(self._biases, clock.now, min(clock.allowance, clock.wall_dt))
        return ledger.close(blind=not reading.values)

    def _watchdog_fed(self) -> bool:
        clock = self._checks.clock  # a gate that works at all waits for longer than the usual poll
        return clock.wall - self._beat_wall <= max(self._watchdog, 1.5 * clock.usual_wall_dt)

    def _take_biases_from_plant(self) -> bool:
        """Unless our last command is surely in force. False while the plant's biases cannot be told."""
        checks, ledger, plant = self._checks, self._ledger, self._checks.plant
        doubted = bool(self._releasing() or ledger.first(Consequence.FOLLOW))
        in_force = self._in_control and self._enabled and self._watchdog_fed() and not doubted
        if in_force and not checks.clock.skipped(self._watchdog):  # a gate may count on the plant's clock
            return True
        if not checks.values or not self._find_leftovers():
            return False
        found = self._estimate_biases()
        self._lost_for = self._lost_for + checks.clock.dt if None in found else 0.0
        if None in found and self._lost_for < _GATE_AT_ZERO and not checks.clock.waits_for_us:
            return False
        biases = tuple(bias or 0.0 for bias in found)
        pairs = zip(self._units, biases, self._biases, strict=True)
        if in_force and all(abs(new - old) < _SAME_BIAS * unit.top for unit, new, old in pairs):
            return True
        self._biases, self._in_control = biases, False
        self._retreat = None
        if self._write and self._enabled and not doubted:
            self._worker.interrupt()
        for following, bias in zip(plant.following, self._biases, strict=True):
            following.restart(bias)
        return True

    def _estimate_biases(self) -> Sequence[float | None]:
        checks, plant = self._checks, self._checks.plant
        gate_open = checks.values.get("enable", 1.0) != 0
        fed = self._watchdog_fed() and self._state != "disabled"
        surely_open = gate_open and fed and not checks.clock.outlasts(self._open_at, self._watchdog)
        found: list[float | None] = []
        for i, applied in enumerate(plant.applied):
            if not (plant.running[i] and plant.automatic[i]):
                found.append(0.0)
            elif applied.measured or surely_open:
                found.append(applied.estimate(gate_open=gate_open, watchdog_fed=fed))
            elif self._known and not self._biases[i]:
                found.append(0.0)
            else:  # its tag may hold a bias that the gate has long dropped
                found.append(applied.estimate(gate_open=gate_open, watchdog_fed=False))
        seen = [(bias or 0.0, a.error) for bias, a in zip(found, plant.applied, strict=True) if a.measured]
        if seen and not fed and all(abs(bias) <= _NOTHING * error for bias, error in seen):
            return [0.0] * len(found)  # a gate takes them all down together
        return found

    def _find_leftovers(self) -> bool:
        """Once, at the start: a gate that has cleared its tags may still be ramping. False while looking."""
        if self._looked_for == math.inf:
            return True
        checks, clock = self._checks, self._checks.clock
        units = [a for a, free in zip(checks.plant.applied, checks.plant.free, strict=True) if free]
        reported = all(applied.reported for applied in units)
        if (reported or checks.values.get("heartbeat")) and not any(applied.tag for applied in units):
            self._looked_for += clock.dt
            if not (reported or clock.waits_for_us or self._looked_for >= _FIRST_LOOK):
                return False
            if any(applied.evident for applied in units):
                for applied in units:
                    applied.inherit()
        self._looked_for = math.inf
        return True

    def _releasing(self) -> Entry | None:
        if self._absolute and "master_speed" not in self._checks.values:
            # No setpoint can be made, and the last one must not be left standing.
            return self._ledger.first(Consequence.RELEASE, Consequence.HOLD)
        return self._ledger.first(Consequence.RELEASE)

    def _choose_state(self, known: bool) -> tuple[str, Entry | None]:
        """The first row of the table of states that holds, and the fault behind it."""
        ledger, dt = self._ledger, self._checks.clock.allowance
        hold, retry = ledger.first(Consequence.HOLD), ledger.first(Consequence.RETRY)
        patience = self._patience
        patience.update(self._checks.values, self._biases, dt, hold=bool(hold), retry=bool(retry))
        release, follow = self._releasing(), ledger.first(Consequence.FOLLOW)
        if self._stopping and (release or follow or not (self._write and self._enabled and known)):
            return "stopped", None
        if release:
            return "released", release
        if not self._write:
            return "advising", ledger.blinding()
        if not self._enabled:
            # With the enable unreadable the gate may be open, and only silence takes the biases back.
            stuck = (
                "enable" not in self._checks.values
                and (self._absolute or patience.held_too_long or not self._watchdog_fed())
                and (any(self._biases) or any(applied.tag for applied in self._checks.plant.applied))
            )
            return ("released" if stuck else "disabled"), ledger.blinding()
        if not known:
            return "released", hold
        if follow:
            return "following", follow
        if self._stopping:
            return "stopping", None
        cause = ledger.first(Consequence.RAMP_TO_ZERO) or (hold if patience.held_too_long else None)
        if cause is None and patience.retried_too_long:
            cause = retry
        if cause:
            return ("retreating" if any(self._biases) else "standby"), cause
        return ("holding", hold) if hold else ("optimizing", None)

    def _act(self, state: str) -> Sequence[float]:
        """Runs or interrupts the cycle. Returns the biases wanted, which have yet to be limited."""
        checks, worker, plant = self._checks, self._worker, self._checks.plant
        advisory = state in ("advising", "disabled")
        wants = plant.master.wants if any(self._biases) else 0
        situation = (advisory, *plant.running, *plant.free, wants)
        if situation != self._situation:
            self._situation = situation
            worker.interrupt()
        if self._was_wary and not plant.wary:  # or the biases would rush after a ramp that went on alone
            worker.interrupt()
        self._was_wary = plant.wary
        if state not in ("retreating", "stopping"):
            self._retreat = None
        wanted: Sequence[float] = self._biases
        if state == "optimizing" or (advisory and not self._ledger.blinding()):
            if checks.usable and not self._ledger.first(Consequence.SKIP):
                wanted = worker.step(self._sample(advisory))
        else:
            worker.interrupt()
        if state in ("retreating", "stopping") and any(self._biases):
            self._retreat = self._retreat or Retreat(self._station, self._cycle, self._biases)
            wall_dt = checks.clock.wall_dt if state == "stopping" else 0.0
            wanted = self._retreat.advance(self._sample(False), checks.clock.allowance, wall_dt)
        if state == "following" or len(wanted) != len(self._units):
            return self._biases
        return give_way(self._units, plant, self._biases, wanted, checks.clock.allowance, bool(self._retreat))

    def _sample(self, advisory: bool) -> Sample:
        checks = self._checks
        return Sample(
            time=checks.clock.now,
            values=checks.values,
            biases=self._biases,
            running=tuple(checks.plant.running),
            free=tuple(checks.plant.free),
            advisory=advisory,
            wall=checks.clock.wall,
        )

    def _sentence(self, state: str, cause: Entry | None) -> str:
        own = STATES[state].sentence
        if state in ("retreating", "standby", "advising", "disabled") and cause:
            return cause.fault.sentence(cause.what, own)
        if state == "released" and cause:
            return cause.fault.sentence(cause.what, "Writing nothing")
        if cause:
            return cause.shown.sentence
        if state in ("advising", "disabled"):
            return f"{own}. {self._worker.sentence}" if self._worker.sentence else own
        return (state == self._worker.phase and self._worker.sentence) or own
