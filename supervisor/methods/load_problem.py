"""Load sharing as a `supervisor.rto` problem with no model of its own: values and slopes are handed in."""

from collections.abc import Callable

import casadi as ca
import numpy as np

from station_model import Station
from supervisor import rto
from supervisor.methods import constants as const
from supervisor.methods import steps
from supervisor.methods.situation import Situation
from supervisor.model import limits as bounds
from supervisor.model.constants import BIAS_ROOM, LEAST_LOAD
from supervisor.model.expressions import Limited
from supervisor.model.station import Forecast, Point, Unsolvable

_CONSTRAINTS = Limited.width + 2  # a unit's limits, its bias and its control line
_LEAST_CURVATURE = 0.1
_ROUNDS = 4

Stepper = Callable[[rto.Measurement, np.ndarray], rto.Step | rto.Failure]


def sharing_problem(station: Station, *, limits_as_bounds: bool = False) -> rto.Problem:
    """Each unit is a subsystem whose input is its load, and they share the station's duty.

    With `limits_as_bounds` the limits are taken to first order and only narrow each load's range.
    """
    count = len(station.compressors)
    lower, upper, weights = (ca.SX.sym(name, count) for name in ("lower", "upper", "weight"))
    duty, units = ca.SX.sym("duty"), []
    for i, unit in enumerate(station.compressors):
        load = ca.SX.sym("load")
        units.append(
            rto.Subsystem(
                unit.name,
                u=load,
                bounds=(lower[i], upper[i]),
                constraints=None if limits_as_bounds else ca.SX.zeros(_CONSTRAINTS),
                usage=weights[i] * load,
            )
        )
    return rto.Problem(units, shared=(duty, duty), p=[lower, upper, weights, duty])


def descend(situation: Situation, model: Forecast, problem: rto.Problem, step: Stepper) -> np.ndarray:
    """The loads after one `step(measurement, curvatures)` down the model's gradient.

    Each unit's curvature is raised until it covers the model's along the very move that it leads to.
    """
    measurement, slopes = _measure(situation, model, problem)
    start = model.at(measurement.u)
    curvature = _LEAST_CURVATURE * np.maximum(model.conditions.weights, 1e-3)
    for _ in range(_ROUNDS):
        result = step(measurement, curvature)
        if isinstance(result, rto.Failure):
            raise Unsolvable(result.reason)
        loads, move = result.u, result.u - start.loads
        rise = np.array([-steps.saved(start, point) for point in steps.nudged(model, start.loads, move)])
        needed = np.where(np.abs(move) > 0.01, 2 * (rise - slopes * move) / np.maximum(move**2, 1e-4), 0.0)
        if (needed <= 1.05 * curvature).all():
            break
        curvature = np.maximum(curvature, needed)
    return loads


def _measure(
    situation: Situation, model: Forecast, problem: rto.Problem
) -> tuple[rto.Measurement, np.ndarray]:
    """Costs are by the method's model, and constraints by the shared one. Also returns the cost's slopes."""
    c, loads = model.conditions, np.maximum(situation.forecast.present.loads, 0.0)
    here, slopes = model.at(loads), steps.slopes(model, loads)
    values, by_load = _constraints(situation, loads)
    lower, upper = _within(situation, loads, const.REACH)
    if not problem.ng:
        lower, upper = _narrowed(loads, lower, upper, values, by_load)
        values, by_load = values[:, :0], by_load[:, :0]
    measurement = problem.measure(
        loads,
        p=np.concatenate([lower, upper, c.weights, [c.weights @ loads]]),
        costs=here.units.cost / here.scale,
        constraints=values.ravel(),
    )
    local = np.column_stack([slopes, by_load, c.weights])
    return measurement.with_slopes(local=list(local[:, :, None])), slopes


def load_range(situation: Situation, loads: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Each load's bounds within `reach`, with the limits taken to first order. A unit may go on recycle."""
    values, by_load = _constraints(situation, loads)
    return _narrowed(loads, *_within(situation, loads, reach), values[:, :-1], by_load[:, :-1])


def _within(situation: Situation, loads: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    room = reach * situation.forecast.conditions.free
    return np.maximum(loads - room, np.minimum(loads, LEAST_LOAD)), loads + room


def _narrowed(
    loads: np.ndarray, lower: np.ndarray, upper: np.ndarray, values: np.ndarray, by_load: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    room = -values / np.maximum(np.abs(by_load), 1e-9)
    return (
        np.maximum(lower, loads - np.where(by_load < 0, room, np.inf).min(axis=1)),
        np.minimum(upper, loads + np.where(by_load > 0, room, np.inf).min(axis=1)),
    )


def _constraints(situation: Situation, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's constraints, which must not be positive, and their slopes in its own load."""
    forecast, c = situation.cautious, situation.cautious.conditions
    here = forecast.at(loads)
    limits, level = situation.limits(here), float(np.mean(bounds.levels_for(forecast, here)))
    most = BIAS_ROOM * forecast.model.max_bias

    def at(point: Point) -> np.ndarray:
        bias = (np.abs(forecast.biases_for(point, level)) - most) / forecast.model.scale
        excess, line = c.topology.most(limits.excess(point)), c.kinks - point.units.clearance
        return np.where(c.free[:, None], np.column_stack([excess, bias, line]), -1).clip(min=-1)

    values = at(here)
    changes = [(at(point) - values)[i] for i, point in enumerate(steps.nudged(forecast, loads, const.NUDGE))]
    # A unit that is already past one, as on recycle, need only get no worse, so staying put is feasible.
    return np.minimum(values, -1e-4), np.array(changes) / const.NUDGE
