"""Distributed adaptation with global modifiers and no coordinator: thesis algorithms 3.2 and 3.3."""

from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from supervisor.rto.agents import Agent, Executors, Request, Team
from supervisor.rto.block import Block
from supervisor.rto.gradients.estimator import Estimator
from supervisor.rto.measurement import Measurement
from supervisor.rto.method import Method, Step
from supervisor.rto.problem import Problem
from supervisor.rto.slopes import total_slopes


class DistributedGlobalModifiers(Method):
    """Each subsystem optimizes alone, with its v held at the measured value (3.2).

    Without `output_models` its y is held too (3.3). Of the rest of the plant it learns only the slope of the
    whole cost in its own u. Its constraints must not depend on the others' inputs.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        gain: ArrayLike,
        output_models: bool = True,
        gradients: Estimator | None = None,
        executors: Executors = None,
    ) -> None:
        if problem.resources:
            raise ValueError("a shared resource needs a coordinator; use DistributedLocalModifiers")
        if idle := [block.name for block in problem.blocks if block.ng and not block.nu]:
            raise ValueError(
                f"{idle[0]!r} has constraints but no input to keep them; use a centralized method"
            )
        if coupled := [block.name for block in problem.blocks if _constraints_read_others(block)]:
            raise ValueError(
                f"the constraints of {coupled[0]!r} depend on other subsystems, so this method would stop "
                "short of the optimum; use DistributedLocalModifiers, or move them into the cost as penalties"
            )
        self.gain = gain
        super().__init__(problem, gradients)
        agents = [Agent(_alone(block, output_models)) if block.nu else None for block in problem.blocks]
        self._team = Team(agents, [block.name for block in problem.blocks], executors)

    def _step(self, m: Measurement, memory: Any) -> Step:
        problem, requests = self.problem, {}
        total = total_slopes(problem, m)
        gradient = total[: len(problem.blocks)].sum(axis=0)
        for i, r in enumerate(problem.readings(m)):
            block, own = problem.blocks[i], problem.wiring[i].u
            if block.nu:
                constraints = total[np.ix_(problem.rows[i][block.constraint_rows], own)]
                alone = replace(
                    r,
                    z=r.z[: block.nu],
                    p=np.concatenate([r.p, r.z[block.nu :], r.values[block.output_rows]]),
                    values=r.values[: 1 + block.ng],
                    slopes=np.vstack([gradient[own], constraints]),
                )
                requests[i] = Request(alone, np.empty(0))
        target = m.u.copy()
        for i, answer in zip(requests, self._team.ask(requests), strict=True):
            target[problem.wiring[i].u] = answer.u
        return self._towards(m, target)


def _constraints_read_others(block: Block) -> bool:
    """Against the thesis's assumption 3.4."""
    z, x, p, theta, _ = block.symbols()
    equations, outputs = block.model(z, x, p, theta)
    v = z[block.nu :, 0]
    reached = ca.vertcat(v, x) if ca.depends_on(equations, v) else v
    return bool(ca.depends_on(block.known(z, x, p, theta, outputs)[block.constraint_rows, 0], reached))


def _alone(block: Block, output_model: bool) -> Block:
    """The subsystem with its measured v and y as further parameters."""
    z, x, p, theta, y = block.symbols()
    u, held, none = z[: block.nu, 0], ca.vertcat(p, z[block.nu :, 0], y), ca.SX(0, 1)
    equations, outputs = block.model(z, x, p, theta)
    known = block.known(z, x, p, theta, outputs if output_model else y)
    guess, bounds = block.guess(z, p, theta), block.x_bounds
    if not output_model and not block.needs_states.any():
        x, equations, guess, bounds = none, none, none, (np.empty(0), np.empty(0))
    return replace(
        block,
        model=ca.Function("model", [u, x, held, theta], [equations, none]),
        known=ca.Function("known", [u, x, held, theta, none], [known]),
        guess=ca.Function("guess", [u, held, theta], [guess]),
        x_bounds=bounds,
    )
