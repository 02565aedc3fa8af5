"""The station's control system: the loops of `lowlevel`, tuned for this plant and wired to it."""

from lowlevel import BiasGate
from station_sim.dynamics import Dynamics
from station_sim.machine import Point
from station_sim.master import OUTER_LOOP, loop_gains, tuned_master
from station_sim.network import Conditions, SteadyState
from station_sim.steady import SteadySolver
from station_sim.unit_control import UnitControl

_OVERRIDE_RESPONSE = 10.0
_RIVAL_RESPONSE = 30.0


class Controls:
    def __init__(
        self, plant: Dynamics, steady: SteadySolver, conditions: Conditions, start: SteadyState, demand: float
    ) -> None:
        self._network = network = plant.network
        self._steady = steady
        scenario, station = network.scenario, network.station
        self._slowness = slowness = scenario.slowness
        self._gains = loop_gains(steady, conditions, start)
        self.selector = tuned_master(steady, conditions, start, demand, self._gains)
        self.master = self.selector.loops[0]
        drive_lag = max(drive.lag for drive in network.drives)
        self.gate = BiasGate(
            [unit.max_bias for unit in station.compressors],
            [unit.max_bias_rate for unit in station.compressors],
            scenario.settings.watchdog or (station.plant.watchdog if station.plant else 10.0),
            enabled=scenario.settings.enabled,
        )
        self.units = [
            UnitControl(steady.sharing, i, plant.ratings[i], point, conditions)
            for i, point in enumerate(start.units)
        ]
        self.recycles = [recycle for unit in self.units for recycle in unit.recycles]  # by section
        self.trimmer = steady.sharing.trimmer(conditions, start)
        self.local = [a + c * start.master for a, c in network.lines]
        self.override: float | None = None  # the output that a controller outside the master heads for
        self.rival = False
        inner = max(drive_lag * slowness, self.trimmer.response)
        self._rival_response = max(_RIVAL_RESPONSE * slowness, OUTER_LOOP * inner)
        self._was_running = list(conditions.running)

    def set_demand(self, demand: float, conditions: Conditions) -> None:
        """The loops' gains are scheduled on the demand, as the plant's vary severalfold over the map."""
        state = self._steady.solve(conditions)
        gains = loop_gains(self._steady, conditions, state)
        if state.meets_demand and all(new * old > 0 for new, old in zip(gains, self._gains, strict=True)):
            self._gains = gains
            self.trimmer.schedule(conditions, state)
        for loop, gain in zip(self.selector.loops, self._gains, strict=True):
            loop.set_demand(demand if loop is self.master else loop.demand, gain)

    def update(self, measured: list[float], points: list[Point], air: float, dt: float) -> None:
        """`measured` is what each of the master's loops reads."""
        selector = self.selector
        if self.override is None:
            output = selector.update(measured, dt, at_capacity=self._at_capacity())
        else:
            share = min(1.0, dt / (_OVERRIDE_RESPONSE * self._slowness))
            output = selector.track(selector.output + share * (self.override - selector.output), measured)
        self.local = local = [a + c * output for a, c in self._network.lines]
        applied = self.gate.update(local, dt)
        if self.rival:
            self._equalize(points, dt)
        running = [unit.running for unit in self.units]
        if running != self._was_running:
            self._answer_trips(running, points)
        biases = []
        for i, unit in enumerate(self.units):
            if not unit.running or unit.held:
                self.gate.drop(i)
            biases.append(unit.rival_bias + (applied[i] if unit.stuck_bias is None else unit.stuck_bias))
        offsets = self.trimmer.offsets(biases, points, self._rooms, dt)
        for i, unit in enumerate(self.units):
            unit.update(local[i] + offsets[i], points[i], air, dt)

    def _at_capacity(self) -> bool:
        """Limit controllers hold the station back before the master is at its top, or no unit runs."""
        for unit in self.units:
            if unit.takes_more:
                return False
        return any(unit.held_down for unit in self.units) or not any(unit.running for unit in self.units)

    def _rooms(self) -> list[tuple[float, float] | None]:
        return [unit.room(local) for unit, local in zip(self.units, self.local, strict=True)]

    def _answer_trips(self, running: list[bool], points: list[Point]) -> None:
        """In series a trip leaves the others a head that they cannot make, before any loop can answer."""
        for i, (was, runs) in enumerate(zip(self._was_running, running, strict=True)):
            if was and not runs:
                self.trimmer.reset(i)
                for other in self._network.topology.chain(i):
                    self.units[other].unload(points[other])
        self._was_running = running

    def _equalize(self, points: list[Point], dt: float) -> None:
        """Another controller, which adds biases of its own to bring the true distances to surge together."""
        free = [i for i, unit in enumerate(self.units) if unit.running and not unit.held]
        for i in free:
            unit, point = self.units[i], points[i]
            error = sum(points[k].surge_distance for k in free) / len(free) - point.surge_distance
            most, step = unit.compressor.max_bias, unit.compressor.max_bias_rate * dt
            change = self._steady.sharing.bias_for_distance(i, point, error) * dt / self._rival_response
            unit.rival_bias = min(max(unit.rival_bias + min(max(change, -step), step), -most), most)
