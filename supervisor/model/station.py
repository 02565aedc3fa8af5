"""The steady station in numbers: where it would settle at given loads, or at given biases."""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from station_model import Station
from supervisor.model import conditions as given
from supervisor.model import expressions as out
from supervisor.model.conditions import Conditions
from supervisor.model.kernel import Kernel

_LONGEST_STEP = 0.2  # in load
_SETTLED = 1e-6  # of top speed
_NEAR_ENOUGH = 3e-3
_LEAST_SLOPE = 2e-3  # speed against load; a head curve can be flat, or by a wrong correction even rise
_LEAK = 1e-3  # keeps the equations solvable with every unit on a speed limit


class Unsolvable(Exception):
    """The model has no steady state here."""


@dataclass(frozen=True)
class Point:
    """A steady state. `units` has the columns of `expressions`, and `rates` its RATES."""

    loads: np.ndarray
    units: np.ndarray
    rates: np.ndarray
    speed_slopes: np.ndarray  # each unit's speed against each load
    master: float = np.nan  # only where it was found from biases

    @property
    def cost(self) -> float:
        return float(self.rates[0])

    @property
    def speeds(self) -> np.ndarray:
        return self.units[:, out.SPEED]


class StationModel:
    """The compiled expressions of one station. Slow to build, and for one thread at a time."""

    def __init__(self, station: Station) -> None:
        self.station = station
        self.low_speed, self.top_speed = np.array([unit.speed_range for unit in station.compressors]).T
        self.expressions = e = out.build(station, steps=3)
        slopes = ca.jacobian(e.units[:, out.SPEED], e.loads)
        self.values = Kernel([e.loads, e.corrections, e.table], [e.units, e.rates, slopes])
        e = out.build(station, steps=1)  # started at the answer, one step has the right derivatives
        inputs, flat = [e.loads, e.corrections, e.table], ca.vec(e.corrections.T)
        self.rate_gradients = Kernel(inputs, [ca.jacobian(e.rates, flat), ca.jacobian(e.rates, e.loads)])
        self.limit_gradients = Kernel(inputs, [ca.jacobian(ca.vec(e.units[:, : out.LIMITED].T), flat)])


@dataclass(frozen=True)
class Forecast:
    """The model with one set of corrections, under one set of conditions."""

    model: StationModel
    corrections: np.ndarray
    conditions: Conditions

    @cached_property
    def present(self) -> Point:
        return self.settle(self.conditions.biases)

    @cached_property
    def equal_speeds(self) -> Point:
        biases = self.conditions.biases
        return self.settle(np.where(self.conditions.free, 0.0, biases)) if biases.any() else self.present

    def at(self, loads: np.ndarray, master: float = np.nan) -> Point:
        units, rates, slopes = self.model.values(loads, self.corrections, self.conditions.table)
        return Point(loads, units.reshape(len(loads), -1), rates, slopes.reshape(len(loads), -1), master)

    def biases_for(self, point: Point, master: float) -> np.ndarray:
        c = self.conditions
        return np.where(c.free, point.speeds - c.base - c.gain * master, c.biases)

    def settle(self, biases: np.ndarray) -> Point:
        """Where the master loop takes the station with these biases: Newton's method, with a line search."""
        c = self.conditions
        scale = float(np.max(self.model.top_speed / np.where(c.free, c.gain, np.inf)))
        point = self.at(c.loads, c.master)
        error = self._errors(point, biases)
        for _ in range(40):
            if np.abs(error).max() < _SETTLED:
                break
            step = -np.linalg.lstsq(self._jacobian(point, biases, scale), error, rcond=None)[0]
            step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
            for size in (1.0, 0.5, 0.2, 0.05):
                trial = self.at(point.loads + size * step[:-1], point.master + size * step[-1] * scale)
                trial_error = self._errors(trial, biases)
                if trial_error @ trial_error < error @ error:
                    break
            if not np.isfinite(trial_error).all():
                break
            point, error = trial, trial_error
        if not np.abs(error).max() < _NEAR_ENOUGH:
            raise Unsolvable("the model finds no steady state for these speeds")
        return point

    def rate_gradients(self, point: Point) -> np.ndarray:
        """In the flattened corrections, at fixed loads."""
        return self.model.rate_gradients(*self._started_at(point))[0]

    def limit_gradients(self, point: Point) -> np.ndarray:
        """Of each unit's limited quantities in the flattened corrections, at fixed loads."""
        gradients = self.model.limit_gradients(*self._started_at(point))[0]
        return gradients.reshape(len(point.loads), out.LIMITED, -1)

    def settled_gradients(self, point: Point, biases: np.ndarray) -> np.ndarray:
        """Of the rates at fixed biases: other corrections would also split the load otherwise."""
        direct, by_load = self.model.rate_gradients(*self._started_at(point))
        speeds = (
            self.limit_gradients(point)[:, out.SPEED]
            * (self.conditions.running / self.model.top_speed)[:, None]
        )
        jacobian = self._jacobian(point, biases, 1.0).T
        adjoint = np.linalg.lstsq(jacobian, np.vstack([by_load.T, np.zeros(len(by_load))]), rcond=None)[0]
        return direct - adjoint[:-1].T @ speeds

    def _started_at(self, point: Point) -> tuple[np.ndarray, ...]:
        table = self.conditions.table.copy()
        table[:, given.SPEED] = point.speeds
        return point.loads, self.corrections, table

    def _setpoints(self, master: float, biases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Speeds, and their slopes in the master's output."""
        c, model = self.conditions, self.model
        wanted = c.base + c.gain * master + biases
        found = c.table[:, given.SPEED]  # a speed reading may lie a little outside the range
        held = np.clip(wanted, np.minimum(model.low_speed, found), np.maximum(model.top_speed, found))
        return held + _LEAK * (wanted - held), c.gain * np.where(held == wanted, 1.0, _LEAK)

    def _errors(self, point: Point, biases: np.ndarray) -> np.ndarray:
        c = self.conditions
        speed = (point.speeds - self._setpoints(point.master, biases)[0]) / self.model.top_speed
        return np.append(speed * c.running, 0.2 * (c.weights @ np.maximum(point.loads, 0.0) - 1))

    def _jacobian(self, point: Point, biases: np.ndarray, master_scale: float) -> np.ndarray:
        c, top = self.conditions, self.model.top_speed
        slopes = point.speed_slopes * (c.running / top)[:, None]
        np.fill_diagonal(slopes, np.maximum(np.diag(slopes), _LEAST_SLOPE))
        master = -self._setpoints(point.master, biases)[1] / top * master_scale
        delivery = np.append(0.2 * c.weights * (point.loads > 0), 0.0)
        return np.vstack([np.column_stack([slopes, master]), delivery])
