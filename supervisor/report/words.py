"""Figures and times as a report writes them."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, tzinfo

from station_model import Station
from supervisor.historian.prices import price_unit

OBJECTIVES = {"power": "shaft energy", "fuel": "fuel and electricity", "money": "energy cost", "co2": "CO₂"}
_PRICES = {"electricity_price": "Electricity price", "fuel_price": "Fuel price", "co2_price": "CO₂ price"}
NEGLIGIBLE = 0.01  # percent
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
        while not plus and decimals < 4 and 0 < estimate["high"] - estimate["low"] < 10**-decimals:
            decimals += 1  # or both ends would read the same
    else:
        decimals = min(2, max(0, 2 - math.floor(math.log10(size)))) if size else 0
    value, low, high = (fixed(_rough(estimate[name]), decimals, plus) for name in ("value", "low", "high"))
    return f"{value} {unit}", f"{low} to {high}"


def negligible(percent: Mapping[str, float]) -> bool:
    return max(-percent["low"], percent["high"]) < NEGLIGIBLE


def amount(value: float, unit: str, digits: int = 4) -> str:
    """A total with its unit, to so many significant digits."""
    if abs(value) >= 1e4 and unit in _LARGER:
        return amount(value / 1e3, _LARGER[unit], digits)
    decimals = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{fixed(round(value, decimals), min(max(decimals, 0), 2))} {unit}"


def prices(station: Station, held: Mapping[str, Sequence[float]]) -> list[tuple[str, str]]:
    """Facts, from the least, the mean and the greatest of each price."""
    found = []
    for key, si in held.items():
        unit, size = price_unit(station, key)
        least, mean, most = (fixed(price / size, 2).removesuffix(".00") for price in si)
        varies = f" on average, from {least} to {most}" if least != most else ""
        found.append((_PRICES[key], f"{mean} {unit}{varies}"))
    return found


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
