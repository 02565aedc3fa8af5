"""Reads a `flow_element`: the orifice or other element whose pressure drop a `flow` signal gives."""

import math
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, StrictBool, ValidationInfo, model_validator

from station_model.fields import Table, one_of, quantity
from station_model.meters import DROP, TAPS, FlowElement, Plate
from station_model.signals import Signal
from station_model.units import split_quantity

_SHEET, _GEOMETRY = ("dp", "flow", "density"), ("pipe_diameter", "bore", "taps")
_EXAMPLE = 'flow_element = { dp = "250 mbar", flow = "20000 m3/h", density = "34 kg/m3" }'
_BETA = (0.1, 0.75)  # bore over pipe diameter, for which ISO 5167-2 holds
_LEAST_PIPE = 0.05  # m, likewise


def _flow(value: Any, info: ValidationInfo) -> tuple[float, str]:
    number, unit = split_quantity(value, "volume_flow")
    if number <= 0:
        raise ValueError(f"{value!r} must be above zero")
    found = (info.context or {})["signals"].flow_conversion(unit)
    return found.to_si(number), found.kind


class ElementSpec(Table):
    dp: Annotated[float, quantity(DROP)] | None = None
    """The pressure drop at one point of the calculation sheet."""
    flow: Annotated[tuple[float, str], BeforeValidator(_flow)] | None = None
    """The actual, mass or standard flow at that point."""
    density: Annotated[float, quantity("density")] | None = None
    """The density at that point."""
    pipe_diameter: Annotated[float, quantity("length")] | None = None
    """For an orifice plate by ISO 5167-2, in place of that point."""
    bore: Annotated[float, quantity("length")] | None = None
    """The plate's bore."""
    taps: Annotated[str, one_of(*TAPS)] | None = None
    """`"corner"`, `"flange"` or `"D and D/2"`."""
    square_root: StrictBool = False
    """`true` where the transmitter already takes the root. `dp` is then the top of its range."""
    pressure_side: Annotated[str, one_of("upstream", "downstream")] | None = None
    """Where `suction_pressure` is taken: `"upstream"` of the element, by default, or `"downstream"`."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = self.model_fields_set
        form = _GEOMETRY if given & set(_GEOMETRY) else _SHEET
        if form is _GEOMETRY and given & {"flow", "density"}:
            raise ValueError(f"give either {', '.join(_SHEET)} or {', '.join(_GEOMETRY)}, not both")
        if missing := [key for key in form if key not in given]:
            raise ValueError(f"add {' and '.join(missing)}")
        if self.square_root and self.dp is None:
            raise ValueError("square_root needs dp, the drop at the top of the transmitter's range")
        if self.pipe_diameter and self.bore:
            beta = self.bore / self.pipe_diameter
            if not _BETA[0] <= round(beta, 3) <= _BETA[1] or self.pipe_diameter < _LEAST_PIPE:
                raise ValueError(
                    f"ISO 5167 holds for a pipe from 50 mm and a bore of {_BETA[0]} to {_BETA[1]} of it; "
                    f"check both, or give {', '.join(_SHEET)} from the calculation sheet"
                )
        return self

    def build(self) -> FlowElement:
        if self.pipe_diameter and self.bore and self.taps:
            beta = self.bore / self.pipe_diameter
            gain = math.pi / 4 * self.bore**2 * math.sqrt(2 / (1 - beta**4))
            plate = Plate.of(self.pipe_diameter, self.bore, self.taps)
            return FlowElement(gain, plate, self.dp, None, None, self.square_root, self.pressure_side)
        assert self.dp and self.flow and self.density
        flow, kind = self.flow
        mass_flow = flow * (self.density if kind == "volume_flow" else 1.0)
        gain = mass_flow / math.sqrt(self.dp * self.density)
        return FlowElement(gain, None, self.dp, mass_flow, self.density, self.square_root, self.pressure_side)


def mismatch(element: FlowElement | None, flow: Signal | None) -> str | None:
    """What is wrong with this element for this signal."""
    if flow is None:
        return "describes a flow signal, and there is none; map flow, or remove it" if element else None
    if element is None:
        if flow.kind.endswith("flow"):
            return None
        return (
            f"flow is in {flow.unit}, so it is taken for an orifice's differential pressure; describe the "
            f"meter, as in {_EXAMPLE} from its calculation sheet, or by its {', '.join(_GEOMETRY)}"
        )
    if flow.kind.endswith("flow") and not (element.square_root and element.density):
        return (
            f"flow is already in {flow.unit}. If the plant corrects it for density, remove flow_element; "
            f"if it is only the root of the drop, give {', '.join(_SHEET)} and square_root = true"
        )
    if flow.kind == "fraction" and element.drop is None:
        return f"flow is in {flow.unit}, so add dp, the drop at 100 %"
    return None
