"""Collects a station's samples until they make a steady window."""

import math

import numpy as np

from station_model import Station, signal_key
from supervisor.control import constants as const
from supervisor.control.steady_state import SteadyState
from supervisor.guards import Sample
from supervisor.model.law import law_of
from supervisor.model.meters import checks_power
from supervisor.model.window import Window

_TESTED = ("speed", "flow", "suction_pressure", "discharge_pressure", "suction_temperature", "power")


class Windows:
    def __init__(self, station: Station) -> None:
        averaged = [s for s in station.signals.values() if s.key not in station.price_keys]
        self._signals = [s for s in averaged if s.kind not in ("flag", "count", "time")]
        self._keys = [signal.key for signal in self._signals]
        self._latest = [key for key in station.reading_keys if key not in self._keys]  # flags and prices
        self._flags = [signal_key(unit.name, "at_limit") for unit in station.compressors]
        self._limited = np.zeros(
            len(self._flags)
        )  # above zero where the flag was on for a tenth of the window
        self._steady = SteadyState(station.tuning.window, station.tuning.drift_limit)
        # The units whose discharge temperature is learned from.
        self._unmetered = {
            s.unit_index
            for s in self._signals
            if s.name == "discharge_temperature" and (s.required or checks_power(station, s.unit_index or 0))
        }
        self._scales = np.array([station.bias_scale(i) for i in range(len(station.compressors))])
        self._law = law_of(station)
        self._tested = np.zeros(0, dtype=bool)
        self._last, self._held = np.zeros(len(self._keys)), np.ones(len(self._keys))
        self._start = -math.inf
        self._biases: tuple[float, ...] | None = None  # that the window is being taken at
        self._watched = 0.0  # seconds since the last steady window, over all restarts
        self.shortest = self._steady.shortest

    def interrupt(self) -> None:
        self._biases = None

    def _restart(self, sample: Sample, *, disturbed: bool) -> None:
        self._biases, self._limited = sample.biases, np.zeros(len(self._flags))
        self._steady.reset()
        wait = const.THERMOWELL * self.shortest * bool(self._unmetered)
        self._start = sample.time + wait * disturbed
        self._tested = np.array([self._must_be_steady(s.name, s.unit_index, sample) for s in self._signals])

    def overdue(self, sample: Sample) -> bool:
        """Call it for each reading that could have been steady."""
        self._watched += sample.dt
        return self._watched > const.NEVER_SETTLES * max(self.shortest, sample.loops.response_time / 4)

    def add(self, sample: Sample, *, disturbed: bool) -> bool:
        """True where the biases have moved in the window. `disturbed`: the station may have before it."""
        biases, felt, before = sample.biases, sample.felt, self._biases or sample.biases
        moved = biases != before and self._beyond(np.subtract(biases, before), const.SAME_BIAS)
        if moved or self._biases is None:
            self._restart(sample, disturbed=disturbed)
        # A plan allows for what a sharing loop has yet to do.
        behind = biases != felt and self._beyond(self._law.lasting(np.subtract(biases, felt)), const.ANSWERED)
        if sample.time >= self._start and not behind:
            self._steady.add(sample.time, [sample.values.get(key, math.nan) for key in self._keys])
            self._limited += [1 if sample.values.get(key) else -0.1 for key in self._flags]
        return moved

    def take(self, sample: Sample) -> Window | None:
        """A steady window, if there is one. The next begins where it ends."""
        if (found := self._steady.find(self._tested, self._watched)) is None:
            return None
        limited = tuple((self._limited > 0).tolist())
        self._restart(sample, disturbed=False)
        self._watched = 0.0
        present = np.isfinite(found.mean)
        # A value that a deadband holds is anywhere within it, and is no news in the next window.
        self._held = np.where(np.isclose(found.mean, self._last, rtol=1e-12, atol=0), self._held + 1, 1)
        self._last, bounds = found.mean, np.array([sample.resolution(key) for key in self._keys])
        hidden = bounds * np.sqrt(self._held / 3) / (1 + found.changes)
        mean, scatter, error = (
            {key: x for key, x, known in zip(self._keys, column.tolist(), present, strict=True) if known}
            for column in (found.mean, found.scatter, np.hypot(found.error, hidden))
        )
        mean |= {key: sample.values[key] for key in self._latest if key in sample.values}
        return Window(
            sample.time,
            mean,
            scatter,
            error,
            sample.running,
            sample.free,
            sample.biases,
            found.duration,
            limited,
        )

    def _beyond(self, biases: np.ndarray, share: float) -> bool:
        return bool((np.abs(biases) > share * self._scales).any())

    def _must_be_steady(self, name: str, unit: int | None, sample: Sample) -> bool:
        if unit is None:
            return name == "delivered"
        heating = name == "discharge_temperature" and unit in self._unmetered
        return sample.running[unit] and (name in _TESTED or heating)
