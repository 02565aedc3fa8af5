"""The adaptive bound under gradient errors of norm 6: appendix A.1 of Milosavljevic's thesis.

The optimum is (-1, -1). The thesis gives neither its start nor the errors' directions; ours are random.
"""

import casadi as ca
import numpy as np

from loadshare.example_report import main
from supervisor import rto

START, ERROR = [5.0, 5.0], 6.0
u = ca.SX.sym("u", 2)


def describe(cost):
    return rto.Problem([rto.Subsystem("plant", u=u, bounds=(-5, 5), cost=cost)])


model = describe(2.5 * (u[0] - 0.5) ** 2 + 1.3 * (u[1] - 0.5) ** 2)
plant = rto.Plant(describe(1.8 * (u[0] + 1) ** 2 + 2 * (u[1] + 1) ** 2))


def with_gradient_errors(seed):
    random = np.random.default_rng(seed)

    def measure(u):
        exact, angle = plant(u), random.uniform(0, 2 * np.pi)
        return exact.with_slopes(exact.total + ERROR * np.array([np.cos(angle), np.sin(angle)]))

    return measure


def methods():
    fixed = rto.ConvexUpperBounds(model, cost_curvature=3.0)
    # Lipschitz constants of 2.5 and 1 are worked back from table A.1. Those of the equations are 5 and 1.4.
    settings = {"cost_curvature": 50.0, "gradient_error": ERROR}
    adaptive = rto.AdaptiveBound(model, model_curvature=2.5, mismatch_curvature=1.0, **settings)
    return {
        "scenario_1": fixed,
        "scenario_2": adaptive,
        "scenario_3": adaptive.tuned(cost_curvature=30.0),
        "scenario_4": fixed.tuned(cost_curvature=50.0),
        "true_constants": rto.AdaptiveBound(model, model_curvature=5.0, mismatch_curvature=1.4, **settings),
    }


def study():
    return {name: rto.run(m, with_gradient_errors(0), START, iterations=60) for name, m in methods().items()}


NOTES = {
    "scenario_1": "fixed bound 3: near the optimum after 10 iterations, then oscillates",
    "scenario_2": "adaptive, at most 50: near it after 15 to 20, no oscillation",
    "scenario_3": "adaptive, at most 30: the same",
    "scenario_4": "fixed bound 50: slower",
}

if __name__ == "__main__":
    main(__file__, __doc__, study, lambda: plant.optimum(START), notes=NOTES)
