"""What a method is told at each steady state, and what it answers."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Protocol, runtime_checkable

import numpy as np

from station_model import Station, signal_key
from supervisor.model import conditions as given
from supervisor.model import corrections as slot
from supervisor.model import expressions as out
from supervisor.model import limits as bounds
from supervisor.model.estimator import Estimator, Lesson
from supervisor.model.limits import Limits
from supervisor.model.optimizer import Optimizer
from supervisor.model.station import Forecast, Point
from supervisor.model.window import Window

TOLERANCE = 0.002  # a backed-off limit may be missed by this much before anything is done about it
_WATCHED = {
    out.POWER: "power",
    out.TD: "discharge_temperature",
    out.PD: "discharge_pressure",
    out.PS: "suction_pressure",
}


@dataclass(frozen=True)
class Choice:
    action: Literal["probe", "move", "hold"]
    reason: str
    loads: np.ndarray | None = None  # where to go next
    best: np.ndarray | None = None  # where the method believes the optimum is, if that is elsewhere


@dataclass(frozen=True)
class Situation:
    station: Station
    window: Window
    lesson: Lesson
    estimator: Estimator
    forecast: Forecast  # with all that was learned
    optimizer: Optimizer
    advisory: bool  # nothing that is chosen will be done
    continued: bool  # the last choice was carried out, and demand and the running units are as they were
    seconds_per_load: float  # how long a ramp takes
    steady: Forecast | None = None  # that of `window`, where `forecast` is of a demand not reached yet

    @cached_property
    def cautious(self) -> Forecast:
        """The forecast with the doubt about each control line priced in as expected recycle."""
        table = self.forecast.conditions.table.copy()
        doubt = np.diag(self.estimator.covariance)[slot.LINE :: slot.SIZE]
        table[:, given.KINK] = np.sqrt(table[:, given.KINK] ** 2 + 0.3 * doubt)  # a logistic of that variance
        return replace(self.forecast, conditions=replace(self.forecast.conditions, table=table))

    @cached_property
    def present_limits(self) -> Limits:
        return self.limits(self.forecast.present)

    def limits(self, near: Point) -> Limits:
        """Every limit, backed off by the doubt about it near this point."""
        forecast = self.forecast
        deviation = self.estimator.deviation(forecast.limit_gradients(near))
        offsets = np.zeros_like(deviation)
        for i in np.flatnonzero(forecast.conditions.running):
            for column, signal in _WATCHED.items():
                expected = (self.steady or forecast).present.units[i, column]
                key = signal_key(self.station.compressors[i].name, signal)
                offsets[i, column] = self.window.mean.get(key, expected) - expected
        return bounds.backed_off(forecast, near, deviation, offsets)

    def optimum(self, forecast: Forecast, reach: float | np.ndarray, **terms: Any) -> tuple[Point, Limits]:
        """`Optimizer.best` inside the limits as they are at the answer, and those limits."""
        point = self.optimizer.best(forecast, self.present_limits, reach, **terms)
        limits = self.limits(self.forecast.at(point.loads))
        if limits.excess(point).max() > TOLERANCE:
            point = self.optimizer.best(forecast, limits, reach, **terms)
        return point, limits

    def allows(self, point: Point, limits: Limits) -> bool:
        low, high = bounds.masters_for(self.forecast, point)
        inside = limits.excess(point).max() <= TOLERANCE and low <= high + 1e-4 * abs(high)
        return bool(inside and not bounds.critical_bands(self.forecast, point))


class Method(Protocol):
    def choose(self, situation: Situation) -> Choice:
        """May raise `Unsolvable`."""
        ...


@runtime_checkable
class Anticipating(Protocol):
    """A method that can say where to go while the station is still on its way to a new demand."""

    def anticipate(self, situation: Situation) -> np.ndarray:
        """The loads for `situation.forecast`; the rest of the situation is the last steady state's."""
        ...
