"""Probes that move all units at once, keep delivery as it is, and stay inside the limits."""

import numpy as np

from supervisor.methods.situation import Situation
from supervisor.model import conditions as given
from supervisor.model import expressions as out
from supervisor.model.limits import Limits
from supervisor.model.station import Point

_NUDGE = 0.02
_LEAST_LOAD = 0.3


class Room:
    """How far each unit's load can go from a point, up and down, before a limit or its control line."""

    def __init__(self, situation: Situation, point: Point, limits: Limits) -> None:
        self._situation, self._point, self._limits = situation, point, limits
        forecast, serial = situation.cautious, situation.station.layout == "serial"
        free = forecast.conditions.free
        # Units in parallel do not feel each other's loads, so one nudge serves them all.
        nudged = (
            np.array(
                [forecast.at(point.loads + _NUDGE * row).units[i] for i, row in enumerate(np.eye(len(free)))]
            )
            if serial
            else forecast.at(point.loads + _NUDGE).units
        )
        slope = (nudged - forecast.at(point.loads).units) / _NUDGE
        value, clearance = point.units[:, : out.LIMITED], point.units[:, out.CLEARANCE]
        kink = 2 * forecast.conditions.table[:, given.KINK]
        side = np.where(clearance > -kink, 1.0, -1.0)
        gaps = np.column_stack([limits.high - value, value - limits.low, side * clearance - kink])
        closing = np.column_stack(
            [slope[:, : out.LIMITED], -slope[:, : out.LIMITED], -side * slope[:, out.CLEARANCE]]
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = np.maximum(gaps, 0.0) / np.abs(closing)
        self.up = np.where(closing > 1e-12, reach, np.inf).min(axis=1).clip(0, 1) * free
        down = np.where(closing < -1e-12, reach, np.inf).min(axis=1)
        self.down = np.minimum(down, np.maximum(point.loads - _LEAST_LOAD, 0.0)) * free

    def probe(self, steps: np.ndarray) -> Point | None:
        """The nearest thing to these steps in load that there is room for."""
        weights = self._situation.forecast.conditions.weights
        steps = np.clip(steps, -self.down, self.up)
        raised, lowered = weights @ np.maximum(steps, 0), weights @ np.maximum(-steps, 0)
        if min(raised, lowered) <= 0:
            return None
        steps *= min(raised, lowered) / np.where(steps > 0, raised, lowered)
        for size in (1.0, 0.7, 0.4):
            point = self._situation.cautious.at(self._point.loads + size * steps)
            if self._situation.allows(point, self._limits):
                return point
        return None
