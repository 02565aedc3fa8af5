"""The station's control system: the loops of `lowlevel`, tuned for this plant and wired to it."""

from lowlevel import AntiSurge, BiasGate, Master, SpeedLoop
from station_sim.dynamics import Dynamics
from station_sim.machine import Point
from station_sim.network import Conditions
from station_sim.steady import SteadySolver, SteadyState

# Seconds, at a slowness of one.
_SPEED_RESPONSE = 0.6
_MASTER = {  # the plant's lag, the response wanted, and the filter on the measurement
    "flow": (1.5, 10.0, 0.0),
    "parallel": (3.0, 15.0, 2.0),  # on pressure
    "serial": (10.0, 20.0, 4.0),  # on pressure: the volumes between the units fill one after another
}
_OVERRIDE_RESPONSE = 10.0
_DEMAND_RAMP = 45.0
_RUN_UP = 60.0
_RIVAL_RESPONSE = 30.0

_MOST_TORQUE = 1.5  # of the rated torque
_OVERLOAD = 1.03  # a driver gives this much of its power limit, so that asking for more shows as a crossing
_START_VALVE = {"parallel": 0.7, "serial": 0.0}  # in series the station's flow keeps the unit from surge
_TRIP_VALVE = 0.6  # of the other units in series


class UnitControl:
    """One unit's governor and anti-surge controller, and what faults do to them."""

    def __init__(self, plant: Dynamics, i: int, start: Point, running: bool) -> None:
        machine, settings = plant.network.machines[i], plant.network.scenario.settings
        self.compressor, self._slowness = machine.compressor, settings.slowness
        self._most_torque, self._protected = _MOST_TORQUE * plant.rated_torques[i], settings.anti_surge
        self._start_valve = _START_VALVE[plant.network.station.layout]
        self.running, self.starting = running, False
        self.held: float | None = None  # the speed, in manual
        self.stuck_bias: float | None = None
        self.least_valve = self.trim = self.carry = 0.0
        self.max_power: float | None = None
        self.setpoint = start.speed
        self.torque, self.valve = 0.0, 1.0
        if running:
            rise = max(start.discharge_pressure - start.suction_pressure, 1.0)
            self.torque = start.power / start.speed
            self.valve = min((start.mass_flow - start.net_flow) / (plant.recycle_gains[i] * rise**0.5), 1.0)
        self._governor = SpeedLoop(plant.inertias[i], _SPEED_RESPONSE * self._slowness, self.torque)
        self._anti_surge = AntiSurge(machine.margin, self.valve, start.surge_distance)
        self._resuming = False

    def resume(self) -> None:
        """Carry on from the present setpoint, and let the difference to the master's fade."""
        self._resuming = True

    def unload(self, point: Point) -> None:
        """Throw the recycle valve open. The anti-surge controller closes it again at its own pace."""
        self._anti_surge.track(max(self.valve, _TRIP_VALVE), point.surge_distance)

    def update(self, local: float, bias: float, point: Point, dt: float) -> None:
        if not (self.running or self.starting):
            self.setpoint, self.torque = point.speed, self._governor.trip()
            self.valve = self._anti_surge.track(1.0, point.surge_distance)
            return
        low, high = self.compressor.speed_range
        wanted = local + self.trim + (bias if self.stuck_bias is None else self.stuck_bias)
        if self._resuming:
            self.carry, self._resuming = self.setpoint - wanted, False
        if self.carry:
            fade = 0.1 * self.compressor.max_bias_rate * dt
            self.carry -= min(max(self.carry, -fade), fade)
        wanted = self.held or min(max(wanted + self.carry, low), high)
        if self.starting:
            self.setpoint = min(wanted, self.setpoint + high * dt / (_RUN_UP * self._slowness))
            self.valve = self._anti_surge.track(self._start_valve, point.surge_distance)
            self.running = point.speed > 0.998 * wanted
            self.starting = not self.running
        else:
            self.setpoint = wanted
            if self.least_valve > self._anti_surge.valve:
                opened = min(self.least_valve, self._anti_surge.valve + 0.02 * dt)
                self._anti_surge.track(opened, point.surge_distance)
            valve = self._anti_surge.update(point.surge_distance, dt) if self._protected else 0.0
            self.valve = max(valve, min(self.least_valve, self.valve + 0.02 * dt))
        most = self._most_torque
        if self.max_power is not None:
            most = min(most, _OVERLOAD * self.max_power / max(point.speed, low))
        self.torque = self._governor.update(self.setpoint, point.speed, most, dt)


