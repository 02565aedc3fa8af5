"""A bank of Kalman filters over slowly changing unknowns and the slow noise on each signal.

How much slow noise a plant has, how fast it fouls and how far its datasheet can be trusted cannot be told
from one window. So a few filters run side by side on other assumptions, and the best predictor is believed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse, special

from supervisor.model import constants as const


@dataclass(frozen=True)
class Observation:
    """value = unknowns @ (the unknowns) + slow @ (slow noise, in scatters) + noise of this covariance."""

    value: np.ndarray
    unknowns: Any
    slow: Any
    covariance: np.ndarray


@dataclass(frozen=True)
class Posterior:
    """What an observation would make of the estimate."""

    unknowns: np.ndarray
    slow: np.ndarray
    weights: np.ndarray  # the prediction error times the inverse of its covariance
    surprise: np.ndarray  # each equation's error, given the others, in standard deviations
    spread: np.ndarray  # those standard deviations
    worst: (
        float  # the most of those, or of what one signal alone would explain: that shows in several at once
    )


@dataclass(frozen=True)
class Checkpoint:
    """What was believed of the unknowns at one time."""

    time: float  # on the bank's own clock
    mean: np.ndarray
    covariance: np.ndarray


@dataclass
class _Filter:
    slow_noise: float
    drift: float
    strange: bool
    odds: float
    mean: np.ndarray
    covariance: np.ndarray
    score: float = 0.0

    def compare(self, seen: Observation) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The prediction error, its Cholesky factor, and its covariance with the state."""
        size = seen.unknowns.shape[1]

        def observed(state: np.ndarray) -> np.ndarray:
            return seen.unknowns @ state[:size] + self.slow_noise * (seen.slow @ state[size:])

        cross = observed(self.covariance)
        root = linalg.cholesky(observed(cross.T) + seen.covariance, lower=True)
        return seen.value - observed(self.mean), root, cross


def dense(matrix: Any) -> np.ndarray:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


