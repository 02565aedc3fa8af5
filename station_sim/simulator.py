"""A station in time: the plant, its controls, its instruments and its faults."""

import math
from dataclasses import replace
from functools import cached_property
from operator import mul

import numpy as np

from station_model.errors import InputError
from station_sim.controls import Controls
from station_sim.dynamics import Dynamics
from station_sim.events import Events
from station_sim.faults import Fault
from station_sim.instruments import Measurement, Transmitters
from station_sim.limits import LimitWatch
from station_sim.network import Conditions, Network, SteadyState, percent_less
from station_sim.optimum import Optimum
from station_sim.reporting import Reporter
from station_sim.scenario import Scenario
from station_sim.spec import Demand
from station_sim.steady import SteadySolver
from station_sim.truth import Truth
from station_sim.weather import Weather
from station_sim.wiring import Wiring

_TICK = 0.25  # seconds between two runs of the controllers


def steady_solver(scenario: Scenario) -> SteadySolver:
    """The scenario's true steady-state model, with the gas taken at its first operating point."""
    network = Network(scenario)
    solver = SteadySolver(network)
    points = solver.solve(network.rated_conditions()).units
    around = Network(scenario, points)
    same = [m.gas for m in around.machines] == [m.gas for m in network.machines]
    return solver if same else SteadySolver(around)


