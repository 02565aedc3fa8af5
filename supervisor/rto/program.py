"""The corrected subsystems joined into one sparse program, for the centralized methods."""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from supervisor.rto.block import Reading
from supervisor.rto.measurement import Measurement
from supervisor.rto.modifiers import Mode, Modifiers, corrected
from supervisor.rto.nlp import Nlp, solved
from supervisor.rto.problem import Problem
from supervisor.rto.subsystem import pick

# Each solve starts at the plant's point, near its answer. Limits are not relaxed: iterates must be feasible.
OPTIONS = {
    "ipopt.tol": 1e-10,
    "ipopt.acceptable_tol": 1e-7,
    "ipopt.acceptable_iter": 3,
    "ipopt.bound_relax_factor": 0.0,
    "ipopt.mu_init": 1e-5,
    "ipopt.bound_push": 1e-6,
    "ipopt.bound_frac": 1e-6,
}


class Plan(NamedTuple):
    u: np.ndarray
    cost: float
    prices: np.ndarray


class Program:
    def __init__(self, problem: Problem, mode: Mode = "values", by_inputs: bool = False) -> None:
        self.problem = problem
        w = ca.SX.sym("w", problem.nu + problem.ny)
        read = {int(i) for wiring in problem.wiring for i in wiring.z}
        self._signals = np.array(sorted(read))  # all inputs, then the outputs that someone reads
        u = w[: problem.nu]
        parts, equalities, constraints = [], [], []
        cost, usage = 0, ca.SX.zeros(problem.resources)
        for block, wiring in zip(problem.blocks, problem.wiring, strict=True):
            part = corrected(block, pick(w, wiring.z), mode, u if by_inputs else None)
            outputs = zip(problem.nu + wiring.y, part.values[block.output_rows, 0].elements(), strict=True)
            equalities += [part.equations, *(w[int(i)] - value for i, value in outputs if i in read)]
            constraints.append(part.values[block.constraint_rows, 0])
            cost += part.values[0]
            usage += part.values[block.usage_rows, 0]
            parts.append(part)
        equal = ca.vertcat(*equalities)
        self._nlp = Nlp(
            ca.vertcat(pick(w, self._signals), *(part.x for part in parts)),
            ca.vertcat(*(part.parameters for part in parts)),
            cost,
            ca.vertcat(usage, equal, *constraints),
            OPTIONS,
            near=True,
        )
        free = np.full(len(read) - problem.nu, np.inf)
        self._lbx = np.concatenate([-free, *(part.x_bounds[0] for part in parts)])
        self._ubx = np.concatenate([free, *(part.x_bounds[1] for part in parts)])
        self._lbg = np.r_[np.zeros(equal.numel()), np.full(problem.ng, -np.inf)]

    def solve(self, m: Measurement, readings: Sequence[Reading], modifiers: Sequence[Modifiers]) -> Plan:
        limits = self.problem.limits(m.p)
        result = self._nlp.solve(
            np.concatenate([m.signals[self._signals], *(each.x for each in modifiers)]),
            np.concatenate([each.pack(r) for each, r in zip(modifiers, readings, strict=True)]),
            np.concatenate([limits.lower, self._lbx]),
            np.concatenate([limits.upper, self._ubx]),
            np.concatenate([limits.shared_lower, self._lbg]),
            np.concatenate([limits.shared_upper, np.zeros_like(self._lbg)]),
        )
        best = solved(result)
        return Plan(best.x[: self.problem.nu], best.cost, best.multipliers[: self.problem.resources])
