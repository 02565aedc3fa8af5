"""Gradients from points that the plant has visited anyway: thesis 2.2.3, 2.2.5 and 4.4."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from supervisor.rto.gradients.estimator import Estimator, Points
from supervisor.rto.gradients.interpolation import local_slopes, slopes_from_points
from supervisor.rto.gradients.probes import free_inputs, pattern, within_bounds
from supervisor.rto.measurement import Measurement
from supervisor.rto.nlp import positive
from supervisor.rto.problem import Problem


class PastPoints(Estimator):
    """Interpolates through recent points, and probes only where they fail to span the inputs well.

    A point counts if it adds a new direction at least half a `step` long, which bounds the error from noise,
    and lies within `reach` steps, which bounds the error from curvature. With `local`, each subsystem chooses
    points by its own z and all are probed at once.
    """

    def __init__(self, step: ArrayLike, *, reach: float = 20.0, local: bool = False) -> None:
        positive("step", step, np.size(step))
        if not reach >= 1:
            raise ValueError("reach is counted in steps and must be at least 1")
        self.step, self.reach, self.local = step, reach, local

    def probe(self, problem: Problem, points: Points, memory: Any) -> np.ndarray | None:
        base, step = points[0], positive("step", self.step, problem.nu)
        free, chosen = free_inputs(problem, base), self._choose(problem, points, memory)
        if len(points) > self._needed(problem) or all(len(missing) == 0 for _, missing in chosen):
            return None
        if self.local:
            return within_bounds(problem, base, step * pattern(problem, len(points) - 1))
        move = np.zeros(problem.nu)  # along one input, so that a bound cannot fold it back into the span
        widest = free[np.argmax(np.linalg.norm(chosen[0][1], axis=0))]
        move[widest] = step[widest]
        return within_bounds(problem, base, move)

    def estimate(self, problem: Problem, points: Points, memory: Any) -> tuple[Measurement, Any]:
        base, chosen = points[0], self._choose(problem, points, memory)
        history = (*points[1:], *(memory or ()))
        # Where the probes could not fill the span, they are still the best there is.
        picks = [
            sorted({*kept, *range(len(points) - 1)}) if len(missing) else kept for kept, missing in chosen
        ]
        if self.local:
            own, past = problem.readings(base), [problem.readings(m) for m in history]
            series = [[own[i], *(past[k][i] for k in kept)] for i, kept in enumerate(picks)]
            known = base.with_slopes(local=list(map(local_slopes, problem.blocks, series)))
        else:
            known = slopes_from_points(problem, base, [history[k] for k in picks[0]])
        return known, (base.with_slopes(), *history)[: 2 * self._needed(problem)]

    def _needed(self, problem: Problem) -> int:
        return min(max(block.nz for block in problem.blocks), problem.nu) if self.local else problem.nu

    def _choose(self, problem: Problem, points: Points, memory: Any) -> list[tuple[list[int], np.ndarray]]:
        base, free = points[0], free_inputs(problem, points[0])
        history: Sequence[Measurement] = (*points[1:], *(memory or ()))
        moves = np.array([m.signals - base.signals for m in history]).reshape(-1, problem.nu + problem.ny)
        moves[:, : problem.nu] /= positive("step", self.step, problem.nu)
        lengths = np.abs(moves[:, : problem.nu]).max(axis=1, initial=0.0)
        moves[(lengths > self.reach * (1 + 1e-9)) | (lengths < 0.5)] = 0.0
        # An output's step is the most that a move of one step has changed it.
        scale = (np.abs(moves[:, problem.nu :]) / np.maximum(lengths, 0.5)[:, None]).max(axis=0, initial=0.0)
        moves[:, problem.nu :] /= np.where(scale > 0, scale, 1.0)
        if not self.local:
            return [_spanning(moves[:, free])]
        movable = [w.z[(w.z >= problem.nu) | np.isin(w.z, free)] for w in problem.wiring]
        return [_spanning(moves[:, columns]) for columns in movable]


def _spanning(moves: np.ndarray) -> tuple[list[int], np.ndarray]:
    """The first moves that each add a clear new direction, and a basis of the directions left."""
    kept, missing = [], np.eye(moves.shape[1])
    for k, move in enumerate(moves):
        new = missing @ move
        if len(missing) and np.linalg.norm(new) >= max(0.5, 0.3 * float(np.linalg.norm(move))):
            kept.append(k)
            missing = np.linalg.svd(new[None, :])[2][1:] @ missing
    return kept, missing
