"""The load-sharing loop: it trims each unit's speed until a shared variable, less the bias, is equal."""

import math
from collections.abc import Sequence
from typing import Any

from lowlevel.pi import PI

_MOST_RECYCLE = 0.2  # of a unit's flow: the loop resists any more while another unit recycles less
_TIE_BREAK = 0.002  # of the reading, at full recycle: units with equal readings share their recycle evenly
_CENTRING = 10.0  # response times in which the mean trim passes to the master, too slowly to upset delivery
_NEAR_LIMIT = 0.01  # of the range of speeds: with no more room than this, the master is at its limit


def recycle_discount(delivered_share: Any) -> Any:
    """A factor on the reading of a unit that delivers this share of its flow. It takes casadi symbols too.

    A reading stops falling on the control line. Without the discount, the loop would go on pushing the unit
    into recycle until it delivered nothing.
    """
    short = 1 - delivered_share / (1 - _MOST_RECYCLE)
    return (1 - _TIE_BREAK * (1 - delivered_share)) * (1 - (short + abs(short)) / 2)


def _centring(units: Sequence[tuple[float, float, float]]) -> float:
    """The common error that takes the mean trim to zero, from each unit's trim and the two ends of its room.

    It is quick while the master is at a limit, since the trims then hold back some of the station's range.
    """
    total = sum(min(max(trim, low), high) for trim, low, high in units)
    at_top = all(high < _NEAR_LIMIT * (high - low) for _, low, high in units)
    at_bottom = all(-low < _NEAR_LIMIT * (high - low) for _, low, high in units)
    return total if at_top or at_bottom else total / len(units) / _CENTRING


class LoadSharing:
    """A PI loop for each unit, tuned by internal model control, whose setpoint is the mean of all units.

    `gains` are the steady changes in each unit's shared variable for a unit change of its speed, and may be
    rescheduled. `lag` is a unit's time constant and `response` the one wanted of the closed loop.
    """

    def __init__(
        self, trims: Sequence[float], gains: Sequence[float], *, lag: float, response: float
    ) -> None:
        self.gains = list(gains)
        self._loops = [PI(lag / response, 1 / response, trim) for trim in trims]

    @property
    def trims(self) -> list[float]:
        return [loop.output for loop in self._loops]

    def update(
        self, values: Sequence[float | None], rooms: Sequence[tuple[float, float]], dt: float
    ) -> list[float]:
        """`values` are the shared variables less the biases: None for a unit that is stopped or in manual.

        `rooms` are the least and greatest trims that each unit can follow. A unit that cannot go the way
        that it should keeps its trim and leaves the mean, so that neither it nor the others wind up.
        So does the last one left, if it is at an end: the station is then at its capacity.
        """
        trims = self.trims
        sharing = {i: value for i, value in enumerate(values) if value is not None and math.isfinite(value)}
        centring = _centring([(trims[i], *rooms[i]) for i in sharing]) if sharing else 0.0
        errors = self._errors(sharing)
        while blocked := [
            i
            for i, e in errors.items()
            if (e >= 0 and trims[i] >= rooms[i][1]) or (e <= 0 and trims[i] <= rooms[i][0])
        ]:
            del sharing[max(blocked, key=lambda i: abs(errors[i]))]
            errors = self._errors(sharing)
        for i, error in errors.items():
            self._loops[i].update(error - centring, dt, *rooms[i])
        return self.trims

    def reset(self, unit: int) -> None:
        """The unit has stopped, and will start with no trim."""
        self._loops[unit].track(0.0, 0.0)

    def _errors(self, values: dict[int, float]) -> dict[int, float]:
        """The change of speed that would bring each unit to the mean."""
        mean = sum(values.values()) / max(len(values), 1)
        return {i: (mean - value) / self.gains[i] for i, value in values.items()}
