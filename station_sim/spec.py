"""The tables that a scenario file has beyond those of a station file."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AwareDatetime, BeforeValidator, Field, StrictBool, StrictInt

from station_model.fields import (
    Duration,
    Fraction,
    Power,
    Pressure,
    Speed,
    Table,
    Temperature,
    amount,
    between,
    one_of,
    quantity,
)
from station_model.maps import MapSpec
from station_model.units import parse_quantity
from station_sim.faults import FAULT_KINDS

VERSION = 1


def _change(value: Any) -> float:
    change = parse_quantity(value, "fraction")
    if abs(change) > 0.5:
        raise ValueError(f'{value!r} is not between -50 and 50 %; write a percentage such as "-3 %"')
    return change


Change = Annotated[float, BeforeValidator(_change)]
Time = Annotated[float, amount("time")]
Loss = Annotated[Fraction, Field(ge=1e-3, le=0.2)]
Small = Annotated[float, between("0 %", "10 %", "fraction")]
Moment = Annotated[
    AwareDatetime, Field(ge=datetime(1970, 1, 2, tzinfo=UTC), le=datetime(2200, 1, 1, tzinfo=UTC))
]
Delay = Annotated[float, between("0 s", "10 min", "time")]


class Demand(NamedTuple):
    at: float
    value: float  # kg/s or Pa
    offtake: float = 1.0


class Settings(Table):
    description: str = ""
    duration: Duration = 7200.0
    seed: Annotated[StrictInt, Field(ge=0)] = 1
    period: Annotated[Duration, Field(ge=0.01, le=3600)] = 1.0
    slowness: Annotated[float, Field(ge=0.1, le=30)] = 1.0
    sharing_response: Annotated[float, between("10 s", "1 h", "time")] = 90.0
    turbine_response: Annotated[float, between("1 s", "2 min", "time")] = 5.0
    signals: tuple[str, ...] = ()
    without: tuple[str, ...] = ()
    master: Literal["rpm", "%"] = "rpm"
    anti_surge: StrictBool = True
    enabled: StrictBool = True
    watchdog: Duration | None = None
    critical_dwell: Duration = 60.0
    warm_up: Annotated[float, between("0 s", "2 h", "time")] = 0.0
    decision_delay: Delay = 0.0
    start: Moment = datetime(2025, 1, 6, tzinfo=UTC)


class Headers(Table):
    """The rated point, at which the pipe losses hold."""

    suction: Pressure
    discharge: Pressure
    flow: Annotated[float, quantity("mass_flow")] | None = None
    temperature: Temperature = 288.15
    ambient: Temperature = 288.15
    coolant: Temperature | None = None
    upstream: Pressure | None = None
    downstream: Pressure | None = None
    linepack: Annotated[float, between("10 min", "100 h", "time")] | None = None
    drift: Annotated[Fraction, Field(le=0.2)] = 0.0
    drift_period: Duration = 3600.0
    temperature_drift: Annotated[float, amount("temperature_difference"), Field(le=50)] = 0.0
    ambient_drift: Annotated[float, amount("temperature_difference"), Field(le=50)] = 0.0


class Wander(Table):
    """The greatest swings of what never rests."""

    demand: Small = 0.0
    molar_mass: Small = 0.0
    period: Annotated[float, between("1 min", "1000 h", "time")] = 7200.0


class Reporting(Table):
    scan: Annotated[float, between("0.1 s", "10 min", "time")] | None = None
    deadband: Small = 0.0
    delay: Delay = 0.0


class Bump(Table):
    """A local dent or swelling of the map, `at` a fraction of the way from surge to choke."""

    at: Fraction
    width: Annotated[Fraction, Field(gt=0)] = 0.1
    head: Change = 0.0
    efficiency: Change = 0.0


class Wear(Table):
    """Changes against the map. A tilt is the change at choke less that at surge."""

    head: Change = 0.0
    head_tilt: Change = 0.0
    flow: Change = 0.0
    efficiency: Change = 0.0
    efficiency_tilt: Change = 0.0
    bumps: tuple[Bump, ...] = ()
    ripple: Annotated[float, between("0 %", "2 %", "fraction")] = 0.0
    ripple_phase: Fraction = 0.0


class GovernorTruth(Table):
    """Play is the whole width. It and stiction are fractions of the top setpoint."""

    play: Small = 0.0
    stiction: Small = 0.0
    dead_time: Delay = 0.0


class TurbineTruth(Table):
    rating: Power | None = None  # at 100 % and 15 °C, with the power turbine at its best speed
    idle: Annotated[float, between("20 %", "80 %", "fraction")] = 0.55  # the speed that gives no power
    exponent: Annotated[float, Field(ge=1, le=4)] = 2.0
    best_speed: Speed | None = None


class ThrottleTruth(Table):
    open_loss: Loss = 0.008  # of the suction pressure, at the rated flow
    least_area: Annotated[float, between("2 %", "50 %", "fraction")] = 0.09  # at a position of 0


class SurgeFigure(Table):
    """The plant's own figure for the distance to surge is `offset + scale * distance`."""

    offset: Change = 0.0
    scale: Annotated[float, Field(ge=0.2, le=5)] = 1.0


class SectionTruth(Table):
    map: MapSpec | None = None
    wear: Wear = Wear()
    suction_loss: Loss = 0.01
    discharge_loss: Loss = 0.01
    intercooler: Fraction = 0.8
    surge_margin: Fraction | None = None
    surge_figure: SurgeFigure = SurgeFigure()


class UnitTruth(SectionTruth):
    """Where the unit has sections, the keys of a section's truth are their defaults."""

    fouling: Annotated[Fraction, Field(le=0.2)] = 0.0
    fouling_rate: Annotated[float, amount("fraction_rate")] = 0.0
    governor: GovernorTruth = GovernorTruth()
    turbine: TurbineTruth = TurbineTruth()
    throttle: ThrottleTruth = ThrottleTruth()
    running: StrictBool = True


class DemandEntry(Table):
    at: Time = 0.0
    value: str
    offtake: Annotated[float, Field(ge=0.05, le=5)] = 1.0


class PriceEntry(Table):
    at: Time = 0.0
    electricity_price: str | None = None
    fuel_price: str | None = None
    co2_price: str | None = None


class InstrumentEntry(Table):
    """Errors stay as written, since what they measure depends on the signal."""

    noise: str | float | None = None
    slow_noise: str | float | None = None
    bias: str | float | None = None
    correlation_time: Duration | None = None
    lag: Time | None = None


class FaultEntry(Table):
    kind: Annotated[str, one_of(*FAULT_KINDS)]
    at: Time
    duration: Duration | None = None
    unit: str | None = None
    signal: str | None = None
    size: str | float | None = None


class OverrideTruth(Table):
    setpoint: str


class OverrideEntry(Table):
    truth: OverrideTruth


class SectionEntry(Table):
    truth: SectionTruth = SectionTruth()


class CompressorEntry(Table):
    truth: UnitTruth = UnitTruth()
    section: tuple[SectionEntry, ...] = ()


class TruthTables(Table):
    scenario: Settings = Settings()
    headers: Headers
    wander: Wander = Wander()
    reporting: Reporting = Reporting()
    demand: Annotated[tuple[DemandEntry, ...], Field(min_length=1)]
    instruments: dict[str, InstrumentEntry] = Field(default_factory=dict)
    price: tuple[PriceEntry, ...] = ()
    override: tuple[OverrideEntry, ...] = ()
    fault: tuple[FaultEntry, ...] = ()
    compressor: Annotated[tuple[CompressorEntry, ...], Field(min_length=1)]
