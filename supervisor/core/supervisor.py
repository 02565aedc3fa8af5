"""One path from a reading to a write: guards, state table, governor, limiter."""

from dataclasses import replace

from station_model import Station, signal_key
from supervisor.accounting.book import Book
from supervisor.booking import Entry
from supervisor.control.governor import Governor, Order
from supervisor.control.limiter import limit
from supervisor.control.plan import Valued
from supervisor.control.planner import Planner
from supervisor.control.scheduler import Scheduler
from supervisor.core.fault_log import FaultLog
from supervisor.core.faults import Consequence
from supervisor.core.hold_timer import HoldTimer
from supervisor.core.states import Facts, State, Target, state_for
from supervisor.guards import Guards, Sample
from supervisor.messages import Cause, Command, Decision, Event, Insight, Output, Reading, Reason, Status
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
        self._governor, self._book = Governor(station), Book(station)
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

        valuation = decision.valuation if isinstance(decision, Valued) else None
        entry = self._book.enter(sample, valuation, blind=bool(facts.blinding), advising=state.advises)
        job = scheduler.step(
            sample,
            learns=state.learns and not state.cause(facts),
            advisory=state.advises,
            keeps_plan=state.target is Target.PRESENT,
        )
        biases = self._govern(sample, state)
        gate.note_output(
            biases if state.commands else None, heartbeat=state.heartbeat, taken=not facts.follow
        )

        facts.biased, facts.in_control, facts.phase = any(biases), gate.in_control, scheduler.doing.phase
        status = self._status(reached := state_for(facts), facts, sample, biases, entry)
        if reached.name != self._state:
            events.append(Event("state", status.sentence, reached.name))
            self._state, self._entered = reached.name, (sample.time, sample.wall)
        command = Command(biases, status.sentence) if state.commands else None
        return Output(
            command, state.heartbeat, status, (*events, *scheduler.take_events()), job, reached.final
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
        timer.update(sample, hold=bool(hold), retry=bool(retry), duty_changed=sample.duty.changing)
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
            phase=self._scheduler.doing.phase,
            release=release,
            follow=faults.first(Consequence.FOLLOW),
            retreat=retreat or (retry if timer.retried_too_long else None),
            hold=hold,
            blinding=faults.blinding(),
            trial_off=reading.trial_off,
            in_control=guards.gate.in_control,
        )

    def _govern(self, sample: Sample, state: State) -> tuple[float, ...]:
        scheduler, governor = self._scheduler, self._governor
        if not state.commands or state.target is Target.PLANT:
            governor.let_go()
            return sample.biases
        order = Order(None)
        if state.target is Target.PLAN:
            order = scheduler.order(sample)
            if self._faults.first(Consequence.RETRY):  # the plan is an old one
                order = order._replace(may_grow=False)
        elif state.target is Target.ZERO:
            time, wall = self._entered if state.name == self._state else (sample.time, sample.wall)
            left = state.pace.left(sample.time - time, sample.wall - wall, self._guards.clock.pace)
            order = Order((0.0,) * len(sample.biases), left)
        order = scheduler.giving_way(sample, order)
        wanted = governor.step(sample, order, scheduler.plan.bounds, scheduler.plan.response)
        if state.target is Target.PLAN:
            scheduler.moved(sample, arrived=governor.arrived)
        return limit(
            self._station, sample.biases, wanted, sample.values.get(self._station.master_key), sample.dt
        )

    def _status(
        self, state: State, facts: Facts, sample: Sample, biases: tuple[float, ...], entry: Entry
    ) -> Status:
        doing, cause, sentence = self._scheduler.doing, state.cause(facts), state.sentence
        if cause:
            sentence = cause.fault.sentence(cause.what, sentence, cause.shown.detail)
        elif state.learns and doing.sentence:
            sentence = f"{sentence}. {doing.sentence}" if state.advises else doing.sentence
        reasons = doing.reasons if state.learns and not cause else ()
        return Status(
            state.name,
            sentence,
            bool(sample.values.get("enable")),
            biases,
            self._faults.shown,
            self._insight(sample),
            cause.shown if cause else None,
            reasons or (Reason(Cause.STATE, sentence[0].lower() + sentence[1:]),) * len(biases),
            entry,
        )

    def _insight(self, sample: Sample) -> Insight | None:
        """Advice on units is withdrawn as soon as one starts, stops or is no longer ready."""
        insight = self._book.insight
        if insight and insight.lineup:
            ready = all(sample.values.get(signal_key(name, "available"), 1) for name in insight.lineup.start)
            if not ready or max(sample.switched_at) > self._scheduler.planned_at:
                return replace(insight, lineup=None, advice="")
        return insight
