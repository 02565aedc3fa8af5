"""Transmitters: lag, bias, white and slow noise, and the faults of single signals."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from station_model import Station, signal_key
from station_model.signals import SECTION_SIGNALS
from station_sim.faults import Fault

STATION_METERS = ("delivered", "suction_header", "discharge_header", "station_flow", "ambient_temperature")
UNIT_METERS = (
    *("speed", "flow", "suction_pressure", "discharge_pressure", "suction_temperature"),
    *("discharge_temperature", "power", "net_flow", "fuel", "surge_distance"),
)
_SPIKE_EVERY = 20
_DRIFT_TIME = 3600.0
_SCANS_DRAWN = 64  # at once, which is quicker and gives the same numbers


def unit_transmitters(station: Station, i: int) -> dict[str, tuple[str, int | None]]:
    """By key: its name in UNIT_METERS, and its section's place on the shaft; None for the whole unit's."""
    unit = station.compressors[i]
    whole = [name for name in UNIT_METERS if name not in SECTION_SIGNALS or name == "surge_distance"]
    found: dict[str, tuple[str, int | None]] = {
        section.key(name): (name, k if name in SECTION_SIGNALS else None)
        for k, section in enumerate(station.shaft(i))
        for name in UNIT_METERS
    }
    return found | {signal_key(unit.name, name): (name, None) for name in whole}


class Instrument(NamedTuple):
    """A transmitter. The errors are in kelvin for a temperature, and otherwise fractions of the reading."""

    noise: float = 0.0
    slow_noise: float = 0.0
    bias: float = 0.0
    correlation_time: float = 120.0
    lag: float = 0.0


class Measurement(NamedTuple):
    values: dict[str, float]
    quality: dict[str, str]  # only what is not good: "bad" or "uncertain"
    stamps: dict[str, float]  # plant seconds


class Transmitters:
    """Each draws its noise at every scan, mapped or not, so one seed always gives the same draws."""

    def __init__(self, instruments: Mapping[str, Instrument], scan: float, rng: np.random.Generator) -> None:
        self.keys, self._scan, self._rng = tuple(instruments), scan, rng
        self._noise, slow, self._bias, correlation_time, lag = np.array(list(instruments.values())).T
        self._kept = np.exp(-scan / correlation_time)
        self._fresh = slow * np.sqrt(1 - self._kept**2)
        self._slow = slow * rng.standard_normal(len(self.keys))
        self._in_kelvin = np.array([key.endswith("temperature") for key in self.keys])
        self._lag = np.maximum(lag, 1e-9) if lag.any() else None
        self._sensed: np.ndarray | None = None
        self._scans, self._errors = -1, self._draw()
        self.advance(0.0)

    @property
    def lagging(self) -> bool:
        return self._lag is not None

    def advance(self, time: float) -> None:
        while self._scans < int(time / self._scan + 1e-6):
            self._scans += 1
            self._error = next(self._errors)

    def _draw(self) -> Iterator[np.ndarray]:
        """The errors of each scan in turn."""
        while True:
            white, slow = self._rng.standard_normal((_SCANS_DRAWN, 2, len(self.keys))).swapaxes(0, 1)
            slow *= self._fresh
            for row in slow:
                row += self._kept * self._slow
                self._slow = row
            yield from self._bias + slow + self._noise * white

    def factor(self, key: str) -> float:
        """A reading over its true value at this scan, for a loop that reads more often."""
        return 1 + float(self._error[self.keys.index(key)])

    def sense(self, true: Sequence[float], dt: float) -> None:
        now = np.array(true, dtype=float)
        if self._lag is not None and self._sensed is not None:
            now += (self._sensed - now) * np.exp(-dt / self._lag)
        self._sensed = now

    def read(self) -> dict[str, float]:
        assert self._sensed is not None
        read = self._sensed + self._error * np.where(self._in_kelvin, 1.0, self._sensed)
        return dict(zip(self.keys, read.tolist(), strict=True))


class SignalFault:
    """Spoils what a client reads of one signal; the station's loops have their own wires."""

    def __init__(self, fault: Fault, held: float, since: float, period: float) -> None:
        self.fault, self._held, self._since, self._period = fault, held, since, period

    def spoil(self, measurement: Measurement, time: float) -> None:
        (values, quality, stamps), kind, key = measurement, self.fault.kind, str(self.fault.signal)
        if kind in ("bad", "uncertain"):
            quality[key] = kind
        if kind in ("bad", "stale", "frozen"):
            values[key] = self._held
        if kind == "stale":
            stamps[key] = self._since
        elif kind == "nan":
            values[key] = math.nan
        elif kind == "zero":
            values[key] = 0.0
        elif kind == "out_of_range":
            values[key] = (self._held or 1.0) * self.fault.amount
        elif kind == "drift":
            values[key] *= 1 + self.fault.amount * min((time - self._since) / _DRIFT_TIME, 1.0)
        elif kind == "offset" or (kind == "spike" and self._spiking(time)):
            values[key] *= 1 + self.fault.amount

    def _spiking(self, time: float) -> bool:
        sample = math.ceil((time - self._since) / self._period - 1e-6) - 1
        return sample == 0 or (self.fault.duration is not None and sample % _SPIKE_EVERY == 0)
