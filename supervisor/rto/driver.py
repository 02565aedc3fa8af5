"""The one loop that steps any method against any plant."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from supervisor.rto.measurement import Measurement
from supervisor.rto.method import Method, State, Step
from supervisor.rto.nlp import Failure, Unsolved


@dataclass(frozen=True)
class Run:
    """`points` are the operating points, the start first; `steps[k]` led from point k to point k + 1."""

    outcome: Literal["converged", "limit", "failed"]
    points: tuple[Measurement, ...]
    probes: tuple[Measurement, ...]
    steps: tuple[Step, ...]
    state: State
    failure: Failure | None = None

    @property
    def u(self) -> np.ndarray:
        return self.points[-1].u if self.points else self.state.u

    @property
    def cost(self) -> float:
        return self.points[-1].cost if self.points else np.nan

    @property
    def iterations(self) -> int:
        return max(len(self.points) - 1, 0)

    @property
    def worst_violation(self) -> float:
        """Over all that the method applied, probes included. The start was not its choice."""
        return max((m.violation for m in self.points[1:] + self.probes), default=0.0)


def run(
    method: Method,
    plant: Callable[[np.ndarray], Measurement],
    start: ArrayLike | State,
    *,
    iterations: int = 100,
    tolerance: float = 1e-7,
) -> Run:
    """Step until a failure, `iterations` moves, or a move under tolerance * (1 + |u|) in every input.

    A tolerance of zero makes every move. To go on, start from the last run's `state`.
    """
    state = start if isinstance(start, State) else method.start(start)
    points: list[Measurement] = []
    probes: list[Measurement] = []
    steps: list[Step] = []

    def end(outcome: Literal["converged", "limit", "failed"], failure: Failure | None = None) -> Run:
        return Run(outcome, tuple(points), tuple(probes), tuple(steps), state, failure)

    while True:
        try:
            measurement = plant(method.ask(state))
        except Unsolved as error:
            return end("failed", error.failure)
        (probes if state.probing and points else points).append(measurement)
        if len(points) > iterations:
            return end("limit")
        state = method.tell(state, measurement)
        if state.failure:
            return end("failed", state.failure)
        if state.step and not state.probing:
            u = points[-1].u
            move = np.abs(state.step.target - u) / (1 + np.abs(u))
            if max(move.max(), state.step.unsettled) < tolerance:
                return end("converged")
            steps.append(state.step)
