"""The work of one worker: a seed's run with no bias, or one method's run against it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from loadshare.bench.claims import Claim, claims_of
from loadshare.bench.plan import EQUAL_SPEED
from loadshare.study import Hooks, run_study
from station_sim import Baseline, Scenario, Score, Trace, load_scenario, score
from supervisor.messages import Decision, Reading

# casadi cannot build or solve on two threads of one process, and a Dask worker may have several.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Run:
    scenario: str
    method: str
    seed: int
    score: Score
    probes: int = 0
    claims: tuple[Claim, ...] = ()  # the first is for the whole run
    baseline: str = "equal speeds"  # the station with no bias, in words
    bad_meters: tuple[str, ...] = ()  # the keys of the signals that stepped or drifted
    accused_meters: tuple[str, ...] = ()  # those that the supervisor said had


@dataclass(frozen=True)
class Failed:
    scenario: str
    method: str
    seed: int | None
    reason: str


@dataclass(frozen=True)
class Reference:
    """A seed's run with no bias, and its true optimum: worked out once, and sent to every method's run."""

    name: str
    source: str
    seed: int
    trace: Trace
    optimum_share: np.ndarray  # at each time of the trace
    score: Score
    baseline: str

    @property
    def run(self) -> Run:
        return Run(self.name, EQUAL_SPEED, self.seed, self.score, baseline=self.baseline)


class _Recorded(Baseline):
    def __init__(self, scenario: Scenario, reference: Reference) -> None:
        super().__init__(scenario, reference.seed, trace=reference.trace)
        self._recorded_share = reference.optimum_share

    def optimum_share(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self.trace.time, self._recorded_share)


def run_reference(name: str, source: str, seed: int | None) -> Reference:
    with _worker(source) as scenario:
        seed = scenario.seed if seed is None else seed
        baseline = Baseline(scenario, seed)
        baseline.run_to(scenario.duration)
        trace, words = baseline.trace, scenario.station.sharing.baseline
        share = baseline.optimum_share(trace.time)
        return Reference(name, source, seed, trace, share, score(trace, baseline), words)


def run_method(reference: Reference, method: str) -> Run:
    accused: set[str] = set()

    def note(_reading: Reading, decision: Decision | None, *_: object) -> None:
        accused.update(n.what for n in (decision.notices if decision else ()) if n.fault == "meter_off")

    with _worker(reference.source) as scenario:
        baseline = _Recorded(scenario, reference)
        study = run_study(scenario, reference.seed, method, baseline=baseline, hooks=Hooks(observe=note))
    bad = {str(fault.signal) for fault in scenario.faults if fault.kind in ("offset", "drift")}
    probes = sum(event.kind == "probe" for _, event in study.events)
    return Run(
        *(reference.name, method, reference.seed, study.score, probes, claims_of(study), reference.baseline),
        bad_meters=tuple(sorted(bad)),
        accused_meters=tuple(sorted(accused)),
    )


def run_alone(name: str, source: str, seed: int | None, method: str) -> Run:
    """Both in one job, where no other method needs the run with no bias."""
    reference = run_reference(name, source, seed)
    return reference.run if method == EQUAL_SPEED else run_method(reference, method)


@contextmanager
def _worker(source: str) -> Iterator[Scenario]:
    with _ONE_AT_A_TIME, threadpool_limits(1):
        yield load_scenario(source)
