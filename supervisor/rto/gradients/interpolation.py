"""Slopes from the points around an operating point: thesis (2.13), (2.21) and (4.15)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from supervisor.rto.block import Block, Reading
from supervisor.rto.measurement import Measurement
from supervisor.rto.problem import Problem
from supervisor.rto.slopes import pseudo_inverse, total_slopes


def secant_slopes(points: ArrayLike, values: ArrayLike) -> np.ndarray:
    """The slopes of the plane through the first point that fits the others best.

    One row a point in both arguments. Given the plant's values this is (2.13); given plant less model it is
    the modifiers of (2.21). A direction that the points do not span gets no slope.
    """
    points, values = np.asarray(points, dtype=float), np.asarray(values, dtype=float)
    points = points.reshape(len(points), -1)
    moves = points[1:] - points[0]
    rounding = np.abs(moves).max(axis=0, initial=0.0) <= 1e-12 * np.abs(points[0])
    moves[:, rounding] = 0.0
    return (values[1:] - values[0]).T @ pseudo_inverse(moves.T)


def slopes_from_points(
    problem: Problem, base: Measurement, others: Sequence[Measurement], *, local: bool = False
) -> Measurement:
    """`base` with the slopes at which the corrected model passes through the other points too.

    Each point is compared with the model at its own applied input and its own p, so known drift between
    the points is no error. With `local`, each subsystem is fitted on its own z, and one point more than the
    largest z is enough however many subsystems there are.
    """
    if local:
        series = zip(*(problem.readings(m) for m in (base, *others)), strict=True)
        return base.with_slopes(
            local=[local_slopes(b, r) for b, r in zip(problem.blocks, series, strict=True)]
        )
    # The mismatch of each subsystem at its measured z needs no solve of the whole network.
    points, mismatch, model = (base, *others), np.zeros((1 + len(others), problem.size)), []
    for k, m in enumerate(points):
        for block, rows, r in zip(problem.blocks, problem.rows, problem.readings(m), strict=True):
            predicted = block.predict(r.z, r.p, r.theta)
            mismatch[k, rows] = r.values - predicted.values
            model += [predicted.slopes] if k == 0 else []
    modifiers = secant_slopes([m.u for m in points], mismatch)
    total = total_slopes(problem, base.with_slopes(local=model), modifiers)
    return base.with_slopes(total)


def local_slopes(block: Block, readings: Sequence[Reading]) -> np.ndarray:
    model = [block.predict(r.z, r.p, r.theta) for r in readings]
    mismatch = [r.values - predicted.values for r, predicted in zip(readings, model, strict=True)]
    return model[0].slopes + secant_slopes([r.z for r in readings], mismatch)
