"""The equations that a steady station's true signals satisfy. The estimator learns from their errors."""

from typing import Any, Self

import casadi as ca
import numpy as np

from station_model import LocalGas, Station
from supervisor.model import corrections
from supervisor.model.columns import Column, Columns
from supervisor.model.kernel import Kernel
from supervisor.model.machine import Machine, machines, section_state, shaft_state


class Variables(Columns):
    """A section's. Up to `recycle`, each is the signal of the same name.

    The row of a shaft's first section has the shaft's speed, power, fuel and setpoint. A later section's
    `power` is its own part of that.
    """

    speed = Column()  # its actuator's setting
    flow = Column()
    suction_pressure = Column()
    discharge_pressure = Column()
    suction_temperature = Column()
    power = Column()
    discharge_temperature = Column()
    net_flow = Column()
    surge_distance = Column()
    fuel = Column()
    recycle = Column()
    setpoint = Column()  # of the shared variable


class Headers(Columns):
    """The station's variables."""

    suction = Column()
    discharge = Column()
    flow = Column()


class Equations(Columns):
    """A section's. After those of all the sections comes the station's flow balance."""

    head = Column()
    efficiency = Column()
    heating = Column()
    inlet = Column()
    outlet = Column()
    cooler = Column()
    following = Column()
    net = Column()
    line = Column()
    burn = Column()
    through = Column()


SIGNALS = Variables.names()[: Variables.recycle.index]

# What no correction can explain, as fractions: gas still being packed, a shaft still gaining speed.
_LOOSENESS = Equations.zeros(1).changed(
    head=3e-4,
    efficiency=5e-4,
    heating=5e-5,
    inlet=5e-5,
    outlet=5e-5,
    cooler=3e-4,
    following=1e-4,
    net=5e-4,
    line=3e-3,
    burn=3e-3,
    through=5e-4,
)
_BALANCE_LOOSENESS = 5e-4
_SMALL_DROP, USUAL_DROP = 0.01, 0.05  # of the pressure, over a valve


class VariableVector:
    """A number for each variable, as one vector and by name."""

    def __init__(self, flat: np.ndarray) -> None:
        self.flat = flat
        self.units = Variables(flat[: -Headers.width].reshape(-1, Variables.width))
        self.headers = Headers(flat[-Headers.width :], single=True)

    def copy(self) -> Self:
        return type(self)(self.flat.copy())


class EquationVector:
    """A number for each equation, as one vector and by name."""

    def __init__(self, flat: np.ndarray) -> None:
        self.flat = flat
        self.units = Equations(flat[:-1].reshape(-1, Equations.width))

    @property
    def balance(self) -> Any:
        return self.flat[-1]

    @balance.setter
    def balance(self, value: Any) -> None:
        self.flat[-1] = value


def looseness(sections: int) -> np.ndarray:
    return np.append(np.tile(_LOOSENESS.array, sections), _BALANCE_LOOSENESS)


