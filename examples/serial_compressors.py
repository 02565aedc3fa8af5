"""Two compressors in series: section 4.5.2 of Milosavljevic's thesis.

u = the two speeds as fractions of rated speed; the cost is shaft power in MW; pressures are multiples of the
inlet header's. The thesis prints the maps' form, (2.24) and (2.25), but no coefficients: these are ours.
The throughput is fixed, so that the only link is the first machine's discharge pressure, as in the thesis.
"""

import casadi as ca

from loadshare.example_report import main
from supervisor import rto

START, BOUNDS = [1.0, 1.0], (0.7, 1.1)
FLOW = 50.0  # kg/s
ZRT, SIGMA = 0.9 * 8.314 * 293.0 / 0.018, 0.28  # J/kg; (n - 1) / n of the polytropic path
VALVE_DROP, SETPOINT = 0.01, 1.95
speeds, discharges = ca.vertsplit(ca.SX.sym("speed", 2)), ca.vertsplit(ca.SX.sym("discharge", 2))


def machine(speed, inlet, wear, best_efficiency, best_speed):
    """(power, discharge pressure) at the fixed flow."""
    ratio = 1 + (1 - wear) * (-0.2 + 0.15 * speed + 0.55 * speed**2)
    efficiency = best_efficiency - 0.6 * (speed - best_speed) ** 2 - 0.1 * (ratio - 1.4) ** 2
    head = ZRT / SIGMA * (ratio**SIGMA - 1)
    return FLOW * head / efficiency / 1e6, ratio * (inlet - VALVE_DROP)


def real(i, inlet):
    return machine(speeds[i], inlet, *[(0.0, 0.85, 0.97), (0.04, 0.76, 0.88)][i])


def convex(i, inlet):
    """The datasheet machine at the start: its power to second order, its pressure to first."""
    z, z0 = ca.SX.sym("z", 2), ca.DM([START[i], [1.0, 1.485][i]])
    power, discharge = machine(z[0], z[1], 0.0, 0.82, 0.92)
    expansion = [ca.mtaylor(power, z, z0, 2), ca.mtaylor(discharge, z, z0, 1)]
    return ca.substitute(expansion, [z], [ca.vertcat(speeds[i], inlet)])


def describe(behaviour):
    parts = []
    for i, (inlet, limit) in enumerate([(1.0, None), (discharges[0], SETPOINT - discharges[1])]):
        power, discharge = behaviour(i, inlet)
        settings = {"y": discharges[i], "outputs": discharge, "cost": power, "constraints": limit}
        parts.append(rto.Subsystem(f"compressor {i + 1}", u=speeds[i], bounds=BOUNDS, **settings))
    return rto.Problem(parts)


model, plant = describe(convex), rto.Plant(describe(real))


def study():
    methods = {
        "algorithm_4.3": rto.DistributedFeasibleSide(model, cost_curvature=3.0, constraint_curvature=1.0),
        "algorithm_4.1": rto.LocalModifiers(model, gain=0.8),
    }
    return {name: rto.run(method, plant, START, tolerance=1e-6) for name, method in methods.items()}


NOTES = {
    "algorithm_4.3": "feasible and improving throughout; 6.5 % under its start, on maps it does not print"
}

if __name__ == "__main__":
    main(__file__, __doc__, study, lambda: plant.optimum(START), notes=NOTES)
