"""Six gas-lifted wells in two clusters that share lift gas (Krishnamoorthy 2021).

u = each well's lift gas in kg/s; the cost is 0.25 times the lift gas less the oil, in kg/s. The table and the
JSON give the state after three hours with 6 kg/s; the plot goes on through the paper's disturbances.
Parameters are from the author's Industrial-Symbiosis repository. The filter and the tuning are ours.
"""

import casadi as ca
import numpy as np

from loadshare.example_report import main
from supervisor import rto

START, HOUR = [1.0] * 6, 3600.0
OIL_DENSITY, RESERVOIR_BAR = [800, 800, 790, 800, 820, 805], [150, 155, 155, 160, 155, 155]
GAS_OIL_RATIO = [0.100, 0.120, 0.090, 0.108, 0.115, 0.102]
NOISE = [0.02, 0.005, 0.02, 0.02, 0.02] * 6  # what the filter allows each instrument; the run is noise-free


def well(masses, lift_gas, gas_oil_ratio, oil_density, reservoir_bar):
    """The rates of change of (annulus gas, tubing gas, tubing oil) in t/s, and what is measured."""
    annulus, gas, oil = ca.vertsplit(1000 * masses)
    g, mw, rt_annulus, rt_tubing, viscosity = 9.81, 0.020, 8.314 * 301, 8.314 * 305, 0.001
    length, height, bottom, bore = 1500, 1000, 500, 0.121
    area, volume, mass = np.pi * bore**2 / 4, length * np.pi * (0.189**2 - bore**2) / 4, gas + oil
    friction = 128 * viscosity / (np.pi * bore**4)

    p_annulus = (rt_annulus / mw + g * height) / volume * annulus * (1 + mw * g * height / rt_annulus)
    p_head = rt_tubing * gas / (mw * ((length + bottom) * area - oil / oil_density))
    p_head -= mass * g * height / (2 * length * area)
    density = mass * p_head * mw * oil_density / (oil * p_head * mw + oil_density * rt_tubing * gas)
    produced = 2e-3 * ca.sqrt(ca.fmax(density * (p_head - 20e5), 1e-6))
    gas_out, oil_out = produced * gas / mass, produced * oil / mass
    column = g * height * ca.fmax(0, mass - oil_density * bottom * area) / (area * length)
    p_valve = p_head + column + friction * length * produced / density
    p_bottom = p_valve + oil_density * g * bottom + friction * bottom * oil_out / oil_density
    drive = mw * p_annulus / rt_annulus * (p_annulus - p_valve)
    injected = (
        1e-4 * drive / (drive**2 + 1) ** 0.25
    )  # a root that keeps its sign, so a solver finds its way back
    inflow = 3.5e-6 * (1e5 * reservoir_bar - p_bottom)
    rates = ca.vertcat(lift_gas - injected, injected + gas_oil_ratio * inflow - gas_out, inflow - oil_out)
    return rates / 1000, ca.vertcat(oil_out, gas_out, p_annulus / 1e5, p_head / 1e5, p_bottom / 1e5)


def cluster(name, wells, ratios):
    u, x, y, theta = ca.SX.sym("gas", 3), ca.SX.sym("mass", 3, 3), ca.SX.sym("y", 5, 3), ca.SX.sym("ratio", 3)
    parts = [well(x[:, k], u[k], theta[k], OIL_DENSITY[i], RESERVOIR_BAR[i]) for k, i in enumerate(wells)]
    return rto.Subsystem(
        name,
        u=u,
        bounds=(0.1, 4.0),
        x=x,
        equations=[rates for rates, _ in parts],
        x_guess=[1.2, 0.65, 4.5] * 3,
        y=y,
        outputs=[measured for _, measured in parts],
        theta=theta,
        theta0=[ratios[i] for i in wells],
        cost=0.25 * ca.sum1(u) - ca.sum2(y[0, :]),
        usage=ca.sum1(u),
    )


