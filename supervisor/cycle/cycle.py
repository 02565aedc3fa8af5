"""The quick part of the cycle, run at every sample."""

import math
from functools import partial

import numpy as np

from station_model import Station
from supervisor.cycle import path
from supervisor.cycle.averager import Averager
from supervisor.cycle.ledger import Trail
from supervisor.cycle.planner import Planner, Request
from supervisor.cycle.ramp import Path, Ramp
from supervisor.cycle.sample import Progress, Sample
from supervisor.cycle.tracker import Tracker
from supervisor.messages import Decision, Event, Insight, Job, Notice
from supervisor.methods import METHODS, Method

_NEW_DEMAND = 0.01
_SAME_BIAS = 1e-3  # of top speed
_NEVER_SETTLES = 40  # shortest windows
_LONGEST_GAP = 60.0


class Cycle:
    def __init__(
        self, station: Station, *, method: str | Method | None = None, learned: bytes | None = None
    ) -> None:
        chosen = method or station.method
        self._station = station
        self._planner = Planner(
            station, METHODS[chosen](station) if isinstance(chosen, str) else chosen, learned
        )
        self._averager = Averager(station)
        self._same_bias = [_SAME_BIAS * unit.speed_range[1] for unit in station.compressors]
        self._duty: Sample | None = None  # the sample at which the present demand and units began
        self._beyond = 0  # samples in a row with another demand
        self._rest: tuple[float, ...] = ()  # the biases that the window is being taken at
        self._ramp: Ramp | None = None
        self._tracker = Tracker(station, self._averager.shortest)
        self._following = False  # the biases have gone along with a change since the last steady state
        self._anticipating = False  # what the pending job does
        self._offset = 0.0
        self._pending = self._disowned = self._continued = False
        self._phase, self._sentence = "settling", ""
        self._waiting_since = self._asked_at = self._time = 0.0
        self._trail: list[tuple[float, tuple[float, ...]]] = []
        self._events: list[Event] = []
        self._notices: tuple[Notice, ...] = ()
        self._insight: Insight | None = None

    def step(self, sample: Sample, decision: Decision | None = None) -> Progress:
        self._account(sample)
        step = self._change_of_duty(sample)
        self._beyond = self._beyond + 1 if step > _NEW_DEMAND else 0
        if step > 3 * _NEW_DEMAND or self._beyond > 3:  # a setpoint from another loop may be noisy
            self._beyond = 0
            self.interrupt()
            self._duty = sample
            self._settle(sample, disturbed=bool(self._rest))
            if step < math.inf:
                self._tracker.start(sample, step)
            else:
                self._trail = []  # the next steady state cannot say what those biases saved
        if decision is not None:
            self._take(decision, sample)
        biases, job = sample.biases, self._track(sample)
        if self._ramp is not None:
            wanted = self._ramp.advance(sample)
            biases = tuple(
                new if free else old for new, old, free in zip(wanted, biases, sample.free, strict=True)
            )
            if self._ramp.done:
                self._ramp = None
                self._settle(sample, disturbed=True)
                self._rest = biases
        else:
            job = self._watch(sample) or job
        notices = self._notices
        if (
            self._ramp is None
            and sample.time - self._waiting_since > _NEVER_SETTLES * self._averager.shortest
        ):
            notices += (Notice("never_settles"),)
        events, self._events = tuple(self._events), []
        return Progress(biases, self._phase, self._sentence, job, events, notices, self._insight)

    def interrupt(self) -> None:
        """Drops the window and the ramp. What was learned stays."""
        self._duty, self._ramp = None, None
        self._tracker.stop()
        self._tracker.mark(None)
        self._disowned, self._continued = self._pending, False

    def discard(self, decision: Decision) -> None:
        """Takes what a job found out, but not its move."""
        self._pending = self._disowned = self._continued = False
        self._notices = decision.notices
        self._insight = decision.insight or self._insight
        self._events.extend(decision.events)

    def retreat(self, biases: tuple[float, ...]) -> Path:
        """To zero in proportion. Moves keep the common part such that this hardly changes delivery."""
        return path.to_biases(self._station, biases, (0.0,) * len(biases))

    def _change_of_duty(self, sample: Sample) -> float:
        """In demand, as a fraction; infinite where more than the demand has changed."""
        was = self._duty
        if was is None or was.advisory != sample.advisory:
            return math.inf
        if (was.running, was.free) != (sample.running, sample.free):
            return math.inf
        before, now = was.values.get("demand"), sample.values.get("demand")
        return abs(now / before - 1) if before and now is not None else 0.0

    def _track(self, sample: Sample) -> Job | None:
        if self._ramp is not None and self._ramp.haste and not self._tracker.active(sample):
            self._ramp = None
            self._settle(sample, disturbed=True)
        planned = self._ramp if self._ramp and not self._ramp.haste else None
        if planned and not planned.held_back:  # the master loop moves with a ramp, too
            self._tracker.mark(sample.values.get("master_speed"))
        if step := self._tracker.excursion(sample):
            if planned:
                self._ramp = None
                self._settle(sample, disturbed=True)
            self._disowned, self._continued = self._pending and not self._anticipating, False
            self._tracker.start(sample, step)
        if (window := self._tracker.window(sample, busy=self._pending)) is None:
            return None
        self._pending = self._anticipating = True
        self._asked_at = sample.time
        return partial(self._planner.anticipate, Request(window, self._take_trail(), False, False))

    def _follow(self, decision: Decision, sample: Sample) -> None:
        aim = self._ramp.end if self._ramp else sample.biases
        # A late answer would be rushed in after the disturbance that excused the haste.
        late = sample.time - self._asked_at > self._averager.shortest
        if late or not decision.path or not self._differ(decision.path[-1], aim, sample):
            return
        self._phase, self._sentence = "moving", f"Moving: {decision.reason}"
        if not self._following:
            self._events.append(Event("move", self._sentence))
        self._following = True
        self._ramp = Ramp((sample.biases, decision.path[-1]), self._station, haste=self._tracker.haste)

    def _differ(self, these: tuple[float, ...], those: tuple[float, ...], sample: Sample) -> bool:
        pairs = zip(these, those, self._same_bias, sample.running, strict=True)
        return any(running and abs(this - that) > same for this, that, same, running in pairs)

    def _settle(self, sample: Sample, *, disturbed: bool) -> None:
        self._averager.restart(sample, disturbed=disturbed)
        self._rest, self._waiting_since = sample.biases, sample.time
        self._phase, self._sentence = "settling", "Waiting for a steady state"

    def _take(self, decision: Decision, sample: Sample) -> None:
        stale = self._disowned
        self.discard(decision)
        if stale:
            return
        if self._anticipating:
            return self._follow(decision, sample)
        self._continued = True
        if decision.path and not sample.advisory:
            self._ramp = Ramp(decision.path, self._station, self._offset)
            self._phase = "probing" if decision.action == "probe" else "moving"
            self._sentence = f"{self._phase.capitalize()}: {decision.reason}"
            self._events.append(Event(decision.action, self._sentence))
        elif decision.insight is not None and sample.advisory:
            best = decision.insight.best_saving.percent
            self._phase = "converged"
            self._sentence = (
                f"The advised biases would save {best.value:.2f} % ({best.low:.2f} to {best.high:.2f} %)"
            )
        elif decision.insight is not None:
            self._phase, self._sentence = "converged", f"Staying at this split: {decision.reason}"
        else:
            self._phase, self._sentence = "settling", f"Waiting: {decision.reason}"

    def _watch(self, sample: Sample) -> Job | None:
        if self._differ(sample.biases, self._rest, sample):
            self._disowned, self._continued = self._pending, False
            self._settle(sample, disturbed=True)
        self._averager.add(sample)
        if self._pending or (window := self._averager.window(sample)) is None:
            return None
        demand, delivered = window.mean.get("demand"), window.mean.get("delivered")
        offset = delivered / demand - 1 if demand and delivered else 0.0
        self._offset = (
            offset if demand and abs(offset) > 3 * window.error.get("delivered", 0.0) / abs(demand) else 0.0
        )
        request = Request(window, self._take_trail(), sample.advisory, self._continued)
        self._tracker.rest(window)
        self._following = False
        self._averager.restart(sample, disturbed=False)
        self._pending, self._anticipating, self._waiting_since = True, False, sample.time
        if self._phase != "converged":
            self._phase, self._sentence = "solving", "Working out the next step"
        return partial(self._planner.decide, request)

    def _account(self, sample: Sample) -> None:
        """Notes how long each set of biases was in force. Time that we did not see earns nothing."""
        seconds, self._time = sample.time - self._time, sample.time
        if self._duty is None or not 0 < seconds <= _LONGEST_GAP:
            return
        if self._trail and self._trail[-1][1] == sample.biases:
            seconds += self._trail.pop()[0]
        self._trail.append((seconds, sample.biases))
        if len(self._trail) > 1000:
            self._trail = list(self._take_trail())

    def _take_trail(self) -> Trail:
        """The last stretch as it is, and the ramp before it in a few parts."""
        trail, self._trail = self._trail, []
        parts = [part for part in np.array_split(np.arange(max(len(trail) - 1, 0)), 3) if len(part)]
        merged = []
        for part in parts:
            seconds = [trail[i][0] for i in part]
            mean = np.average([trail[i][1] for i in part], axis=0, weights=seconds)
            merged.append((sum(seconds), tuple(mean.tolist())))
        return tuple(merged + trail[-1:])
