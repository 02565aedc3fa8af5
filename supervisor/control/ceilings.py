"""The power at which each unit's limit controller was last seen to act, which may be below the stated one.

Without that memory a plan would push the unit back against its controller as soon as it had let go.
"""

import math
from dataclasses import replace
from itertools import compress, repeat

from station_model import Station, signal_key
from supervisor.guards import Sample
from supervisor.model.constants import CONTROLLED
from supervisor.model.window import Window

_LAG = 10.0  # s of filtering, against noise
_RECOVERY = 0.02 / 3600  # a fraction a second: a turbine's limit moves with the air's temperature


class Ceilings:
    def __init__(self, station: Station) -> None:
        self._names = [unit.name for unit in station.compressors]
        self._floors = [unit.power_floor for unit in station.compressors]
        self._seen: dict[str, tuple[float, float]] = {}  # the power, and when

    def see(self, sample: Sample) -> None:
        """A unit that is pressed against its controller is relieved before any window can show it.

        While the duty changes, a controller also slows its unit down on the way to the limit.
        """
        if sample.duty.rise:
            return
        for name in compress(self._names, sample.pressed):
            key, power = signal_key(name, "available_power"), sample.values.get(signal_key(name, "power"))
            if power:
                old, time = self._seen.get(key, (power, -math.inf))
                self._seen[key] = power + (old - power) * math.exp((time - sample.time) / _LAG), sample.time

    def within(self, window: Window) -> Window:
        """The window, with each such power as the unit's `available_power`."""
        mean = dict(window.mean)
        for name, floor, limited in zip(
            self._names, self._floors, window.limited or repeat(False), strict=False
        ):
            key, power = signal_key(name, "available_power"), mean.get(signal_key(name, "power"), 0.0)
            if limited and power > 1.1 * floor(mean.get("ambient_temperature")):
                self._seen[key] = power, window.time
            elif key in self._seen and power > (1 + CONTROLLED["power"]) * self._ceiling(key, window.time):
                del self._seen[key]  # it gives more than that, so that was no limit of its power
        for key in self._seen:
            mean[key] = min(mean.get(key) or math.inf, self._ceiling(key, window.time))
        return replace(window, mean=mean)

    def _ceiling(self, key: str, now: float) -> float:
        power, time = self._seen[key]
        return power * (1 + _RECOVERY * abs(now - time))
