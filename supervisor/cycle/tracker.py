"""Short averages of a station on its way to a new demand, so that the biases can go along with it.

Biases that suited the old demand can push a unit into recycle at the new one, and a steady state is minutes
away. Nothing is learned from these averages: they only say where the headers and the flow have got to.
"""

import numpy as np

from station_model import Station
from supervisor.cycle.sample import Sample
from supervisor.model.window import Window

_EVERY = 0.25  # these durations are in shortest steady windows
_LONGEST = 10.0
_GRACE = 2.0  # for a ramp to end, once the master loop has caught up
_TRUSTED = 120.0  # since the last steady state
_CAUGHT_UP = 0.005  # of demand
_EXCURSION = 0.02  # of top speed: the master loop is answering a change in the pipeline
_FULL_STEP = 0.05  # of demand: a disturbance that dwarfs whatever a ramp at the gate's rate could add


class Tracker:
    def __init__(self, station: Station, shortest: float) -> None:
        self._shortest = shortest
        self._span = station.compressors[0].speed_range[1] / station.master_line(0)[1]
        self._master: float | None = None  # where the present biases were set for
        self._heading = 0.0
        self._steady: Window | None = None
        self._samples: list[Sample] = []
        self._due = self._until = -np.inf
        self.haste = 0.0  # the share of the gate's rate that the biases may use

    def rest(self, window: Window) -> None:
        self._steady, self._heading = window, 0.0
        self.mark(window.mean.get("master_speed"))
        self.stop()

    def mark(self, master: float | None) -> None:
        self._master = master

    def excursion(self, sample: Sample) -> float:
        """How far the master loop has gone by itself, if that is far. A loop that hunts is not chased."""
        master = sample.values.get("master_speed")
        if master is None or self._master is None or self._due <= self._until > sample.time:
            return 0.0
        moved = (master - self._master) / self._span
        if abs(moved) < _EXCURSION or moved * self._heading < 0:
            return 0.0
        self._master, self._heading = master, moved
        return abs(moved)

    def start(self, sample: Sample, step: float) -> None:
        """`step` is the size of the disturbance, as a fraction."""
        steady = self._steady
        if steady is None or (steady.running, steady.free) != (sample.running, sample.free):
            return
        if not sample.advisory and abs(sample.time - steady.time) < _TRUSTED * self._shortest:
            self._samples, self._due = [], sample.time
            self._until = sample.time + _LONGEST * self._shortest
            self.haste = min(step / _FULL_STEP, 1.0)

    def stop(self) -> None:
        self._due = self._until = -np.inf

    def active(self, sample: Sample) -> bool:
        return sample.time < self._until

    def window(self, sample: Sample, *, busy: bool) -> Window | None:
        if not self.active(sample) or self._due > self._until or self._steady is None:
            return None
        self._samples = [*self._samples[-100:], sample]
        if busy or sample.time < self._due:
            return None
        samples, self._samples, steady = self._samples, [], self._steady
        known = {key: [s.values[key] for s in samples if key in s.values] for key in steady.mean}
        mean = {key: sum(values) / len(values) for key, values in known.items() if values}
        if not (sample.values.get("demand") and steady.mean.get("demand") and mean.get("delivered")):
            return None
        mean["demand"] = sample.values["demand"]
        self.mark(mean.get("master_speed"))
        self._due = sample.time + _EVERY * self._shortest
        missing = mean["delivered"] / mean["demand"] - steady.mean["delivered"] / steady.mean["demand"]
        if abs(missing) < _CAUGHT_UP:
            self._due, self._until = np.inf, min(self._until, sample.time + _GRACE * self._shortest)
        return Window(
            sample.time, mean, steady.scatter, steady.scatter, sample.running, sample.free, sample.biases
        )
