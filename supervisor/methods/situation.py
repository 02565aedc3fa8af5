"""What a method is told at each steady state, and what it answers.

A load is a unit's share of the flow or, in series, of the logarithm of the pressure ratio. Loads outside a
limit are replaced by the nearest inside it. Every method is also asked where it would go at other duties.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Protocol, runtime_checkable

import numpy as np

from station_model import Station
from supervisor.messages import Cause
from supervisor.methods import constants as const
from supervisor.model import conditions
from supervisor.model import limits as bounds
from supervisor.model.duty import Duty
from supervisor.model.estimator import Estimator, Update
from supervisor.model.limits import Limits
from supervisor.model.optimizer import Optimizer
from supervisor.model.reserve import Reserve
from supervisor.model.station import Forecast, Point
from supervisor.model.window import Window


@dataclass(frozen=True)
class Choice:
    action: Literal["probe", "move", "hold"]
    reason: str
    loads: np.ndarray | None = None  # where to go next
    best: np.ndarray | None = None  # where the method believes the optimum is, if that is elsewhere
    about: np.ndarray | None = None  # the setpoint that a probe is an excursion from, if that has moved
    cause: Cause | None = None  # where one decides for all units


@dataclass(frozen=True)
class Situation:
    station: Station
    window: Window
    update: Update
    estimator: Estimator
    forecast: Forecast  # with all that was learned
    optimizer: Optimizer
    advisory: bool  # nothing that is chosen will be done
    continued: bool  # the last choice was carried out, and the duty is as it was
    seconds_per_load: float  # how long a ramp takes
    response_time: float = 0.0  # and the plant's answer to it
    delay: float = 0.0  # from a change of demand until a unit feels a change in its bias
    setpoint: np.ndarray | None = None  # the loads that the present ones are a probe about
    steady: "Situation | None" = None  # that of `window`, where `forecast` is of another duty

    def under(self, other: conditions.Conditions) -> "Situation":
        return replace(self, forecast=self.forecast.under(other), steady=self, continued=False)

    @property
    def duty(self) -> Duty:
        c, topology = self.forecast.conditions, self.station.topology
        flow = topology.throughput(c.table.net_flow[topology.first], c.running)
        suction = c.table.suction_pressure[topology.by_section.inlets(c.table.running)].mean()
        head = math.log(conditions.lift(self.station, c))
        return Duty(math.log(flow / suction), head, self.window.running, self.window.free)

    @cached_property
    def held(self) -> np.ndarray:
        """The filtered setpoint, from which a step starts. It serves other duties too."""
        if self.setpoint is not None or self.steady:
            return self.steady.held if self.steady else np.asarray(self.setpoint)
        return np.maximum(self.resting.loads, 0.0)

    @cached_property
    def resting(self) -> Point:
        """Where the present biases lead. A sharing loop is always somewhat off that, and needs no help."""
        forecast, lag = self.forecast, self.forecast.passing_lag
        return forecast.settle(forecast.conditions.biases - lag) if lag.any() else forecast.present

    @cached_property
    def cautious(self) -> Forecast:
        """The forecast with the doubt about each control line and unmetered flow priced in as recycle."""
        c = self.forecast.conditions
        units = zip(self.station.sections, c.table.speed.tolist(), strict=True)
        beyond = np.array([unit.map.doubt(speed).surge_flow for unit, speed in units])
        kink = np.sqrt(c.table.kink**2 + const.LINE_DOUBT * (self.estimator.variances.line + beyond**2))
        kink = np.hypot(kink, self.estimator.flow_doubts)  # plans keep about twice the kink clear
        return self.forecast.under(replace(c, table=c.table.changed(kink=kink)))

    @cached_property
    def reserve(self) -> Reserve:
        return Reserve.of(self.forecast, self.delay)

    @cached_property
    def meter_offsets(self) -> np.ndarray:
        """What the plant's own instruments read above the model, for each limited quantity."""
        if self.steady:
            return self.steady.meter_offsets
        return np.nan_to_num(self._by_limit(self.window.mean) - self.forecast.present.sections.limited)

    @cached_property
    def meter_noise(self) -> np.ndarray:
        """The scatter of one reading, for each limited quantity. Zero where it has no meter."""
        return self.steady.meter_noise if self.steady else np.nan_to_num(self._by_limit(self.window.scatter))

    def _by_limit(self, values: Mapping[str, float]) -> np.ndarray:
        return np.array([[values.get(key, np.nan) for key in row] for row in bounds.meters(self.station)])

    @cached_property
    def present_limits(self) -> Limits:
        return self.limits(self.forecast.present)

    def backed_off(self, near: Point) -> Limits:
        """Every limit, less the doubt about it near this point."""
        gradients = self.forecast.limit_gradients(near)
        beyond = np.linalg.norm(self.forecast.beyond_the_maps(gradients, near), axis=-1)
        deviation = np.hypot(self.estimator.deviation(gradients), beyond)
        return bounds.backed_off(self.forecast, near, deviation, self.meter_offsets)

    def limits(self, near: Point) -> Limits:
        """The same, less the reserve below each limit that nothing enforces."""
        return self.reserve.narrowed(
            self.forecast, self.backed_off(near), self.meter_offsets, self.meter_noise
        )

    def optimum(self, forecast: Forecast, reach: float | np.ndarray, **terms: Any) -> tuple[Point, Limits]:
        """`Optimizer.best` inside the limits as they are at the answer, and those limits."""
        point = self.optimizer.best(forecast, self.present_limits, reach, **terms)
        limits = self.limits(self.forecast.at(point.loads))
        if limits.excess(point).max() > const.TOLERANCE:
            point = self.optimizer.best(forecast, limits, reach, **terms)
        return point, limits

    def allows(self, point: Point, limits: Limits) -> bool:
        return bool(limits.excess(point).max() <= const.TOLERANCE) and bounds.reachable(self.forecast, point)

    def may_stay(self, point: Point, limits: Limits) -> bool:
        """It may use up a part of a limit's clearance, or a unit held at one would never rest."""
        inside = limits.excess(point) <= bounds.CLEARANCES / 4
        return bool(inside.all()) and bounds.reachable(self.forecast, point)

    def filtered(self, loads: np.ndarray, gain: float = 1.0) -> np.ndarray:
        """A share of the step from the loads last held: `[tuning] filter_gain`, or else the method's `gain`.

        The whole step, where that share would leave a unit outside a limit or in a critical-speed band,
        or where the loads rested on a meter that has just been found wrong.
        """
        gain = min(self.station.tuning.filter_gain or gain, 1.0)
        if gain == 1.0 or self.update.undone:
            return loads
        point = self.cautious.at(self.held + gain * (loads - self.held))
        return point.loads if self.allows(point, self.limits(point)) else loads


class Method(Protocol):
    def choose(self, situation: Situation) -> Choice:
        """May raise `Unsolvable`. Every step goes through `Situation.filtered`."""
        ...


@runtime_checkable
class Anticipating(Protocol):
    """A method that can say where to go at a duty that the station is not at."""

    def anticipate(self, situation: Situation) -> np.ndarray:
        """The loads for `situation.forecast`; the rest of the situation is the last steady state's."""
        ...
