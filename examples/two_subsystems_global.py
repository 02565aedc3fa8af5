"""Global modifiers on two interconnected subsystems: section 3.4 of Milosavljevic's thesis.

The optimum of the equations as printed is (0.2, -1.7367), not the thesis's (0.2, -2.019).
"""

import casadi as ca

from loadshare.example_report import main
from supervisor import rto

START, GAIN = [-0.5, 0.0], [0.15, 0.3]
u1, u2, y11, y21, y22 = (ca.SX.sym(name) for name in ("u1", "u2", "y11", "y21", "y22"))
v1, v2 = y21, y11


def describe(outputs, first_cost, limits):
    first = rto.Subsystem("1", u=u1, y=y11, outputs=outputs[0], cost=first_cost, constraints=u1 - limits[0])
    cost = u2**2 + 4 * u2 + 0.5 * y22**2
    second = rto.Subsystem(
        "2", u=u2, y=[y21, y22], outputs=outputs[1:], cost=cost, constraints=u2 - limits[1]
    )
    return rto.Problem([first, second])


truth = describe(
    [4 * u1 + v1**2, 0.2 * ca.exp(u2) - 0.1 * u2 * v2, 0.1 * u2 * v2 - 0.2 * u2**2],
    -6 * u1**2 - 5 * u1 * v1 + (y11 - 1) ** 2,
    limits=(0.2, 3.0),
)
model = describe(
    [-u1 + 0.6 * v1, 0.63 * u2 + 0.5 * v2, 2.4 * u2 + 2.2 * v2],
    u1**2 + 6 * u1 + (y11 - 1) ** 2,
    limits=(0.1, 3.5),
)
plant = rto.Plant(truth)


def study():
    methods = {
        "algorithm_3.1": rto.ModifierAdaptation(model, gain=GAIN),
        "algorithm_3.2": rto.DistributedGlobalModifiers(model, gain=GAIN),
        "algorithm_3.3": rto.DistributedGlobalModifiers(model, gain=GAIN, output_models=False),
    }
    return {
        name: rto.run(method, plant, START, iterations=500, tolerance=1e-6)
        for name, method in methods.items()
    }


NOTES = dict.fromkeys(["algorithm_3.2", "algorithm_3.3"], "(0.2, -2.019) in 40 to 50 iterations")

if __name__ == "__main__":
    main(__file__, __doc__, study, lambda: plant.optimum(START), notes=NOTES)
