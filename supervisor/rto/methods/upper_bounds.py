"""Feasible-side adaptation with convex upper bounds: Marchetti et al. 2017, thesis algorithm 2.2."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from supervisor.rto.gradients.estimator import Estimator
from supervisor.rto.measurement import Measurement
from supervisor.rto.method import Method, Step
from supervisor.rto.modifiers import Mode, modifiers
from supervisor.rto.nlp import positive
from supervisor.rto.problem import Problem
from supervisor.rto.program import Program
from supervisor.rto.slopes import merge, with_local


class ConvexUpperBounds(Method):
    """Adds curvature/2 |u - u_k|^2 to the modified cost and to each modified constraint.

    From a feasible start, with exact gradients, every iterate is feasible and better than the last if each
    curvature covers that of plant less model, and makes the model convex. Without the model (`use_model`
    false) it must cover the plant's own. Shared limits are corrected to first order only.

    With `local`, each subsystem is bounded in its own z, and may have its own `cost_curvature`.
    """

    tunable: ClassVar[tuple[str, ...]] = ("cost_curvature", "constraint_curvature")

    def __init__(
        self,
        problem: Problem,
        *,
        cost_curvature: ArrayLike,
        constraint_curvature: ArrayLike = 0.0,
        use_model: bool = True,
        local: bool = False,
        gradients: Estimator | None = None,
    ) -> None:
        self.cost_curvature, self.constraint_curvature = cost_curvature, constraint_curvature
        self._local, self._parts = local, problem if local else problem.merged
        self._mode: Mode = "values" if use_model else "no model"
        super().__init__(problem, gradients)
        self._program = Program(self._parts, self._mode)

    def _check(self) -> None:
        curvatures(self._parts, self.cost_curvature, self.constraint_curvature)

    def _step(self, m: Measurement, memory: Any) -> Step:
        seen = with_local(self.problem, m) if self._local else merge(self.problem, m)
        readings = self._parts.readings(seen)
        bounds = curvatures(self._parts, self.cost_curvature, self.constraint_curvature)
        corrections = [
            modifiers(block, r, self._mode).bounded(*bound)
            for block, r, bound in zip(self._parts.blocks, readings, bounds, strict=True)
        ]
        return self._towards(m, *self._program.solve(seen, readings, corrections))


def curvatures(problem: Problem, cost: ArrayLike, constraints: ArrayLike) -> list[tuple[float, np.ndarray]]:
    """Each subsystem's share of the two settings."""
    costs = positive("cost_curvature", cost, len(problem.blocks), or_zero=True)
    each = positive("constraint_curvature", constraints, problem.ng, or_zero=True)
    return list(
        zip(costs, np.split(each, np.cumsum([b.ng for b in problem.blocks[:-1]], dtype=int)), strict=True)
    )
