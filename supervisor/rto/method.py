"""The ask-and-tell interface. A method holds settings and solvers; all that changes is in its State."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from supervisor.rto.gradients.estimator import Estimator
from supervisor.rto.kinks import STILL, find_kink
from supervisor.rto.measurement import Measurement
from supervisor.rto.modifiers import no_modifiers
from supervisor.rto.nlp import INFEASIBLE, Failure, Unsolved, sized
from supervisor.rto.problem import Problem
from supervisor.rto.program import Program

_MOST_DOUBTS = 8  # in a row; noise that fools every second step does that once in 256 times
_FEASIBLE = 1e-6  # a violation this small is the solver's tolerance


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
    """Immutable and picklable. After a failure, `u` is the last operating point, brought within bounds."""

    u: np.ndarray
    iteration: int = 0
    points: tuple[Measurement, ...] = ()  # this iteration's operating point and its probes so far
    step: Step | None = None  # the last that succeeded
    failure: Failure | None = None
    estimate: Any = None  # the gradient estimator's memory
    feasible: Measurement | None = None  # the last operating point that was measured within all limits
    doubted: tuple[Measurement, ...] = ()  # those since the last step at which the limits looked out of reach

    @property
    def probing(self) -> bool:
        """Whether `u` is a probe rather than an operating point."""
        return bool(self.points)


class Method(ABC):
    """What every method can do. Threads may share a method, and take turns at its solvers."""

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
        state = self._tell(state, measurement)
        # The bounds may have moved since the operating point. One that is NaN says nothing.
        lower, upper, *_ = self.problem.limits(measurement.p)
        crossed = lower > upper
        lower, upper = np.where(crossed, upper, lower), np.where(crossed, lower, upper)
        return replace(state, u=np.fmin(np.fmax(state.u, lower), upper))

    def step(self, measurement: Measurement, memory: Any = None) -> Step | Failure:
        """One decision from a measurement that already has its slopes, for callers that probe alone."""
        if refusal := self._refusal(measurement):
            return refusal
        step: Step | Failure
        try:
            step = self._step(measurement, memory)
        except Unsolved as error:
            step = error.failure
        return self._mind_kinks(measurement, memory, step)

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

    def _tell(self, state: State, measurement: Measurement) -> State:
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
        memory, point = state.step.memory if state.step else None, known.with_slopes()
        step = self.step(known, memory)
        doubted: tuple[Measurement, ...] = ()
        if isinstance(step, Failure):
            if not self._may_be_noise(step, known, state, estimated=known is not points[0]):
                return replace(state, u=held, points=(), failure=step, estimate=estimate)
            back = (state.feasible or point).u
            step, doubted = Step(back, back, memory=memory, unsettled=1.0), (*state.doubted, point)
        feasible = point if point.violation <= _FEASIBLE else state.feasible
        return State(step.u, state.iteration + 1, (), step, None, estimate, feasible, doubted)

    def _may_be_noise(self, failure: Failure, m: Measurement, state: State, estimated: bool) -> bool:
        """Whether to measure again before believing that the limits are out of reach."""
        if failure.status not in (INFEASIBLE, "Not_Coordinated") or len(state.doubted) >= _MOST_DOUBTS:
            return False
        if state.doubted and np.array_equal(state.doubted[-1].values, m.values):  # noise does not repeat
            return False
        if state.feasible and np.array_equal(state.feasible.p, m.p):
            return True
        if not estimated:
            return False
        try:  # no noise reaches the model alone
            readings = self.problem.readings(m)
            self._uncorrected.solve(m, readings, list(map(no_modifiers, self.problem.blocks, readings)))
        except Unsolved as error:
            return not error.failure.infeasible
        return True

    @cached_property
    def _uncorrected(self) -> Program:
        return Program(self.problem)

    def _mind_kinks(self, m: Measurement, memory: Any, step: Step | Failure) -> Step | Failure:
        """On a kink, stay if it is a minimum. If it is none and the method would stay, step off it."""
        if isinstance(step, Failure):
            still, learned = np.zeros(len(m.u), dtype=bool), memory
        else:
            still, learned = np.abs(step.target - m.u) <= STILL * (1 + np.abs(m.u)), step.memory
            if memory is not None and not still.any():  # a method under way does not hit a kink exactly
                return step
        if (believed := self._believed(m, learned)) is None or not (
            kink := find_kink(self.problem, believed)
        ):
            return step
        if kink.downhill is None and kink.feasible:
            prices = np.empty(0) if isinstance(step, Failure) else step.prices
            return Step(m.u, m.u, m.cost, prices, memory)
        if isinstance(step, Failure):
            hint = "; the model has a kink here, as from fabs, fmax or if_else: smooth it or start elsewhere"
            return step if step.infeasible else replace(step, reason=step.reason + hint)
        if kink.downhill is not None and (kink.inputs & still & (kink.downhill != 0)).any():
            return replace(step, u=m.u + kink.downhill, target=m.u + kink.downhill, unsettled=1.0)
        return step

    def _believed(self, m: Measurement, memory: Any) -> Measurement | None:
        """What the method corrects its model by: with no slopes nothing but theta. None if it is no point."""
        return m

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
        crossed = [
            f"the bounds of {block.name!r}"
            for block, wiring in zip(problem.blocks, problem.wiring, strict=True)
            if not (limits.lower[wiring.u] <= limits.upper[wiring.u]).all()
        ] + [problem.limit_names[k] for k in np.flatnonzero(~(limits.shared_lower <= limits.shared_upper))]
        if crossed:
            return Failure(
                f"a lower limit lies above its upper limit in {', '.join(crossed)}", "Crossed_Bounds"
            )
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
