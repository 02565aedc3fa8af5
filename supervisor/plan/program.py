"""A mixed-integer program with far more choices than matter, solved by HiGHS on those that do.

The solver takes some 2 kB for each variable that it is given, so it never gets them all.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from supervisor.plan import constants as const


class Relaxed(NamedTuple):
    x: np.ndarray
    bound: float  # no answer costs less
    reduced: np.ndarray  # of each choice: an answer that takes it costs this much more than that, at least
    tried: np.ndarray  # which variables the solver was given


class Solved(NamedTuple):
    x: np.ndarray
    cost: float  # infinite where there is no answer
    bound: float


@dataclass(frozen=True)
class Program:
    """The first variables are choices, which add up to one in each group. The last is fixed at one."""

    objective: np.ndarray
    constraints: LinearConstraint
    low: np.ndarray
    high: np.ndarray
    whole: np.ndarray

    def relaxed(self, groups: np.ndarray) -> Relaxed | None:
        """By column generation: from each group's cheapest choices, with more while any would pay."""
        matrix, limit, count = sparse.csc_array(self.constraints.A), self.constraints.ub, len(groups)
        equal, tried = self.constraints.lb == limit, np.arange(len(self.objective)) >= count
        reduced, more, promising = self.objective[:count], const.CHOICES, ~tried[:count]
        # The group's sum bounds a choice already, and a second bound would hide its price.
        bounds = np.transpose([self.low, np.where(tried, self.high, np.inf)])
        while promising.any():
            tried[:count] |= _cheapest(groups, reduced, promising, more)
            own = matrix[:, tried].tocsr()
            found = linprog(
                self.objective[tried],
                *(own[~equal], limit[~equal], own[equal], limit[equal]),
                bounds=bounds[tried],
                options={"presolve": False},
            )
            promising = ~tried[:count]
            if found.success:
                prices = np.zeros(len(limit))
                prices[equal], prices[~equal] = found.eqlin.marginals, found.ineqlin.marginals
                reduced = (self.objective - prices @ matrix)[:count]
                left = np.minimum.reduceat(
                    np.minimum(reduced, 0.0), np.unique(groups, return_index=True)[1]
                ).sum()
                promising &= (reduced < -1e-7) & (-left > const.GAP * self.objective[-1])
            else:
                more *= 2
        if not found.success:
            return None
        x = np.zeros(len(tried))
        x[tried] = found.x
        return Relaxed(x, found.fun + left, reduced, tried)

    def solved(self, free: np.ndarray, others: np.ndarray) -> Solved:
        """With whole numbers. Variables that are not `free` keep their values in `others`."""
        free = np.append(free[:-1], True)
        x, matrix = np.where(free, 0.0, others), sparse.csc_array(self.constraints.A)
        taken, matrix = matrix @ x, matrix[:, free].tocsr()
        rows, objective = np.diff(matrix.indptr) > 0, self.objective[free]
        objective[-1] += self.objective @ x
        ends = (self.constraints.lb - taken)[rows], (self.constraints.ub - taken)[rows]
        found = milp(
            objective,
            integrality=self.whole[free],
            bounds=Bounds(self.low[free], self.high[free]),
            constraints=LinearConstraint(matrix[rows], *ends),
            options={"mip_rel_gap": const.GAP, "time_limit": const.MOST_SOLVING},
        )
        if found.x is None:
            return Solved(x, np.inf, -np.inf)
        x[free] = found.x
        return Solved(x, found.fun, found.mip_dual_bound)


def _cheapest(groups: np.ndarray, costs: np.ndarray, among: np.ndarray, count: int) -> np.ndarray:
    """Flags the `count` cheapest of each group. `groups` must not fall."""
    order, flags = np.lexsort((costs, ~among, groups)), np.zeros(len(groups), dtype=bool)
    flags[order] = np.arange(len(groups)) - np.searchsorted(groups, groups) < count
    return flags & among
