"""Steady-state gradients from transient measurements, as Krishnamoorthy 2021 takes them."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from supervisor.rto.block import Block, Reading
from supervisor.rto.gradients.estimator import Estimator, Points
from supervisor.rto.measurement import Measurement
from supervisor.rto.nlp import Failure, Unsolved, positive
from supervisor.rto.problem import Problem

Belief = tuple[np.ndarray, np.ndarray, np.ndarray]  # mean, covariance and scale of (x, theta)


class LinearizedModel(Estimator):
    """An extended Kalman filter tracks each subsystem's x and theta; the slopes are the gain there.

    The equations must be dx/dt, and measurements `period` apart. There are no probes and no waiting for
    steady state, but the gradient is only as right as the model's structure. `noise` is each output's
    standard deviation. `state_drift` and `theta_drift` are the unexplained change in one period, as a
    fraction of the starting value (of 1, if that is zero).
    """

    def __init__(
        self, period: float, noise: ArrayLike, *, state_drift: float = 1e-4, theta_drift: float = 1e-2
    ) -> None:
        positive(
            "period, noise and drifts", np.r_[period, noise, state_drift, theta_drift], 3 + np.size(noise)
        )
        self.period, self.noise, self.state_drift, self.theta_drift = period, noise, state_drift, theta_drift

    def estimate(self, problem: Problem, points: Points, memory: Any) -> tuple[Measurement, Any]:
        m, noise = points[0], positive("noise", self.noise, problem.ny)
        beliefs, local, theta = [], [], []
        for i, (block, r) in enumerate(zip(problem.blocks, problem.readings(m), strict=True)):
            belief = self._advance(block, r, memory[i]) if memory else self._first(block, r)
            beliefs.append(_update(block, r, belief, noise[problem.wiring[i].y]))
            x, estimated = np.split(beliefs[-1][0], [block.nx])
            local.append(block.predict(r.z, r.p, estimated, x=x).slopes)
            theta.append(estimated)
        return replace(m, total=None, local=tuple(local), theta=tuple(theta)), tuple(beliefs)

    def _first(self, block: Block, r: Reading) -> Belief:
        mean = np.concatenate([block.predict(r.z, r.p, r.theta).x, r.theta])
        scale = np.where(mean == 0, 1.0, np.abs(mean))
        return mean, np.diag((0.1 * scale) ** 2), scale

    def _advance(self, block: Block, r: Reading, belief: Belief) -> Belief:
        from scipy.linalg import expm

        mean, covariance, scale = belief
        n, size = block.nx, len(mean)
        d = block.partials(r.z, mean[:n], r.p, mean[n:])
        # The linearized model integrates exactly, however stiff it is.
        rates = np.zeros((size + 1, size + 1))
        rates[:n] = np.column_stack([d.x[:n], d.theta[:n], d.value[:n]])
        flow = expm(_finite(block, rates) * self.period)
        drift = scale * np.repeat([self.state_drift, self.theta_drift], [n, size - n])
        spread = flow[:size, :size] @ covariance @ flow[:size, :size].T + np.diag(drift**2)
        return mean + flow[:size, size], spread, scale


def _update(block: Block, r: Reading, belief: Belief, noise: np.ndarray) -> Belief:
    mean, covariance, scale = belief
    d = block.partials(r.z, mean[: block.nx], r.p, mean[block.nx :])
    rows = slice(block.nx + block.output_rows.start, None)
    sensed, variance = _finite(block, np.hstack([d.x[rows], d.theta[rows]])), np.diag(noise**2)
    gain = np.linalg.solve(sensed @ covariance @ sensed.T + variance, sensed @ covariance).T
    kept = np.eye(len(mean)) - gain @ sensed
    surprise = r.values[block.output_rows] - d.value[rows]
    return mean + gain @ surprise, kept @ covariance @ kept.T + gain @ variance @ gain.T, scale


def _finite(block: Block, matrix: np.ndarray) -> np.ndarray:
    if not np.isfinite(matrix).all():
        reason = f"the state estimate of {block.name!r} left the model's domain; start the method again"
        raise Unsolved(Failure(reason, "Estimate_Diverged"))
    return matrix