def describe(ratios):
    limit = ca.SX.sym("limit")
    clusters = [cluster("company 1", (0, 1, 2), ratios), cluster("company 2", (3, 4, 5), ratios)]
    return rto.Problem(clusters, shared=(-ca.inf, limit), p=limit, p0=6.0)


model = describe(GAS_OIL_RATIO)
plant = rto.Plant(model)  # at steady state


def disturbances(hours):
    ratios = list(GAS_OIL_RATIO)
    ratios[2], ratios[4] = 0.11 if hours > 3 else ratios[2], 0.132 if hours > 4 else ratios[4]
    return ratios, 7.0 if hours > 8 else 4.0 if hours > 7 else 6.0


class Field:
    """The wells in time. Each call holds the lift gas for one period, then measures."""

    def __init__(self, period):
        x, u, ratios = ca.SX.sym("x", 3, 6), ca.SX.sym("u", 6), ca.SX.sym("ratio", 6)
        parts = [well(x[:, i], u[i], ratios[i], OIL_DENSITY[i], RESERVOIR_BAR[i]) for i in range(6)]
        rates, measured = (ca.vertcat(*each) for each in zip(*parts, strict=True))
        ode = {"x": ca.vec(x), "p": ca.vertcat(u, ratios), "ode": rates}
        self.advance = ca.integrator("advance", "cvodes", ode, 0, period, {"reltol": 1e-8})
        self.sense = ca.Function("sense", [ca.vec(x)], [measured])
        settle = ca.integrator("settle", "cvodes", ode, 0, 10 * HOUR)
        self.x = settle(x0=[1.2, 0.65, 4.5] * 6, p=[*START, *GAS_OIL_RATIO])["xf"]
        self.period, self.hours = period, []

    def __call__(self, u):
        self.hours.append(len(self.hours) * self.period / HOUR)
        ratios, limit = disturbances(self.hours[-1])
        self.x = self.advance(x0=self.x, p=[*u, *ratios])["xf"]
        return model.measure(u, self.sense(self.x), limit)


def setups():
    fast, slow = rto.LinearizedModel(30.0, NOISE), rto.LinearizedModel(300.0, NOISE)
    feedback = rto.PriceFeedback(model, integral=0.05, proportional=0.2, penalty=0.1, gradients=fast)
    return {"feedback": feedback, "admm": rto.Admm(model, penalty=0.5, tolerance=1e-5, gradients=slow)}


def simulate(method, hours):
    field = Field(method.gradients.period)
    return field, rto.run(method, field, START, iterations=round(hours * HOUR / field.period), tolerance=0)


def study():
    return {name: simulate(method, hours=3)[1] for name, method in setups().items()}


def plot(figure, _):
    gas, total, price = figure.subplots(3, sharex=True)
    for style, (name, method) in zip(("-", "--"), setups().items(), strict=True):
        field, run = simulate(method, hours=12)
        gas.set_prop_cycle(None)
        gas.plot(field.hours, [m.u for m in run.points], style)
        total.plot(field.hours, [m.usage.sum() for m in run.points], style, label=name)
        price.plot(field.hours[1:], [0.25 + step.prices[0] for step in run.steps], style)
    for begin, end in (0, 3), (3, 4), (4, 7), (7, 8), (8, 12):
        ratios, limit = disturbances(end)
        gas.hlines(rto.Plant(describe(ratios)).optimum(START, limit).u, begin, end, "grey", ":")
        total.hlines(limit, begin, end, "grey", ":")
    gas.set(ylabel="lift gas of each well, kg/s", title="dotted: the steady-state optimum, and the limit")
    total.set(ylabel="total lift gas, kg/s")
    total.legend()
    price.set(xlabel="hours", ylabel="price of lift gas")


NOTES = {"feedback": "reaches the steady-state optimum", "admm": "results are in its supplement"}

if __name__ == "__main__":
    main(__file__, __doc__, study, lambda: plant.optimum(START), notes=NOTES, plot=plot)
