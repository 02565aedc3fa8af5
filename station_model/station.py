"""A station as its file describes it, in SI."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np

from station_model.actuators import Actuator, FixedSpeed, Speed
from station_model.actuators.kind import TRAVEL
from station_model.drivers import Curve, Driver, GasLibPower, PowerTable
from station_model.errors import InputError
from station_model.file.edges import InfluxDB, Plant, Records, TrialSettings, Tuning
from station_model.file.history import HistoryFormat
from station_model.gas import Gas
from station_model.maps import CompressorMap
from station_model.master import Loop, Master
from station_model.meters import FlowElement, FlowMeter
from station_model.prices import PRICE_KEYS, UNIX_TIME, Energy, Prices
from station_model.sections import Casing, Section
from station_model.sharing import SHARINGS, Sharing
from station_model.signals import BIASES, MASTERS, Signal, signal_key
from station_model.topology import Topology
from station_model.units import RPM

__all__ = ["Compressor", "Station"]

Quality = TypeVar("Quality")
# The limits that a unit's own controller may enforce.
LIMIT_KEYS = (
    "max_power",
    "min_power",
    "max_discharge_temperature",
    "max_discharge_pressure",
    "min_suction_pressure",
)
# The unit in which people read a bias of each kind, and that unit in SI.
_BIAS_UNITS = {
    "speed": ("rpm", RPM),
    "fraction": ("%", 0.01),
    "power": ("kW", 1e3),
    "mass_flow": ("t/h", 1 / 3.6),
    "volume_flow": ("m3/h", 1 / 3600),
    "differential_pressure": ("mbar", 100.0),
}
_LOOP_SCALE = 8.0  # times max_bias, as top speed usually is where the bias is a speed


@dataclass(frozen=True)
class Compressor:
    name: str
    map: CompressorMap
    speed_range: tuple[float, float]  # of its actuator's setting, which is its speed where that varies
    surge_margin: float
    max_bias: float  # in the station's shared variable
    max_bias_rate: float
    driver: Driver = field(default_factory=Driver)
    max_power: PowerTable | GasLibPower | None = None
    min_power: float | None = None  # the highest in any weather; `power_floor` gives the present one
    max_discharge_temperature: float | None = None
    max_discharge_pressure: float | None = None
    min_suction_pressure: float | None = None
    critical_speeds: tuple[tuple[float, float], ...] = ()  # sorted and apart
    ambient_temperature: float | None = None  # the station file's, for when none is measured
    turbine_speed_range: tuple[float, float] | None = None  # of the gas generator, as fractions
    flow_element: FlowElement | None = None
    sections: tuple[
        Casing, ...
    ] = ()  # where the file gives any; `map` and `surge_margin` are then the first's
    min_power_table: PowerTable | None = None
    limit_controllers: frozenset[str] = frozenset()  # of LIMIT_KEYS: those that its own controls enforce
    fixed_speed: FixedSpeed | None = None  # its actuator, where that is not its speed
    position_range: ClassVar[tuple[float, float]] = (0.0, 1.0)

    @cached_property
    def actuator(self) -> Actuator:
        return self.fixed_speed or Speed(*self.speed_range)

    @cached_property
    def casings(self) -> tuple[Casing, ...]:
        """In the order of flow. The unit's pressure limits are at its two ends; its hottest holds for all."""
        own = Casing(self.name, self.map, self.surge_margin, self.flow_element)
        casings = [
            replace(
                each,
                max_discharge_temperature=each.max_discharge_temperature or self.max_discharge_temperature,
            )
            for each in self.sections or (own,)
        ]
        lows = casings[0].min_suction_pressure, self.min_suction_pressure
        casings[0] = replace(casings[0], min_suction_pressure=max(filter(None, lows), default=None))
        highs = casings[-1].max_discharge_pressure, self.max_discharge_pressure
        casings[-1] = replace(casings[-1], max_discharge_pressure=min(filter(None, highs), default=None))
        return tuple(casings)

    def power_limit(self, ambient_temperature: float | None, speed: Any) -> Any:
        """Greatest shaft power in W, or None for no limit. `speed` may be a casadi symbol."""
        if self.max_power is None:
            return None
        unmeasured = ambient_temperature is None
        return self.max_power(self.ambient_temperature if unmeasured else ambient_temperature, speed)

    def power_floor(self, ambient_temperature: Any) -> Any:
        """Least shaft power in W, or 0 for no limit. The temperature may be None or an array."""
        ambient = self.ambient_temperature if ambient_temperature is None else ambient_temperature
        if self.min_power_table is None or ambient is None:
            return self.min_power or 0.0
        return np.interp(ambient, self.min_power_table.temperatures, self.min_power_table.powers)


