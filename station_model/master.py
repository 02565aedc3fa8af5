"""The station's master: its loops, and which of them has the station."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

__all__ = ["CONTROLS", "MAX_OVERRIDES", "Loop", "Master"]

CONTROLS = ("flow", "discharge_pressure", "suction_pressure")
MAX_OVERRIDES = 3


class Loop(NamedTuple):
    """One controller, by the keys of its signals."""

    controls: str  # one of CONTROLS
    setpoint: str = "demand"
    measured: str = "delivered"
    active: str | None = None  # the main loop has no flag: it has the station while no other does

    @classmethod
    def override(cls, number: int, controls: str) -> Self:
        """The file's `[[override]]` with this number, from 1."""
        return cls(controls, *(f"override{number}_{part}" for part in cls._fields[1:]))

    @property
    def on_flow(self) -> bool:
        return self.controls == "flow"

    @property
    def sign(self) -> float:
        """1 where more load raises what it measures, and -1 where that lowers it."""
        return -1.0 if self.controls == "suction_pressure" else 1.0

    @property
    def words(self) -> str:
        return self.controls.replace("_", " ")


@dataclass(frozen=True)
class Master:
    loops: tuple[Loop, ...]  # the main one, and then the overrides in the file's order

    @property
    def main(self) -> Loop:
        return self.loops[0]

    @property
    def overrides(self) -> tuple[Loop, ...]:
        return self.loops[1:]

    def active(self, values: Mapping[str, float]) -> Loop:
        """The loop that has the station: the first override whose flag is on, or else the main one."""
        for loop in self.overrides:
            if _on(values, loop.active):
                return loop
        return self.main

    def active_index(self, values: Mapping[str, Any]) -> Any:
        """`active` for arrays of readings, as places in `loops`."""
        index: Any = 0
        for place in range(len(self.overrides), 0, -1):
            index = np.where(_on(values, self.loops[place].active), place, index)
        return index

    def is_overruled(self, values: Mapping[str, float]) -> bool:
        """Whether a controller that the station file does not describe has taken the station."""
        return bool(_on(values, "override_active")) and self.active(values) is self.main

    def measuring(self, controls: str) -> tuple[str, ...]:
        """The keys of the loops' own measurements of this, which hold whichever loop is active."""
        return tuple(loop.measured for loop in self.loops if loop.controls == controls)


def _on(values: Mapping[str, Any], key: str | None) -> Any:
    return values.get(key or "", 0.0) > 0.5  # a mean over a window counts as it mostly was
