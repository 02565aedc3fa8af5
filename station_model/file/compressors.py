"""Reads one [[compressor]] of a station file: its map, limits and driver."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, ValidationInfo, model_validator

from station_model.actuators import FIXED_SPEED_KINDS, FixedSpeed
from station_model.drivers import Driver, GasLibPower, PowerTable
from station_model.errors import InputError
from station_model.fields import Fraction, Name, Pressure, Speed, Table, Temperature, amount, between, one_of
from station_model.file.drivers import FROM_GASLIB, DriverSpec, EnergySpec, MaxPower, MinPower, currencies
from station_model.file.elements import ElementSpec
from station_model.file.problems import Place, Problems
from station_model.file.sections import SectionTable
from station_model.gas import Gas
from station_model.maps import CompressorMap, MapSpec, load_map
from station_model.maps.gaslib import GasLibCompressor, GasLibFile
from station_model.maps.validation import past_choke, past_lines
from station_model.sections import Casing
from station_model.sharing import Sharing
from station_model.station import LIMIT_KEYS, Compressor
from station_model.units import RPM, split_quantity

DEFAULT_BIAS_RATE = 0.002  # of the top setpoint, a second
DEFAULT_BIAS_TIME = 60.0  # s to max_bias, under a sharing loop; the loop itself is slower
DEFAULT_TURBINE_SPEEDS = (0.6, 1.05)  # for a history only
NO_BIAS_LIMIT = 1e12  # for a history only, under a sharing loop
DEFAULT_SURGE_MARGIN = 0.1  # for a history only: a live plant must state its own
AT_FIXED_SPEED = f"for a unit of fixed speed give fixed_speed, with {' or '.join(FIXED_SPEED_KINDS)}"
NESTED = ("map", "signals", "driver", "section")


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise ValueError("must have the lower speed first, then a higher one")
    return ends


def _bias(value: Any, info: ValidationInfo) -> float:
    """A bias is in the unit of the shared variable, which the reader of the signals knows."""
    signals = (info.context or {})["signals"]
    number, unit = split_quantity(value, signals.bias_kind)
    if number < 0:
        raise ValueError(f"{value!r} must not be negative")
    return number * signals.bias_scale(unit)


def _bias_rate(value: Any, info: ValidationInfo) -> float:
    signals = (info.context or {})["signals"]
    number, unit = split_quantity(value, "speed_rate" if signals.bias_kind == "speed" else "fraction")
    if number <= 0:
        raise ValueError(f"{value!r} must be above zero")
    return number * signals.bias_rate_scale(unit)


def _variable(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] == ends[1]:
        raise ValueError(f"is a single speed; {AT_FIXED_SPEED}")
    return _rising(ends)


Angle = Annotated[float, between("-120 deg", "120 deg", "angle")]
TurbineSpeed = Annotated[float, between("10 %", "150 %", "fraction")]
SpeedBand = Annotated[tuple[Annotated[float, amount("speed")], Speed], AfterValidator(_rising)]


class CasingSpec(Table):
    """The keys of a section. A unit with no sections has them itself."""

    name: Name
    """Any text, different for each unit."""
    surge_margin: Annotated[Fraction, Field(lt=1)] | None = None
    """The anti-surge control line, in flow right of the surge line, such as `"10 %"`. A live plant needs
    it."""
    flow_element: ElementSpec | None = None
    """The orifice whose pressure drop the `flow` signal gives."""
    max_discharge_temperature: Temperature | None = None
    """Such as `"140 degC"`."""
    max_discharge_pressure: Pressure | None = None
    """In series, it also bounds the pressure between stages."""
    min_suction_pressure: Pressure | None = None
    """Likewise."""


class CompressorSpec(CasingSpec):
    speed_range: (
        Annotated[tuple[Annotated[float, amount("speed")], Speed], AfterValidator(_variable)] | None
    ) = None
    """Such as `["3000 rpm", "5200 rpm"]`. A live plant needs it, or `fixed_speed`."""
    fixed_speed: Speed | None = None
    """Such as `"4192 rpm"`, with `guide_vanes` or `suction_throttle`."""
    guide_vanes: tuple[Angle, Angle] | None = None
    """The map's angles at positions of 0 and of 100 %, such as `["60 deg", "-15 deg"]`."""
    suction_throttle: StrictBool = False
    """`true` where a valve ahead of the machine sets its load. Its `suction_pressure` is behind the valve."""
    max_bias: Annotated[float, BeforeValidator(_bias)] | None = None
    """In either direction, and the same as in the plant's gate. A live plant needs it."""
    max_bias_rate: Annotated[float, BeforeValidator(_bias_rate)] | None = None
    """Such as `"10 rpm/s"`. By default 0.2 % of top speed or of travel a second, or under a sharing loop
    `max_bias` in a minute."""
    turbine_speed_range: Annotated[tuple[TurbineSpeed, TurbineSpeed], AfterValidator(_rising)] | None = None
    """The gas generator's setpoint at a master output of 0 and of 100 %, such as `["70 %", "103 %"]`."""
    max_power: MaxPower = None
    """Shaft power: `"12 MW"`, a table such as `[["0 degC", "13 MW"], ["30 degC", "10 MW"]]`, or `"gaslib"`
    for the drive in the map's GasLib file."""
    min_power: MinPower = None
    """The driver's minimum load: one power, or such a table."""
    limit_controllers: tuple[Annotated[str, one_of(*LIMIT_KEYS)], ...] = ()
    """The limits that the unit's own controls enforce, such as `["max_power"]`. Any of `"max_power"`,
    `"min_power"`, `"max_discharge_temperature"`, `"max_discharge_pressure"` and `"min_suction_pressure"`."""
    critical_speeds: tuple[SpeedBand, ...] = ()
    """Bands never to dwell in, such as `[["3900 rpm", "4050 rpm"]]`."""

    @model_validator(mode="after")
    def _one_actuator(self) -> Self:
        kinds = [key for key in FIXED_SPEED_KINDS if getattr(self, key)]
        varying = [
            key for key in ("speed_range", "turbine_speed_range", "critical_speeds") if getattr(self, key)
        ]
        if kinds and not self.fixed_speed:
            raise ValueError(f'{kinds[0]} needs fixed_speed, such as "4192 rpm", in place of speed_range')
        if self.fixed_speed and len(kinds) != 1:
            choices = (f"{key} = {kind.example}" for key, kind in FIXED_SPEED_KINDS.items())
            raise ValueError(f"fixed_speed needs one of {' and '.join(choices)}")
        if self.fixed_speed and varying:
            raise ValueError(f"{varying[0]} is for a unit whose speed varies; remove it, or fixed_speed")
        if self.guide_vanes and self.guide_vanes[0] == self.guide_vanes[1]:
            raise ValueError(
                "guide_vanes needs two different angles: at 0 %, and at 100 %, which is most load"
            )
        return self

    @property
    def fixed(self) -> FixedSpeed | None:
        for key, kind in FIXED_SPEED_KINDS.items():
            if self.fixed_speed and (value := getattr(self, key)):
                return kind.stated(self.fixed_speed, value)
        return None

    @property
    def settings(self) -> tuple[float, float] | None:
        """The range of its actuator's setting, where the file says."""
        return self.fixed.range if self.fixed else self.speed_range


