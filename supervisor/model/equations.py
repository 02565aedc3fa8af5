"""The equations that a steady station's true signals satisfy. The estimator learns from their errors."""

from typing import Any

import casadi as ca
import numpy as np

from station_model import LocalGas, Station, signal_key
from supervisor.model import corrections as slot
from supervisor.model.kernel import Kernel
from supervisor.model.machine import Machine, machines

UNIT_SIGNALS = (
    "speed",
    "flow",
    "suction_pressure",
    "discharge_pressure",
    "suction_temperature",
    "power",
    "discharge_temperature",
    "net_flow",
    "surge_distance",
    "fuel",
)
# Variables: these for each unit, then the station's three.
SPEED, FLOW, PS, PD, TS, POWER, TD, NET_FLOW, DISTANCE, FUEL, RECYCLE, SETPOINT, VARIABLES = range(13)
SUCTION_HEADER, DISCHARGE_HEADER, TOTAL = -3, -2, -1

# Equations: these for each unit, then the station's flow balance.
HEAD, EFFICIENCY, HEATING, INLET, OUTLET, COOLER, FOLLOWING, NET, LINE, BURN, THROUGH, EQUATIONS = range(12)

# What no correction can explain: gas still being packed, a shaft still gaining speed.
_LOOSENESS = np.array([3, 5, 0.5, 0.5, 0.5, 3, 1, 5, 30, 30, 5]) * 1e-4
_BALANCE_LOOSENESS = 5e-4


def by_unit(vector: np.ndarray, units: int) -> np.ndarray:
    """A view of the units' part of a vector of variables or equations, one row a unit."""
    width = VARIABLES if len(vector) == units * VARIABLES + 3 else EQUATIONS
    return vector[: units * width].reshape(units, width)


def looseness(units: int) -> np.ndarray:
    return np.append(np.tile(_LOOSENESS, units), _BALANCE_LOOSENESS)


def meters_mass(station: Station, index: int) -> bool:
    return station.signals[signal_key(station.compressors[index].name, "flow")].kind == "mass_flow"


def build(station: Station) -> Kernel:
    """(corrections, variables, gases, running) -> relative errors, and their Jacobians in the first two."""
    count = len(station.compressors)
    corrections = ca.SX.sym("corrections", count, slot.SIZE)
    variables = ca.SX.sym("variables", count * VARIABLES + 3)
    gases = ca.SX.sym("gases", count, len(LocalGas._fields))
    running = ca.SX.sym("running", count)
    errors, delivered, throughput = [], 0, 0
    before = variables[PS], variables[TS]  # discharge of the last running unit
    for i, machine in enumerate(machines(station.compressors, corrections)):
        v = variables[i * VARIABLES : (i + 1) * VARIABLES]
        gas = LocalGas(*ca.horzsplit(gases[i, :]))
        mass = v[FLOW] if meters_mass(station, i) else v[FLOW] * gas.density(v[PS], v[TS])
        net = mass - v[RECYCLE]
        error = _machine(machine, corrections[i, :], gas, v, mass, station.cost_curve(i, "fuel"))
        if station.layout == "serial":
            error[INLET] = (before[0] - machine.link_loss(gas, net, before[0], v[TS])) / v[PS] - 1
            cooled = 100 * corrections[i, slot.COOLER_OUTLET]
            error[COOLER] = (cooled + corrections[i, slot.COOLER_SLIP] * (before[1] - slot.HOT)) / v[TS] - 1
            error[THROUGH] = (net - variables[TOTAL]) / mass
            before = ca.if_else(running[i], v[PD], before[0]), ca.if_else(running[i], v[TD], before[1])
        else:
            inlet, outlet = variables[SUCTION_HEADER], variables[DISCHARGE_HEADER]
            error[INLET] = (inlet - machine.suction_loss(gas, net, inlet, v[TS])) / v[PS] - 1
            error[OUTLET] = (outlet + machine.discharge_loss(gas, net, outlet, v[TS])) / v[PD] - 1
        delivered += running[i] * net
        throughput += running[i] * mass
        errors.append(error)
    everything = ca.vertcat(*errors, (delivered - variables[TOTAL]) / throughput)
    return Kernel(
        [corrections, variables, gases, running],
        [everything, ca.jacobian(everything, ca.vec(corrections.T)), ca.jacobian(everything, variables)],
    )


def _machine(
    machine: Machine, row: Any, gas: LocalGas, v: Any, mass: Any, fuel_curve: tuple[float, ...] | None
) -> Any:
    flow, ratio, work = mass / gas.density(v[PS], v[TS]), v[PD] / v[PS], v[POWER] / mass
    head, efficiency = machine.corrected(flow, v[SPEED])
    measured_efficiency = gas.efficiency(ratio, v[TS], work, machine.basis)
    error = ca.SX.zeros(EQUATIONS)
    error[HEAD] = ca.log(measured_efficiency * work / head)
    error[EFFICIENCY] = ca.log(measured_efficiency / efficiency)
    error[HEATING] = gas.discharge_temperature(ratio, v[TS], work) / v[TD] - 1
    error[FOLLOWING] = (v[SPEED] - v[SETPOINT]) / machine.top_speed - row[slot.SPEED_OFFSET]
    error[NET] = 1 - (v[RECYCLE] + v[NET_FLOW]) / mass
    error[LINE] = ca.log(flow / machine.surge_flow(v[SPEED]) / (1 + v[DISTANCE]))
    if fuel_curve:
        c0, c1, c2 = fuel_curve
        error[BURN] = ca.log(v[FUEL] / (c0 + c1 * v[POWER] + c2 * v[POWER] ** 2)) - machine.burn
    return error
