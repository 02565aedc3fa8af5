"""How the station answers its biases near here, as tables that are quick to read at every poll.

Head curves are flat, so biases that merely add up to zero upset delivery. Loads that add up do not.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from station_model import Station
from supervisor.control import constants as const
from supervisor.model import constants as model
from supervisor.model.conditions import lift
from supervisor.model.duty import changed
from supervisor.model.estimator import Estimator
from supervisor.model.law import law_of
from supervisor.model.station import Forecast, Point

_FAR = 100.0  # in load: the tables' end slopes are carried on to here


class Settled(NamedTuple):
    loads: np.ndarray
    level: float


class Effort(NamedTuple):
    """What a move asks of the station."""

    output: float  # how far the master's may have to move, as a fraction of its top setpoint
    flow_gain: float  # as in `Response`
    packed: float = 0.0  # seconds of flow that go into the pipes between units, or come out of them


@dataclass(frozen=True, kw_only=True)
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
    by_mean: np.ndarray  # for each unit's load, as a sharing loop's trims leave the mean speed to the master
    by_load: np.ndarray  # a standard deviation, for each unit's load
    in_play: np.ndarray  # the same while a unit takes up play, and so stands although the others move
    play: np.ndarray  # in each unit's bias, from the middle to one side
    flow_gain: float  # the change in flow that this would make, at the same pressures
    packing: np.ndarray  # seconds of flow that each unit's load stores in the pipes between units in series
    free: tuple[bool, ...]

    @classmethod
    def rough(cls, station: Station, free: tuple[bool, ...]) -> Self:
        """With no model, or none for these units: the biases then move in a straight line."""
        units = np.flatnonzero(free)
        scales = np.array([station.bias_scale(int(i)) for i in units])
        loads = np.tile([-_FAR, _FAR], (len(units), 1)) * station.direction
        settings = const.USUAL_SLOPE * np.outer(scales, [-_FAR, _FAR])
        none = np.zeros(len(units))
        by_load = none + const.USUAL_SLOPE / max(len(units), 1)  # nothing is known, so all of it
        return cls(
            units=units,
            loads=loads,
            settings=settings,
            gain=scales,
            weights=np.ones(len(units)),
            delivery=0.0,
            by_level=law_of(station).lasting(station.bias_scale(0) / station.setpoint_range(0)[1]),
            by_mean=none,
            by_load=by_load,
            in_play=by_load,
            play=none,
            flow_gain=const.FLOW_GAINS[1] / 2,
            packing=none,
            free=free,
        )

    @classmethod
    def of(cls, forecast: Forecast, estimator: Estimator, start: Point, target: Point) -> Self:
        """Good between the baseline, the present, and both ends of a move."""
        station, c, here = forecast.model.station, forecast.conditions, forecast.present
        ends = np.array([forecast.baseline.loads, here.loads, start.loads, target.loads])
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
        by_load, in_play, flow_gain = errors(forecast, estimator, target.loads)
        speeds = (here.setpoint_slopes + target.setpoint_slopes) / 2
        speeds /= forecast.model.top_setpoint[:, None]
        return cls(
            units=units,
            loads=loads[units, order],
            settings=settings,
            gain=c.gain[units],
            weights=weights,
            delivery=weights @ here.loads[units],
            by_level=float(by_level),
            by_mean=law.passing(speeds[units].mean(axis=0))[units],
            by_load=by_load[units],
            in_play=in_play[units],
            play=law.lasting(estimator.play.allowance * forecast.model.scale[units]),
            flow_gain=flow_gain,
            packing=packing(forecast)[units],
            free=tuple(c.free.tolist()),
        )

    @property
    def unsure(self) -> bool:
        """Whether what is still to be learned sets the pace."""
        return bool(self.by_level and (self.by_load > 2 * const.LEAST_ERROR * self.in_play).any())

    def effort(self, start: Settled, end: Settled, slack: np.ndarray) -> Effort:
        """`slack` marks the units that may stand still: in their play, or at a limit."""
        way, by_load = end.loads - start.loads, np.maximum(self.by_load, self.in_play * slack)
        foreseen = self.by_level * (end.level - start.level) + self.by_mean @ way
        output = math.hypot(*(by_load * way), foreseen)
        return Effort(output, self.flow_gain, abs(float(self.packing @ way)))

    def at_level(self, start: Settled, end: Settled, most: np.ndarray) -> Settled:
        """The part of a move that leaves the master's output alone, with no bias beyond `most`."""
        here, there = (self.biases(Settled(loads, start.level)) for loads in (start.loads, end.loads))
        over = (np.abs(there) > most) & (there != here)
        share = ((np.copysign(most, there) - here)[over] / (there - here)[over]).min(initial=1.0)
        return Settled(start.loads + max(share, 0.0) * (end.loads - start.loads), start.level)

    def settle(self, biases: np.ndarray) -> Settled:
        """Where the master loop takes the free units with their `biases`."""
        levels = np.sort(((self.settings - biases[:, None]) / self.gain[:, None]).ravel())
        delivered = self.weights @ self.loads_at(biases[:, None] + np.outer(self.gain, levels))
        order = slice(None, None, 1 if delivered[-1] > delivered[0] else -1)
        level = float(np.interp(self.delivery, delivered[order], levels[order]))
        return Settled(self.loads_at(biases + self.gain * level), level)

    @cached_property
    def unbiased(self) -> np.ndarray:
        """The free units' loads with no bias."""
        return self.settle(np.zeros(len(self.units))).loads

    def added(self, biases: Sequence[float]) -> np.ndarray:
        """The load that the biases of all units add to each free one."""
        return self.settle(np.array(biases)[self.units]).loads - self.unbiased

    def loads_at(self, settings: np.ndarray) -> np.ndarray:
        return np.array([np.interp(*row) for row in zip(settings, self.settings, self.loads, strict=True)])

    def biases(self, settled: Settled) -> np.ndarray:
        order = slice(None, None, 1 if self.loads[0, -1] > self.loads[0, 0] else -1)
        rows = zip(settled.loads, self.loads[:, order], self.settings[:, order], strict=True)
        return np.array([np.interp(*row) for row in rows]) - self.gain * settled.level


