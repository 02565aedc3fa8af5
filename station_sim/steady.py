"""The steady state by root finding, with no dynamics and no controllers."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import casadi as ca

from station_sim.compiled import Compiled
from station_sim.drives import LoadLine
from station_sim.machine import Point
from station_sim.network import BYPASS_LOSS, Conditions, Network, SteadyState
from station_sim.roots import Root, Search, root
from station_sim.sharing import Place, sharing_of
from station_sim.train import POINT_WIDTH, Train, after_loss, from_numbers, whole

_DISCHARGE = Point._fields.index("discharge_pressure") - POINT_WIDTH  # of the last section
_REMEMBERED = 256  # points in parallel: nested searches come back to the same ones


class SteadySolver:
    def __init__(self, network: Network) -> None:
        self.network, self.sharing = network, sharing_of(network)
        self._units = [_settled_unit(train) for train in network.trains]
        self._flows = [Root() for _ in network.trains]
        self._level = Root()
        self._between_headers = lru_cache(_REMEMBERED)(self._find_flow)

    def solve(self, conditions: Conditions, biases: Sequence[float] | None = None) -> SteadyState:
        """Where the master and the sharing settle: on the demand, or on a limit."""
        sharing, biases = self.sharing, tuple(biases or [0.0] * len(self._units))
        place = partial(sharing.place, conditions, biases=biases)
        state = self._settle(conditions, place, sharing.level_range, self._level)
        master, offsets = sharing.master_and_offsets(conditions, state.level, biases, state.units)
        return state._replace(master=master, biases=biases, offsets=offsets)

    def with_offsets(self, conditions: Conditions, offsets: Sequence[float]) -> SteadyState:
        """Where the master alone settles, while the setpoints keep these offsets from its own."""
        place = partial(self.sharing.at_setpoints, conditions, offsets=offsets)
        return self._settle(conditions, place, self.network.master_range, root)._replace(
            offsets=tuple(offsets)
        )

    def master_gain(self, conditions: Conditions, state: SteadyState) -> float:
        """The change in delivery for a unit change of the master's output, near `state`."""
        low, high = self.network.master_range
        step = 0.01 * (high - low)
        below, above = max(state.master - step, low), min(state.master + step, high)
        ends = [
            self._delivery(conditions, self.sharing.at_setpoints(conditions, master, state.offsets))
            for master in (below, above)
        ]
        return (ends[1] - ends[0]) / (above - below)

    def _settle(
        self,
        conditions: Conditions,
        wanted: Callable[[float], Place],
        levels: tuple[float, float],
        search: Search,
    ) -> SteadyState:
        def place(level: float) -> Place:
            return partial(self._limited, wanted(level), conditions.ambient)

        network, delivered = self.network, self.network.allowed(conditions)
        level = search(lambda u: -self._surplus(conditions, place(u), delivered)[0], *levels)
        meets_demand = level not in levels
        if not meets_demand:
            delivered = self._delivery(conditions, place(level))
        units = self._surplus(conditions, place(level), delivered)[1]
        powers = [unit.power for unit in units]
        suction, discharge, _ = network.boundary(conditions, delivered)
        cost = network.cost(powers, conditions.running, conditions.prices)
        return SteadyState(
            level, (), delivered, suction, discharge, units, sum(powers), cost, meets_demand, level
        )

    def _limited(self, wanted: Place, ambient: float, i: int, line: LoadLine) -> Point:
        """Where the unit's limit controllers leave it. The least power gives way to any upper limit."""
        point, limits = wanted(i, line), self.network.limits[i]
        low, high = limits.compressor.speed_range
        for limit in sorted(limits.enforced, key=lambda limit: limit.key != "min_power"):
            if limit.margin(point, limits.powers(ambient, point.speed)) < 0:
                lifts = limit.key == "min_power"

                def room(speed: float, margin: Callable = limit.margin, sign: int = 1 - 2 * lifts) -> float:
                    return sign * margin(line(speed), limits.powers(ambient, speed))

                point = line(root(room, *((point.speed, high) if lifts else (low, point.speed))))
        return point

    def _delivery(self, conditions: Conditions, place: Place) -> float:
        network = self.network

        def surplus(delivered: float) -> float:
            return self._surplus(conditions, place, delivered)[0]

        if network.station.controls == "flow":
            return root(surplus, 0.0, 3 * network.rated_flow)
        if network.station.controls == "discharge_pressure":
            return root(surplus, conditions.sink, 3 * network.headers.discharge)
        return root(lambda p: -surplus(p), 0.3 * network.headers.suction, conditions.source)

    def _surplus(
        self, conditions: Conditions, place: Place, delivered: float
    ) -> tuple[float, tuple[Point, ...]]:
        """The flow (in parallel) or pressure (in series) that the units make over what `delivered` needs."""
        network, divides = self.network, self.network.topology.divides_flow
        suction, discharge, flow = network.boundary(conditions, delivered)
        temperature = conditions.temperature
        points = []
        for i, train in enumerate(network.trains):
            given = max(suction, 1e3), temperature, conditions.fouling[i], conditions.heavier
            if not conditions.running[i]:
                point = _stopped(train, suction, temperature, 0.0 if divides else flow)
            elif divides:
                point = place(i, partial(self._between_headers, i, given, discharge))
            else:
                point = place(i, partial(self._carrying, i, given, flow))
            if not divides:
                suction = point.discharge_pressure - train.last.discharge_loss * flow**2
                temperature = network.cooled(i, point.discharge_temperature)
            points.append(point)
        surplus = sum(p.net_flow for p in points) - flow if divides else suction - discharge
        return surplus, tuple(points)

    def _carrying(self, i: int, given: tuple[float, ...], flow: float, speed: float) -> Point:
        return from_numbers(self._units[i]([flow, speed, *given]))

    def _find_flow(self, i: int, given: tuple[float, ...], discharge: float, speed: float) -> Point:
        machine, unit = self.network.trains[i].last, self._units[i]

        def surplus(net: float) -> float:
            return unit([net, speed, *given])[_DISCHARGE] - machine.discharge_loss * net**2 - discharge

        # At no flow the check valve is shut.
        return self._carrying(i, given, self._flows[i](surplus, 0.0, 4 * machine.rated_flow), speed)


def _settled_unit(train: Train) -> Compiled:
    net, speed, inlet, ts, fouling, heavier = inputs = [ca.SX.sym(name) for name in "mwptfg"]
    point = train.point(
        None, net, speed, after_loss(inlet, train.suction_loss(speed), net), ts, fouling, heavier
    )
    return Compiled(inputs, [x for section in point.sections for x in section])


def _stopped(train: Train, inlet: float, ts: float, net: float) -> Point:
    points = []
    for machine in train.machines:
        ps = inlet - machine.suction_loss * net**2
        pd = ps - BYPASS_LOSS * machine.rated_suction * (net / machine.rated_flow) ** 2
        points.append(Point(0.0, 0.0, 0.0, ps, pd, ts, ts, 0.0, 0.0, 0.0, 0.0, 0.0, net))
        inlet, ts = pd - machine.discharge_loss * net**2, train.cooled(machine, ts)
    return whole(points)
