"""Model pre-processing (Papasavvas and Francois 2019): a flat model cut at its measured variables."""

from typing import Any

import casadi as ca
import numpy as np

from supervisor.rto.nlp import sized
from supervisor.rto.problem import Problem
from supervisor.rto.subsystem import Subsystem, column, pick, symbols


def preprocess(flat: Subsystem, **settings: Any) -> Problem:
    """Cut a model into as many sub-models as its measurements allow.

    `flat.equations` relate u, y and x in any way, one for each y and x, and `flat.outputs` is left out.
    Equations that share an unmeasured state stay together, and each y is computed by exactly one sub-model.
    Where there is a choice, an equation computes a variable that it holds with a constant coefficient.
    A last subsystem holds the cost, constraints and usage. Every sub-model also reads `flat.v`.
    `settings` go to the Problem.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    u, y, x, theta = (symbols(getattr(flat, name), name) for name in ("u", "y", "x", "theta"))
    equations, unknowns, nx = column(flat.equations, "equations"), ca.vertcat(x, y), x.numel()
    if flat.outputs is not None or equations.numel() != unknowns.numel():
        raise ValueError(f"give {unknowns.numel()} equations, one for each y and x, and no `outputs`")
    economics = column([column(part, "cost") for part in (flat.cost, flat.constraints, flat.usage)], "cost")
    if ca.depends_on(economics, ca.vertcat(x, theta)):
        raise ValueError("the cost, constraints and usage must be functions of u, y and p alone")

    def incidence(variables: Any) -> np.ndarray:
        return ca.DM(ca.jacobian_sparsity(equations, variables), 1).full() > 0

    computes = _assign(equations, unknowns)
    private = csr_array(incidence(ca.vertcat(x, theta)).astype(float))
    count, cluster = connected_components(private @ private.T, directed=False)

    lower, upper = (column(bound, "bounds", u.numel()) for bound in flat.bounds)
    guess = ca.vertcat(column(flat.x_guess, "x_guess", nx), column(flat.y_guess, "y_guess", y.numel()))
    y_guess, free = sized("y_guess", flat.y_guess, y.numel()), np.full(y.numel(), np.inf)
    x_lower, x_upper = (
        np.r_[sized("x_bounds", b, nx), f] for b, f in zip(flat.x_bounds, (-free, free), strict=True)
    )
    theta0 = sized("theta0", () if flat.theta0 is None else flat.theta0, theta.numel())
    reads_u, reads_theta = incidence(u), incidence(theta)
    unowned, parts = np.ones(u.numel(), dtype=bool), []
    for k in range(count):
        rows = np.flatnonzero(cluster == k)
        own = np.sort(computes[rows])
        own_y = own[own >= nx] - nx
        own_u = np.flatnonzero(reads_u[rows].any(axis=0) & unowned)
        own_theta = np.flatnonzero(reads_theta[rows].any(axis=0))
        unowned[own_u] = False
        copies = ca.SX.sym("solved", len(own_y))  # its outputs as the sub-model solves for them
        parts.append(
            Subsystem(
                f"sub-model {k + 1}",
                u=pick(u, own_u),
                bounds=(pick(lower, own_u), pick(upper, own_u)),
                y=pick(y, own_y),
                outputs=copies,
                y_guess=y_guess[own_y],
                x=[pick(x, own[own < nx]), copies],
                equations=ca.substitute(pick(equations, rows), pick(y, own_y), copies),
                x_guess=pick(guess, own),
                x_bounds=(x_lower[own], x_upper[own]),
                theta=pick(theta, own_theta),
                theta0=theta0[own_theta],
                v=flat.v,
            )
        )
    rest = np.flatnonzero(unowned)
    last = Subsystem(
        flat.name,
        u=pick(u, rest),
        bounds=(pick(lower, rest), pick(upper, rest)),
        cost=flat.cost,
        constraints=flat.constraints,
        usage=flat.usage,
    )
    return Problem([*parts, last], u=u, y=y, **settings)


def _assign(equations: Any, unknowns: Any) -> np.ndarray:
    """Which unknown each equation computes."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    slopes = ca.jacobian(equations, unknowns)
    awkward = [1.0 if slope.is_constant() else 2.0 for slope in slopes.nonzeros()]
    try:
        return min_weight_full_bipartite_matching(
            csr_array((awkward, slopes.sparsity().get_triplet()), shape=slopes.shape)
        )[1]
    except ValueError:
        raise ValueError("the equations do not determine every y and x") from None
