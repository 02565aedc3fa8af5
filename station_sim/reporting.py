"""The control system between the transmitters and a client: its scan, its deadband and its delay."""

import math
from collections import deque

from station_model import Signal, Station
from station_model.prices import PRICE_KEYS
from station_sim.spec import Reporting

# The span of which the deadband is a share, where the reading itself would be no measure: K, and 100 %.
_SPANS = {"temperature": 100.0, "fraction": 1.0}
_AT_ONCE = ("enable", "clock")  # and what a client writes
_EXACT = ("applied_bias",)  # and the flags and prices


class Reporter:
    def __init__(self, station: Station, reporting: Reporting, period: float) -> None:
        """With no scan of its own, it takes a sample every `period`."""
        self.active = bool(reporting.scan or reporting.deadband or reporting.delay)
        self._scan, self._delay = reporting.scan or period, reporting.delay
        self._bands = {
            key: _band(signal, reporting.deadband)
            for key, signal in station.signals.items()
            if not signal.written and signal.name not in _AT_ONCE
        }
        self._on_the_way: deque[tuple[float, dict[str, float]]] = deque()  # each with the time of its scan
        self._values: dict[str, float] = {}
        self._stamps: dict[str, float] = {}
        self.next_scan = 0.0 if self.active else math.inf

    def scan(self, time: float, values: dict[str, float]) -> None:
        self.next_scan = (int(time / self._scan + 1e-6) + 1) * self._scan
        self._on_the_way.append((time, values))
        self._deliver(time)

    def report(self, time: float, values: dict[str, float], stamps: dict[str, float]) -> None:
        """Replace the present values by those last passed on, each with the time at which it was scanned."""
        self._deliver(time)
        values.update(self._values)
        stamps.update(self._stamps)

    def _deliver(self, time: float) -> None:
        queue = self._on_the_way
        while queue and (queue[0][0] + self._delay <= time + 1e-9 or not self._values):
            scanned, values = queue.popleft()
            for key, (relative, absolute) in self._bands.items():
                last = self._values.get(key)
                if last is None or abs(values[key] - last) >= relative * abs(last) + absolute:
                    self._values[key], self._stamps[key] = values[key], scanned


def _band(signal: Signal, deadband: float) -> tuple[float, float]:
    """The least change that is passed on: a share of the last value, plus an amount."""
    if signal.kind == "flag" or signal.name in PRICE_KEYS or signal.name in _EXACT:
        return 0.0, 0.0
    return (0.0, deadband * _SPANS[signal.kind]) if signal.kind in _SPANS else (deadband, 0.0)