@dataclass
class UnitReader:
    problems: Problems
    folder: Path
    read: Callable[[str], bytes]
    gas: Gas
    atmosphere: float
    ambient_temperature: float | None
    energy: EnergySpec
    sharing: Sharing
    currencies: set[str] = field(default_factory=set)
    missing: list[tuple[Place, str]] = field(default_factory=list)  # only a live plant needs these
    _maps: dict[str, CompressorMap] = field(default_factory=dict)

    def compressor(
        self, raw: dict[str, Any], place: Place, sections: list[SectionTable]
    ) -> Compressor | None:
        spec = self.problems.validate(CompressorSpec, raw, place, NESTED)
        for key in sorted(raw.keys() & {"map", "flow_element"}) if sections else ():
            self.problems.add((*place, key), "belongs to a section; move it to its [[compressor.section]]")
        tables = sections or [SectionTable(spec.name if spec else "", place, raw)]
        specs = [self.problems.validate(CasingSpec, s.raw, s.place, ("map", "signals")) for s in sections]
        maps = [self._map(table.raw.get("map"), (*table.place, "map"), spec) for table in tables]
        drive = None
        if "driver" in raw:
            drive = self.problems.validate(DriverSpec, raw["driver"], (*place, "driver"))
        self.currencies |= currencies(drive)
        if spec is None:
            return None
        by_turbine = self.sharing.setpoint_range == "turbine_speed_range"
        if spec.turbine_speed_range and not by_turbine:
            message = 'needs shares = "turbine_speed" under [station]'
            self.problems.add((*place, "turbine_speed_range"), message)
        if spec.fixed_speed and not self.sharing.serves_fixed_speed:
            message = 'needs shares = "position" under [station], or a sharing loop such as "surge_distance"'
            self.problems.add((*place, "fixed_speed"), message)
        needed = {"speed_range": not spec.fixed_speed, "turbine_speed_range": by_turbine}
        for key, example in (
            ("speed_range", '["3000 rpm", "5200 rpm"]'),
            ("max_bias", f'"{self.sharing.bias_example}"'),
            ("turbine_speed_range", '["70 %", "103 %"]'),
        ):
            if getattr(spec, key) is None and needed.get(key, True):
                self.missing.append((place, f"{key}, such as {example}"))
        casings = [
            self._casing(table, own, fitted, spec)
            for table, own, (_, fitted) in zip(tables, specs or [spec], maps, strict=True)
            if own
        ]
        complete = [casing for casing in casings if casing]
        if (
            (map_spec := maps[0][0]) is None
            or len(complete) < len(tables)
            or ("driver" in raw and drive is None)
        ):
            return None
        first = complete[0]

        max_power, driver = self._drive(spec, drive, map_spec, place)
        low, high = spec.settings or first.map.speed_range
        if low == high:
            self.problems.add(place, f"its map has one speed line; add speed_range, or {AT_FIXED_SPEED}")
        turbine = (spec.turbine_speed_range or DEFAULT_TURBINE_SPEEDS) if by_turbine else None
        setpoints = Compressor.position_range if self.sharing.name == "position" else turbine or (low, high)
        max_bias, max_bias_rate = self._gate(spec, setpoints, place)
        unit = Compressor(
            name=spec.name,
            map=first.map,
            speed_range=(low, high),
            surge_margin=first.surge_margin,
            max_bias=max_bias,
            max_bias_rate=max_bias_rate,
            driver=driver,
            max_power=max_power,
            min_power=max(spec.min_power.powers) if spec.min_power else None,
            min_power_table=spec.min_power if spec.min_power and len(spec.min_power.powers) > 1 else None,
            fixed_speed=spec.fixed,
            limit_controllers=frozenset(spec.limit_controllers),
            max_discharge_temperature=spec.max_discharge_temperature,
            max_discharge_pressure=spec.max_discharge_pressure,
            min_suction_pressure=spec.min_suction_pressure,
            critical_speeds=_merged(spec.critical_speeds),
            ambient_temperature=self.ambient_temperature,
            turbine_speed_range=turbine,
            flow_element=first.flow_element,
            sections=tuple(complete) if sections else (),
        )
        for key, message in _contradictions(unit):
            self.problems.add((*place, key), message)
        return unit

    def _casing(
        self,
        table: SectionTable,
        spec: CasingSpec,
        fitted: CompressorMap | None,
        unit: CompressorSpec,
    ) -> Casing | None:
        margin = unit.surge_margin if spec.surge_margin is None else spec.surge_margin
        if margin is None:
            self.missing.append((table.place, 'surge_margin, such as "10 %"'))
            margin = DEFAULT_SURGE_MARGIN
        if fitted is None:
            return None
        speeds = unit.settings or fitted.speed_range
        if actuator := unit.fixed:
            speeds = float(actuator.felt(speeds[0])), float(actuator.felt(speeds[1]))
        doubts = *past_choke(fitted, margin, speeds), *past_lines(fitted, speeds)
        fitted = replace(fitted, warnings=(*fitted.warnings, *doubts)) if doubts else fitted
        return Casing(
            table.name,
            actuator.chart(fitted) if actuator else fitted,
            margin,
            spec.flow_element.build() if spec.flow_element else None,
            spec.max_discharge_temperature,
            spec.max_discharge_pressure,
            spec.min_suction_pressure,
        )

    def _gate(
        self, spec: CompressorSpec, setpoints: tuple[float, float], place: Place
    ) -> tuple[float, float]:
        """The largest bias, and its fastest rate."""
        if self.sharing.trims:
            most = NO_BIAS_LIMIT if spec.max_bias is None else spec.max_bias
            return most, spec.max_bias_rate or (most or 1.0) / DEFAULT_BIAS_TIME
        low, high = setpoints
        most = high - low if spec.max_bias is None else spec.max_bias
        if most > high:
            self.problems.add((*place, "max_bias"), "is above the top setpoint; check its unit")
        return most, spec.max_bias_rate or DEFAULT_BIAS_RATE * high

    def _map(
        self, raw: Any, place: Place, unit: CompressorSpec | None
    ) -> tuple[MapSpec | None, CompressorMap | None]:
        if not isinstance(raw, dict):
            self.problems.add(place, 'give it as map = { file = "k1.csv", basis = "isentropic" }')
            return None, None
        spec = self.problems.validate(MapSpec, raw, place)
        if spec is None or (unit is None and not spec.file):
            return None, None
        speeds, fixed = (unit.settings, unit.fixed) if unit else (None, None)
        key = f"{spec!r} {speeds} {fixed}"  # sister units share one fit
        if key not in self._maps:
            with self.problems.at(place):
                self._maps[key] = load_map(
                    spec,
                    self.folder,
                    self.gas,
                    speed_range=speeds,
                    atmosphere=self.atmosphere,
                    read=self.read,
                    actuator=fixed,
                )
        return spec, self._maps.get(key)

    def _drive(
        self, spec: CompressorSpec, drive: DriverSpec | None, map_spec: MapSpec, place: Place
    ) -> tuple[PowerTable | GasLibPower | None, Driver]:
        max_power = spec.max_power
        wants_curve = drive is not None and drive.curve == FROM_GASLIB
        gaslib = self._gaslib(map_spec) if wants_curve or max_power == FROM_GASLIB else None
        if max_power == FROM_GASLIB:
            max_power = (
                GasLibPower(gaslib.power_coefficients) if gaslib and gaslib.power_coefficients else None
            )
            if max_power is None:
                self.problems.add((*place, "max_power"), "the map is no GasLib file with one; give a power")
        curve = gaslib.fuel_curve if gaslib else None
        if wants_curve and curve is None:
            self.problems.add((*place, "driver", "curve"), "the map is no GasLib file with one; give points")
        return max_power, drive.build(self.energy, curve) if drive else self._unstated_driver()

    def _unstated_driver(self) -> Driver:
        """A motor without losses where [energy] speaks of electricity alone, and otherwise unknown."""
        stated = self.energy.model_fields_set
        if stated & {"electricity_price", "electricity_co2"} and not stated & {"fuel_price", "fuel_co2"}:
            return DriverSpec(kind="electric").build(self.energy, None)
        return Driver()

    def _gaslib(self, spec: MapSpec) -> GasLibCompressor | None:
        try:
            file = GasLibFile(self.read(spec.file) if spec.file else b"", str(spec.file))
        except InputError:  # the map has loaded, so it is of another kind
            return None
        return file.compressor(spec.compressor or file.ids[0])


