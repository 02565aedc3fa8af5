"""The Tennessee Eastman process in its first mode (Papasavvas and Francois 2019). Needs the `tep` extra.

u = the setpoints of (product flow in m3/h, G in the product in mol %, A as a percentage of A + C in the
reactor feed, A + C in that feed in mol %, reactor temperature in degC); the cost is in $/h.

The plant is tep-studio's, without noise, at the steady state where Ricker's loops meet their setpoints.
That state is solved for, not simulated in time. The paper's model is not in its text: this one is ours.
"""

import sys

import casadi as ca
import numpy as np
from scipy.optimize import minimize

from loadshare.example_report import main
from supervisor import rto

START, GAIN = [10.0, 30.0, 60.0, 50.0, 120.0], 0.9
LOWER, UPPER = [8.0, 25.0, 50.0, 40.0, 118.0], [26.0, 65.0, 75.0, 60.0, 128.0]
PRODUCTION = 7.038  # t/h, of G and of H
PRESSURE = 2800.0  # kPa gauge, in the reactor
A, B, C, D, E, F, G, H = range(8)
# From the challenge problem of Downs and Vogel (1993): $/kmol of A to H, and Antoine constants of D to H.
PRICES = np.array([2.206, 0.0, 6.177, 22.06, 14.56, 17.89, 30.44, 22.94])
ANTOINE = [
    (20.81, 1444, 259),
    (21.24, 2114, 266),
    (21.24, 2144, 266),
    (21.32, 2748, 233),
    (22.10, 3318, 250),
]


def describe(consistent=True):
    """Balances with an ideal stripper, a constant reactor feed and rough kinetics. Flows are in kmol/h."""
    u, y = ca.SX.sym("u", 5), ca.SX.sym("y", 26)
    scalars, feed, gas, product = ca.vertsplit(y, [0, 7, 13, 21, 26])
    feed_flow, recycle, purge, product_flow, separator_celsius, kilowatts, steam = ca.vertsplit(scalars)
    feed, gas, product = feed / 100, gas / 100, ca.vertcat(0, 0, 0, product / 100)
    made, effluent, vapour = ca.SX.sym("made", 3), ca.SX.sym("effluent", 8), ca.SX.sym("vapour")

    def liquid(partial_pressures, celsius):
        saturated = ca.vertcat(*(ca.exp(a - b / (c + celsius)) / 1000 for a, b, c in ANTOINE))
        return ca.vertcat(0, 0, 0, partial_pressures[D:] / saturated)

    # A + C + D -> G, A + C + E -> H and A + E -> F, each scaled to its rate in the base case.
    f, g, h = ca.vertsplit(made)
    pressures = (PRESSURE + 101) * effluent / ca.sum1(effluent)
    a, c, d, e = (pressures[i] / base for i, base in zip((A, C, D, E), (760, 550, 30, 500), strict=True))
    hotter = 1 / 393.55 - 1 / (u[4] + 273.15)
    rates = ca.vertcat(0.5 * e, 100 * ca.sqrt(c) * d, 80 * ca.sqrt(c) * e) * a
    rates *= ca.exp(ca.DM([25000, 18000, 9000]) * hotter)
    condensed = liquid(PRESSURE * gas, separator_celsius)
    underflow = product_flow * (product[G] + product[H]) / (condensed[G] + condensed[H])
    equations = [
        made - rates,
        made - purge * gas[F:] - product_flow * product[F:],
        effluent[:G] - feed_flow * feed - ca.vertcat(-f - g - h, 0, -g - h, -g, -f - h, f),
        effluent - vapour * gas - underflow * condensed,
        ca.sum1(effluent) - feed_flow + f + 2 * (g + h),
        vapour - recycle - purge,
        vapour * (ca.sum1(gas) - 1),
        effluent[G] - vapour * gas[G] - product_flow * product[G],
        ca.sum1(effluent) - vapour - underflow,
        ca.sum1(liquid(pressures, u[4])) - 1,  # the reactor's level is steady
        purge * gas[B] - 0.005 / 0.51 * (g + h + purge * gas[C]),  # the inert B comes in with C
        product[D:G] - 0.06 * condensed[D:G],
        product[G] - u[1] / 100,
        product[H] - 0.985 + ca.sum1(product[D:H]),
        product_flow - 9.2 * u[0],
        feed[A] - u[2] * u[3] / 1e4,
        feed[C] - (100 - u[2]) * u[3] / 1e4,
        feed_flow - 2000,
        kilowatts - 300,
        steam - 5,
    ]
    losses = purge * gas + product_flow * product * ca.DM([0, 0, 0, 1, 1, 1, 0, 0])
    flows = [2000, 1300, 12, 200, 85, 300, 5]
    flat = rto.Subsystem(
        "economics",
        u=u,
        bounds=(LOWER, UPPER),
        y=y,
        y_guess=[*flows, 32, 12, 20, 6, 18, 3, 33, 18, 17, 1, 18, 4, 6, 3, 0.02, 0.7, 0.2, 54, 44],
        x=[made, effluent, vapour],
        x_guess=[0.6, 110, 90, 430, 240, 200, 15, 270, 60, 190, 130, 1300],
        x_bounds=(0, ca.inf),
        equations=equations,
        # Every real part answers every setpoint, and variant B must know it: the paper's assumption 5.
        v=u if consistent else None,
        cost=0.0536 * kilowatts + 0.0318 * steam + ca.dot(PRICES, losses),
        usage=product_flow * product[G:] * ca.DM([0.062, 0.076]),
    )
    return rto.preprocess(flat, shared=([PRODUCTION] * 2, [PRODUCTION] * 2))


