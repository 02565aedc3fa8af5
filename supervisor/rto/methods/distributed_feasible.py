"""Feasible-side distributed adaptation: thesis algorithm 4.3."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from supervisor.rto.agents import Request
from supervisor.rto.block import Reading
from supervisor.rto.methods.distributed_local import DistributedLocalModifiers
from supervisor.rto.methods.upper_bounds import curvatures
from supervisor.rto.problem import Problem


class DistributedFeasibleSide(DistributedLocalModifiers):
    """Algorithm 4.2 with curvature/2 |z - z_k|^2 on each subsystem's cost and constraints, and no filter.

    `cost_curvature` is one number or one a subsystem; `constraint_curvature` one or one a constraint. They
    must also cover the curvature of the outputs that feed the subsystem. Other settings are 4.2's.
    """

    tunable = ("cost_curvature", "constraint_curvature")

    def __init__(
        self,
        problem: Problem,
        *,
        cost_curvature: ArrayLike,
        constraint_curvature: ArrayLike = 0.0,
        **settings: Any,
    ) -> None:
        self.cost_curvature, self.constraint_curvature = cost_curvature, constraint_curvature
        super().__init__(problem, gain=1.0, **settings)

    def _check(self) -> None:
        curvatures(self.problem, self.cost_curvature, self.constraint_curvature)

    def _requests(self, readings: list[Reading]) -> list[Request]:
        bounds = curvatures(self.problem, self.cost_curvature, self.constraint_curvature)
        return [Request(r, np.empty(0), *bound) for r, bound in zip(readings, bounds, strict=True)]
