"""The steady station in numbers: where it would settle at given loads, or at given biases."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import casadi as ca
import numpy as np

from station_model import Station
from supervisor.model import constants as const
from supervisor.model import expressions
from supervisor.model.conditions import Conditions, setpoint_lines
from supervisor.model.corrections import LEVEL, Corrections
from supervisor.model.expressions import Limited, Operating, Rates
from supervisor.model.kernel import Kernel
from supervisor.model.law import law_of
from supervisor.model.stated import Ends, stops, with_limits


class Unsolvable(Exception):
    """The model has no steady state here."""


@dataclass(frozen=True)
class Point:
    """A steady state."""

    loads: np.ndarray
    sections: Operating
    units: Operating  # each one's first section, but with the least clearance of any
    rates: np.ndarray  # the entries of `Rates`
    shared_slopes: np.ndarray  # each unit's shared variable against each load
    setpoint_slopes: np.ndarray  # the same for what the plant keeps inside the unit's range
    stop_slopes: np.ndarray  # and for the quantity of each of the model's `stops`
    level: float = np.nan  # these two only where it was found from biases
    stops: dict[int, float] = field(default_factory=dict)  # as in `_Residual`

    @property
    def cost(self) -> float:
        return float(Rates(*self.rates).objective)

    @property
    def scale(self) -> float:
        """What to divide a cost by. It is above zero, which the cost itself need not be."""
        return max(float(Rates(*self.rates).gross), const.LEAST_COST)

    @property
    def shaft_power(self) -> float:
        return float(Rates(*self.rates).shaft)


class _Residual(NamedTuple):
    """How far a point is from where the plant's controls would hold it."""

    errors: np.ndarray  # each unit's, as a fraction of its scale, and then delivery's
    limited: np.ndarray  # which units are on an end of their range, at an enforced limit, or held
    stops: dict[
        int, float
    ]  # the enforced limits that hold a unit, each with its quantity's weight in `errors`


class StationModel:
    """The compiled expressions of one station. Slow to build, and for one thread at a time."""

    def __init__(self, station: Station) -> None:
        self.station, units = station, range(len(station.compressors))
        self.law = law_of(station)
        self.low_setpoint, self.top_setpoint = np.array([station.setpoint_range(i) for i in units]).T
        self.scale = np.array([station.bias_scale(i) for i in units])
        self.max_bias = np.array([unit.max_bias for unit in station.compressors])
        # Derivatives are taken at the answer: through the steps that find it, they would cost far more.
        self.expressions = e = expressions.build(station, 0)
        inputs, flat = [e.loads, e.corrections, e.table], ca.vec(e.corrections.T)
        self.stops, self.limited = stops(station), with_limits(station)
        sloped = [e.units.shared, self.law.ranged(e.units.speed, e.units.shared)]
        sloped += [e.sections.array[stop.place] for stop in self.stops]
        outputs = [e.sections.array, e.rates, e.settled_jacobian(ca.vertcat(*sloped), e.loads)]
        stepped = expressions.build(station, const.SPEED_STEPS)
        speeds = ca.Function(
            "speeds", [stepped.loads, stepped.corrections, stepped.table], [stepped.units.speed]
        )
        self.values = Kernel(inputs, ca.substitute(outputs, [e.speeds], [speeds(*inputs)]))
        by_correction = e.settled_jacobian(ca.vertcat(e.rates, e.units.shared), flat)
        self.rate_gradients = Kernel(inputs, [by_correction, e.settled_jacobian(e.rates, e.loads)])
        self.cost_gradient = Kernel(inputs, [by_correction[Rates._fields.index("objective"), :].T])
        limited = ca.sparsify(e.sections.limited * ca.DM(self.limited.astype(float)))
        self.limit_gradients = Kernel(inputs, [e.settled_jacobian(ca.vec(limited.T), flat)])

    def setpoints(self, point: Point) -> np.ndarray:
        """What the plant keeps inside each unit's range: a trimmed speed, or the shared variable."""
        return self.law.ranged(point.units.speed, point.units.shared)


