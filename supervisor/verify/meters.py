"""From the means of a station's signals to its use of energy and its duty. Nothing here is learned.

Every array has a row for each block and a column for each slice of it. A last axis is for units.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from station_model import LocalGas, Station
from station_model.operating_point import OperatingPoint, operating_points
from station_model.sections import Section
from supervisor.accounting.meters import gas_powers
from supervisor.model.meters import meter_error
from supervisor.verify.headers import Header, header_from_units

Means = Mapping[str, np.ndarray]  # by signal key; NaN where nothing good was read

FUEL, POWER, HEAT = "fuel meters", "power meters", "the temperature rise"
_STANDING = 0.5  # of a unit's least speed: below it the unit is stopped
_UNMETERED_FLOW = 0.01  # the standard deviation of a flow from power and temperature rise
_RECYCLING = 0.02  # of a valve's travel, as a slice's mean


class Use(NamedTuple):
    """The rate of an objective."""

    rate: np.ndarray
    errors: np.ndarray  # in its logarithm, for one standard deviation of each unit's meter


class Duty(NamedTuple):
    """What was asked of the station. The biases must not change any of it."""

    flow: np.ndarray | None  # kg/s; None where no meter tells delivery from recycle
    flow_errors: np.ndarray  # in its logarithm, for one standard deviation of each meter that adds to it
    suction: Header
    discharge: Header
    temperature: np.ndarray
    head: np.ndarray  # isentropic, between the headers
    volume: np.ndarray  # m3/s at suction, for each running chain
    ambient: np.ndarray | None


class Meters:
    def __init__(self, station: Station, means: Means) -> None:
        self._station, self._means = station, means
        self._units = range(len(station.compressors))
        slowest = np.array([unit.speed_range[0] for unit in station.compressors])
        speeds = self._each("speed")
        self.running = ~(speeds < _STANDING * slowest) & (self._each("running") != 0)
        self.known = (np.isfinite(speeds) | ~self.running).all(axis=-1) & self.running.any(axis=-1)

    def source(self, unit: int, objective: str) -> str:
        """The meter that is nearest to the objective."""
        if objective != "power" and self._station.signal(unit, "fuel"):
            return FUEL
        return POWER if self._station.signal(unit, "power") else HEAT

    def use(self, objective: str, prices: np.ndarray) -> Use:
        """`prices` are those of each unit's fuel or electricity."""
        parts, errors = zip(*(self._unit_use(i, objective, prices[..., i]) for i in self._units), strict=True)
        rate = np.where(self.running, np.stack(parts, axis=-1), 0.0).sum(axis=-1)
        return Use(rate, np.where(self.running, np.stack(errors, axis=-1), 0.0) / rate[..., None])

    def _unit_use(self, i: int, objective: str, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rate, and the standard deviation that its meters give it."""
        driver, source = self._station.compressors[i].driver, self.source(i, objective)
        if source == FUEL:
            taken, error = self._with_error(self._key(i, "fuel"))
            deviation = taken * error
        else:
            power, error = self._with_error(self._key(i, "power")) if source == POWER else self._gas_power(i)
            c0, c1, c2 = (objective != "power" and driver.curve) or (0.0, 1.0, 0.0)
            taken, deviation = c0 + (c1 + c2 * power) * power, (c1 + 2 * c2 * power) * power * error
        factor = {"money": price, "co2": driver.co2_factor or 0.0}.get(objective, 1.0)
        return factor * taken + driver.running_cost * (objective == "money"), factor * deviation

    def _gas_power(self, i: int) -> tuple[np.ndarray, np.ndarray]:
        points, errors = self._points(i), []
        powers = [power.reshape(self.known.shape) for power in gas_powers(points)]
        for power, section in zip(powers, self._station.shaft(i), strict=True):
            (ts, cold), (td, hot) = (
                self._with_error(section.key(f"{side}_temperature")) for side in ("suction", "discharge")
            )
            errors.append(
                power * np.hypot(np.hypot(ts * cold, td * hot) / (td - ts), self._flow_error(section))
            )
        power = np.sum(powers, axis=0)
        return power, np.linalg.norm(errors, axis=0) / power

    def duty(self, counted: np.ndarray) -> Duty:
        """The pipes' losses are fitted to the `counted` slices."""
        inlets, outlets = self._ends()
        flows = np.stack([self._net(i) for i in self._units], axis=-1)
        # A median, since hot recycle warms the suction of one unit.
        temperature = np.ma.median(np.ma.array(self._each("suction_temperature"), mask=~inlets), axis=-1)
        temperature = temperature.filled(np.nan)
        suction = self._header("suction", inlets, flows, counted)
        discharge = self._header("discharge", outlets, flows, counted)
        gas = self._gas(suction.pressure, temperature, discharge.pressure)
        density = gas.density(suction.pressure, temperature)
        own = np.where(inlets, flows, 0.0)
        summed = own.sum(axis=-1)
        flow, errors = self._delivered(density), np.zeros((*counted.shape, 0))
        if flow is None and not self._recycles(inlets & counted[..., None]):
            each = np.stack([self._flow_error(self._station.shaft(i)[0]) for i in self._units], axis=-1)
            flow, errors = summed, np.where(inlets, own * each, 0.0) / summed[..., None]
        return Duty(
            flow,
            errors,
            suction,
            discharge,
            temperature,
            gas.head(discharge.pressure / suction.pressure, temperature, 1.0, "isentropic"),
            (summed if flow is None else flow) / density / inlets.sum(axis=-1),
            self._means.get("ambient_temperature"),
        )

    def _delivered(self, density: np.ndarray) -> np.ndarray | None:
        """By a meter of the station's own, whose error does not change with the split."""
        if "station_flow" in self._means or self._station.controls != "flow":
            return self._means.get("station_flow")
        by_volume = self._station.signals["delivered"].kind == "volume_flow"
        return self._means["delivered"] * (density if by_volume else 1.0)

    def _recycles(self, among: np.ndarray) -> bool:
        gross = [self._key(i, "net_flow") not in self._means for i in self._units]
        return bool(((self._each("recycle_valve") > _RECYCLING) & among & gross).any())

    def _header(self, side: str, at_it: np.ndarray, flows: np.ndarray, counted: np.ndarray) -> Header:
        station = self._station
        key = "delivered" if station.controls == f"{side}_pressure" else f"{side}_header"
        if key in self._means:
            return Header(self._means[key], np.zeros((*counted.shape, 0)))
        pressures, errors = (
            np.stack(part, axis=-1)
            for part in zip(
                *(self._with_error(self._key(i, f"{side}_pressure")) for i in self._units), strict=True
            )
        )
        return header_from_units(pressures, errors, flows, at_it, counted, 1 if side == "suction" else -1)

    def _ends(self) -> tuple[np.ndarray, np.ndarray]:
        """Which units draw from the suction header, and which deliver to the discharge header."""
        topology, running = self._station.topology, self.running
        first, last = (
            running & ~np.stack([running[..., list(beyond(i))].any(axis=-1) for i in self._units], axis=-1)
            for beyond in (topology.upstream, topology.downstream)
        )
        return first, last

    def _net(self, i: int) -> np.ndarray:
        """Kg/s between a unit and the headers, as nearly as its meters tell."""
        key = self._key(i, "net_flow")
        return (
            self._means[key] if key in self._means else self._points(i)[0].mass_flow.reshape(self.known.shape)
        )

    def _points(self, i: int) -> list[OperatingPoint]:
        """Of a unit's sections, with all slices along one axis."""
        flat = {key: values.ravel() for key, values in self._means.items()}
        return operating_points(self._station.shaft(i), self._station.gas, flat)

    def _flow_error(self, section: Section) -> np.ndarray:
        if section.key("flow") in self._means:
            return self._with_error(section.key("flow"))[1] / section.meter.order
        return np.full(self._means["demand"].shape, _UNMETERED_FLOW)

    def _gas(self, ps: np.ndarray, ts: np.ndarray, pd: np.ndarray) -> LocalGas:
        gas = self._station.gas
        analysis = {name: np.ravel(share) for name, share in (gas.analysis(self._means) or {}).items()}
        local = gas.local(ps.ravel(), ts.ravel(), pd.ravel(), analysis or None)
        return LocalGas(*(np.reshape(field, ps.shape) if np.ndim(field) else field for field in local))

    def _key(self, i: int, name: str) -> str:
        """A unit's signal. Of several sections, the last has its discharge and the first has the rest."""
        return self._station.shaft(i)[-1 if name.startswith("discharge") else 0].key(name)

    def _with_error(self, key: str) -> tuple[np.ndarray, np.ndarray]:
        """A signal, and the standard deviation of its fixed error as a fraction of it."""
        signal, reading = self._station.signals[key], self._means[key]
        scale = np.ones(reading.shape) if signal.accuracy_absolute is None else np.abs(reading)
        return reading, meter_error(self._station, signal) / scale

    def _each(self, name: str) -> np.ndarray:
        nothing = np.full(self._means["demand"].shape, np.nan)
        return np.stack([self._means.get(self._key(i, name), nothing) for i in self._units], axis=-1)
