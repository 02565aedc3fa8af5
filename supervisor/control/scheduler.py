"""Asks the planner at each steady state or new price, and says from its answer where the biases should be."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from station_model import Station
from station_model.prices import UNIX_TIME
from supervisor.control import constants as const
from supervisor.control import words
from supervisor.control.ceilings import Ceilings
from supervisor.control.governor import Order
from supervisor.control.plan import Plan, Request
from supervisor.control.planner import Planner
from supervisor.control.schedule import repriced
from supervisor.control.windows import Windows
from supervisor.guards import Sample
from supervisor.messages import Decision, Event, Job, Notice, Reason


class _Pending(NamedTuple):
    time: float
    wall: float
    waited: int = 0  # readings
    wanted: bool = True  # nothing has happened since that makes its move stale


class Doing(NamedTuple):
    phase: str = "settling"
    sentence: str = ""
    reasons: tuple[Reason, ...] = ()
    target: tuple[float, ...] | None = None
    until: float = math.inf  # when the ramp ends in any case, for a steady state
    due: float = math.inf  # when the biases must be at the target
    upheaval: float = 0.0  # the greatest since the change of duty that they follow began


class Scheduler:
    def __init__(self, station: Station, planner: Planner) -> None:
        self._station, self._planner, self._windows = station, planner, Windows(station)
        self._ceilings = Ceilings(station)
        self._pending: _Pending | None = None
        self._asked: Request | None = None  # at the last steady state
        self._continued = self._advisory = False
        self._outdated = False  # the duty has changed, and the biases have yet to follow
        self._notices: tuple[Notice, ...] = ()  # they stand until the next decision
        self._hindered_at = self._unhindered_at = -math.inf  # when it last had to give way, and last had not
        self._void_at = -math.inf  # when a limit, a start or a failure last made earlier plans void
        self._events: list[Event] = []
        self.doing, self.plan, self.planned_at = Doing(), Plan("hold", ""), -math.inf

    def notices(self, wall: float) -> tuple[Notice, ...]:
        if pending := self._pending:
            overrun = wall - pending.wall > const.OVERRUN and pending.waited >= 2
            self._pending = pending._replace(waited=pending.waited + 1, wanted=pending.wanted and not overrun)
            if overrun:
                return (*self._notices, Notice("solve_overrun"))
        return self._notices

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def receive(self, decision: Decision, now: float) -> None:
        """What a job found out is always taken, and its move only if nothing has overtaken it."""
        pending, self._pending, self._notices = self._pending, None, decision.notices
        self._events += decision.events
        if isinstance(decision, Plan):
            self.plan, self.planned_at = decision, pending.time if pending else -math.inf
        elif decision.action == "failed":
            self._void_at = now
        if pending is None or not pending.wanted:
            return
        self._continued, why = True, decision.reasons
        if decision.path:
            phase = "probing" if decision.action == "probe" else "moving"
            sentence = f"{phase.capitalize()}: {decision.reason}"
            unsure = self.plan.response is None or self.plan.response.unsure
            until = now + (const.UNSURE_RAMP if unsure else const.LONGEST_RAMP)
            self.doing = Doing(phase, sentence, words.under_way(why), decision.path[-1], until)
            self._events.append(Event(decision.action, words.move(self._station, decision, sentence)))
        elif decision.insight is None:
            self.doing = Doing("settling", f"Waiting: {decision.reason}", self.doing.reasons)
        elif self._advisory:
            self.doing = Doing("converged", words.possible(decision.insight), why)
        else:
            self.doing = Doing("converged", f"Staying at this split: {decision.reason}", why)

    def order(self, sample: Sample) -> Order:
        """Where the plan has the biases."""
        doing = self.doing
        target, within = doing.target if sample.usable else None, doing.due - sample.time
        return Order(target, within, bool(target) and math.isinf(doing.due), doing.upheaval)

    def giving_way(self, sample: Sample, order: Order) -> Order:
        """What the plant's own limits make of an order, whichever state it comes from."""
        zero = (0.0,) * len(sample.biases)
        if not any(sample.running):
            return Order(zero, 0.0)
        if sample.give_way:
            return Order(zero, min(order.within, self._unhindered_at + const.GIVE_WAY_WITHIN - sample.time))
        return (
            order._replace(within=min(order.within, const.GIVE_WAY_WITHIN))
            if sample.in_critical_band
            else order
        )

    def moved(self, sample: Sample, *, arrived: bool) -> None:
        """A long ramp ends part of the way, as what a steady state teaches makes the rest quicker."""
        doing = self.doing
        if doing.target is None or not sample.usable or sample.duty.changing:
            return
        if arrived or (sample.time > doing.until and not sample.in_critical_band):
            self.doing = Doing(reasons=self.plan.reasons if arrived and doing.reasons else doing.reasons)

    def step(self, sample: Sample, *, learns: bool, advisory: bool, keeps_plan: bool) -> Job | None:
        changing = sample.duty.changing
        self._ceilings.see(sample)
        # As a trial's off block ends, or the enable returns, the biases need not wait for a steady state.
        resumed = self._advisory and not (advisory or any(sample.biases)) and self.plan.schedule is not None
        self._outdated = changing or resumed or (self._outdated and any(sample.biases))
        if self._outdated and learns and any(sample.running) and not (advisory or sample.give_way):
            self._follow(sample)
        elif changing or sample.give_way or advisory != self._advisory or not (keeps_plan or learns):
            self._drop_plan()
        self._advisory = advisory
        if sample.give_way:
            self._hindered_at = sample.time
        else:
            self._unhindered_at = sample.time
        # A rise in demand that was far too large may prove to be beyond the station's capacity.
        beyond = sample.time < self._hindered_at + const.AFTERMATH and any(sample.limited)
        if sample.at_limit or beyond or sample.running_up:
            self._void_at = sample.time
        if not any(sample.running):
            self.doing, self._notices = Doing("standstill", "The station is stopped"), ()
        elif learns and not (self.doing.target and self._continued) and self._windows.overdue(sample):
            self._notices = tuple(dict.fromkeys((*self._notices, Notice("never_settles"))))
        if learns and sample.usable and (job := self._repriced(sample)):
            return job
        if changing or not learns or self.doing.target or not any(sample.running):
            self._windows.interrupt()
            return None
        return self._watch(sample) if sample.usable else None

    def _drop_plan(self) -> None:
        """What was learned stays."""
        self._pending = self._pending and self._pending._replace(wanted=False)
        self._outdated |= math.isfinite(self.doing.due)  # void biases must still go
        self._continued, self.doing = False, Doing()

    def _follow(self, sample: Sample) -> None:
        """Biases that were meant for the last duty must not stay where nothing renews them."""
        before, doing = self.doing, self._scheduled(sample) or self._unscheduled(sample)
        self._drop_plan()
        self._outdated = False
        if any(doing.target or ()) or any(sample.biases):
            self.doing = doing._replace(upheaval=max(before.upheaval, sample.duty.upheaval))
            if doing.sentence != before.sentence:  # one event serves a whole change of duty
                self._events.append(Event("move", doing.sentence))

    def _scheduled(self, sample: Sample) -> Doing | None:
        schedule, now = self.plan.schedule, sample.time
        trusted = max(now - const.TRUSTED_FOR, self._void_at, *sample.switched_at) < self.planned_at
        if not (schedule and trusted and (target := schedule.at(sample.duty.now))):
            return None
        if self._advisory:
            return Doing("moving", "Moving: going by what is known", (), target, now + const.LONGEST_RAMP)
        # Far from its centre the schedule is rough, so a steady state soon takes over.
        until = now + min(const.UNSURE_RAMP / 3 + 2 * sample.loops.response_time, const.LONGEST_RAMP)
        if not sample.duty.upheaval:  # a drift that goes on must not put that off for good
            until = min(until, self.doing.until)
        return Doing("moving", "Moving: following a change in demand", (), target, until)

    def _unscheduled(self, sample: Sample) -> Doing:
        """A unit in manual stays where it is, so the others' biases are then still the right ones."""
        response, now = self.plan.response, sample.time
        same_duty = not sample.duty.upheaval and max(sample.switched_at) < self.planned_at
        if same_duty and response and response.free != sample.free:
            target = tuple(bias * free for bias, free in zip(sample.biases, sample.free, strict=True))
            reason = "a unit is left out, or has come back"
        else:
            target, reason = (
                (0.0,) * len(sample.biases),
                "the duty has changed, and nothing is known to go by",
            )
        due = min(self.doing.due, now + const.VOID_WITHIN)
        return Doing("moving", f"Moving: {reason}", (), target, now + const.LONGEST_RAMP, due)

    def _watch(self, sample: Sample) -> Job | None:
        if self._windows.add(sample, disturbed=self.plan.insight is not None):
            self._drop_plan()  # a limit has moved the biases, or the plant has
        if self._pending or (window := self._windows.take(sample)) is None:
            return None
        if self.doing.phase != "converged":
            self.doing = Doing("solving", "Working out the next step", self.doing.reasons)
        plant = sample.give_way, sample.loops, sample.switched_at
        window = self._ceilings.within(window)
        self._asked = Request(window, self._advisory, self._continued, sample.duty.rest(), *plant)
        return self._ask(sample, self._asked)

    def _repriced(self, sample: Sample) -> Job | None:
        """A new price changes the best split, but not the station, so the last steady state still serves."""
        asked, valuation = self._asked, self.plan.valuation
        if self._pending or asked is None or not self._continued or self.doing.phase == "probing":
            return None
        mean, energy = asked.window.mean, self._station.energy
        news = {key: sample.values[key] for key in self._station.price_keys if key in sample.values}
        if news.items() <= mean.items() or not repriced(energy.of(mean), energy.of({**mean, **news})):
            return None
        if valuation is None or valuation.why:  # only new steady states can bring a withheld saving back
            return None
        if UNIX_TIME in sample.values:
            news[UNIX_TIME] = sample.values[UNIX_TIME]
        self._asked = None  # once a window, or a jittery price would leave no time for the next
        window = replace(asked.window, mean={**mean, **news})
        moved_to = None if sample.biases == window.biases and not self.doing.target else sample.biases
        return self._ask(sample, replace(asked, window=window, continued=False, moved_to=moved_to))

    def _ask(self, sample: Sample, request: Request) -> Job:
        self._pending, self._outdated = _Pending(sample.time, sample.wall), False
        return partial(self._planner.decide, request)
