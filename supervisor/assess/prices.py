"""Gives each row of a history the prices that held then."""

import numpy as np

from station_model import Station, zones
from supervisor.assess.history import History


def add_prices(station: Station, history: History) -> None:
    """Those that change. An exported price wins, and the station file's fills its gaps, as in `run`."""
    energy, clock = station.energy, history.time
    if energy.varying and history.zoned and energy.time_zone:  # other times are on the tariff's own clock
        clock = zones.local_clock(history.time, energy.time_zone)
    for key in station.price_keys:
        values = history.values.get(key, np.full(len(clock), np.nan, np.float32))
        if tariff := energy.tariffs.get(key):
            stated = np.take(tariff.prices, np.searchsorted(tariff.starts, clock % 86400, "right") - 1)
        elif np.isfinite(values).any():
            stated = np.nanmean(values)
        else:
            history.values.pop(key, None)
            continue
        history.values[key] = np.where(np.isnan(values), stated, values).astype(np.float32)
