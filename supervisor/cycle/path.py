"""Biases that lead to new loads while delivery stays as it is.

Loads move in a straight line, so their total never changes, and the model gives the speeds along it. The
part common to all units is in the biases too, which leaves the master loop nothing to correct.
"""

import math

import numpy as np

from station_model import Station
from supervisor.cycle.ramp import LEG, Path
from supervisor.model.limits import masters_for
from supervisor.model.station import Forecast

# The master loop only moves on an error, so moving it is slow: this much of top speed makes one leg.
_MASTER_LEG = {"flow": 1.5e-4, "suction_pressure": 6e-4, "discharge_pressure": 4e-4}
_SPEED_LEG = 0.004  # of top speed, where there is no model to say what load it moves


def to_loads(forecast: Forecast, loads: np.ndarray) -> Path:
    c, present, station = forecast.conditions, forecast.present, forecast.model.station
    start = np.maximum(present.loads, 0.0)  # a unit behind a shut check valve first comes up to the header
    opening = _line(present.loads, start) if (present.loads < 0).any() else []
    points = [forecast.at(each) for each in opening + _line(start, loads)]
    master_leg = _MASTER_LEG[station.controls] * float(
        np.max(forecast.model.top_speed[c.free] / c.gain[c.free])
    )

    # With the master where it would be at equal speeds, the gate can drop the biases without a bump.
    drift = len(points) * master_leg / 2
    last = present.master + float(np.clip(forecast.equal_speeds.master - present.master, -drift, drift))
    last = inside(last, masters_for(forecast, points[-1]))
    most = np.array([unit.max_bias for unit in station.compressors])
    path, master = [c.biases], present.master
    for point, wanted in zip(points, np.linspace(present.master, last, len(points) + 1)[1:], strict=True):
        legs = max(math.ceil(abs(wanted - master) / master_leg - 1e-9), 1)
        biases = np.clip(forecast.biases_for(point, wanted), -most, most)
        path.extend(np.linspace(path[-1], biases, legs + 1)[1:])
        master = wanted
    return tuple(tuple(biases.tolist()) for biases in path)


def to_biases(station: Station, start: tuple[float, ...], end: tuple[float, ...]) -> Path:
    """A straight line. It needs no model, so it serves when the model is not to be trusted."""
    top = np.array([unit.speed_range[1] for unit in station.compressors])
    legs = max(math.ceil(float(np.max(np.abs(np.subtract(end, start)) / top)) / _SPEED_LEG), 1)
    return tuple(tuple(biases) for biases in np.linspace(start, end, legs + 1).tolist())


def _line(start: np.ndarray, end: np.ndarray) -> list[np.ndarray]:
    legs = max(math.ceil(float(np.abs(end - start).max()) / LEG), 1)
    return list(np.linspace(start, end, legs + 1)[1:])


def inside(value: float, interval: tuple[float, float]) -> float:
    low, high = interval
    return min(max(value, low), high) if low <= high else (low + high) / 2
