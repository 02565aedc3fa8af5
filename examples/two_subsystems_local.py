"""Local modifiers on two interconnected subsystems: section 4.5.1 of Milosavljevic's thesis.

The first subsystem's constraint is read with v1, where the thesis prints v2. The start is our choice.
"""

import casadi as ca

from loadshare.example_report import main
from supervisor import rto

START = [0.0, 0.0]
u1, u2, y11, y21, y22 = (ca.SX.sym(name) for name in ("u1", "u2", "y11", "y21", "y22"))
v1, v2 = y21, y11


def describe(outputs, first_cost, constraint):
    first = rto.Subsystem("1", u=u1, y=y11, outputs=outputs[0], cost=first_cost, constraints=constraint)
    second = rto.Subsystem("2", u=u2, y=[y21, y22], outputs=outputs[1:], cost=u2**2 + 4 * u2 + 0.5 * y22**2)
    return rto.Problem([first, second])


truth = describe(
    [2.6 * u1 + 0.1 * v1**2, 0.2 * ca.exp(u2) - 0.1 * u2 * v2, 0.1 * u2 * v2 - 0.2 * u2**2],
    -6 * u1**2 - 5 * u1 * v1 + (y11 - 1) ** 2,
    u1**2 - v1 - 0.5,
)
model = describe(
    [2.2 * u1 + 0.6 * v1, 0.63 * u2 + 0.5 * v2, 2.4 * u2 + 2.2 * v2],
    u1**2 + 6 * u1 + (y11 - 1) ** 2,
    u1 - v1,
)
plant = rto.Plant(truth)


def study():
    methods = {
        "algorithm_4.1": rto.LocalModifiers(model, gain=0.8),
        "algorithm_4.2": rto.DistributedLocalModifiers(model, gain=0.8),
    }
    return {
        name: rto.run(method, plant, START, iterations=500, tolerance=1e-6)
        for name, method in methods.items()
    }


NOTES = {"algorithm_4.2": "(1.0998, -2.3744)"}

if __name__ == "__main__":
    main(__file__, __doc__, study, lambda: plant.optimum(START), notes=NOTES)