def build(station: Station) -> Kernel:
    """(corrections, variables, gases, running, air) -> errors, and their Jacobians in the first two."""
    count, topology = len(station.sections), station.topology
    learned = ca.SX.sym("corrections", count, corrections.width(station))
    units, ends = ca.SX.sym("variables", count, Variables.width), ca.SX.sym("headers", Headers.width)
    gases = ca.SX.sym("gases", count, len(LocalGas._fields))
    running, air = ca.SX.sym("running", count), ca.SX.sym("air")
    headers, rows, parts = Headers(ends, single=True), Variables(units), machines(station, learned)
    errors, delivered, throughput = list[Any](), 0, 0
    for i, shaft in enumerate(topology.shafts):
        whole, first, own, states, nets = rows[shaft[0]], parts[shaft[0]], [], [], list[Any]()
        for k in shaft:
            v, gas, machine = rows[k], LocalGas(*ca.horzsplit(gases[k, :])), parts[k]
            ps, pd, ts = v.suction_pressure, v.discharge_pressure, v.suction_temperature
            mass = machine.section.meter.mass_flow(v.flow, gas, ps, ts)
            net = mass - v.recycle
            power = v.power - sum(rows[later].power for later in shaft[1:]) if k == shaft[0] else v.power
            error = _machine(machine, gas, v, whole.speed, mass, power)
            in_a_chain = len(topology.chain(i)) > 1
            if in_a_chain or k != shaft[0]:
                before, hot = ps, ts  # the discharge of the nearest running section upstream
                for other in topology.by_section.upstream(k):
                    before = ca.if_else(running[other], rows[other].discharge_pressure, before)
                    hot = ca.if_else(running[other], rows[other].discharge_temperature, hot)
                arriving = before - machine.link_loss(gas, net, before, ts)
                slip = machine.learned.cooler_slip * (hot - corrections.HOT)
                error.cooler = (100 * machine.learned.cooler_outlet + slip) / ts - 1
                error.through = (net - (headers.flow if in_a_chain else nets[0])) / mass
            else:
                arriving = headers.suction - machine.suction_loss(gas, net, headers.suction, ts)
                delivered += running[k] * net
            if corrections.is_throttled(station, machine.section):
                error.inlet = _valve(arriving, ps, machine.valve_loss(gas, net, ts, whole.speed))
            else:
                error.inlet = arriving / ps - 1
            if not in_a_chain and k == shaft[-1]:
                outlet = headers.discharge + machine.discharge_loss(gas, net, headers.discharge, ts)
                error.outlet = outlet / pd - 1
            throughput += running[k] * mass / len(shaft)
            states.append(section_state(machine.section, gas, (ps, ts), whole.speed, mass, whole.power))
            nets.append(net)
            own.append(error)
        state = shaft_state(states, [parts[k].learned.offset for k in shaft])
        own[0].following = (first.shared(station.sharing, state, air) - whole.setpoint) / first.shared_size
        if fuel_curve := station.cost_curve(i, "fuel"):
            c0, c1, c2 = fuel_curve
            expected = c0 + c1 * whole.power + c2 * whole.power**2
            own[0].burn = ca.log(whole.fuel / expected) - first.burn(station.compressors[i].driver)
        errors += [error.array for error in own]
    everything = ca.vertcat(*errors, (delivered - headers.flow) / throughput)
    variables = ca.vertcat(ca.vec(units.T), ends)
    return Kernel(
        [learned, variables, gases, running, air],
        [everything, ca.jacobian(everything, ca.vec(learned.T)), ca.jacobian(everything, variables)],
    )


def _valve(before: Any, behind: Any, expected: Any) -> Any:
    """Nearly in logarithms, since a valve's loss is at first known only to a factor of several."""
    measured, expected = ((before / behind) ** 2 - 1) / 2, expected / before**2
    return USUAL_DROP * (ca.asinh(measured / _SMALL_DROP) - ca.asinh(expected / _SMALL_DROP))


def _machine(machine: Machine, gas: LocalGas, v: Variables, speed: Any, mass: Any, power: Any) -> Equations:
    ts = v.suction_temperature
    flow = mass / gas.density(v.suction_pressure, ts)
    ratio, work = v.discharge_pressure / v.suction_pressure, power / mass
    head, efficiency = machine.corrected(flow, speed)
    measured_efficiency = gas.efficiency(ratio, ts, work, machine.basis)
    error = Equations(ca.SX.zeros(Equations.width), single=True)
    error.head = ca.log(measured_efficiency * work / head)
    error.efficiency = ca.log(measured_efficiency / efficiency)
    error.heating = gas.discharge_temperature(ratio, ts, work) / v.discharge_temperature - 1
    error.net = 1 - (v.recycle + v.net_flow) / mass
    error.line = ca.log(flow / machine.surge_flow(speed) / (1 + v.surge_distance))
    return error
