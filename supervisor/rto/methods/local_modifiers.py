"""Centralized adaptation with local modifiers: thesis algorithm 4.1."""

from typing import Any

from numpy.typing import ArrayLike

from supervisor.rto.gradients.estimator import Estimator
from supervisor.rto.measurement import Measurement
from supervisor.rto.method import Method, Step
from supervisor.rto.modifiers import modifiers
from supervisor.rto.problem import Problem
from supervisor.rto.program import Program
from supervisor.rto.slopes import with_local


class LocalModifiers(Method):
    """Adds terms affine in its own z to each subsystem's cost, constraints, usage and outputs."""

    def __init__(
        self, problem: Problem, *, gain: ArrayLike = 1.0, gradients: Estimator | None = None
    ) -> None:
        self.gain = gain
        super().__init__(problem, gradients)
        self._program = Program(problem)

    def _step(self, m: Measurement, memory: Any) -> Step:
        readings = self.problem.readings(with_local(self.problem, m))
        plan = self._program.solve(m, readings, list(map(modifiers, self.problem.blocks, readings)))
        return self._towards(m, *plan)
