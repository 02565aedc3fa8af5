"""The steady state by root finding, with no dynamics and no controllers."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import casadi as ca
from scipy.optimize import brentq

from station_sim.compiled import Compiled
from station_sim.machine import Machine, Point
from station_sim.network import BYPASS_LOSS, Conditions, Network


class SteadyState(NamedTuple):
    master: float
    biases: tuple[float, ...]
    delivered: float
    suction_header: float
    discharge_header: float
    units: tuple[Point, ...]
    power: float
    cost: float  # the rate of the station's objective
    meets_demand: bool


class SteadySolver:
    def __init__(self, network: Network) -> None:
        self.network = network
        self._units = [_settled_unit(machine) for machine in network.machines]

    def solve(self, conditions: Conditions, biases: Sequence[float] | None = None) -> SteadyState:
        """Where the master settles: on the demand, or on one of its limits."""
        network = self.network
        biases = tuple(biases or [0.0] * len(self._units))
        delivered = conditions.demand
        master = _root(lambda u: -self._surplus(conditions, u, biases, delivered)[0], *network.master_range)
        meets_demand = master not in network.master_range
        if not meets_demand:
            delivered = self._delivery(conditions, master, biases)
        units = self._surplus(conditions, master, biases, delivered)[1]
        powers = [unit.power for unit in units]
        suction, discharge, _ = network.boundary(conditions, delivered)
        cost = network.cost(powers, conditions.running)
        return SteadyState(
            master, biases, delivered, suction, discharge, units, sum(powers), cost, meets_demand
        )

    def master_gain(self, conditions: Conditions, state: SteadyState) -> float:
        """The change in delivery for a unit change of the master's output, near `state`."""
        low, high = self.network.master_range
        step = 0.01 * (high - low)
        below, above = max(state.master - step, low), min(state.master + step, high)
        ends = [self._delivery(conditions, master, state.biases) for master in (below, above)]
        return (ends[1] - ends[0]) / (above - below)

    def _delivery(self, conditions: Conditions, master: float, biases: Sequence[float]) -> float:
        network = self.network

        def surplus(delivered: float) -> float:
            return self._surplus(conditions, master, biases, delivered)[0]

        if network.station.controls == "flow":
            return _root(surplus, 0.0, 3 * network.rated_flow)
        if network.station.controls == "discharge_pressure":
            return _root(surplus, conditions.sink, 3 * network.headers.discharge)
        return _root(lambda p: -surplus(p), 0.3 * network.headers.suction, conditions.source)

    def _surplus(
        self, conditions: Conditions, master: float, biases: Sequence[float], delivered: float
    ) -> tuple[float, tuple[Point, ...]]:
        """The flow (in parallel) or pressure (in series) that the units make over what `delivered` needs."""
        network = self.network
        suction, discharge, flow = network.boundary(conditions, delivered)
        temperature = conditions.temperature
        points = []
        for i, machine in enumerate(network.machines):
            (a, c), (low, high) = network.lines[i], machine.compressor.speed_range
            speed = conditions.held[i] or min(max(a + c * master + biases[i], low), high)
            given = [speed, max(suction, 1e3), temperature, conditions.fouling[i]]
            if not conditions.running[i]:
                point = _stopped(machine, suction, temperature, flow if network.serial else 0.0)
            elif network.serial:
                point = Point(*self._units[i]([flow, *given]))
            else:
                point = self._between_headers(i, given, discharge)
            if network.serial:
                suction = point.discharge_pressure - machine.discharge_loss * flow**2
                temperature = network.cooled(i, point.discharge_temperature)
            points.append(point)
        surplus = suction - discharge if network.serial else sum(p.net_flow for p in points) - flow
        return surplus, tuple(points)

    def _between_headers(self, i: int, given: list[float], discharge: float) -> Point:
        machine, unit = self.network.machines[i], self._units[i]

        def surplus(net: float) -> float:
            return (
                Point(*unit([net, *given])).discharge_pressure - machine.discharge_loss * net**2 - discharge
            )

        return Point(
            *unit([_root(surplus, 0.0, 4 * machine.rated_flow), *given])
        )  # at 0 the check valve is shut


def _settled_unit(machine: Machine) -> Compiled:
    """A unit whose anti-surge controller makes up what the net flow lacks to reach the control line."""
    net, speed, inlet, ts, fouling = inputs = [ca.SX.sym(name) for name in ("m", "w", "p", "t", "f")]
    ps = ca.fmax(inlet - machine.suction_loss * net**2, 0.05 * inlet)
    flow = ca.fmax(net, machine.control_flow(speed, ps, ts, fouling))
    return Compiled(inputs, machine.point(flow, net, speed, ps, ts, fouling))


def _stopped(machine: Machine, inlet: float, ts: float, net: float) -> Point:
    ps = inlet - machine.suction_loss * net**2
    pd = ps - BYPASS_LOSS * machine.rated_suction * (net / machine.rated_flow) ** 2
    return Point(0.0, 0.0, 0.0, ps, pd, ts, ts, 0.0, 0.0, 0.0, 0.0, 0.0, net)


def _root(falling: Callable[[float], float], low: float, high: float) -> float:
    """The zero of a falling function, or the end of the range that is nearest to it."""
    if falling(low) <= 0:
        return low
    if falling(high) >= 0:
        return high
    return brentq(falling, low, high, xtol=1e-10 * (high - low))
