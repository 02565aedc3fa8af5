"""Scores the demo as it goes, against a twin of the plant with no bias and against the true optimum.

It works in a process of its own, so that neither the twin nor the optimum's solver delays a poll. That
process imports this module, which stands outside `loadshare.demo` to spare it the server and the supervisor.
"""

import asyncio
import math
import multiprocessing
import signal
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Self

from station_sim import Baseline, Scenario, Score, Simulator, SteadyState, Trace, Truth, score
from station_sim.network import percent_less

# One step of the plant, or something done to it by hand that must happen to the twin too.
Entry = Truth | Callable[[Simulator], None]


@dataclass(frozen=True)
class Standing:
    """The run so far, and three stations at its last moment."""

    score: Score
    ours: Truth
    equal: Truth
    optimum: SteadyState
    available_now_percent: float  # between steady states, so a change of demand does not show as a saving


class Scorer:
    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._entries: list[Entry] = []
        context = multiprocessing.get_context("spawn")
        self._pipe, self._far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(self._far_end,), daemon=True)
        self._start: tuple[Scenario, int] | None = scenario, seed

    def __enter__(self) -> Self:
        # Signals reach the whole process group. The child inherits that they are ignored, and we end it.
        earlier = {n: signal.signal(n, signal.SIG_IGN) for n in (signal.SIGINT, signal.SIGTERM)}
        try:
            self._process.start()
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)
        self._far_end.close()
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.join()

    def add(self, entry: Entry) -> None:
        self._entries.append(entry)

    async def catch_up(self) -> Standing:
        """Score all that was added. Call it once at a time."""
        entries, self._entries = self._entries, []
        answer = await asyncio.to_thread(self._ask, entries)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _ask(self, entries: list[Entry]) -> Standing | Exception:
        self._pipe.send((self._start, entries))
        self._start = None
        return self._pipe.recv()


class _Twin:
    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._simulator = Simulator(scenario, seed)
        self._run, self._baseline = Trace(), Baseline(scenario, seed, trace=Trace())

    def follow(self, entries: list[Entry]) -> Standing:
        twin = self._simulator
        for entry in entries:
            if not isinstance(entry, Truth):
                entry(twin)
                continue
            twin.step(entry.time - twin.time)
            equal = twin.truth
            if not math.isclose(equal.demand, entry.demand):  # an OPC UA client wrote it
                twin.write("demand", entry.demand)
            self._run.record(entry)
            self._baseline.trace.record(equal)
        assert self._run.last is not None
        settled, best = twin.optimum()
        available = percent_less(best.cost, settled.cost) if settled.meets_demand else 0.0
        return Standing(score(self._run, self._baseline), self._run.last, twin.truth, best, available)


def _serve(pipe: Connection) -> None:
    with suppress(EOFError, OSError):  # the demo has gone
        while True:
            start, entries = pipe.recv()
            try:
                if start:
                    twin = _Twin(*start)
                answer: Standing | Exception = twin.follow(entries)
            except Exception as error:
                answer = error
            pipe.send(answer)