class KalmanBank:
    def __init__(
        self,
        mean: np.ndarray,
        covariance: np.ndarray,
        signals: int,
        drift: np.ndarray,
        strangeness: np.ndarray,
        ceiling: np.ndarray | float = 0.0,
    ) -> None:
        """`drift` is the variance gained a second, and `strangeness` that of a misshapen datasheet.

        Drift takes no variance past what it was at the start, or past `ceiling` where that is more.
        """
        self._size = len(mean)
        self._drift = drift
        self._ceiling = np.maximum(np.diag(covariance), ceiling)
        self._filters = [
            _Filter(*assumed, np.zeros(self._size + signals), np.eye(self._size + signals))
            for assumed in const.ASSUMPTIONS
        ]
        self._best = self._filters[0]
        self._resting: list[tuple[_Filter, float]] = []  # each with the score by which it is behind
        self._strangeness, self.time = strangeness, 0.0
        self.checkpoints: list[Checkpoint] = []  # the oldest first
        self.return_to(Checkpoint(0.0, mean, covariance))

    @property
    def mean(self) -> np.ndarray:
        return self._best.mean[: self._size]

    @property
    def covariance(self) -> np.ndarray:
        return self._best.covariance[: self._size, : self._size]

    @property
    def slow_noise(self) -> float:
        return self._best.slow_noise

    @property
    def present(self) -> Checkpoint:
        """A view, which changes as the bank does."""
        return Checkpoint(self.time, self.mean, self.covariance)

    def remember(self) -> None:
        """Keeps a checkpoint, and drops the one that its neighbours can best stand in for."""
        kept = [each for each in self.checkpoints if 0 < self.time - each.time < const.OLDEST_CHECKPOINT]
        if len(kept) >= const.CHECKPOINTS:
            times = np.array([each.time for each in kept])
            places = np.log(
                (times - times[0] + const.SLOW_NOISE_TIME) / (self.time - times + const.SLOW_NOISE_TIME)
            )
            del kept[1 + int(np.argmin(places[2:] - places[:-2]))]
        self.checkpoints = [*kept, Checkpoint(self.time, self.mean.copy(), self.covariance.copy())]

    def return_to(self, state: Checkpoint) -> None:
        """Undoes all that was learned since."""
        gained = self._drifted(state)
        self.assume(state.mean.copy(), state.covariance.copy())
        for each in self._filters:
            np.einsum("ii->i", each.covariance)[: self._size] += gained + each.strange * self._strangeness
        self.checkpoints = [each for each in self.checkpoints if each.time <= state.time]

    def predicted(self, seen: Observation, state: Checkpoint) -> tuple[np.ndarray, np.ndarray]:
        """The error with which that state predicts an observation, and the error's covariance."""
        cross = seen.unknowns @ state.covariance + dense(seen.unknowns) * self._drifted(state)
        slow = self.slow_noise * seen.slow
        covariance = seen.unknowns @ cross.T + dense(slow @ slow.T) + seen.covariance
        return seen.value - seen.unknowns @ state.mean, covariance

    def _drifted(self, state: Checkpoint) -> np.ndarray:
        room = np.maximum(self._ceiling - np.diag(state.covariance), 0.0)
        return np.minimum(self._drift * (self.time - state.time), room)

    def assume(self, mean: np.ndarray, covariance: np.ndarray, places: np.ndarray | None = None) -> None:
        """For the unknowns at these `places`, by default all. They then say nothing of the rest."""
        rows: Any = slice(self._size) if places is None else places
        block = (rows, rows) if places is None else np.ix_(places, places)
        for each in self._filters:
            each.mean[rows] = mean
            each.covariance[rows] = each.covariance[:, rows] = 0.0
            each.covariance[block] = covariance

    def advance(self, seconds: float) -> None:
        self.time += seconds
        kept, size = np.exp(-seconds / const.SLOW_NOISE_TIME), self._size
        for each in self._filters:
            each.mean[size:] *= kept
            each.covariance[size:] *= kept
            each.covariance[:, size:] *= kept
            variance = np.einsum("ii->i", each.covariance)
            variance[size:] += 1 - kept**2
            room = np.maximum(self._ceiling - variance[:size], 0.0)
            variance[:size] += np.minimum(each.drift * self._drift * seconds, room)

    def shift(self, change: np.ndarray) -> None:
        for mean in [each.mean for each in self._filters] + [each.mean for each in self.checkpoints]:
            mean[: self._size] += change

    def widen(self, variance: np.ndarray) -> None:
        for each in self._filters:
            np.einsum("ii->i", each.covariance)[: self._size] += variance

    def widen_checkpoints(self, variance: np.ndarray) -> None:
        """For a change that has been accepted, so that it is not held against a meter later."""
        for each in self.checkpoints:
            np.einsum("ii->i", each.covariance)[:] += variance

    def reconsider(self, seen: Observation) -> bool:
        """Believes the filter that would be best with `seen` counted in. True if that is another one."""

        def merit(each: _Filter) -> float:
            error, root, _ = each.compare(seen)
            error = linalg.solve_triangular(root, error, lower=True)
            return each.score + each.odds - 0.5 * error @ error - np.log(np.diag(root)).sum()

        before, self._best = self._best, max(self._filters, key=merit)
        return self._best is not before

    def weigh(self, seen: Observation) -> Posterior:
        best = self._best
        error, root, cross = best.compare(seen)
        precision = linalg.cho_solve((root, True), np.eye(len(error)))
        weights = precision @ error
        state = best.mean + cross.T @ weights
        slow = best.slow_noise * state[self._size :]
        spread = 1 / np.sqrt(np.diag(precision))
        signals = dense(seen.slow)
        by_signal = weights @ signals / np.sqrt(((precision @ signals) * signals).sum(axis=0) + 1e-300)
        worst = float(np.abs(np.append(weights * spread, by_signal)).max())
        return Posterior(state[: self._size], slow, weights, weights * spread, spread, worst)

    def learn(self, seen: Observation) -> None:
        for each in self._filters:
            error, root, cross = each.compare(seen)
            whitened = linalg.solve_triangular(root, np.column_stack([error, cross]), lower=True)
            error, gain = whitened[:, 0], whitened[:, 1:]
            each.mean += gain.T @ error
            each.covariance -= gain.T @ gain
            each.score = const.SCORE_MEMORY * each.score - 0.5 * error @ error - np.log(np.diag(root)).sum()
        self._best = max(self._filters, key=lambda each: each.score + each.odds)
        self._rest_the_hopeless()

    def _rest_the_hopeless(self) -> None:
        """A filter far behind costs time for nothing. Once that has faded, it starts again from the best."""
        best = self._best
        resting = [(each, const.SCORE_MEMORY * behind) for each, behind in self._resting]
        for each in self._filters:
            if (behind := best.score - each.score) > const.HOPELESS:
                resting.append((each, behind))
        self._filters = [each for each in self._filters if best.score - each.score <= const.HOPELESS]
        self._resting = [(each, behind) for each, behind in resting if behind > const.HOPELESS]
        for each, behind in resting:
            if behind <= const.HOPELESS:
                each.mean[:], each.covariance[:], each.score = best.mean, best.covariance, best.score - behind
                np.einsum("ii->i", each.covariance)[: self._size] += each.strange * self._strangeness
                self._filters.append(each)

    def learn_upper_bound(self, index: int, bound: float) -> None:
        """One unknown is below `bound`: keep the mean and variance of its truncated distribution."""
        for each in self._filters:
            column = each.covariance[:, index].copy()
            sd = np.sqrt(column[index])
            z = max((bound - each.mean[index]) / sd, -3.0)
            hazard = np.exp(-z * z / 2 - special.log_ndtr(z)) / np.sqrt(2 * np.pi)
            each.mean -= column / sd * hazard
            each.covariance -= np.outer(column, column) / sd**2 * hazard * (z + hazard)

    def would_remove(self, seen: Observation, cross: np.ndarray) -> np.ndarray:
        """What `seen` would take off the covariance of quantities that vary with the unknowns by `cross`."""
        slow = self.slow_noise * seen.slow
        total = seen.unknowns @ (seen.unknowns @ self.covariance).T + slow @ slow.T + seen.covariance
        shared = seen.unknowns @ cross.T
        return shared.T @ np.linalg.solve(total, shared)