@dataclass(frozen=True)
class Forecast:
    """The model with one set of corrections, under one set of conditions."""

    model: StationModel
    corrections: Corrections
    conditions: Conditions

    def anchored(self, following: np.ndarray) -> Self:
        """With the lag that makes the loads as found the present ones.

        A unit that is not `following` its setpoint is taken to be as far off it with no bias too.
        That is by section, as the evidence has it. One that a limit holds back is free once it leaves it.
        """
        c, model = self.conditions, self.model
        following = following[c.topology.first]
        shared = self._as_found.units.shared
        setpoints = c.base + c.gain * c.level + c.biases
        setpoints = np.where(c.free, model.law.within_range(setpoints), setpoints)
        lag = shared - setpoints
        held_back = c.free & (c.limited * model.station.direction * lag < 0)
        lag, following = lag * ~held_back, following | (c.free & (c.limited != 0))
        enforced = self._enforced_around(held_back * c.limited)
        return self.under(replace(c, base=c.base + lag * ~following, lag=lag * following, enforced=enforced))

    def at_rest(self) -> Self:
        """With the loads as found for its baseline, whatever rule led to them."""
        c, found = self.conditions, self._as_found.units
        base, gain = setpoint_lines(self.model.station)
        level, zero = float(np.mean(((found.shared - base) / gain)[c.free])), np.zeros(len(base))
        gain, table = gain * c.free, c.table.changed(speed=self._as_found.sections.speed)
        base = found.shared - gain * level
        c = replace(c, table=table, level=level, base=base, gain=gain, biases=zero, lag=zero)
        return self.under(replace(c, enforced=self._enforced_around(zero)))

    def under(self, conditions: Conditions) -> Self:
        return replace(self, conditions=conditions)

    @cached_property
    def present(self) -> Point:
        return self.settle(self.conditions.biases)

    @cached_property
    def baseline(self) -> Point:
        """Where the plant's own controls would hold the station, with no bias."""
        c = self.conditions
        if c.biases.any() or self.passing_lag.any():
            return self.settle(np.where(c.free, -c.lag, c.biases))
        return self.present

    def at(self, loads: np.ndarray, level: float = np.nan) -> Point:
        rows, rates, slopes = self.model.values(loads, self.corrections.array, self.conditions.table.array)
        count = len(loads)
        slopes = slopes.reshape(-1, count)
        units = sections = Operating(rows.reshape(-1, Operating.width))
        if len(sections.array) > len(loads):
            topology = self.conditions.topology
            units = Operating(sections.array[topology.first]).changed(
                clearance=topology.least(sections.clearance)
            )
        return Point(
            loads,
            sections,
            units,
            rates,
            slopes[:count],
            slopes[count : 2 * count],
            slopes[2 * count :],
            level,
        )

    @property
    def unbiased(self) -> np.ndarray:
        """Each unit's shared variable at a level of zero, once it has settled. A loop leaves no lag."""
        c = self.conditions
        return c.base + self.model.law.lasting(c.lag)

    @property
    def passing_lag(self) -> np.ndarray:
        """The part of each free unit's lag that a sharing loop has yet to trim away."""
        return self.model.law.passing(self.conditions.lag) * self.conditions.free

    def biases_for(self, point: Point, level: float) -> np.ndarray:
        c = self.conditions
        return np.where(c.free, point.units.shared - self.unbiased - c.gain * level, c.biases)

    def settle(self, biases: np.ndarray) -> Point:
        """Where the plant takes the station with these biases: Newton's method, with a line search."""
        c = self.conditions
        scale = float(np.max(self.model.scale / np.where(c.free, c.gain, np.inf)))
        point = self._as_found
        residual = self._residual(point, biases)
        for _ in range(const.MOST_STEPS):
            error = residual.errors
            if np.abs(error).max() < const.SETTLED:
                break
            step = -_solved(self._jacobian(point, residual, scale), error)
            step /= max(1.0, np.abs(step).max() / const.LONGEST_STEP)
            for size in const.STEP_SIZES:
                trial = self.at(point.loads + size * step[:-1], point.level + size * step[-1] * scale)
                found = self._residual(trial, biases)
                if found.errors @ found.errors < error @ error:
                    break
            if not np.isfinite(found.errors).all():
                break
            point, residual = trial, found
        if not np.abs(residual.errors).max() < const.NEAR_ENOUGH:
            raise Unsolvable("the model finds no steady state for these biases")
        return replace(point, stops=residual.stops)

    def held(self, point: Point) -> np.ndarray:
        """Which units sit at an enforced limit, in a point that `settle` found."""
        return np.isin(np.arange(len(point.loads)), [self.model.stops[k].unit for k in point.stops])

    def shared_gradients(self, point: Point) -> np.ndarray:
        """Of each unit's shared variable, in the flattened corrections, at fixed loads."""
        return self.model.rate_gradients(*self._started_at(point))[0][len(Rates._fields) :]

    def cost_gradient(self, point: Point) -> np.ndarray:
        """In the flattened corrections, at fixed loads."""
        return self.model.cost_gradient(*self._started_at(point))[0]

    def limit_gradients(self, point: Point) -> np.ndarray:
        """Of each section's quantities that have limits, in the flattened corrections, at fixed loads."""
        gradients = self.model.limit_gradients(*self._started_at(point))[0]
        return gradients.reshape(len(point.sections.array), Limited.width, -1)

    def beyond_the_maps(self, gradient: np.ndarray, point: Point) -> np.ndarray:
        """What one standard deviation of `CompressorMap.doubt` does to quantities with this gradient.

        The last axis has each section's head, and then each one's surge line. Inside the maps it is zero.
        """
        units = zip(self.model.station.sections, point.sections.speed.tolist(), strict=True)
        head, line = np.array([unit.map.doubt(speed) for unit, speed in units]).T
        width = self.corrections.array.shape[1]
        place = Corrections(np.arange(len(head) * width).reshape(-1, width))
        return gradient[..., np.append(place.head[:, LEVEL], place.line)] * np.append(head, line)

    def settled_gradients(self, point: Point) -> np.ndarray:
        """Of the rates at fixed biases: other corrections would also split the load otherwise."""
        c, model = self.conditions, self.model
        by_correction, by_load = model.rate_gradients(*self._started_at(point))
        direct, shared = np.split(by_correction, [len(Rates._fields)])
        setpoints, (low, high) = model.setpoints(point), self._ranges
        limited = (setpoints <= low) | (setpoints >= high)
        felt = c.running * np.where(limited, model.law.ranged(speed=0.0, shared=1.0), 1.0)
        errors = shared * (felt * model.station.direction / model.scale)[:, None]
        if point.stops:
            gradients = self.limit_gradients(point)
            for k, weight in point.stops.items():
                stop = model.stops[k]
                limited[stop.unit], errors[stop.unit] = True, weight * gradients[stop.place]
        jacobian = self._jacobian(point, _Residual(errors, limited, point.stops), 1.0).T
        adjoint = _solved(jacobian, np.vstack([by_load.reshape(len(direct), -1).T, np.zeros(len(direct))]))
        return direct - adjoint[:-1].T @ errors

    def slopes(self, point: Point) -> np.ndarray:
        """Of the shared variables, as fractions of their scales, made to rise with each unit's own load."""
        model = self.model
        slopes = (
            point.shared_slopes * (self.conditions.running * model.station.direction / model.scale)[:, None]
        )
        np.fill_diagonal(slopes, np.maximum(np.diag(slopes), const.LEAST_SLOPE))
        return slopes

    @cached_property
    def _as_found(self) -> Point:
        c = self.conditions
        point = self.at(c.loads, c.level)
        if np.isnan(c.level):
            return replace(
                point, level=float(np.mean((point.units.shared - c.base)[c.free] / c.gain[c.free]))
            )
        return point

    @cached_property
    def _ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """Of `model.setpoints`. A unit that is not ours stays where it was found."""
        model, c = self.model, self.conditions
        found = model.law.ranged(c.speeds, c.base + c.lag + c.biases)
        return np.where(c.free, model.low_setpoint, found), np.where(c.free, model.top_setpoint, found)

    def _enforced_around(self, sides: np.ndarray) -> Ends:
        """The enforced limits, eased to hold the loads as found. Units with a side are at a limit there."""
        found, first = self._as_found.sections, self.conditions.topology.first
        low, high = self.conditions.enforced
        running = self.conditions.table.running[:, None] > 0
        low = Limited(np.where(running, np.minimum(low.array, found.limited), low.array))
        high = Limited(np.where(running, np.maximum(high.array, found.limited), high.array))
        for end, rows in ((low, first[sides < 0]), (high, first[sides > 0])):
            end.power[rows] = found.power[rows]
        return low, high

    def _started_at(self, point: Point) -> tuple[np.ndarray, ...]:
        return (
            point.loads,
            self.corrections.array,
            self.conditions.table.changed(speed=point.sections.speed).array,
        )

    def _residual(self, point: Point, biases: np.ndarray) -> _Residual:
        c, model = self.conditions, self.model
        wanted = c.base + c.lag + c.gain * point.level + biases
        error = model.station.direction * (point.units.shared - wanted) / model.scale
        setpoints, (low, high) = model.setpoints(point), self._ranges
        held = np.clip(error, (setpoints - high) / model.top_setpoint, (setpoints - low) / model.top_setpoint)
        acting = {}
        for k, stop in enumerate(model.stops):
            end, i = c.enforced[stop.end].array[stop.place], stop.unit
            if c.free[i] and math.isfinite(end):
                weight = const.STOP_WEIGHT * stop.side * (1 if stop.end else -1) / end
                beyond = weight * (point.sections.array[stop.place] - end)
                if stop.side * (beyond - held[i]) > 0:
                    held[i], acting[i] = beyond, (k, weight)
        errors = (held + const.LEAK * c.free * (error - held)) * c.running
        delivery = const.DELIVERY_WEIGHT * (c.weights @ np.maximum(point.loads, 0.0) - 1)
        return _Residual(np.append(errors, delivery), (held != error) | ~c.free, dict(acting.values()))

    def _jacobian(self, point: Point, residual: _Residual, level_scale: float) -> np.ndarray:
        c, model, limited, count = self.conditions, self.model, residual.limited, len(point.loads)
        jacobian = np.zeros((count + 1, count + 1))
        jacobian[:-1, :-1] = self.slopes(point)
        if limited.any():
            at_limit = point.setpoint_slopes * (c.running / model.top_setpoint)[:, None]
            for k, weight in residual.stops.items():
                at_limit[model.stops[k].unit] = weight * point.stop_slopes[k]
            np.fill_diagonal(at_limit, np.maximum(np.diag(at_limit), const.LEAST_SLOPE))
            jacobian[:-1, :-1][limited] = at_limit[limited]
        by_level = model.station.direction * c.gain / model.scale * level_scale
        jacobian[:-1, -1] = -by_level * np.where(limited, const.LEAK, 1.0)
        jacobian[-1, :-1] = const.DELIVERY_WEIGHT * c.weights * (point.loads > 0)
        return jacobian


def _solved(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:  # as with no unit free
        return np.linalg.lstsq(matrix, right, rcond=None)[0]
