"""Which quantity of the plant or its controls each signal carries."""

from station_model import signal_key
from station_sim.controls import Controls
from station_sim.dynamics import Dynamics
from station_sim.network import Conditions

_STATES = ("recycle_valve", "running", "automatic", "applied_bias", "speed_bias", "speed_setpoint")


class Wiring:
    def __init__(self, plant: Dynamics, controls: Controls) -> None:
        self._plant, self._controls, self._station = plant, controls, plant.network.station
        station, names = self._station, [unit.name for unit in self._station.compressors]
        self._state_keys = [[signal_key(unit, name) for name in _STATES] for unit in names]
        self._distances = [signal_key(unit, "surge_distance") for unit in names]
        self._by_mass = [station.signals[signal_key(unit, "flow")].kind == "mass_flow" for unit in names]
        self._fuel = [station.cost_curve(i, "fuel") or (0.0, 1.0, 0.0) for i in range(len(names))]
        # The analysers, if any, read the composition that the station file states.
        composition = getattr(station.gas, "composition", None) or {}
        self._analysers = {
            key: float(dict(composition).get(key.partition(":")[2], 0.0))
            for key in station.signals
            if key.startswith("gas:")
        }

    def delivered(self) -> float:
        plant, controls = self._plant, self._station.controls
        if controls == "flow":
            return plant.outflow
        return plant.discharge_header if controls == "discharge_pressure" else plant.suction_header

    def true_values(self, conditions: Conditions) -> list[float]:
        """In the order of STATION_METERS, then of UNIT_METERS for each unit."""
        plant = self._plant
        values = [
            self.delivered(),
            plant.suction_header,
            plant.discharge_header,
            plant.outflow,
            conditions.ambient,
        ]
        for i, p in enumerate(plant.units):
            unit, (c0, c1, c2) = self._controls.units[i], self._fuel[i]
            driven = unit.running or unit.starting
            values += [
                *(p.speed, p.mass_flow if self._by_mass[i] else p.flow),
                *(p.suction_pressure, p.discharge_pressure, p.suction_temperature, p.discharge_temperature),
                *(p.power * driven, p.net_flow, (c0 + (c1 + c2 * p.power) * p.power) * driven),
                1 + p.surge_distance * driven,  # its error is a fraction of the flow
            ]
        return values

    def mapped(self, values: dict[str, float], clock: float) -> dict[str, float]:
        """Add the control system's own numbers to the transmitters', and keep what the station file maps."""
        controls, gate = self._controls, self._controls.gate
        values.update(
            self._analysers,
            demand=controls.master.demand,
            master_speed=controls.master.output,
            enable=float(gate.enabled),
            heartbeat=gate.heartbeat,
            override_active=float(controls.override is not None),
            clock=clock,
        )
        for i, unit in enumerate(controls.units):
            request = gate.requested(i)
            states = [unit.valve, float(unit.running), float(not unit.held), gate.applied[i]]
            states += [0.0, controls.local[i]] if request is None else [request, request]
            values.update(zip(self._state_keys[i], states, strict=True))
            values[self._distances[i]] -= 1
        return {key: values[key] for key in self._station.signals}
