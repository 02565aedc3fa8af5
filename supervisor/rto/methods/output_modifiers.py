"""Output modifier adaptation, MAy (Papasavvas and Francois 2019)."""

from typing import Any

from numpy.typing import ArrayLike

from supervisor.rto.gradients.estimator import Estimator
from supervisor.rto.measurement import Measurement
from supervisor.rto.method import Method, Step
from supervisor.rto.modifiers import modifiers
from supervisor.rto.problem import Problem
from supervisor.rto.program import Program
from supervisor.rto.slopes import merge


class OutputModifiers(Method):
    """Adds terms affine in u to the whole plant's outputs, before the cost and constraints read them."""

    def __init__(
        self, problem: Problem, *, gain: ArrayLike = 1.0, gradients: Estimator | None = None
    ) -> None:
        self.gain = gain
        super().__init__(problem, gradients)
        self._program = Program(problem.merged, "outputs")

    def _step(self, m: Measurement, memory: Any) -> Step:
        whole, merged = merge(self.problem, m), self.problem.merged
        [reading] = merged.readings(whole)
        plan = self._program.solve(whole, [reading], [modifiers(merged.blocks[0], reading, "outputs")])
        return self._towards(m, *plan)
