"""How the station answers its biases near here, as tables that are quick to read at every poll.

Head curves are flat, so biases that merely add up to zero upset delivery. Loads that add up do not.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from station_model import Station
from supervisor.control import constants as const
from supervisor.model import constants as model
from supervisor.model.duty import changed
from supervisor.model.estimator import Estimator
from supervisor.model.law import law_of
from supervisor.model.station import Forecast

_FAR = 100.0  # in load: the tables' end slopes are carried on to here


class Settled(NamedTuple):
    loads: np.ndarray
    level: float


@dataclass(frozen=True)
class Response:
    """For each free unit, its load against `gain * level + bias`. Delivery is `weights @ loads`."""

    units: np.ndarray  # the free ones
    loads: np.ndarray  # a row for each of them, in the order in which `settings` rises
    settings: np.ndarray
    gain: np.ndarray
    weights: np.ndarray
    delivery: float
    # What the master's output must make up, as a fraction of its top setpoint:
    by_level: float
    by_load: np.ndarray  # a standard deviation, for each unit's load
    in_play: np.ndarray  # the same while a unit takes up play, and so stands although the others move
    play: np.ndarray  # in each unit's bias, from the middle to one side
    flow_gain: float  # the change in flow that this would make, at the same pressures
    free: tuple[bool, ...]

    @classmethod
    def rough(cls, station: Station, free: tuple[bool, ...]) -> Self:
        """With no model, or none for these units: the biases then move in a straight line."""
        units = np.flatnonzero(free)
        scales = np.array([station.bias_scale(int(i)) for i in units])
        loads = np.tile([-_FAR, _FAR], (len(units), 1)) * station.direction
        settings = const.USUAL_SLOPE * np.outer(scales, [-_FAR, _FAR])
        ones, by_level = (
            np.ones(len(units)),
            law_of(station).lasting(station.bias_scale(0) / station.setpoint_range(0)[1]),
        )
        by_load = const.USUAL_SLOPE * ones / max(len(units), 1)  # nothing is known, so all of it
        return cls(
            units,
            loads,
            settings,
            scales,
            ones,
            0.0,
            by_level,
            by_load,
            by_load,
            0 * ones,
            const.FLOW_GAINS[1] / 2,
            free,
        )

    @classmethod
    def of(cls, forecast: Forecast, estimator: Estimator, target: np.ndarray) -> Self:
        """Good between the baseline, the present and the loads `target`."""
        station, c, here = forecast.model.station, forecast.conditions, forecast.present
        ends = np.array([forecast.baseline.loads, here.loads, target])
        loads = np.linspace(ends.min(axis=0) - const.MARGIN, ends.max(axis=0) + const.MARGIN, const.KNOTS).T
        shared = np.empty_like(loads)
        for group in station.topology.uncoupled():
            moved = np.isin(np.arange(len(loads)), group)
            for k in range(const.KNOTS):
                shared[group, k] = forecast.at(np.where(moved, loads[:, k], here.loads)).units.shared[group]
        rising = station.direction * (shared - forecast.unbiased[:, None])
        least = model.LEAST_SLOPE * forecast.model.scale[:, None] * np.diff(loads)
        steps = np.maximum(np.diff(rising), least)
        rising[:, 1:] = rising[:, :1] + np.cumsum(steps, axis=1)
        slopes = (steps / np.diff(loads))[:, [0, -1]]
        loads = np.column_stack([loads[:, 0] - _FAR, loads, loads[:, -1] + _FAR])
        rising = np.column_stack(
            [rising[:, 0] - _FAR * slopes[:, 0], rising, rising[:, -1] + _FAR * slopes[:, 1]]
        )

        # In a chain one unit's speed also moves the others' loads. These weights count that in.
        coupling, units = forecast.slopes(here), np.flatnonzero(c.free)
        weights = np.maximum(np.linalg.solve(coupling.T, c.weights) * np.diag(coupling), c.weights / 10)[
            units
        ]
        order = slice(None, None, station.direction)
        settings = (station.direction * rising)[units, order]
        law = forecast.model.law
        by_level = law.lasting(np.mean((c.gain / forecast.model.top_setpoint)[units]))
        by_load, in_play, flow_gain = errors(forecast, estimator, target)
        play = max(estimator.play.size, const.USUAL_PLAY)
        return cls(
            units,
            loads[units, order],
            settings,
            c.gain[units],
            weights,
            weights @ here.loads[units],
            float(by_level),
            by_load[units],
            in_play[units],
            law.lasting(play * forecast.model.scale[units]),
            flow_gain,
            tuple(c.free.tolist()),
        )

    @property
    def unsure(self) -> bool:
        """Whether what is still to be learned sets the pace."""
        return bool(self.by_level and (self.by_load > 2 * const.LEAST_ERROR * self.in_play).any())

    def effort(self, start: Settled, end: Settled, slack: np.ndarray) -> float:
        """How far the master's output may have to move for this move, as a fraction of its top setpoint.

        `slack` marks the units that have yet to take up their play.
        """
        by_load = np.maximum(self.by_load, self.in_play * slack)
        return float(np.linalg.norm(by_load * (end.loads - start.loads))) + self.by_level * abs(
            end.level - start.level
        )

    def settle(self, biases: np.ndarray) -> Settled:
        """Where the master loop takes the free units with their `biases`."""
        levels = np.sort(((self.settings - biases[:, None]) / self.gain[:, None]).ravel())
        delivered = self.weights @ self.loads_at(biases[:, None] + np.outer(self.gain, levels))
        order = slice(None, None, 1 if delivered[-1] > delivered[0] else -1)
        level = float(np.interp(self.delivery, delivered[order], levels[order]))
        return Settled(self.loads_at(biases + self.gain * level), level)

    def loads_at(self, settings: np.ndarray) -> np.ndarray:
        return np.array([np.interp(*row) for row in zip(settings, self.settings, self.loads, strict=True)])

    def biases(self, settled: Settled) -> np.ndarray:
        order = slice(None, None, 1 if self.loads[0, -1] > self.loads[0, 0] else -1)
        rows = zip(settled.loads, self.loads[:, order], self.settings[:, order], strict=True)
        return np.array([np.interp(*row) for row in rows]) - self.gain * settled.level


def errors(
    forecast: Forecast, estimator: Estimator, target: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """`Response.by_load` on the way to the loads `target`, with its `in_play` and `flow_gain`."""
    station, c, here = forecast.model.station, forecast.conditions, forecast.present
    top, setpoints = forecast.model.top_setpoint, forecast.model.setpoints
    slopes = np.maximum(np.abs(np.diag(here.setpoint_slopes)) / top, const.FLATTEST)
    shares = c.weights * c.free / slopes  # of the master's answer that each unit's error calls for
    shares /= shares.sum()
    way = target - here.loads
    way = np.copysign(np.maximum(np.abs(way), const.MARGIN), way)
    there, law = forecast.at(here.loads + way * c.free), forecast.model.law
    doubt = estimator.deviation(forecast.shared_gradients(there) - forecast.shared_gradients(here))
    # A sharing loop trims our errors away, but moves the speeds by gains of its own.
    ours = np.hypot(doubt / top / np.abs(way), const.LEAST_ERROR * slopes)
    wrong = law.lasting(ours) + law.passing(const.LOOP_ERROR * slopes)
    more = forecast.under(changed(station, c, 1 + model.NUDGE, 1.0)).at(here.loads)
    output = float(shares @ ((setpoints(more) - setpoints(here)) / top)) / model.NUDGE
    return shares * wrong, shares * slopes, float(np.clip(1 / max(output, 1e-9), *const.FLOW_GAINS))
