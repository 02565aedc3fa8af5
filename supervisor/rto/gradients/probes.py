"""Gradients from extra steady states around each operating point."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from supervisor.rto.gradients.estimator import Estimator, Points
from supervisor.rto.gradients.interpolation import secant_slopes, slopes_from_points
from supervisor.rto.measurement import Measurement
from supervisor.rto.nlp import positive
from supervisor.rto.problem import Problem


class FiniteDifferences(Estimator):
    """One probe an input, (2.10). `step` is one size or one an input; see `best_step`.

    The model's own curvature is taken out of the differences, (2.21), unless `use_model` is false.
    """

    def __init__(self, step: ArrayLike, *, use_model: bool = True) -> None:
        positive("step", step, np.size(step))
        self.step, self.use_model = step, use_model

    def probe(self, problem: Problem, points: Points, memory: Any) -> np.ndarray | None:
        free, k = free_inputs(problem, points[0]), len(points) - 1
        if k == len(free):
            return None
        move = np.zeros(problem.nu)
        move[free[k]] = positive("step", self.step, problem.nu)[free[k]]
        return within_bounds(problem, points[0], move)

    def estimate(self, problem: Problem, points: Points, memory: Any) -> tuple[Measurement, Any]:
        if self.use_model:
            return slopes_from_points(problem, points[0], points[1:]), None
        return points[0].with_slopes(secant_slopes([m.u for m in points], [m.values for m in points])), None


class SimultaneousProbes(Estimator):
    """Every subsystem is probed at once and fitted on its own z (thesis 4.4 and 5.3).

    It takes as many probes as the largest z has entries. In the first, the inputs go up and down in turn.
    """

    def __init__(self, step: ArrayLike) -> None:
        positive("step", step, np.size(step))
        self.step = step

    def probe(self, problem: Problem, points: Points, memory: Any) -> np.ndarray | None:
        k = len(points) - 1
        if k == min(max(block.nz for block in problem.blocks), problem.nu):
            return None
        return within_bounds(
            problem, points[0], positive("step", self.step, problem.nu) * pattern(problem, k)
        )

    def estimate(self, problem: Problem, points: Points, memory: Any) -> tuple[Measurement, Any]:
        return slopes_from_points(problem, points[0], points[1:], local=True), None


def pattern(problem: Problem, k: int) -> np.ndarray:
    """The k-th simultaneous probe, in steps. Unequal sizes keep probes independent when bounds flip signs."""
    turns = (-1.0) ** (np.arange(problem.nu) // (k + 1))
    return turns * np.random.default_rng(k).uniform(0.4, 1.0, problem.nu) if k else turns


def free_inputs(problem: Problem, m: Measurement) -> np.ndarray:
    limits = problem.limits(m.p)
    return np.flatnonzero(limits.lower < limits.upper)


def within_bounds(problem: Problem, m: Measurement, move: np.ndarray) -> np.ndarray:
    """m.u + move, with each input turned round if it has more room the other way."""
    limits = problem.limits(m.p)
    ahead, back = (np.clip(m.u + sign * move, limits.lower, limits.upper) for sign in (1, -1))
    blocked = (ahead != m.u + move) & (np.abs(back - m.u) > np.abs(ahead - m.u))
    return np.where(blocked, back, ahead)
