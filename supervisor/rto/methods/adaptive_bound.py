"""Convex upper bounds that loosen while the gradient stands clear of its error: thesis algorithm A.1."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from supervisor.rto.gradients.estimator import Estimator
from supervisor.rto.measurement import Measurement
from supervisor.rto.method import Step
from supervisor.rto.methods.upper_bounds import ConvexUpperBounds
from supervisor.rto.nlp import positive
from supervisor.rto.problem import Problem
from supervisor.rto.slopes import merge


class AdaptiveBound(ConvexUpperBounds):
    """`cost_curvature` is the largest it uses; each step's memory is the one it did use.

    `gradient_error` bounds the norm of the cost gradient's error (see `gradient_error_bound`).
    `model_curvature` and `mismatch_curvature` are Lipschitz constants of the gradients of the model's cost,
    which must be convex, and of plant less model.
    """

    tunable = (*ConvexUpperBounds.tunable, "gradient_error")

    def __init__(
        self,
        problem: Problem,
        *,
        cost_curvature: float,
        gradient_error: float,
        model_curvature: float,
        mismatch_curvature: float,
        constraint_curvature: ArrayLike = 0.0,
        gradients: Estimator | None = None,
    ) -> None:
        self.gradient_error = gradient_error
        self.model_curvature, self.mismatch_curvature = model_curvature, mismatch_curvature
        super().__init__(
            problem,
            cost_curvature=cost_curvature,
            constraint_curvature=constraint_curvature,
            gradients=gradients,
        )

    def required_ratio(self, curvature: float) -> float:
        """K of (A.5): how many times its error the gradient must be for the cost to fall."""
        model, mismatch = self.model_curvature, self.mismatch_curvature
        if curvature <= max(model, mismatch):
            return np.inf
        return (curvature + model) ** 2 / ((curvature - mismatch) * (curvature - model))

    def _check(self) -> None:
        super()._check()
        settings = [self.gradient_error, self.model_curvature, self.mismatch_curvature]
        positive("gradient_error, model_curvature and mismatch_curvature", settings, 3, or_zero=True)

    def _step(self, m: Measurement, memory: Any) -> Step:
        largest = float(np.asarray(self.cost_curvature).item())
        cautious = replace(super()._step(m, None), memory=largest)
        # The gradient with the constraints' pull v of (A.3b), from the optimality of the cautious step.
        block, [r] = self._parts.blocks[0], self._parts.readings(merge(self.problem, m))
        here, there = (block.predict(u, r.p, r.theta).slopes[0] for u in (m.u, cautious.target))
        gradient = float(np.linalg.norm(there - here + largest * (cautious.target - m.u)))
        ratio = gradient / max(self.gradient_error, 1e-9 * gradient, 1e-300)
        if ratio <= self.required_ratio(largest):
            return cautious
        a, b = self.model_curvature, self.mismatch_curvature  # (A.12) is a quadratic in the curvature
        curvature = float(np.roots([ratio - 1, -ratio * (a + b) - 2 * a, ratio * a * b - a * a]).real.max())
        return replace(
            ConvexUpperBounds._step(self.tuned(cost_curvature=curvature), m, None), memory=curvature
        )
