"""Whether other units would meet the duty of a measured steady state for less, beyond doubt."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from supervisor.model.expressions import Rates
from supervisor.model.station import Forecast, Point
from supervisor.plan import constants as const
from supervisor.plan.bulk import Machines
from supervisor.plan.cost import Costs, doubted, every_lineup, forecast_of
from supervisor.plan.duty import Duty


class Alternative(NamedTuple):
    running: np.ndarray
    saved: Rates  # against the best split of the units that run now
    gradient: np.ndarray  # of the objective saved, in the flattened corrections


class Alternatives:
    """Every line-up that differs from the present one only in units that `may_change`. The present is first.

    `values` are the window's means, and `covariance` is that of the forecast's corrections.
    """

    def __init__(
        self,
        forecast: Forecast,
        values: Mapping[str, float],
        covariance: np.ndarray,
        may_change: np.ndarray | None = None,
    ) -> None:
        self._model, self._covariance = forecast.model, covariance
        self._machines = Machines(forecast.model.station, forecast.corrections, careful=True)
        self._duty, running = Duty.found(forecast, values), forecast.conditions.running
        self.lineups = _near(running, np.ones_like(running) if may_change is None else may_change)
        self._splits = splits = Costs(self._machines, [self._duty]).of(self.lineups).take(0)
        self.scale, flow = forecast.present.scale, self._duty.headers.flow
        # Units that are closer to a limit than we would take them are meeting the demand all the same.
        self._stretch = flow / splits.delivered[0] if splits.delivered[0] else np.nan
        self.saving = np.where(splits.meets(flow), self._stretch * splits.cost[0] - splits.cost, np.nan)
        self.less_taken = self._stretch * splits.taken[0] - splits.taken  # fuel or electricity, by unit

    def best(self) -> Alternative | None:
        return next((found for _, found in self.proven(self.saving)), None)

    def proven(self, worth: np.ndarray) -> Iterator[tuple[int, Alternative]]:
        """Those of some `worth` that surely meet the demand and surely save, the worthiest first."""
        hopeful = np.flatnonzero((worth > 0) & (self.saving > const.LEAST_GAIN * self.scale))
        if not len(hopeful):
            return
        wary = doubted(self._model, self._machines, self._covariance, self._duty, const.DEVIATIONS)
        hopeful = hopeful[
            Costs(wary, [self._duty]).of(self.lineups[hopeful]).sure[0]
            >= (1 + const.ROOM) * self._duty.headers.flow
        ]
        for k in hopeful[np.argsort(-worth[hopeful], kind="stable")][: const.MOST_DOUBTED].tolist():
            found = self[k]
            if self.saving[k] ** 2 > const.DEVIATIONS**2 * (
                found.gradient @ self._covariance @ found.gradient
            ):
                yield k, found

    def __getitem__(self, k: int) -> Alternative:
        (forecast, point), (present, now) = self._point(k), self._present
        gradient = self._stretch * present.cost_gradient(now) - forecast.cost_gradient(point)
        return Alternative(self.lineups[k], Rates(*(self._stretch * now.rates - point.rates)), gradient)

    @cached_property
    def _present(self) -> tuple[Forecast, Point]:
        return self._point(0)

    def _point(self, k: int) -> tuple[Forecast, Point]:
        return forecast_of(self._model, self._machines, self._duty, self.lineups[k], self._splits.take(k))


def _near(running: np.ndarray, may_change: np.ndarray) -> np.ndarray:
    """Where there are too many line-ups to weigh, those of one unit fewer, one more, or one for another."""
    units = np.eye(len(running), dtype=bool)
    if may_change.sum() <= const.MOST_UNITS:
        return running ^ (every_lineup(int(may_change.sum())) @ units[may_change])
    stops, starts = ([np.zeros_like(running), *units[may_change & side]] for side in (running, ~running))
    return np.array([running ^ stop ^ start for stop, start in product(stops, starts)])
