"""The supervisor against the simulator in one process, with no link between them, and its score."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from station_model.errors import InputError
from station_sim import Baseline, Scenario, Score, Simulator, Trace, equal_speed_run, load_scenario, score
from station_sim.scoring import saved_percent
from supervisor.accounting.statement import Statement
from supervisor.booking import Entry
from supervisor.core import Supervisor
from supervisor.historian import Recorder
from supervisor.messages import Decision, Event, Output, Quality, Reading, Status

__all__ = ["Hooks", "Loop", "Study", "run_study", "run_trial"]

_BACKLOG = 2_000  # samples: the plant runs faster than they are written, and none may be dropped


@dataclass(frozen=True)
class Hooks:
    """Stand between the plant and the supervisor, as a faulty link would, or just watch."""

    reading: Callable[[Reading, Simulator], Reading] | None = None  # returns what the supervisor reads
    output: Callable[[Output, Simulator], Output] | None = None  # returns what reaches the plant
    observe: Callable[[Reading, Decision | None, Output, Simulator], None] | None = None


@dataclass(frozen=True)
class Study:
    score: Score
    trace: Trace
    baseline: Baseline
    status: Status
    events: tuple[tuple[float, Event], ...]  # each with its plant time
    learned: bytes | None
    entries: tuple[tuple[float, Entry], ...] = ()  # of the supervisor's account, each with its plant time

    def saved_percent(self, start: float = 0.0, end: float = math.inf) -> float:
        """The true saving against the baseline between two plant times."""
        return saved_percent(self.trace, self.baseline, start, end)

    def reported(self, start: float = 0.0, end: float = math.inf) -> Statement:
        """The supervisor's own account of that time."""
        return Statement.of(entry for time, entry in self.entries if start < time <= end)


class Loop:
    """Polls, decides and writes once a period.

    A job's result is handed in at the first reading after the scenario's `decision_delay`.
    """

    def __init__(self, simulator: Simulator, supervisor: Supervisor, hooks: Hooks | None = None) -> None:
        if simulator.scenario.period > simulator.gate.watchdog:
            raise InputError(
                f"{simulator.scenario.name}: the gate would shut between two polls; "
                "under [scenario], set watchdog above period."
            )
        self.simulator, self.supervisor, self._hooks = simulator, supervisor, hooks or Hooks()
        self.decision: Decision | None = None  # for the next poll
        self._solving: tuple[float, Decision] | None = None  # with the time at which it is ready
        station = simulator.station
        self._targets = [  # a speed setpoint is the master's speed plus the bias
            (station.bias_key(i), station.master_line(i) if station.signal(i, "speed_setpoint") else (0, 0))
            for i in range(len(station.compressors))
        ]

    def poll(self) -> Output:
        simulator, hooks = self.simulator, self._hooks
        measured, quality, stamps = simulator.measure()
        values, flawed = simulator.station.with_tariff(
            measured, quality, simulator.scenario.start + simulator.time
        )
        master, beat = values[simulator.station.master_key], simulator.gate.heartbeat
        grades = {key: Quality(grade) for key, grade in flawed.items()}
        reading = Reading(values.get("clock", simulator.time), simulator.time, values, grades, stamps)
        if hooks.reading:
            reading = hooks.reading(reading, simulator)
        output = self.supervisor.step(reading, self.decision)
        if hooks.observe:
            hooks.observe(reading, self.decision, output, simulator)
        if hooks.output:
            output = hooks.output(output, simulator)
        if output.command:
            for (key, (a, c)), bias in zip(self._targets, output.command.biases, strict=True):
                simulator.write(key, bias + a + c * master if c else bias)
        if output.heartbeat:
            simulator.write("heartbeat", (beat + 1) % 32768)
        if output.job:
            self._solving = simulator.time + simulator.scenario.settings.decision_delay, output.job()
        simulator.step(simulator.scenario.period)
        self.decision = None
        if self._solving and self._solving[0] <= simulator.time + 1e-6:
            self.decision, self._solving = self._solving[1], None
        return output


def run_study(
    scenario: Scenario | str,
    seed: int | None = None,
    method: Any = None,
    *,
    write: bool = True,
    learned: bytes | None = None,
    baseline: Baseline | None = None,
    hooks: Hooks | None = None,
) -> Study:
    """Run a scenario from a cold start, or from what was `learned`. `method` is the Supervisor's."""
    scenario = load_scenario(scenario) if isinstance(scenario, str) else scenario
    simulator = Simulator(scenario, seed)
    loop = Loop(simulator, Supervisor(scenario.station, write=write, learned=learned, method=method), hooks)
    trace, events, entries = Trace(), list[tuple[float, Event]](), list[tuple[float, Entry]]()
    trace.record(simulator.truth)
    while True:
        time, output = simulator.time, loop.poll()
        trace.record(simulator.truth)
        events += [(time, event) for event in output.events]
        if output.status.entry:
            entries.append((time, output.status.entry))
        if loop.decision and loop.decision.learned:
            learned = loop.decision.learned
        if output.finished or simulator.time >= scenario.duration - 1e-6:
            break
    if baseline is None:
        ran = simulator.as_run()  # a hook may have changed the demand or injected a fault
        unchanged = (ran.demands, ran.faults) == (scenario.demands, scenario.faults)
        baseline = equal_speed_run(scenario, simulator.seed) if unchanged else Baseline(ran, simulator.seed)
    return Study(
        score(trace, baseline), trace, baseline, output.status, tuple(events), learned, tuple(entries)
    )


def run_trial(
    scenario: Scenario | str,
    data_dir: Path | str,
    seed: int | None = None,
    *,
    baseline: Baseline | None = None,
    hooks: Hooks | None = None,
) -> Study:
    """Run an on/off trial and record it in `data_dir`, for `verify`. The seed also draws the schedule."""
    scenario = load_scenario(scenario) if isinstance(scenario, str) else scenario
    seed, theirs = scenario.seed if seed is None else seed, hooks or Hooks()
    with Recorder(data_dir, scenario.station, write=True, trial=True, seed=seed) as recorder:

        def schedule(reading: Reading, simulator: Simulator) -> Reading:
            reading = replace(reading, trial_off=recorder.trial_off())
            return theirs.reading(reading, simulator) if theirs.reading else reading

        def record(reading: Reading, decision: Decision | None, output: Output, simulator: Simulator) -> None:
            recorder.record(reading, decision, output)
            if recorder.backlog > _BACKLOG:
                recorder.flush()
            if theirs.observe:
                theirs.observe(reading, decision, output, simulator)

        hooks = Hooks(schedule, theirs.output, record)
        return run_study(scenario, seed, learned=recorder.learned, baseline=baseline, hooks=hooks)
