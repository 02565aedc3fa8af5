"""Building blocks for the tables of a settings file: quantities with units, paths, and a strict base."""

from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from station_model.units import ATMOSPHERE, parse_quantity


class Table(BaseModel):
    """Validate with a context of `atmosphere` (for gauge pressures) and `folder` (for paths)."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def quantity(kind: str) -> BeforeValidator:
    """Reads text such as "5 bar" as an SI number above zero."""

    def read(value: Any, info: ValidationInfo) -> float:
        si = parse_quantity(value, kind, atmosphere=(info.context or {}).get("atmosphere", ATMOSPHERE))
        if si <= 0:
            zero = "absolute zero" if kind in ("pressure", "temperature") else "zero"
            raise ValueError(f"{value!r} must be above {zero}")
        return si

    return BeforeValidator(read)


def amount(kind: str) -> BeforeValidator:
    """As `quantity`, but zero is allowed."""

    def read(value: Any) -> float:
        if (si := parse_quantity(value, kind)) < 0:
            raise ValueError(f"{value!r} must not be negative")
        return si

    return BeforeValidator(read)


def between(low: str, high: str, kind: str) -> BeforeValidator:
    """A quantity that can only be right within these bounds."""

    def read(value: Any) -> float:
        si = parse_quantity(value, kind)
        if not parse_quantity(low, kind) <= si <= parse_quantity(high, kind):
            raise ValueError(f"{value!r} is not between {low} and {high}; check its unit")
        return si

    return BeforeValidator(read)


def _fraction(value: Any) -> float:
    fraction = parse_quantity(value, "fraction")
    if not 0 <= fraction <= 1:
        raise ValueError(f'{value!r} is not between 0 and 100 %; write a percentage such as "10 %"')
    return fraction


def _path(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise ValueError("must be the name of a file or folder, in quotes")
    if "-----BEGIN" in value:
        raise ValueError("must be the name of a file, not its content")
    return Path((info.context or {}).get("folder", ".")) / value


def _paths(value: Any, info: ValidationInfo) -> Path | tuple[Path, ...]:
    return (
        tuple(_path(one, info) for one in value) if isinstance(value, list) and value else _path(value, info)
    )


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f'{name!r} is not a time zone; use a name such as "Europe/Oslo" or "UTC"') from None
    return name


def one_of(*choices: str) -> BeforeValidator:
    """Accepts a choice in any letter case, and with spaces or hyphens for underscores."""

    def plain(text: str) -> str:
        return "".join(filter(str.isalnum, text.lower()))

    known = {plain(choice): choice for choice in choices}

    def read(value: Any) -> str:
        if isinstance(value, str) and plain(value) in known:
            return known[plain(value)]
        listed = ", ".join(f'"{choice}"' for choice in choices)
        raise ValueError(f"{str(value)[:60]!r} is not one of {listed}")

    return BeforeValidator(read)


Duration = Annotated[float, quantity("time")]
Fraction = Annotated[float, BeforeValidator(_fraction)]
FilePath = Annotated[Path, BeforeValidator(_path)]
FilePaths = Annotated[Path | tuple[Path, ...], BeforeValidator(_paths)]
Number = Annotated[float, Field(strict=True)]
Power = Annotated[float, quantity("power")]
Pressure = Annotated[float, quantity("pressure")]
Speed = Annotated[float, quantity("speed")]
Temperature = Annotated[float, quantity("temperature")]
Text = Annotated[str, Field(min_length=1, max_length=1000)]
TimeZone = Annotated[Text, AfterValidator(_zone)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
