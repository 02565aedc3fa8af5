"""Each unit's limits, as bounds on the model's outputs."""

from dataclasses import dataclass

import numpy as np

from station_model import Station
from supervisor.model import expressions as out
from supervisor.model.station import Forecast, Point

# Kept clear of each limit however well the model is known, as a fraction: the master loop never rests.
_CLEARANCE = np.array([0.006, 0.04, 0.012, 0.002, 0.003, 0.003])
_DEVIATIONS = 2.0
BAND_CLEARANCE = 0.008  # of top speed
BIAS_ROOM = 0.99
MASTER_ROOM = 0.03  # of its range, left for the master loop to work in


@dataclass(frozen=True)
class Limits:
    """By unit and limited column; infinite where there is none."""

    low: np.ndarray
    high: np.ndarray

    def excess(self, point: Point) -> np.ndarray:
        """How far each quantity is outside, as a fraction; negative inside."""
        value = point.units[:, : out.LIMITED]
        return np.maximum(self.low - value, value - self.high) / np.maximum(np.abs(value), 1e-9)


def stated(station: Station, speeds: np.ndarray, ambient: float | None) -> Limits:
    low, high = [], []
    for unit, speed in zip(station.compressors, speeds, strict=True):
        slowest, fastest = unit.speed_range
        power = unit.power_limit(ambient, float(speed))
        low.append([slowest, None, unit.min_power, None, None, unit.min_suction_pressure])
        high.append([fastest, 1.0, power, unit.max_discharge_temperature, unit.max_discharge_pressure, None])
    lows, highs = np.array(low, dtype=float), np.array(high, dtype=float)
    return Limits(np.where(np.isnan(lows), -np.inf, lows), np.where(np.isnan(highs), np.inf, highs))


def backed_off(forecast: Forecast, near: Point, deviation: np.ndarray, offsets: np.ndarray) -> Limits:
    """The limits to plan inside, near some point, where `deviation` is the doubt about each quantity.

    `offsets` is what the plant's own instruments read above the model: those are what trips a unit.
    """
    conditions = forecast.conditions
    true = stated(forecast.model.station, near.speeds, conditions.ambient)
    true_low, true_high = true.low - np.minimum(offsets, 0), true.high - np.maximum(offsets, 0)
    back_off = _CLEARANCE * np.abs(near.units[:, : out.LIMITED]) + _DEVIATIONS * deviation
    # Where the station's own controls come closer than that, so may we, or backing off would waste energy.
    usual = forecast.equal_speeds.units[:, : out.LIMITED]
    low = np.minimum(true_low + back_off, np.maximum(usual, true_low))
    high = np.maximum(true_high - back_off, np.minimum(usual, true_high))
    free = conditions.free[:, None]
    pressures = np.isin(np.arange(out.LIMITED), [out.PD, out.PS])
    # In series our moves also change the pressures of a unit that is not ours to bias.
    ours = free | (conditions.running[:, None] & (pressures | (forecast.model.station.layout == "serial")))
    ours[:, out.SPEED] = conditions.free
    return Limits(np.where(ours, low, -np.inf), np.where(ours, high, np.inf))


def critical_bands(forecast: Forecast, point: Point) -> list[tuple[int, float, float]]:
    """(unit, low, high) for each free unit that would dwell in or next to a critical-speed band."""
    found = []
    for i, unit in enumerate(forecast.model.station.compressors):
        clearance = BAND_CLEARANCE * unit.speed_range[1]
        for low, high in unit.critical_speeds if forecast.conditions.free[i] else ():
            if low - 0.9 * clearance < point.speeds[i] < high + 0.9 * clearance:
                found.append((i, low - clearance, high + clearance))
    return found


def master_range(forecast: Forecast) -> tuple[float, float]:
    """Between the outputs at which every free unit, with no bias, is at its lowest or its highest speed."""
    model, free = forecast.model, forecast.conditions.free
    base, gain = np.array([model.station.master_line(i) for i in range(len(free))]).T
    return float(((model.low_speed - base) / gain)[free].min()), float(
        ((model.top_speed - base) / gain)[free].max()
    )


def master_room(forecast: Forecast) -> tuple[float, float]:
    low, high = master_range(forecast)
    room, usual = MASTER_ROOM * (high - low), forecast.equal_speeds.master
    return min(low + room, usual), max(high - room, usual)


def masters_for(forecast: Forecast, point: Point) -> tuple[float, float]:
    """The master outputs from which biases inside their limits reach `point`. Crossed if there are none."""
    c = forecast.conditions
    most = np.array([unit.max_bias for unit in forecast.model.station.compressors])[c.free]
    above_base, gain = (point.speeds - c.base)[c.free], c.gain[c.free]
    low, high = master_room(forecast)
    return max(low, float(((above_base - most) / gain).max())), min(
        high, float(((above_base + most) / gain).min())
    )
