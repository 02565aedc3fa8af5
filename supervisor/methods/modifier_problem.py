"""The station as a `supervisor.rto` problem whose model lacks only the units' true efficiencies.

Each unit is two subsystems. The first turns its load into a position on the map (flow over speed) and a cost,
by the shared model. The second turns that position into the mismatch: efficiency over the datasheet's. The
model says that there is none, so all the modifiers fall on the second, and are affine in position.
"""

from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from station_model import Station
from supervisor import rto
from supervisor.methods.mismatch import position
from supervisor.model import expressions
from supervisor.model.constants import SPEED_STEPS
from supervisor.model.corrections import LEVEL, Corrections
from supervisor.model.station import Forecast, Unsolvable


@lru_cache(maxsize=4)  # a method holds no state, and takes a second or two to build
def local_modifiers(station: Station) -> rto.LocalModifiers:
    return rto.LocalModifiers(_problem(station))


def _problem(station: Station) -> rto.Problem:
    e, count = expressions.build(station, SPEED_STEPS), len(station.compressors)
    places, mismatch, lower, upper, weights = (ca.SX.sym("p", count) for _ in range(5))
    duty, cost_scale = ca.SX.sym("duty"), ca.SX.sym("cost_scale")
    learned = Corrections(e.corrections).efficiency
    plain = ca.SX.zeros(*learned.shape)
    plain[:, LEVEL] = mismatch[station.topology.unit_of.tolist()]
    units = expressions.Operating(ca.substitute(e.units.array, ca.vec(learned), ca.vec(plain)))
    loaded = [
        rto.Subsystem(
            unit.name,
            u=e.loads[i],
            bounds=(lower[i], upper[i]),
            y=places[i],
            outputs=position(station.shaft(i)[0], units.flow[i], units.speed[i]),
            cost=units.cost[i] / cost_scale,
            usage=weights[i] * e.loads[i],
        )
        for i, unit in enumerate(station.compressors)
    ]
    efficiencies = [
        rto.Subsystem(f"{unit.name}'s efficiency", v=places[i], y=mismatch[i], outputs=0)
        for i, unit in enumerate(station.compressors)
    ]
    p = [lower, upper, weights, duty, cost_scale, ca.vec(e.corrections.T), ca.vec(e.table.T)]
    return rto.Problem(loaded + efficiencies, shared=(duty, duty), p=p)


def measurement(
    problem: rto.Problem,
    forecast: Forecast,
    loads: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
    mismatch: np.ndarray,
) -> rto.Measurement:
    """The steady state at these loads. Positions and costs are the shared model's, given the mismatch."""
    c, count = forecast.conditions, len(loads)
    known = [
        [c.weights @ loads, forecast.present.scale],
        forecast.corrections.array.ravel(),
        c.table.array.ravel(),
    ]
    p = np.concatenate([*bounds, c.weights, *known])
    unplaced = problem.measure(loads, np.r_[np.zeros(count), mismatch], p)
    places = [each.values[-1] for each in _predictions(problem, unplaced)[:count]]
    return problem.measure(loads, np.r_[places, mismatch], p)


def positions(m: rto.Measurement) -> np.ndarray:
    return m.y[: len(m.u)]


def slopes(m: rto.Measurement) -> np.ndarray:
    """Of each unit's mismatch in its position, from a measurement with local slopes."""
    assert m.local is not None
    return np.array([each[-1, 0] for each in m.local[len(m.u) :]])


def with_slopes(problem: rto.Problem, m: rto.Measurement, tilts: np.ndarray) -> rto.Measurement:
    """With these slopes of the mismatches, and the model's own for the rest."""
    local = [each.slopes for each in _predictions(problem, m)]
    for each, tilt in zip(local[len(m.u) :], tilts, strict=True):
        each[-1, 0] = tilt
    return m.with_slopes(local=local)


def _predictions(problem: rto.Problem, m: rto.Measurement) -> list[Any]:
    try:
        return [
            b.predict(r.z, r.p, r.theta) for b, r in zip(problem.blocks, problem.readings(m), strict=True)
        ]
    except rto.Unsolved as error:
        raise Unsolvable(error.failure.reason) from error
