"""How the plant's controls turn a bias into load: directly, or through a sharing loop.

Either way they hold a unit's shared variable at `base + gain * level + bias`. Arrays are by unit.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from station_model import Station
from supervisor.model import constants as const
from supervisor.model.play import Play
from supervisor.model.window import Window


class Setpoints(NamedTuple):
    """What each unit's shared variable is, on the scale on which the plant's controls hold it equal."""

    value: np.ndarray
    error: np.ndarray
    following: np.ndarray  # where not, `value` is only what the unit's own signal reads


class Law(ABC):
    def __init__(self, station: Station) -> None:
        self._station, units = station, range(len(station.compressors))
        self._low, self._top = np.array([station.setpoint_range(i) for i in units]).T
        self._master_lines = np.array([station.master_line(i) for i in units]).T

    @property
    @abstractmethod
    def lines(self) -> np.ndarray:
        """The bases, and the gains."""

    @abstractmethod
    def setpoints(self, window: Window, limited: np.ndarray, play: Play | None) -> Setpoints:
        """In a window in which the `limited` units sit at a limit."""

    @abstractmethod
    def own_signals(self, unit: int) -> tuple[str, ...]:
        """The keys of the unit's signals from which its entry in `setpoints` comes."""

    @abstractmethod
    def level(self, values: Mapping[str, float], by_units: float) -> float:
        """From readings. `by_units` is what the units' shared variables make of it."""

    @abstractmethod
    def level_range(self, free: np.ndarray) -> tuple[float, float]:
        """Between the levels at which every free unit, with no bias, is at an end of its range."""

    @abstractmethod
    def level_for(self, wanted: float, above_base: np.ndarray) -> float:
        """From which to bias the free units to shared variables this far above their bases."""

    @abstractmethod
    def ranged(self, speed: Any, shared: Any) -> Any:
        """Which of the two the plant keeps inside a unit's range of setpoints."""

    @abstractmethod
    def within_range(self, shared: np.ndarray) -> np.ndarray:
        """What the plant makes of these setpoints of the shared variable."""

    @abstractmethod
    def bias_room(self, unit: int, master: float) -> tuple[float, float]:
        """The biases that keep its setpoint in range at this output of the master; always with zero."""

    @abstractmethod
    def lasting(self, offset: Any) -> Any:
        """What stays of an offset from a setpoint, such as play or a bias that all units share."""

    def passing(self, offset: Any) -> Any:
        """The rest, which the plant trims away by itself."""
        return offset - self.lasting(offset)

    def _read(self, window: Window) -> np.ndarray:
        """Each unit's own signal of its shared variable: its mean, error and scatter."""
        sources = map(self._station.shared_sources, range(len(self._low)))
        keys = [min(each, key=lambda key: window.mean.get(key, -np.inf)) for each in sources]
        return np.array(
            [[table.get(k, np.nan) for k in keys] for table in (window.mean, window.error, window.scatter)]
        )


class Direct(Law):
    """The bias is added to the master's output, which is the level."""

    @property
    def lines(self) -> np.ndarray:
        return self._master_lines

    def setpoints(self, window: Window, limited: np.ndarray, play: Play | None) -> Setpoints:
        station, (base, gain), shared = self._station, self.lines, self._read(window)[0]
        asked = self.within_range(base + gain * window.mean.get(station.master_key, np.nan) + window.biases)
        error = gain * window.error.get(station.master_key, 0.0)
        scales = np.array([station.bias_scale(i) for i in range(len(base))])
        following = np.array(window.free) & ~limited & (np.abs(shared - asked) < const.NOT_FOLLOWING * scales)
        if play is not None:
            asked, error = play.corrected(window, asked, error, following)
        return Setpoints(np.where(following, asked, np.nan_to_num(shared)), error, following)

    def own_signals(self, unit: int) -> tuple[str, ...]:
        return ()

    def level(self, values: Mapping[str, float], by_units: float) -> float:
        return values.get(self._station.master_key, by_units)

    def level_range(self, free: np.ndarray) -> tuple[float, float]:
        base, gain = self.lines
        return float(((self._low - base) / gain)[free].min()), float(((self._top - base) / gain)[free].max())

    def level_for(self, wanted: float, above_base: np.ndarray) -> float:
        return wanted

    def ranged(self, speed: Any, shared: Any) -> Any:
        return shared

    def within_range(self, shared: np.ndarray) -> np.ndarray:
        return np.clip(shared, self._low, self._top)

    def bias_room(self, unit: int, master: float) -> tuple[float, float]:
        unbiased = self.lines[0, unit] + self.lines[1, unit] * master
        return min(float(self._low[unit] - unbiased), 0.0), max(float(self._top[unit] - unbiased), 0.0)

    def lasting(self, offset: Any) -> Any:
        return offset


class Trimmed(Law):
    """A slow loop trims the speeds until the units agree on a level, so only the biases' differences act."""

    @property
    def lines(self) -> np.ndarray:
        return np.array([np.zeros(len(self._low)), np.ones(len(self._low))])

    def setpoints(self, window: Window, limited: np.ndarray, play: Play | None) -> Setpoints:
        """The loop acts on the very signal, and may not have settled yet."""
        shared, doubt, scatter = self._read(window)
        error = np.hypot(const.REUSED_METER * doubt, scatter / const.REUSED_METER)
        return Setpoints(np.nan_to_num(shared), error, np.isfinite(shared))

    def own_signals(self, unit: int) -> tuple[str, ...]:
        return self._station.shared_sources(unit)

    def level(self, values: Mapping[str, float], by_units: float) -> float:
        return by_units

    def level_range(self, free: np.ndarray) -> tuple[float, float]:
        return -np.inf, np.inf

    def level_for(self, wanted: float, above_base: np.ndarray) -> float:
        """That at which the biases add up to zero."""
        return float(np.mean(above_base))

    def ranged(self, speed: Any, shared: Any) -> Any:
        return speed

    def within_range(self, shared: np.ndarray) -> np.ndarray:
        return shared

    def bias_room(self, unit: int, master: float) -> tuple[float, float]:
        return -np.inf, np.inf

    def lasting(self, offset: Any) -> Any:
        return 0.0 * offset


@lru_cache(maxsize=8)
def law_of(station: Station) -> Law:
    return (Trimmed if station.sharing.trims else Direct)(station)
