"""Asks the planner at each steady state and during a change of duty, and keeps its answer."""

import math
from functools import partial
from typing import NamedTuple

from station_model import Station
from supervisor.control import constants as const
from supervisor.control.envelope import NearLimits
from supervisor.control.governor import Step
from supervisor.control.move import Move
from supervisor.control.planner import Plan, Planner, Request
from supervisor.control.response import Response
from supervisor.control.tracker import Tracker
from supervisor.control.windows import Windows
from supervisor.guards import Sample
from supervisor.messages import Decision, Event, Insight, Job, Notice
from supervisor.model.window import Window


class _Pending(NamedTuple):
    time: float
    wall: float
    steady: bool  # it works on a steady state, and not on a change of duty
    wanted: bool = True  # nothing has happened since that makes its move stale


class Scheduler:
    def __init__(self, station: Station, planner: Planner) -> None:
        self._planner, self._windows = planner, Windows(station)
        self._tracker = Tracker(station, self._windows.shortest)
        self._same = [const.SAME_BIAS * station.bias_scale(i) for i in range(len(station.compressors))]
        self._pending: _Pending | None = None
        self._waited = 0  # readings since the job was handed out
        self._resting_at: tuple[float, ...] | None = None  # the biases that the window is being taken at
        self._continued = self._own_move = self._followed = self._advisory = False
        self._last_change = -math.inf, 0.0  # of duty: when, and how large
        self._events: list[Event] = []
        self._notices: tuple[Notice, ...] = ()
        self.phase, self.sentence = "settling", ""
        self.duty_changed = False  # on the last reading; or the biases lead a slow loop, and cannot stay
        self.move: Move | None = None
        self.response: Response | None = None
        self.near_limits: NearLimits | None = None
        self.insight: Insight | None = None

    def notices(self, wall: float) -> tuple[Notice, ...]:
        self._waited += 1
        if self._pending and wall - self._pending.wall > const.OVERRUN and self._waited >= 3:
            self._pending = self._pending._replace(wanted=False)
            return (*self._notices, Notice("solve_overrun"))
        return self._notices

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def receive(self, decision: Decision, now: float) -> None:
        """What a job found out is always taken, and its move only if nothing has overtaken it."""
        pending, self._pending = self._pending, None
        if decision.notices or pending is None or pending.steady:  # only a steady state can clear one
            self._notices = decision.notices
        self.insight = decision.insight or self.insight
        self._events += decision.events
        if isinstance(decision, Plan):
            self.response, self.near_limits = decision.response, decision.near_limits
        if pending is None or not pending.wanted:
            return
        if pending.steady:
            self._continued = True
            self._adopt(decision, 0.0, now)
        elif decision.path and now - pending.time <= self._windows.shortest:  # later, the change is over
            self._adopt(decision, self._tracker.pace, now)

    def drop_plan(self) -> None:
        """What was learned stays."""
        self.move, self._continued = None, False
        self._pending = self._pending and self._pending._replace(wanted=False)
        self._tracker.stop()
        self._unsettle()

    def urgency(self, now: float) -> float:
        """The share of the gate's rate at which to give up biases that were meant for the last duty."""
        time, size = self._last_change
        recent = now - time < const.FOLLOW_GRACE * self._windows.shortest
        return min(size / const.FULL_CHANGE, 1.0) if recent else 0.0

    def resume(self, sample: Sample) -> None:
        """Moves by the last steady state, without waiting for another."""
        self._tracker.start(sample, 0.0)

    def moved(self, sample: Sample, step: Step) -> None:
        """What the governor made of the target."""
        self._own_move = not (step.arrived or step.held_back)
        if step.arrived and self.move and not self.move.lead(sample):
            self._continued &= not self._differ(tuple(step.biases), self.move.target)
            self.move = None
            self._unsettle()

    def step(self, sample: Sample, *, learns: bool, advisory: bool) -> Job | None:
        change = self._tracker.change(sample, own_move=self._own_move)
        self._own_move = False
        if change:
            self._last_change = sample.time, change
        if change or advisory != self._advisory:
            self._advisory = advisory
            self.drop_plan()
        if sample.master_wants <= 0:
            self._notices = tuple(n for n in self._notices if n.fault != "demand_above_capacity")
        if change and not advisory:
            self._follow(sample, change)
        self.duty_changed = bool(change or (self.move and self.move.lead(sample)))
        if not learns:
            if sample.delivery.caught_up:  # a change that ends during a fault is not followed after it
                self._tracker.stop()
            self._unsettle()
            return None
        if not sample.usable:
            return None
        if window := self._tracker.window(sample, busy=self._pending is not None):
            return partial(self._planner.follow, self._request(window, sample, steady=False))
        return self._watch(sample) if self.move is None else None

    def _follow(self, sample: Sample, change: float) -> None:
        """Biases that were meant for the last duty must not stay where the model cannot renew them."""
        if (self._notices or not self._tracker.start(sample, change)) and any(sample.biases):
            path = sample.biases, (0.0,) * len(sample.biases)
            decision = Decision("move", "the duty has changed, and nothing is known to go by", path)
            self._adopt(decision, self.urgency(sample.time), sample.time)

    def _watch(self, sample: Sample) -> Job | None:
        if self._resting_at is None or self._differ(sample.biases, self._resting_at):
            if self._resting_at is not None:  # the envelope has moved them, or the plant has
                self.drop_plan()
            self._windows.restart(sample, disturbed=self.insight is not None)
            self._resting_at = sample.biases
        self._windows.add(sample)
        if self._pending or (window := self._windows.take(sample)) is None:
            if self._windows.overdue(sample):
                self._notices = (Notice("never_settles"),)
            return None
        self._tracker.rest(window)
        self._followed = False
        if self.phase != "converged":
            self.phase, self.sentence = "solving", "Working out the next step"
        return partial(self._planner.decide, self._request(window, sample, steady=True))

    def _request(self, window: Window, sample: Sample, *, steady: bool) -> Request:
        self._pending, self._waited = _Pending(sample.time, sample.wall, steady), 0
        advisory, continued = self._advisory, self._continued
        return Request(window, advisory, continued, sample.master_wants, sample.response_time, sample.poll)

    def _adopt(self, decision: Decision, pace: float, now: float) -> None:
        if decision.path:
            self.move = Move(decision.path[-1], now, pace, const.FOLLOW_GRACE * self._windows.shortest)
            self.phase = "probing" if decision.action == "probe" else "moving"
            self.sentence = f"{self.phase.capitalize()}: {decision.reason}"
            if not self._followed:  # one event serves a whole change of duty
                self._events.append(Event(decision.action, self.sentence))
            self._followed = pace > 0
        elif decision.insight is None:
            self.phase, self.sentence = "settling", f"Waiting: {decision.reason}"
        elif self._advisory:
            best = decision.insight.best_saving.percent
            self.phase = "converged"
            self.sentence = (
                f"The advised biases would save {best.value:.2f} % ({best.low:.2f} to {best.high:.2f} %)"
            )
        else:
            self.phase, self.sentence = "converged", f"Staying at this split: {decision.reason}"

    def _unsettle(self) -> None:
        self._resting_at = None
        if self.move is None:
            self.phase, self.sentence = "settling", ""

    def _differ(self, these: tuple[float, ...], those: tuple[float, ...]) -> bool:
        pairs = zip(these, those, self._same, strict=True)
        return these != those and any(abs(this - that) > same for this, that, same in pairs)
