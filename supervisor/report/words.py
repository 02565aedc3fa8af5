"""Figures and times as a report writes them."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime, tzinfo

OBJECTIVES = {"power": "shaft energy", "fuel": "fuel and electricity", "money": "energy cost", "co2": "CO₂"}
_LARGER = {"kWh": "MWh", "MWh": "GWh", "kg": "t"}


def fixed(value: float, decimals: int, plus: str = "") -> str:
    text = f"{abs(value):,.{decimals}f}"
    return ("−" if value < 0 else plus) + text if text.strip("0.,") else text


def _rough(value: float) -> float:
    """An estimate does not deserve six digits."""
    return float(f"{value:.3g}") if abs(value) >= 1000 else value


def estimated(estimate: Mapping[str, float], unit: str, plus: str = "") -> tuple[str, str]:
    """The value with its unit, and the interval."""
    size = max(abs(estimate["low"]), abs(estimate["high"]))
    if size >= 1e4 and unit in _LARGER:
        return estimated({name: value / 1e3 for name, value in estimate.items()}, _LARGER[unit])
    if unit in ("%", "points"):
        decimals = 2 if size < 10 and not plus else 1
    else:
        decimals = min(2, max(0, 2 - math.floor(math.log10(size)))) if size else 0
    value, low, high = (fixed(_rough(estimate[name]), decimals, plus) for name in ("value", "low", "high"))
    return f"{value} {unit}", f"{low} to {high}"


def duration(seconds: float) -> str:
    if round(seconds) < 120:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    if hours >= 48:
        return f"{hours // 24} d {hours % 24} h"
    return " ".join(f"{count} {unit}" for count, unit in ((hours, "h"), (minutes, "min")) if count)


def moment(utc: float, zone: tzinfo | None) -> str:
    """With no zone, `utc` counts on a clock of its own, and is written as that clock had it."""
    time = datetime.fromtimestamp(utc, zone or UTC)
    return f"{time.day} {time:%b %Y %H:%M}"


def period(start: float, stop: float, zone: tzinfo | None) -> str:
    clock = zone or "by the export's own clock"
    return f"{moment(start, zone)} to {moment(stop, zone)}, {clock} ({duration(stop - start)})"