class Process:
    """Finds the states and valve positions at which nothing moves and every loop is at its setpoint."""

    def __init__(self, model):
        from tep_studio import TennesseeEastmanProcess

        simulator = TennesseeEastmanProcess()
        simulator.reset()
        self.model, self.kernel, self.state = model, simulator.kernel, simulator.state.copy()
        self.aims = self.observe(self.state)[38:50]
        self.jacobian = self.slopes(self.state)

    def observe(self, state):
        """38 rates of change, the 12 quantities that are held, and the model's outputs."""
        self.kernel.set_inputs(state[38:])
        m = self.kernel.outputs(0.0, state)["measurements"]  # at time zero: no noise, no analyser delay
        a_and_c = m[22] + m[24]
        held = [m[[16, 39]], 100 * m[22] / a_and_c, a_and_c, m[[8, 6, 7, 11, 14]], state[[42, 46, 49]]]
        outputs = [44.79 * m[[5, 4, 9]], 4.541 * state[45], m[[10, 19, 18]], m[22:]]
        return np.hstack([self.kernel.derivatives(0.0, state)[:38], *held, *outputs])

    def slopes(self, state):
        moves = np.diag(1e-6 * state)
        return np.transpose([self.observe(state + d) - self.observe(state - d) for d in moves]) / (
            2e-6 * state
        )

    def newton(self, aims):
        state, slopes = self.state, self.jacobian[:50]
        for _ in range(25):
            change = np.linalg.solve(slopes, np.r_[np.zeros(38), aims] - self.observe(state)[:50])
            state, size = state + change, np.abs(change / state).max()
            if not (size < 1 and (state > 0).all()):
                return None
            if size < 1e-10:
                return state
            slopes = self.slopes(state)[:50] if size > 1e-2 else slopes
        return None

    def outputs(self, u):
        goal = np.r_[u, PRESSURE, 65, 50, 50, 1, 1, 100]  # three levels; recycle and steam valves; agitator
        begin, done, stride = self.aims, 0.0, 1.0
        while done < 1:  # far setpoints are approached in strides
            part = min(1.0, done + stride)
            aims = begin + part * (goal - begin)
            if (state := self.newton(aims)) is not None:
                self.state, self.aims, done, stride = state, aims, part, 1.5 * stride
            elif (stride := stride / 2) < 1e-3:
                reason = f"the plant has no steady state at the setpoints {np.round(u, 2)}"
                raise rto.Unsolved(rto.Failure(reason, "No_Steady_State"))
        return self.observe(self.state)[50:]

    def __call__(self, u):
        """With exact gradients, as the paper assumes: the sensitivity of that steady state."""
        y = self.outputs(u)
        slopes = self.jacobian = self.slopes(self.state)
        return self.model.measure(u, y, dy_du=slopes[50:] @ np.linalg.inv(slopes[:50])[:, 38:43])


model = describe()


def study():
    methods = {
        "standard": rto.ModifierAdaptation(model, gain=GAIN),
        "internal_a": rto.InternalModifiers(model, "A", gain=GAIN),
        "internal_b": rto.InternalModifiers(model, "B", gain=GAIN),
    }
    return {n: rto.run(m, Process(model), START, iterations=30, tolerance=1e-5) for n, m in methods.items()}


def optimum():
    """A direct solve of the plant, from its base case."""
    plant = Process(model)

    def seen(u):
        return model.measure(u, plant.outputs(u))

    production = {"type": "eq", "fun": lambda u: seen(u).usage.sum(axis=0) - PRODUCTION}
    settings = {"constraints": production, "bounds": np.c_[LOWER, UPPER], "tol": 1e-9}
    return seen(minimize(lambda u: seen(u).cost, plant.aims[:5], options={"eps": 1e-6}, **settings).x)


NOTES = dict.fromkeys(["internal_a", "internal_b"], "113.53 $/h in about 5 iterations")
NOTES["standard"] = "oscillates around an infeasible point"

if __name__ == "__main__":
    try:
        import tep_studio  # noqa: F401
    except ImportError:
        print("This example needs tep-studio: pip install 'loadshare[tep]'", file=sys.stderr)
        sys.exit(2)
    main(__file__, __doc__, study, optimum, notes=NOTES)