def _merged(bands: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    merged: list[tuple[float, float]] = []
    for low, high in sorted(bands):
        if merged and low <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        else:
            merged.append((low, high))
    return tuple(merged)


def _contradictions(unit: Compressor) -> list[tuple[str, str]]:
    low, high = unit.speed_range
    tables = [table for table in (unit.min_power_table, unit.max_power) if isinstance(table, PowerTable)]
    ambients = [t for table in tables for t in table.temperatures] if unit.min_power_table else [None]
    ends: list[Compressor | Casing] = [unit, *unit.casings]
    found = {
        ("min_power", "must be below max_power"): unit.max_power is not None
        and any(unit.power_floor(t) >= unit.power_limit(t, high) for t in ambients),
        ("critical_speeds", "cover the whole speed_range; leave some speed to run at"): any(
            a < low and b > high for a, b in unit.critical_speeds
        )
        or (low, high) in unit.critical_speeds,
        ("min_suction_pressure", "must be below max_discharge_pressure"): any(
            (each.min_suction_pressure or 0) >= (each.max_discharge_pressure or float("inf")) for each in ends
        ),
    }
    for casing in unit.casings:
        (map_low, map_high), whose = casing.map.speed_range, casing.name + "'s" if unit.sections else "the"
        message = (
            f"lies far from {whose} map's {map_low / RPM:.0f} to {map_high / RPM:.0f} rpm; check both units"
        )
        found["fixed_speed" if unit.fixed_speed else "speed_range", message] = (
            high < 0.6 * map_low or low > 1.5 * map_high
        )
    return [problem for problem, present in found.items() if present]
