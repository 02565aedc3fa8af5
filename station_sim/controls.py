"""The station's control system: the loops of `lowlevel`, tuned for this plant and wired to it."""

from typing import NamedTuple

from lowlevel import BiasGate, Master
from station_sim.dynamics import Dynamics
from station_sim.machine import Point
from station_sim.network import Conditions, SteadyState
from station_sim.steady import SteadySolver
from station_sim.unit_control import UnitControl


class _Tuning(NamedTuple):
    lag: float  # the plant's
    response: float  # wanted of the closed loop
    damping: float  # of the filter on the measurement


# Seconds, at a slowness of one.
_ON_FLOW = _Tuning(1.5, 10.0, 0.0)
_ON_PRESSURE = _Tuning(3.0, 15.0, 2.0)
_ON_PRESSURE_IN_SERIES = _Tuning(10.0, 20.0, 4.0)  # the volumes between the units fill one after another
_OVERRIDE_RESPONSE = 10.0
_DEMAND_RAMP = 45.0
_RIVAL_RESPONSE = 30.0

_OUTER_LOOP = 2.0  # a loop is at least this many times slower than the one that it drives


class Controls:
    def __init__(
        self, plant: Dynamics, steady: SteadySolver, conditions: Conditions, start: SteadyState, demand: float
    ) -> None:
        self._network = network = plant.network
        self._steady = steady
        scenario, station = network.scenario, network.station
        self._slowness = slowness = scenario.slowness
        self._gain = steady.master_gain(conditions, start)
        tuning = _ON_PRESSURE if network.topology.divides_flow else _ON_PRESSURE_IN_SERIES
        tuning = _ON_FLOW if station.controls == "flow" else tuning
        drive_lag = max(drive.lag for drive in network.drives)
        self.master = Master(
            demand,
            start.master,
            network.master_range,
            gain=self._gain,
            lag=(tuning.lag + drive_lag) * slowness,
            response=max(tuning.response, _OUTER_LOOP * drive_lag) * slowness,
            ramp_time=_DEMAND_RAMP * slowness,
            damping=tuning.damping * slowness,
        )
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
        self.override: float | None = None  # the output that a limit controller heads for
        self.rival = False
        inner = max(drive_lag * slowness, self.trimmer.response)
        self._rival_response = max(_RIVAL_RESPONSE * slowness, _OUTER_LOOP * inner)
        self._was_running = list(conditions.running)

    def set_demand(self, demand: float, conditions: Conditions) -> None:
        """The loops' gains are scheduled on the demand, as the plant's vary severalfold over the map."""
        state = self._steady.solve(conditions)
        gain = self._steady.master_gain(conditions, state)
        if state.meets_demand and gain / self._gain > 0:
            self._gain = gain
            self.trimmer.schedule(conditions, state)
        self.master.set_demand(demand, self._gain)

    def update(self, delivered: float, points: list[Point], air: float, dt: float) -> None:
        if self.override is None:
            output = self.master.update(delivered, dt, at_capacity=self._at_capacity())
        else:
            share = min(1.0, dt / (_OVERRIDE_RESPONSE * self._slowness))
            self.master.track(self.master.output + share * (self.override - self.master.output), delivered)
            output = self.master.output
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
