"""The plant in time: the papers' states for each section and its shaft, and the two headers."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi as ca

from station_sim.compiled import Compiled
from station_sim.network import BYPASS_LOSS, Conditions, Network, SteadyState
from station_sim.train import POINT_WIDTH, from_numbers

# Sizes, as times in seconds at the rated point, so that they suit a machine of any size.
PLENUM_TIME = 10.0  # for the rated flow to fill a suction or discharge volume
HEADER_TIME = 40.0  # the same for a header that a pipeline lets float
DUCT_TIME = 0.01  # for the discharge pressure to stop the rated flow
RECYCLE_TIME = 0.5
COOLER_TIME = 10.0
COAST_TIME = 30.0  # of bearing friction, after a trip

_GAMMA = 1 + 1 / math.sqrt(2)
_TOLERANCE = 5e-3
_MOST_HALVINGS = 8
_CALM, _MOST_USES = 3e-4, 40  # the error up to which a matrix is used again, and how often


class _Section(NamedTuple):
    """Its states. After all the sections' come the shafts' speeds, the headers and the mass gained."""

    suction_pressure: Any
    discharge_pressure: Any
    flow: Any
    recycle: Any
    suction_temperature: Any


_STATES = len(_Section._fields)


class Dynamics:
    """Integrates with a two-stage Rosenbrock method (ROS2), halving the step where its error is large.

    The valves make the equations stiff, and this takes one linear solve where a general solver would restart
    at each controller tick. It also conserves mass to rounding error.
    """

    def __init__(self, network: Network, conditions: Conditions, start: SteadyState) -> None:
        self.network = network
        self._slowness = network.scenario.slowness
        self.ratings = ratings = [train.rating(conditions.temperature) for train in network.trains]
        self.inertias = [rating.inertia for rating in ratings]
        self._scales = [
            scale
            for m in network.machines
            for scale in _Section(
                m.rated_suction, m.rated_discharge, m.rated_flow, m.rated_flow, conditions.temperature
            )
        ]
        self._scales += [train.compressor.speed_range[1] for train in network.trains]
        self._scales += [network.headers.suction, network.headers.discharge, network.rated_flow * HEADER_TIME]
        state = [
            value
            for unit in start.units
            for p in unit.sections
            for value in _Section(
                p.suction_pressure,
                p.discharge_pressure,
                p.mass_flow,
                max(p.mass_flow - p.net_flow, 0.0),
                p.suction_temperature,
            )
        ]
        state += [unit.speed for unit in start.units]
        state += [start.suction_header, start.discharge_header, 0.0]
        self._x = [value / scale for value, scale in zip(state, self._scales, strict=True)]
        self._factor, self._step = self._compile()
        self._uses_left, self._factored_for = 0, 0.0
        points = len(self._x) + 5  # after the error and the headers' four numbers
        self._points = [
            slice(points + POINT_WIDTH * shaft[0], points + POINT_WIDTH * (shaft[-1] + 1))
            for shaft in network.topology.shafts
        ]
        self.step([0.0] * len(ratings), [0.0] * len(network.machines), conditions, 0.0)

    def step(
        self, torques: Sequence[float], valves: Sequence[float], conditions: Conditions, dt: float
    ) -> None:
        """Each drive's effort, which is usually a torque, and a recycle valve for each section."""
        c = conditions
        around = c.source, c.sink, c.offtake, c.temperature, c.heavier
        self._advance([*torques, *c.fouling, *c.running, *valves, *around], dt)
        out, first = self._out, len(self._x) + 1
        self.suction_header, self.discharge_header, self.inflow, self.outflow = out[first : first + 4]
        self.units = [from_numbers(out[place]) for place in self._points]

    @property
    def gained(self) -> float:
        """The mass that has come in less the mass that has gone out, since the start."""
        return self._x[-1] * self._scales[-1]

    def _advance(self, inputs: list[float], dt: float, halvings: int = 0) -> None:
        out, size = self._tried([*self._x, *inputs, dt], dt), len(self._x)
        if out[size] < _TOLERANCE or (halvings == _MOST_HALVINGS and math.isfinite(out[size])):
            self._x, self._out = out[:size], out
        elif halvings == _MOST_HALVINGS:
            raise ArithmeticError("The plant's equations diverged.")
        else:
            self._advance(inputs, dt / 2, halvings + 1)
            self._advance(inputs, dt / 2, halvings + 1)

    def _tried(self, values: list[float], dt: float) -> list[float]:
        """One step. Any matrix will do for the method, so a calm plant keeps its last, at half the cost."""
        self._uses_left -= 1
        if self._uses_left > 0 and dt == self._factored_for:
            out = self._step(values)
            if out[len(self._x)] < _CALM:
                return out
        self._uses_left, self._factored_for = _MOST_USES, dt
        return self._step(values + self._factor(values))

    def _compile(self) -> tuple[Compiled, Compiled]:
        """The factors of the step's matrix, and the step, which takes them after its other inputs."""
        x, dt = ca.SX.sym("x", len(self._x)), ca.SX.sym("dt")
        u = ca.SX.sym("u", 3 * len(self.network.trains) + len(self.network.machines) + 5)
        scales = ca.DM(self._scales)
        rates, outputs = self._equations(x * scales, u)
        rates = ca.cse(ca.vertcat(*rates) / scales)
        f, g = ca.Function("f", [x, u], [rates]), ca.Function("g", [x, u], [ca.vertcat(*outputs)])
        jacobian = ca.jacobian(rates, x, {"allow_forward": False})  # each map has many inputs and few outputs
        *fresh, rows, columns = ca.qr_sparse(ca.SX.eye(x.numel()) - _GAMMA * dt * jacobian, True)
        kept = [ca.SX.sym("kept", factor.nnz()) for factor in fresh]
        factors = [*(ca.SX(f.sparsity(), k) for f, k in zip(fresh, kept, strict=True)), rows, columns]
        k1 = ca.qr_solve(rates, *factors)
        k2 = ca.qr_solve(f(x + dt * k1, u) - 2 * k1, *factors)
        after = x + dt * (1.5 * k1 + 0.5 * k2)
        step = Compiled([x, u, dt, *kept], [after, ca.norm_2(0.5 * dt * (k1 + k2)), g(after, u)])
        return Compiled([x, u, dt], [factor.nz[:] for factor in fresh]), step

    def _equations(self, x: Any, u: Any) -> tuple[list[Any], list[Any]]:
        network, n, m = self.network, len(self.network.trains), len(self.network.machines)
        pipes, valves = network.topology.by_section, u[3 * n : 3 * n + m]
        source, sink, offtake, temperature, heavier = (u[3 * n + m + k] for k in range(5))
        heavier = heavier if network.scenario.wander.molar_mass else 1.0  # spares every step the divisions
        states = [_Section(*ca.vertsplit(x[_STATES * k : _STATES * (k + 1)])) for k in range(m)]
        suction = x[_STATES * m + n] if network.upstream_loss else source
        discharge = x[_STATES * m + n + 1] if network.downstream_loss else sink
        inflows, outflows = self._pipe_flows(states, x[_STATES * m :], suction, discharge)
        rates, accelerations, points, leaving = list[Any](), [], list[Any](), list[Any]()
        for i, train in enumerate(network.trains):
            torque, fouling, running = (u[k * n + i] for k in range(3))
            speed, power = x[_STATES * m + i], 0
            for k, gain in zip(network.topology.shafts[i], self.ratings[i].recycle_gains, strict=True):
                machine, (ps, pd, flow, recycle, ts) = network.machines[k], states[k]
                point = machine.point(flow, outflows[k], speed, ps, ts, fouling, heavier)
                before = pipes.upstream(k)
                arriving = leaving[before[-1]] if before else temperature
                back = recycle
                if network.bypassed(i):
                    loss = BYPASS_LOSS * machine.rated_suction / machine.rated_flow**2
                    back = recycle - ca.fmax(_through(ps - pd, loss, machine.rated_suction), 0)
                opening = valves[k] * gain * ca.fmax(_through(pd - ps, 1.0, machine.rated_suction), 0)
                rates += _Section(
                    machine.rated_suction / (PLENUM_TIME * machine.rated_flow) * (inflows[k] + back - flow),
                    machine.rated_discharge
                    / (PLENUM_TIME * machine.rated_flow)
                    * (flow - back - outflows[k]),
                    machine.rated_flow
                    / (DUCT_TIME * machine.rated_discharge)
                    * (point.discharge_pressure - pd),
                    (opening - recycle) / RECYCLE_TIME,
                    (arriving - ts) / (COOLER_TIME * self._slowness),
                )
                power += point.power
                points += point._replace(discharge_pressure=pd)
                leaving.append(train.cooled(machine, point.discharge_temperature))
            load = power / ca.fmax(speed, 1e-3 * train.compressor.speed_range[1])
            coasting = (1 - running) * (torque <= 0) * speed / COAST_TIME
            free = (torque - load) / self.inertias[i] - coasting
            accelerations.append(network.drives[i].acceleration(torque, speed, free))
        rates += accelerations
        taken = sum(inflows[chain[0]] for chain in pipes.chains)
        sent = sum(outflows[chain[-1]] for chain in pipes.chains)
        fed, drawn = taken, sent
        if network.upstream_loss:
            fed = offtake * _through(source - suction, network.upstream_loss, network.source)
        if network.downstream_loss:
            drawn = offtake * _through(discharge - sink, network.downstream_loss, network.sink)
        filling = HEADER_TIME * self._slowness * network.rated_flow
        rates += [
            network.headers.suction / filling * (fed - taken),
            network.headers.discharge / filling * (sent - drawn),
            fed - drawn,
        ]
        return rates, [suction, discharge, taken, sent, *points]

    def _pipe_flows(
        self, states: list[_Section], speeds: Any, suction: Any, discharge: Any
    ) -> tuple[list[Any], list[Any]]:
        """The flow into and out of each section. Each has a check valve on its discharge."""
        machines, topology = self.network.machines, self.network.topology.by_section
        losses = [machine.suction_loss for machine in machines]
        for i, train in enumerate(self.network.trains):
            losses[self.network.topology.shafts[i][0]] = train.suction_loss(speeds[i])
        inflows: list[Any] = []
        outflows: list[Any] = []
        for i, machine in enumerate(machines):
            ps, pd = states[i].suction_pressure, states[i].discharge_pressure
            if before := topology.upstream(i):
                inflows.append(outflows[before[-1]])
            else:
                inflows.append(_through(suction - ps, losses[i], machine.rated_suction))
            beyond, loss = discharge, machine.discharge_loss
            if after := topology.downstream(i):
                beyond, loss = states[after[0]].suction_pressure, loss + losses[after[0]]
            outflows.append(ca.fmax(_through(pd - beyond, loss, machine.rated_discharge), 0))
        return inflows, outflows


def _through(drop: Any, loss: Any, pressure: float) -> Any:
    """The square-root law of a valve, rounded off at zero, where its slope would be infinite."""
    return drop / ca.sqrt(loss * ca.sqrt(drop**2 + (5e-5 * pressure) ** 2))
