"""One path from a reading to a write: guards, state table, governor, limiter."""

from station_model import Station
from supervisor.accounting.book import Book
from supervisor.control.envelope import Envelopes, Target
from supervisor.control.governor import Governor
from supervisor.control.limiter import limit
from supervisor.control.planner import Planner
from supervisor.control.scheduler import Scheduler
from supervisor.core.fault_log import FaultLog
from supervisor.core.faults import Consequence
from supervisor.core.hold_timer import HoldTimer
from supervisor.core.states import RETREAT_WITHIN, STOP_WITHIN, Facts, Pace, State, state_for
from supervisor.guards import Guards, Sample
from supervisor.messages import Command, Decision, Event, Output, Reading, Status
from supervisor.methods import METHODS, Method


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
        method = method or station.method
        planner = Planner(station, METHODS[method](station) if isinstance(method, str) else method, learned)
        self._station, self._write = station, write
        self._faults = FaultLog(lambda: (self._guards.clock.now, self._guards.clock.plant_time))
        self._guards: Guards = Guards(station, self._faults.report, write=write)
        self._scheduler, self._timer = Scheduler(station, planner), HoldTimer()
        self._envelopes, self._governor = Envelopes(station), Governor(station)
        self._book = Book(station)
        self._stopping = False
        self._state, self._entered = "", (0.0, 0.0)  # and when, in process time and in wall time

    def step(self, reading: Reading, decision: Decision | None = None) -> Output:
        """`decision` is the result of the last job, at the first reading after it finished."""
        scheduler, gate = self._scheduler, self._guards.gate
        self._stopping |= reading.stopping
        if decision is not None:
            scheduler.receive(decision, self._guards.clock.now)
        sample, events = self._inspect(reading)
        facts = self._facts(sample, reading)
        state = state_for(facts)

        valuation = getattr(decision, "valuation", None)
        entry = self._book.enter(sample, valuation, blind=bool(facts.blinding), advising=state.advises)
        if (state.target is Target.ZERO and not state.learns) or (facts.in_our_hands and not gate.in_control):
            scheduler.drop_plan()
        job = scheduler.step(sample, learns=state.learns and not state.cause(facts), advisory=state.advises)
        if self._state == "trial_off" and state.target is Target.PLAN:
            scheduler.resume(sample)
        writes = state.commands and facts.in_our_hands
        biases = self._govern(sample, state) if writes and gate.in_control else sample.biases
        heartbeat = state.heartbeat and self._write and (writes or not state.commands)
        gate.note_output(biases if writes else None, heartbeat=heartbeat, taken=not facts.follow)

        facts.biased, facts.phase = any(biases), scheduler.phase
        state = state_for(facts)  # where this step has left us
        cause = state.cause(facts)
        sentence = (
            cause.fault.sentence(cause.what, state.sentence, cause.shown.detail)
            if cause
            else self._sentence(state)
        )
        if state.name != self._state:
            events.append(Event("state", sentence, state.name))
            self._state, self._entered = state.name, (sample.time, sample.wall)
        enabled = bool(sample.values.get("enable"))
        shown = cause.shown if cause else None
        status = Status(
            state.name, sentence, enabled, biases, self._faults.shown, self._book.insight, shown, entry=entry
        )
        command = Command(biases, sentence) if writes else None
        return Output(
            command, heartbeat, status, (*events, *scheduler.take_events()), job, state.name == "stopped"
        )

    def _inspect(self, reading: Reading) -> tuple[Sample, list[Event]]:
        faults = self._faults
        self._guards.check(reading)
        for notice in (*reading.notices, *self._scheduler.notices(self._guards.clock.wall)):
            faults.report(notice.fault, notice.what, unit=notice.unit, detail=notice.detail)
        events = faults.close(blind=not reading.values)
        sample = self._guards.sample(doubted=bool(faults.first(Consequence.RELEASE, Consequence.FOLLOW)))
        sample.usable &= not faults.first(Consequence.SKIP)
        return sample, events

    def _facts(self, sample: Sample, reading: Reading) -> Facts:
        faults, timer, guards = self._faults, self._timer, self._guards
        hold, retry = faults.first(Consequence.HOLD), faults.first(Consequence.RETRY)
        timer.update(sample, hold=bool(hold), retry=bool(retry), duty_changed=self._scheduler.duty_changed)
        retreat = faults.first(Consequence.RAMP_TO_ZERO) or (hold if timer.held_too_long else None)
        release, enabled = faults.first(Consequence.RELEASE), bool(sample.values.get("enable"))
        if guards.gate.takes_setpoints and self._station.master_key not in sample.values:
            release = release or hold  # no setpoint can be made, and the last must not be left standing
        was_open = any(sample.biases) if guards.last_enable is None else guards.last_enable
        if "enable" not in sample.values and was_open and (retreat or guards.gate.takes_setpoints):
            enabled, retreat = True, retreat or hold  # the gate may be open, so we take the biases back
        return Facts(
            write=self._write,
            stopping=self._stopping,
            enabled=enabled,
            known=guards.gate.known,
            biased=any(sample.biases),
            phase=self._scheduler.phase,
            release=release,
            follow=faults.first(Consequence.FOLLOW),
            retreat=retreat or (retry if timer.retried_too_long else None),
            hold=hold,
            blinding=faults.blinding(),
            trial_off=reading.trial_off,
        )

    def _govern(self, sample: Sample, state: State) -> tuple[float, ...]:
        scheduler, target = self._scheduler, sample.biases
        planned = state.target is Target.PLAN and sample.usable
        if state.target is Target.ZERO:
            target = (0.0,) * len(target)
        elif planned and scheduler.move:
            target = scheduler.move.aim(sample)
        envelope = self._envelopes.envelope(sample, state.target, scheduler.near_limits)
        step = self._governor.step(sample, target, self._pace(sample, state), envelope, scheduler.response)
        if planned or state.advises:
            scheduler.moved(sample, step)
        master = sample.values.get(self._station.master_key)
        return limit(self._station, sample.biases, step.biases, master, sample.dt)

    def _pace(self, sample: Sample, state: State) -> float:
        """The share of the gate's rate that the governor must keep up."""
        if state.pace in (Pace.NONE, Pace.PLANNED):
            move = self._scheduler.move
            return move.pace(sample.time) if move and state.pace is Pace.PLANNED else 0.0
        time, wall = self._entered if state.name == self._state else (sample.time, sample.wall)
        left = RETREAT_WITHIN - (sample.time - time)
        if state.pace is Pace.STOP:
            left = min(left, (STOP_WITHIN - (sample.wall - wall)) * self._guards.clock.pace)
        units = zip(self._station.compressors, sample.biases, strict=True)
        pace = max(abs(bias) / unit.max_bias_rate for unit, bias in units) / max(left, 1e-9)
        return max(pace, self._scheduler.urgency(sample.time))

    def _sentence(self, state: State) -> str:
        own = self._scheduler.sentence if state.learns else ""
        return f"{state.sentence}. {own}" if own and state.advises else own or state.sentence
