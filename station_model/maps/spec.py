"""The `map = {...}` entry of a station file. The flags of `loadshare map` have the same names."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    FiniteFloat,
    ValidationInfo,
    field_validator,
    model_validator,
)

from station_model.fields import Fraction
from station_model.gas_components import mole_fractions
from station_model.thermo import Basis
from station_model.units import conversion, parse_quantity

_QUANTITIES = {"speed": "speed", "rated_speed": "speed", "molar_mass": "molar_mass"}
_QUANTITIES |= {
    f"{at}_{kind}": kind for at in ("suction", "standard") for kind in ("pressure", "temperature")
}
UNIT_KINDS = {
    "speed_unit": ("speed", "fraction"),
    "flow_unit": ("volume_flow", "mass_flow", "standard_flow"),
    "head_unit": ("head",),
    "efficiency_unit": ("fraction",),
    "power_unit": ("power",),
    "pressure_unit": ("pressure",),
    "temperature_unit": ("temperature",),
}

Quadratic = Annotated[tuple[FiniteFloat, ...], Field(min_length=6, max_length=6)]
Straight = tuple[FiniteFloat, FiniteFloat]


class MapSpec(BaseModel):
    """Where a map comes from, and whatever its file does not say. Quantities stay as they were written."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    basis: Basis | None = None
    """`"polytropic"` or `"isentropic"`. A station needs it unless the file says."""
    accuracy: Annotated[Fraction, Field(gt=0)] | None = None
    """How far the machine may be from this map, such as `"40 %"` for a sister machine's."""

    # Points, in a file
    file: str | None = None
    """Relative to the station file."""
    efficiency_file: str | None = None
    power_file: str | None = None
    temperature_file: str | None = None
    case: Annotated[str, Field(coerce_numbers_to_str=True)] | None = None  # a gas, a vane angle or a chart
    compressor: str | None = None
    """Which one of a GasLib file."""
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    """`"point"` or `"comma"`, where 1,234 could be either."""
    speed_unit: str | None = None
    flow_unit: str | None = None
    head_unit: str | None = None
    efficiency_unit: str | None = None
    power_unit: str | None = None
    pressure_unit: str | None = None  # of a discharge pressure column
    temperature_unit: str | None = None  # of a discharge temperature column
    curves: Literal["head", "pressure_ratio", "discharge_pressure"] | None = None  # what was digitized
    speed: str | None = None  # of the only line, where the file has no speed column
    rated_speed: str | None = None  # what 100 % means

    # The state and the gas that the map was drawn for. The gas is the station's unless given here.
    suction_pressure: str | None = None
    suction_temperature: str | None = None
    standard_pressure: str | None = None
    """With `standard_temperature`. By default 1 atm."""
    standard_temperature: str | None = None
    composition: Annotated[dict[str, FiniteFloat], AfterValidator(mole_fractions)] | None = None
    """The gas that the map was drawn for, as in `[gas]`. By default the station's."""
    molar_mass: str | None = None
    compressibility: Annotated[float, Field(gt=0.1, lt=2)] | None = None
    """Z at suction, with `molar_mass`."""
    isentropic_exponent: Annotated[float, Field(gt=1, lt=3)] | None = None
    """k, with `molar_mass`."""

    # Quadratics, with speed w in speed_unit and flow m in flow_unit
    pressure_ratio: Quadratic | None = None
    """In place of `file`: coefficients of 1, w, m, w m, w², m². Speed w is in `speed_unit`, and flow m in
    `flow_unit`."""
    efficiency: Quadratic | None = None
    """With `pressure_ratio`: coefficients of 1, w, ratio, w ratio, w², ratio²."""
    surge_line: Straight | None = None
    """a and b in ratio = a + b m. By default the peak of each line."""
    choke_line: Straight | None = None
    """Likewise. By default where half the pressure rise is left."""
    speed_range: tuple[str, str] | None = None
    """Of the quadratics. By default the unit's."""

    @property
    def files(self) -> tuple[str, ...]:
        """Every file that the map reads, as written."""
        return tuple(filter(None, (self.file, self.efficiency_file, self.power_file, self.temperature_file)))

    @field_validator(*_QUANTITIES, mode="before")
    @classmethod
    def _is_quantity(cls, text: Any, info: ValidationInfo) -> Any:
        if text is not None and parse_quantity(text, _QUANTITIES[str(info.field_name)]) <= 0:
            raise ValueError(f"{text} must be above zero")
        return text

    @field_validator(*UNIT_KINDS)
    @classmethod
    def _is_unit(cls, text: str | None, info: ValidationInfo) -> str | None:
        if text is not None:
            conversion(text, UNIT_KINDS[str(info.field_name)])
        return text

    @field_validator("speed_range")
    @classmethod
    def _is_range(cls, ends: tuple[str, str] | None) -> tuple[str, str] | None:
        if ends and not 0 < parse_quantity(ends[0], "speed") < parse_quantity(ends[1], "speed"):
            raise ValueError("give the lowest speed first, and above zero")
        return ends

    @field_validator("basis", "decimal", "curves", mode="before")
    @classmethod
    def _any_case(cls, text: Any) -> Any:
        return text.lower().replace("adiabatic", "isentropic") if isinstance(text, str) else text

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        quadratic = ("pressure_ratio", "efficiency", "surge_line", "choke_line", "speed_range")
        if self.file:
            if mixed := [key for key in quadratic if getattr(self, key)]:
                raise ValueError(f"{mixed[0]} belongs to a map of quadratics, which has no file")
        elif not self.pressure_ratio:
            raise ValueError("a map needs a file, or pressure_ratio and efficiency as quadratics")
        else:
            needed = ("efficiency", "speed_unit", "flow_unit", "suction_pressure", "suction_temperature")
            if missing := [key for key in needed if not getattr(self, key)]:
                raise ValueError(f"a map of quadratics also needs {', '.join(missing)}")
        if len(self.files) > 2:
            raise ValueError("give only one of efficiency_file, power_file and temperature_file")
        if self.composition and (self.molar_mass or self.compressibility or self.isentropic_exponent):
            raise ValueError("give the map's gas as a composition or as constants, not both")
        if self.standard_pressure and not self.standard_temperature:
            raise ValueError("standard_pressure also needs standard_temperature")
        return self