def packing(forecast: Forecast) -> np.ndarray:
    """A unit that takes more of the lift raises the pressure ahead of every running unit behind it."""
    c, station = forecast.conditions, forecast.model.station
    behind = [c.running[list(station.topology.downstream(i))].sum() for i in range(len(c.free))]
    return const.BETWEEN_UNITS * lift(station, c) * c.weights * behind


def _own_slopes(point: Point, top: np.ndarray) -> np.ndarray:
    """Of each unit's setpoint against its own load, as a fraction of its top setpoint."""
    return np.maximum(np.abs(np.diag(point.setpoint_slopes)) / top, const.FLATTEST)


def errors(
    forecast: Forecast, estimator: Estimator, target: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """`Response.by_load` on the way to the loads `target`, with its `in_play` and `flow_gain`."""
    station, c, here = forecast.model.station, forecast.conditions, forecast.present
    top, setpoints = forecast.model.top_setpoint, forecast.model.setpoints
    slopes = _own_slopes(here, top)
    shares = c.weights * c.free / slopes  # of the master's answer that each unit's error calls for
    shares /= shares.sum()
    way = target - here.loads
    way = np.copysign(np.maximum(np.abs(way), const.MARGIN), way)
    there, law = forecast.at(here.loads + way * c.free), forecast.model.law
    doubt = estimator.deviation(forecast.shared_gradients(there) - forecast.shared_gradients(here))
    # A doubt about a setting is a large one about the load near surge, and a small one at a wide open valve.
    ours = slopes * np.hypot(doubt / top / _own_slopes(there, top) / np.abs(way), const.LEAST_ERROR)
    # A sharing loop trims our errors away, but moves the speeds by gains of its own.
    wrong = law.lasting(ours) + law.passing(const.LOOP_ERROR * slopes)
    more = forecast.under(changed(station, c, 1 + model.NUDGE, 1.0)).at(here.loads)
    output = float(shares @ ((setpoints(more) - setpoints(here)) / top)) / model.NUDGE
    return shares * wrong, shares * slopes, float(np.clip(1 / max(output, 1e-9), *const.FLOW_GAINS))
