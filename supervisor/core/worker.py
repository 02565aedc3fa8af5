"""The cycle as the state machine sees it: one job at a time, and no result used after an interruption."""

from collections.abc import Sequence

from supervisor.cycle import Cycle, Sample
from supervisor.messages import Decision, Event, Insight, Job, Notice

_OVERRUN = 30.0  # wall seconds


class Worker:
    def __init__(self, cycle: Cycle) -> None:
        self._cycle = cycle
        self.phase, self.sentence = "settling", ""
        self.notices: tuple[Notice, ...] = ()
        self.insight: Insight | None = None
        self._decision: Decision | None = None  # waits here for a reading that the cycle may see
        self._job: Job | None = None
        self._events: Sequence[Event] = ()
        self._busy = False
        self._busy_for, self._busy_readings = 0.0, 0
        self._interrupted = True

    def receive(self, decision: Decision | None) -> None:
        if decision is not None:
            self._decision, self._busy = decision, False

    def overrun(self, wall_dt: float) -> bool:
        self._busy_for += wall_dt
        self._busy_readings += 1
        return self._busy and self._busy_for > _OVERRUN and self._busy_readings >= 3

    def step(self, sample: Sample) -> Sequence[float]:
        decision, self._decision = self._decision, None
        progress = self._cycle.step(sample, decision)
        self.phase, self.sentence, self.insight = progress.phase, progress.sentence, progress.insight
        self.notices, self._events, self._job = tuple(progress.notices), progress.events, progress.job
        self._interrupted = False
        if progress.job is not None:
            self._busy, self._busy_for, self._busy_readings = True, 0.0, 0
        return progress.biases

    def interrupt(self) -> None:
        if not self._interrupted:
            self._cycle.interrupt()
            self._interrupted = True
            self.phase, self.sentence = "settling", ""
        if self._decision is not None:
            self._cycle.discard(self._decision)
            self._decision = None

    def collect(self) -> tuple[Job | None, Sequence[Event]]:
        """What this reading gave rise to."""
        job, events, self._job, self._events = self._job, self._events, None, ()
        return job, events