class Simulator:
    """Starts in the steady state with no bias. The same seed gives the same noise, whatever is written."""

    def __init__(self, scenario: Scenario, seed: int | None = None) -> None:
        self.scenario, self.station = scenario, scenario.station
        self.seed = scenario.seed if seed is None else seed
        if self.seed < 0:
            raise InputError("The seed must be a whole number, zero or more.")
        self.time = 0.0
        noise, phases = np.random.default_rng(self.seed).spawn(2)
        steady = steady_solver(scenario)
        self._network = network = steady.network
        self._scan, self._tick = min(scenario.period, 1.0), _TICK * min(scenario.slowness, 1.0)
        self._transmitters = Transmitters(scenario.instruments, self._scan, noise)
        self._events = Events(network, Weather(scenario.headers, scenario.wander, phases))
        self._conditions = self._events.conditions(0.0)
        start = steady.solve(self._conditions)
        if not start.meets_demand:
            signal = self.station.signals["demand"]
            raise InputError(
                f"{scenario.name}: the station cannot hold the first demand between these headers; "
                f"the nearest is {signal.from_si(start.delivered):.4g} {signal.unit}. "
                "Change [[demand]] or [headers]."
            )
        self.plant = Dynamics(network, self._conditions, start)
        self._controls = Controls(self.plant, steady, self._conditions, start, self._events.demand(0.0))
        self._events.connect(self.plant, self._controls)
        self.gate = self._controls.gate
        self._wiring = Wiring(self.plant, self._controls)
        self._limits = LimitWatch(network.limits, scenario.settings.critical_dwell, scenario.slowness)
        self._running, self._last_trip_or_start = self._conditions.running, -math.inf
        self._least_distance = math.inf
        self._sensed_at: float | None = None
        self._reporter = Reporter(self.station, scenario.reporting, self._scan)
        self._watch(0.0)

    def step(self, dt: float) -> None:
        """Advance by `dt` plant seconds. Past the scenario's end the last demand holds."""
        if not 0 <= dt < math.inf:
            raise ValueError(f"cannot step by {dt} s")
        end = self.time + dt
        while end - self.time > 1e-9:
            while self._events.next_time <= self.time + 1e-9:
                self._events.fire(self.time, self.measure)
            next_scan = (int(self.time / self._scan + 1e-6) + 1) * self._scan
            self._run_to(min(end, next_scan, self._events.next_time, self._reporter.next_scan))

    def measure(self) -> Measurement:
        """Every mapped signal, with the read-back of the written ones. It changes nothing."""
        values = self._signals()
        measurement = Measurement(values, {}, dict.fromkeys(values, self.time))
        if self._reporter.active:
            self._reporter.report(self.time, values, measurement.stamps)
        for fault in self._events.signal_faults:
            fault.spoil(measurement, self.time)
        return measurement

    def write(self, key: str, value: float) -> None:
        """Set a bias or speed setpoint, the heartbeat, the enable or the demand; else ValueError."""
        signal, value = self.station.signals.get(key), float(value)
        if signal is None or not (signal.written or key in ("enable", "demand")):
            raise ValueError(f"{key} cannot be written")
        if not math.isfinite(value) or (key == "demand" and value <= 0):
            raise ValueError(f"{key} cannot be {value}")
        if key == "heartbeat":
            self.gate.beat(value)
        elif key == "enable":
            self.gate.enable(bool(value))
        elif key == "demand":
            if value != self._controls.master.demand:
                self._events.write_demand(self.time, value)
        elif signal.unit_index is not None:
            absolute = signal.name == "speed_setpoint"
            most = self.gate.limits[signal.unit_index]
            if not absolute and abs(value) > 1.001 * most:
                self._limits.note(signal.unit_index, "bias", abs(value) / most - 1 if most else 1.0, 0.0)
            self.gate.request(signal.unit_index, value, absolute=absolute)

    def hold_demand(self, value: float) -> None:
        """Set the demand for good, in place of the scenario's later ones."""
        self.write("demand", value)
        self._events.drop_schedule()

    def inject(self, fault: Fault) -> None:
        """Add a fault. It starts now, unless its own time is later."""
        fault.check(self.station)
        self._events.add(replace(fault, at=max(fault.at, self.time)))
        while self._events.next_time <= self.time + 1e-9:
            self._events.fire(self.time, self.measure)

    def clear(self, kind: str | None = None) -> None:
        """End every active fault now, or those of one kind."""
        self._events.clear(self.time, kind)

    def as_run(self) -> Scenario:
        """The scenario with the demands written and the faults injected so far, to run it again."""
        demands: tuple[Demand, ...] = tuple(sorted(self._events.demands, key=lambda demand: demand.at))
        return replace(self.scenario, demands=demands, faults=tuple(self._events.faults))

    def optimum(self, conditions: Conditions | None = None) -> tuple[SteadyState, SteadyState]:
        """The steady states with no bias and at the true optimum, by default as things are now."""
        return self._optimum.solve(conditions or self._conditions)

    def steady_state(self, biases: tuple[float, ...] | None = None) -> SteadyState:
        """Where the station would settle with these biases, as things are now."""
        return self._steady.solve(self._conditions, biases)

    def steady_saving(self) -> float:
        """The true saving, in percent, of the split as it stands now, between two steady states.

        It goes by where the units really are, so it allows for play and for a loop that is still under way.
        """
        controls, conditions = self._controls, self._conditions
        offsets = [
            unit.governor.actual(point.speed) - local
            for unit, point, local in zip(controls.units, self.plant.units, controls.local, strict=True)
        ]
        baseline, now = self._steady.solve(conditions), self._steady.with_offsets(conditions, offsets)
        return percent_less(now.cost, baseline.cost) if baseline.meets_demand and now.meets_demand else 0.0

    @property
    def truth(self) -> Truth:
        plant, controls = self.plant, self._controls
        powers = [unit.power for unit in plant.units]
        return Truth(
            self.time,
            controls.master.demand,
            self._wiring.measured()[0],
            sum(powers),
            self._network.cost(
                powers, [unit.running or unit.starting for unit in controls.units], self._conditions.prices
            ),
            controls.selector.output,
            tuple(self.gate.applied),
            tuple(unit.valve for unit in controls.units),
            tuple(plant.units),
            plant.suction_header,
            plant.discharge_header,
            self._conditions,
            self._least_distance < 0,
            self._least_distance,
            self._limits.crossed,
            self._events.last_demand_change,
            plant.outflow,
            self._last_trip_or_start,
            self._limits.crossings,
        )

    @cached_property
    def _steady(self) -> SteadySolver:
        """Not the controls' own: a solver starts from its last answer, and a question must change no run."""
        return steady_solver(self.scenario)

    @cached_property
    def _optimum(self) -> Optimum:
        return Optimum(self._steady)

    def _run_to(self, end: float) -> None:
        span, plant, controls = end - self.time, self.plant, self._controls
        ticks = max(1, math.ceil(span / self._tick - 1e-6))
        dt, units = span / ticks, controls.units
        controls.trimmer.read(self._readings)
        self._conditions = conditions = self._events.conditions(end)
        if self.scenario.wander.demand:
            controls.master.follow(self._events.demand(end))
        factors = [self._transmitters.factor(loop.measured) for loop in self.station.master.loops]
        for _ in range(ticks):
            controls.update(
                list(map(mul, self._wiring.measured(), factors)), plant.units, conditions.ambient, dt
            )
            plant.step(
                [unit.torque for unit in units], [each.valve for each in controls.recycles], conditions, dt
            )
            for i, point in enumerate(plant.units):
                if point.surge_distance < self._least_distance and units[i].running:
                    self._least_distance = point.surge_distance
        self.time = end
        self._transmitters.advance(end)
        self._watch(span)

    def _watch(self, dt: float) -> None:
        ambient, running = self._conditions.ambient, self._conditions.running
        for i, (unit, point) in enumerate(zip(self._controls.units, self.plant.units, strict=True)):
            unit.powers = self._network.limits[i].powers(ambient, point.speed)
            if unit.running:
                self._limits.check(i, point, ambient, dt)
            elif unit.starting:
                self._last_trip_or_start = self.time
        if self.station.energy.max_electricity:
            powers = [point.power for point in self.plant.units]
            self._limits.check_site(self._network.electricity_margin(powers, running), dt)
        if running != self._running:
            self._running, self._last_trip_or_start = running, self.time - dt
        if self._transmitters.lagging:
            self._sense()
        if self.time >= self._reporter.next_scan - 1e-9:
            self._reporter.scan(self.time, self._signals())

    def _signals(self) -> dict[str, float]:
        return self._wiring.mapped(self._readings(), self._events.clock(self.time), self._conditions.prices)

    def _readings(self) -> dict[str, float]:
        if self._sensed_at != self.time:
            self._sense()
        return self._transmitters.read()

    def _sense(self) -> None:
        self._transmitters.sense(
            self._wiring.true_values(self._conditions), self.time - (self._sensed_at or 0.0)
        )
        self._sensed_at = self.time
