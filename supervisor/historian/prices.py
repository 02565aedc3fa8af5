"""The prices that held in a period: as they were read, or else as each run's station file fixed them."""

from typing import TYPE_CHECKING

import numpy as np

from station_model import Station
from station_model.prices import PRICE_KEYS

if TYPE_CHECKING:
    from supervisor.historian.history import History


def price_unit(station: Station, key: str) -> tuple[str, float]:
    """The unit in which to show a price, and that unit in SI."""
    amount, size = ("t", 1e3) if key == "co2_price" else ("MWh", 3.6e9)
    return f"{station.currency}/{amount}", 1 / size


def describe_price(station: Station, key: str, held: tuple[float, float, float]) -> dict[str, str | float]:
    """For a JSON document."""
    unit, size = price_unit(station, key)
    return {
        "unit": unit,
        **{name: value / size for name, value in zip(("least", "mean", "greatest"), held, strict=True)},
    }


def prices_between(history: "History", begin: float, end: float) -> dict[str, tuple[float, float, float]]:
    found: dict[str, list[tuple[float, float, float, float]]] = {}
    for run in history.runs():
        opens, closes = max(begin, run.start), min(end, run.stop)
        if closes <= opens:
            continue
        station = history.station(run.id)
        read = history.trend(station.price_keys, opens, closes) if station.price_keys else None
        for key, usual in zip(PRICE_KEYS, station.energy.usual, strict=True):
            if read and key in read.count and (count := read.count[key]).any():
                mean = np.nansum(read.mean[key] * count) / count.sum()
                row = np.nanmin(read.low[key]), mean, np.nanmax(read.high[key])
                found.setdefault(key, []).append((*row, closes - opens))
            elif usual is not None:
                found.setdefault(key, []).append((usual, usual, usual, closes - opens))
    return {
        key: (float(low.min()), float(np.average(mean, weights=seconds)), float(high.max()))
        for key, rows in found.items()
        for low, mean, high, seconds in [np.array(rows).T]
    }
