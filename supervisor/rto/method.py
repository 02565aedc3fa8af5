"""The ask-and-tell interface. A method holds settings and solvers; all that changes is in its State."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from supervisor.rto.gradients.estimator import Estimator
from supervisor.rto.measurement import Measurement
from supervisor.rto.nlp import Failure, Unsolved, sized
from supervisor.rto.problem import Problem


@dataclass(frozen=True)
class Step:
    """One decision: apply `u`, and pass `memory` to the next step."""

    u: np.ndarray
    target: np.ndarray  # before the filter
    cost: float | None = None  # what the corrected model expects at the target
    prices: np.ndarray = field(default_factory=lambda: np.empty(0))  # of the shared resources
    memory: Any = None
    rounds: int = 0  # of coordination
    unsettled: float = 0.0  # how far the memory is from rest; the input may stand still meanwhile


@dataclass(frozen=True)
class State:
    """Immutable and picklable. After a failure, `u` is the operating point that was last measured."""

    u: np.ndarray
    iteration: int = 0
    points: tuple[Measurement, ...] = ()  # this iteration's operating point and its probes so far
    step: Step | None = None  # the last that succeeded
    failure: Failure | None = None
    estimate: Any = None  # the gradient estimator's memory

    @property
    def probing(self) -> bool:
        """Whether `u` is a probe rather than an operating point."""
        return bool(self.points)


class Method(ABC):
    """Subclasses implement `_step`. Never use one instance from two threads at once."""

    tunable: ClassVar[tuple[str, ...]] = ("gain",)
    gain: Any = 1.0

    def __init__(self, problem: Problem, gradients: Estimator | None = None) -> None:
        self.problem, self.gradients = problem, gradients or Estimator()
        self._check()

    def start(self, u: ArrayLike) -> State:
        return State(sized("the starting input", u, self.problem.nu))

    def ask(self, state: State) -> np.ndarray:
        """The input to apply next."""
        return state.u.copy()

    def tell(self, state: State, measurement: Measurement) -> State:
        """The state after the plant's answer. A bad measurement or a failed solve sets `failure`."""
        held = state.points[0].u if state.points else measurement.u
        if failure := self._refusal(measurement):
            return replace(state, u=held if np.isfinite(held).all() else state.u, points=(), failure=failure)
        points = (*state.points, measurement)
        try:
            probe = self.gradients.probe(self.problem, points, state.estimate)
            if probe is not None:
                return replace(state, u=probe, points=points, failure=None)
            known, estimate = self.gradients.estimate(self.problem, points, state.estimate)
        except Unsolved as error:
            return replace(state, u=held, points=(), failure=error.failure)
        step = self.step(known, state.step.memory if state.step else None)
        if isinstance(step, Failure):
            return replace(state, u=held, points=(), failure=step, estimate=estimate)
        return State(step.u, state.iteration + 1, step=step, estimate=estimate)

    def step(self, measurement: Measurement, memory: Any = None) -> Step | Failure:
        """One decision from a measurement that already has its slopes, for callers that probe alone."""
        try:
            return self._refusal(measurement) or self._step(measurement, memory)
        except Unsolved as error:
            return error.failure

    def tuned(self, **settings: Any) -> Self:
        """A copy with other values for the settings named in `tunable`. It shares the built solvers."""
        if unknown := sorted(settings.keys() - set(self.tunable)):
            raise TypeError(f"{', '.join(unknown)} cannot be tuned; choose from {', '.join(self.tunable)}")
        other = copy.copy(self)
        vars(other).update(settings)
        other._check()
        return other

    @abstractmethod
    def _step(self, m: Measurement, memory: Any) -> Step: ...

    def _check(self) -> None:
        filter_inputs(np.zeros(self.problem.nu), np.zeros(self.problem.nu), self.gain)

    def _towards(self, m: Measurement, target: np.ndarray, *more: Any, **others: Any) -> Step:
        limits = self.problem.limits(m.p)
        u = np.clip(filter_inputs(m.u, target, self.gain), limits.lower, limits.upper)
        return Step(u, target, *more, **others)

    def _refusal(self, m: Measurement) -> Failure | None:
        problem = self.problem
        if (len(m.u), len(m.y), len(m.p), len(m.values)) != (
            problem.nu,
            problem.ny,
            problem.np,
            problem.size,
        ):
            raise ValueError(
                "the measurement is of another problem: its u, y, p or constraints differ in number"
            )
        if not m.finite:
            return Failure("the measurement holds NaN or infinity; measure again", "Invalid_Measurement")
        limits = problem.limits(m.p)
        if not ((limits.lower <= limits.upper).all() and (limits.shared_lower <= limits.shared_upper).all()):
            return Failure("a lower limit lies above its upper limit", "Crossed_Bounds")
        return None


def filter_inputs(u: ArrayLike, target: ArrayLike, gain: ArrayLike) -> np.ndarray:
    """u + K (target - u), thesis (2.6). K is a number, one number an input, or a matrix."""
    u, gain = np.asarray(u, dtype=float), np.asarray(gain, dtype=float)
    move = np.asarray(target, dtype=float) - u
    if gain.shape not in ((), (u.size,), (u.size, u.size)):
        raise ValueError(f"the gain must be one number, {u.size} numbers or a square matrix of that size")
    sizes = np.linalg.eigvals(gain).real if gain.ndim == 2 else gain
    if not ((sizes > 0) & (sizes <= 1 + 1e-12)).all():
        raise ValueError("a filter gain must lie in (0, 1]")
    return u + (gain @ move if gain.ndim == 2 else gain * move)
