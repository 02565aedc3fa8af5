"""Probes that move all units at once, keep delivery as it is, and stay inside the limits."""

import numpy as np

from supervisor.methods import constants as const
from supervisor.methods.situation import Situation
from supervisor.model.expressions import Operating
from supervisor.model.limits import Limits, by_load, needs_level
from supervisor.model.station import Point


class Room:
    """How far each unit's load can go from a point, up and down, before a limit or its control line."""

    def __init__(self, situation: Situation, point: Point, limits: Limits) -> None:
        self._situation, self._point, self._limits = situation, point, limits
        forecast = situation.cautious
        free, topology = forecast.conditions.free, situation.station.topology
        value, clearance = point.sections.limited, point.sections.clearance
        slope = Operating(by_load(forecast, point)[range(len(value)), :, topology.unit_of])
        kink = 2 * forecast.conditions.table.kink
        side = np.where(clearance > -kink, 1.0, -1.0)
        gaps = np.column_stack([limits.high.array - value, value - limits.low.array, side * clearance - kink])
        closing = np.column_stack([slope.limited, -slope.limited, -side * slope.clearance])
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = np.maximum(gaps, 0.0) / np.abs(closing)
        self.up = topology.least(np.where(closing > 1e-12, reach, np.inf).min(axis=1)).clip(0, 1) * free
        down = topology.least(np.where(closing < -1e-12, reach, np.inf).min(axis=1))
        self.down = np.minimum(down, np.maximum(point.loads - const.PROBE_LEAST_LOAD, 0.0)) * free

    def probe(self, steps: np.ndarray) -> Point | None:
        """The nearest thing to these steps in load that there is room for."""
        weights = self._situation.forecast.conditions.weights
        steps = np.clip(steps, -self.down, self.up)
        raised, lowered = weights @ np.maximum(steps, 0), weights @ np.maximum(-steps, 0)
        if min(raised, lowered) <= 0:
            return None
        steps *= min(raised, lowered) / np.where(steps > 0, raised, lowered)
        for size in const.PROBE_SHARES:
            point = self._situation.cautious.at(self._point.loads + size * steps)
            felt, quick = (
                size * np.abs(steps).max() >= const.PROBE_ROOM,
                not needs_level(self._situation.forecast, point),
            )
            if felt and quick and self._situation.allows(point, self._limits):
                return point
        return None