class Controls:
    def __init__(
        self, plant: Dynamics, steady: SteadySolver, conditions: Conditions, start: SteadyState
    ) -> None:
        self._network, self._steady = plant.network, steady
        scenario, station = plant.network.scenario, plant.network.station
        self._slowness = slowness = scenario.slowness
        self._gain = steady.master_gain(conditions, start)
        lag, response, damping = _MASTER["flow" if station.controls == "flow" else station.layout]
        self.master = Master(
            scenario.demands[0].value,
            start.master,
            self._network.master_range,
            gain=self._gain,
            lag=lag * slowness,
            response=response * slowness,
            ramp_time=_DEMAND_RAMP * slowness,
            damping=damping * slowness,
        )
        self.gate = BiasGate(
            [unit.max_bias for unit in station.compressors],
            [unit.max_bias_rate for unit in station.compressors],
            scenario.settings.watchdog or (station.plant.watchdog if station.plant else 10.0),
            enabled=scenario.settings.enabled,
        )
        self.units = [
            UnitControl(plant, i, start.units[i], runs) for i, runs in enumerate(conditions.running)
        ]
        self.local = [a + c * start.master for a, c in self._network.lines]
        self.override: float | None = None  # the output that a limit controller heads for
        self.rival = False
        self._running = sum(conditions.running)

    def set_demand(self, demand: float, conditions: Conditions) -> None:
        """The master's gain is scheduled on the demand, as the plant's varies severalfold over the map."""
        state = self._steady.solve(conditions)
        gain = self._steady.master_gain(conditions, state)
        if state.meets_demand and gain / self._gain > 0:
            self._gain = gain
        self.master.set_demand(demand, self._gain)

    def update(self, delivered: float, points: list[Point], dt: float) -> None:
        if self.override is None:
            output = self.master.update(delivered, dt)
        else:
            share = min(1.0, dt / (_OVERRIDE_RESPONSE * self._slowness))
            self.master.track(self.master.output + share * (self.override - self.master.output), delivered)
            output = self.master.output
        self.local = [a + c * output for a, c in self._network.lines]
        biases = self.gate.update(self.local, dt)
        if self.rival:
            self._equalize(points, dt)
        running = sum([unit.running for unit in self.units])
        # In series a trip leaves the others a head that they cannot make, sooner than any loop can answer.
        tripped, self._running = self._network.serial and running < self._running, running
        for i, unit in enumerate(self.units):
            if tripped:
                unit.unload(points[i])
            if not unit.running or unit.held:
                self.gate.drop(i)
            unit.update(self.local[i], biases[i], points[i], dt)

    def _equalize(self, points: list[Point], dt: float) -> None:
        """A conventional load-sharing loop. In parallel, 1 % of speed moves a unit some 15 % from surge."""
        pairs = [(u, p) for u, p in zip(self.units, points, strict=True) if u.running and not u.held]
        gain = -1.0 if self._network.serial else 15.0  # in series a faster unit is nearer to its surge line
        for unit, point in pairs:
            error = sum(p.surge_distance for _, p in pairs) / len(pairs) - point.surge_distance
            most, step = unit.compressor.max_bias, unit.compressor.max_bias_rate * dt
            change = point.speed * error / gain * dt / (_RIVAL_RESPONSE * self._slowness)
            unit.trim = min(max(unit.trim + min(max(change, -step), step), -most), most)
