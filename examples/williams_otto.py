"""The Williams-Otto reactor of Marchetti, Faulwasser and Bonvin (2017).

u = (feed of A in kg/s, feed of B in kg/s, temperature in degC); the cost is minus the profit.
The plant has three reactions and the model two, so standard adaptation cannot settle at the optimum.
"""

import casadi as ca

from loadshare.example_report import main
from supervisor import rto

START = [3.6, 10.0, 85.0]
HOLDUP = 2105.0


def three_reactions(fa, fb, kelvin):
    a, b, c, p, e, g = x = ca.vertsplit(ca.SX.sym("x", 6))
    r1 = 1.6599e6 * ca.exp(-6666.7 / kelvin) * a * b * HOLDUP
    r2 = 7.2117e8 * ca.exp(-8333.3 / kelvin) * b * c * HOLDUP
    r3 = 2.6745e12 * ca.exp(-11111 / kelvin) * c * p * HOLDUP
    return x, [fa - r1, fb - r1 - r2, 2 * r1 - 2 * r2 - r3, r2 - r3 / 2, 2 * r2, 1.5 * r3], [p, e, g]


def two_reactions(fa, fb, kelvin, factors):
    a, b, p, e, g = x = ca.vertsplit(ca.SX.sym("x", 5))
    r1 = factors[0] * 2.189e8 * ca.exp(-8077.6 / kelvin) * a * b**2 * HOLDUP
    r2 = factors[1] * 4.310e13 * ca.exp(-12438 / kelvin) * a * b * p * HOLDUP
    return x, [fa - r1 - r2, fb - 2 * r1 - r2, r1 - r2, 2 * r1, 3 * r2], [p, e, g]


def describe(real):
    fa, fb, celsius = u = ca.vertsplit(ca.SX.sym("u", 3))
    xp, xe, xg = y = ca.vertsplit(ca.SX.sym("y", 3))
    flow, kelvin, factors = fa + fb, celsius + 273.15, ca.SX.sym("rate_factor", 2)
    x, made, outputs = three_reactions(fa, fb, kelvin) if real else two_reactions(fa, fb, kelvin, factors)
    reactor = rto.Subsystem(
        "reactor",
        u=u,
        bounds=([3, 6, 80], [4.5, 11, 105]),
        x=x,
        equations=[rate - flow * fraction for rate, fraction in zip(made, x, strict=True)],
        x_guess=[0.1, 0.4, *[0.1] * (len(x) - 2)],
        x_bounds=(0, 1),
        y=y,
        outputs=outputs,
        cost=-(1143.38 * xp * flow + 25.92 * xe * flow - 76.23 * fa - 114.34 * fb),
        constraints=xg - 0.08,
        theta=factors,
        theta0=[1, 1],
    )
    return rto.Problem([reactor])


model, plant = describe(real=False), rto.Plant(describe(real=True))


def study(iterations=5000):
    standard = rto.ModifierAdaptation(model, gain=0.2)
    bounded = rto.ConvexUpperBounds(model, cost_curvature=74.38, constraint_curvature=0.0563)
    loose = bounded.tuned(cost_curvature=0.0, constraint_curvature=0.01)
    return {
        "standard": rto.run(standard, plant, START, iterations=40),
        "standard_gain_0.8": rto.run(standard.tuned(gain=0.8), plant, START, iterations=40),
        "scenario_a": rto.run(bounded, plant, START, iterations=iterations, tolerance=5e-8),
        "scenario_b": rto.run(loose, plant, START, iterations=iterations, tolerance=5e-8),
        "output_modifiers": rto.run(rto.OutputModifiers(model, gain=0.5), plant, START, iterations=40),
        "two_step": rto.run(rto.TwoStep(model), plant, START),
    }


NOTES = {
    "standard": "gain 0.2: oscillates on the infeasible side",
    "standard_gain_0.8": "does not converge",
    "scenario_a": "feasible, slow; profit 210.33 at (3.887, 9.369, 91.2)",
    "scenario_b": "feasible, at the optimum after 150 iterations",
}

if __name__ == "__main__":
    main(__file__, __doc__, study, lambda: plant.optimum(START), notes=NOTES)
