"""Which quantity of the plant or its controls each signal carries."""

from station_model import signal_key
from station_model.prices import PRICE_KEYS, Prices
from station_sim.controls import Controls
from station_sim.dynamics import Dynamics
from station_sim.meters import WHEN_STOPPED, unit_meters
from station_sim.network import ENDS, Conditions

_STATES = ("running", "automatic", "applied_bias", "at_limit", "available_power", "available")


class Wiring:
    def __init__(self, plant: Dynamics, controls: Controls) -> None:
        self._plant, self._controls, self._station = plant, controls, plant.network.station
        station, names = self._station, [unit.name for unit in self._station.compressors]
        self._state_keys = [
            [*(signal_key(unit, name) for name in _STATES), station.bias_key(i)]
            for i, unit in enumerate(names)
        ]
        self._absolute = [station.signal(i, "speed_setpoint") is not None for i in range(len(names))]
        self._meters = [unit_meters(plant.network, i) for i in range(len(names))]
        self._distances = [
            key for meters in self._meters for key in meters if key.endswith(".surge_distance")
        ]
        self._loop_places = [ENDS.index(loop.controls) for loop in station.master.loops]
        self._valves = [section.key("recycle_valve") for section in station.sections]
        # The analysers, if any, read the composition that the station file states.
        composition = getattr(station.gas, "composition", None) or {}
        self._analysers = {
            key: float(dict(composition).get(key.partition(":")[2], 0.0))
            for key in station.signals
            if key.startswith("gas:")
        }

    def measured(self) -> list[float]:
        """The true value of what each of the master's loops measures."""
        plant = self._plant
        ends = plant.suction_header, plant.discharge_header, plant.outflow
        return [ends[place] for place in self._loop_places]

    def true_values(self, conditions: Conditions) -> list[float]:
        """In the order of STATION_METERS, each unit's transmitters and its drive's, then the overrides'."""
        plant, (delivered, *overridden) = self._plant, self.measured()
        values = [
            delivered,
            plant.suction_header,
            plant.discharge_header,
            plant.outflow,
            conditions.ambient,
        ]
        each = zip(self._controls.units, plant.network.drives, self._meters, plant.units, strict=True)
        for unit, drive, meters, point in each:
            if unit.running or unit.starting:
                values += [read(point) for read in meters.values()]
            else:
                values += [
                    WHEN_STOPPED.get(key.rpartition(".")[2], read(point)) for key, read in meters.items()
                ]
            values += drive.readings(unit.governor, point.speed)
        return values + overridden

    def mapped(self, values: dict[str, float], clock: float, prices: Prices | None) -> dict[str, float]:
        """Add the control system's own numbers to the transmitters', and keep what the station file maps."""
        controls, gate, selector = self._controls, self._controls.gate, self._controls.selector
        values.update(
            self._analysers,
            demand=controls.master.demand,
            enable=float(gate.enabled),
            heartbeat=gate.heartbeat,
            override_active=float(controls.override is not None or selector.active > 0),
            clock=clock,
        )
        if prices and self._station.price_keys:
            values.update({key: price or 0.0 for key, price in zip(PRICE_KEYS, prices, strict=True)})
        values[self._station.master_key] = selector.output
        for k, loop in enumerate(self._station.master.overrides, 1):
            values[loop.setpoint], values[str(loop.active)] = (
                selector.loops[k].demand,
                float(selector.active == k),
            )
        for i, unit in enumerate(controls.units):
            request = gate.requested(i)
            states = [float(unit.running), float(not unit.held), gate.applied[i], float(unit.at_limit)]
            states += [unit.powers.most or 0.0, float(not unit.tripped)]
            unwritten = controls.local[i] if self._absolute[i] else 0.0
            states.append(unwritten if request is None else request)
            values.update(zip(self._state_keys[i], states, strict=True))
        for key, recycle in zip(self._valves, controls.recycles, strict=True):
            values[key] = recycle.valve
        for key in self._distances:
            values[key] -= 1
        return {key: values[key] for key in self._station.signals}