@dataclass(frozen=True)
class Station:
    name: str
    layout: str  # "parallel" or "serial"
    controls: str  # of the main loop; `master` knows which loop has the station
    method: str
    objective: str
    atmosphere: float
    gas: Gas
    compressors: tuple[Compressor, ...]
    signals: dict[str, Signal]
    plant: Plant | None
    influxdb: InfluxDB | None
    records: Records
    history: HistoryFormat
    tuning: Tuning
    currency: str | None
    fingerprint: str
    path: str  # the file's name, for messages
    source: str = field(repr=False)
    files: dict[str, bytes] = field(repr=False)
    missing_for_live: tuple[str, ...] = ()
    standard_conditions: tuple[float, float] | None = None  # K and Pa, where the file states them
    shares: str = "speed"
    bias_kind: str = "speed"  # what the shared variable and the biases measure, as `Signal.kind`
    trial: TrialSettings = field(default_factory=TrialSettings)
    energy: Energy = field(default_factory=Energy)
    displays: dict[str, Signal] = field(default_factory=dict)  # written for the plant's screens, never read
    overrides: tuple[Loop, ...] = ()

    def __hash__(self) -> int:
        return hash((self.fingerprint, self.source))

    def signal(self, unit_index: int | None, name: str) -> Signal | None:
        unit_name = None if unit_index is None else self.compressors[unit_index].name
        return self.signals.get(signal_key(unit_name, name))

    @cached_property
    def sections(self) -> tuple[Section, ...]:
        """Of all the units, in the file's order."""
        found: list[Section] = []
        for i, unit in enumerate(self.compressors):
            for casing in unit.casings:
                flow = self.signals.get(signal_key(casing.name, "flow"))
                meter = FlowMeter(flow.kind if flow else None, casing.flow_element)
                place = {"index": len(found), "unit_index": i, "unit_name": unit.name}
                shaft = {"speed_range": unit.speed_range, "actuator": unit.actuator}
                found.append(Section(**vars(casing), **place, **shaft, meter=meter))  # type: ignore[arg-type]
        return tuple(found)

    def shaft(self, unit_index: int) -> tuple[Section, ...]:
        """One unit's sections, in the order of flow."""
        return tuple(self.sections[k] for k in self.topology.shafts[unit_index])

    def splits_power(self, unit_index: int) -> bool:
        """Whether discharge temperatures tell how this unit's power divides among its sections."""
        return sum(s.key("discharge_temperature") not in self.signals for s in self.shaft(unit_index)) <= 1

    @cached_property
    def topology(self) -> Topology:
        return Topology.of(self.layout, len(self.compressors), [len(u.casings) for u in self.compressors])

    @property
    def sharing(self) -> Sharing:
        return SHARINGS[self.shares]

    @property
    def bias_unit(self) -> tuple[str, float]:
        """The unit in which to show a bias, and that unit in SI."""
        return _BIAS_UNITS[self.bias_kind]

    @cached_property
    def master(self) -> Master:
        return Master((Loop(self.controls), *self.overrides))

    @cached_property
    def master_key(self) -> str:
        """The signal that gives the master loop's output."""
        return next((key for key in MASTERS if key in self.signals), MASTERS[0])

    def bias_key(self, index: int) -> str:
        """The signal that is written to this unit."""
        keys = [signal_key(self.compressors[index].name, name) for name in BIASES]
        return next((key for key in keys if key in self.signals), keys[0])

    def shared_key(self, index: int, shares: str | None = None) -> str:
        """The signal that gives this unit's shared variable, or would if the station shared that."""
        unit, name = self.compressors[index], shares or self.shares
        return signal_key(unit.casings[0].name if name == "flow" else unit.name, name)

    def shared_sources(self, index: int) -> tuple[str, ...]:
        """The signals whose least is the shared variable: its own, or each section's distance to surge."""
        key = self.shared_key(index)
        if key in self.signals or self.shares != "surge_distance":
            return (key,)
        return tuple(section.key(self.shares) for section in self.shaft(index))

    def setpoint_range(self, index: int) -> tuple[float, float]:
        """Of the setpoint that the master gives this unit: its speed's, gas generator's or position's."""
        return getattr(self.compressors[index], self.sharing.setpoint_range or "speed_range")

    def bias_scale(self, index: int) -> float:
        """The size against which a bias is large or small. One percent of it is some percent of load."""
        if self.sharing.trims:
            return _LOOP_SCALE * max(max(unit.max_bias for unit in self.compressors), 1e-3)
        return 1 / TRAVEL if self.shares == "position" else self.setpoint_range(index)[1]

    @cached_property
    def direction(self) -> int:
        """1 where a unit's shared variable rises with its load, and -1 where it falls."""
        return 1 if self.topology.divides_flow else self.sharing.in_series

    def master_line(self, index: int) -> tuple[float, float]:
        """(a, c): with no bias and no trim, this unit's setpoint is a + c times the master's output."""
        master = self.signals.get(self.master_key)
        low, high = self.setpoint_range(index)
        return (low, high - low) if master and master.kind == "fraction" else (0.0, 1.0)

    def cost_curve(
        self, index: int, objective: str | None = None, prices: Prices | None = None
    ) -> Curve | None:
        """The objective's rate as a quadratic in shaft power; None where the file lacks the data."""
        return self.compressors[index].driver.cost_curve(objective or self.objective, prices)

    @cached_property
    def price_keys(self) -> tuple[str, ...]:
        """The prices that a reading carries, by a signal or by a tariff. The others are fixed."""
        return tuple(key for key in PRICE_KEYS if key in self.signals or key in self.energy.varying)

    @cached_property
    def reading_keys(self) -> tuple[str, ...]:
        """Every key that a reading may have: the signals' and the tariffs'."""
        clock = (UNIX_TIME,) if self.energy.varying else ()
        return tuple(dict.fromkeys((*self.signals, *self.price_keys, *clock)))

    def with_tariff(
        self, values: Mapping[str, float], quality: Mapping[str, Quality], time: float
    ) -> tuple[Mapping[str, float], Mapping[str, Quality]]:
        """A poll's values and bad qualities, with the file's price at this Unix time where none is good."""
        if not (values and self.price_keys):  # a reading with no values means that the link is down
            return values, quality

        def good(key: str) -> bool:
            low, high = (key in self.signals and self.signals[key].range) or (-math.inf, math.inf)
            value = values.get(key, math.nan)
            return key not in quality and math.isfinite(value) and low <= value <= high

        stated = dict(zip(PRICE_KEYS, self.energy.at(time), strict=True))
        lacking = [key for key in self.price_keys if not good(key)]
        filled = {key: price for key in lacking if (price := stated[key]) is not None}
        if self.energy.varying:
            filled[UNIX_TIME] = time
        return (
            {key: value for key, value in values.items() if key not in lacking} | filled,
            {key: word for key, word in quality.items() if key not in filled},
        )

    def require_signals(self) -> None:
        """Raises InputError for a file that serves only to plan."""
        if all(signal.unit_index is None for signal in self.signals.values()):
            raise InputError(
                f"{self.path} names no unit's signals; give each unit a [compressor.signals] table, "
                "as `loadshare init` writes"
            )

    def require_live(self) -> Plant:
        """The plant's address; raises InputError for a file that serves only to assess a history."""
        if self.plant is None or self.missing_for_live:
            missing = "".join(f"\n  {item}" for item in self.missing_for_live)
            raise InputError(f"{self.path} is not enough to connect to a plant. Add:{missing}")
        return self.plant
