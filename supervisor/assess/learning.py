"""Takes the live method's estimator through a history."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from station_model import Station
from supervisor.assess.grouping import Group
from supervisor.assess.noise import Noise, usual
from supervisor.model import corrections as priors
from supervisor.model.corrections import Corrections
from supervisor.model.estimator import Estimator, Outcome, Update
from supervisor.model.window import Window

# The estimator allows for the fastest fouling, because a live plant can be probed again. Over a history its
# clock runs slower, or last week's loads would say nothing of this week's. Sudden changes it still detects.
_AGEING = 1 / 20
_APART = 400.0  # seconds on that clock, so that no two windows share their slow noise
# Meters wander, and no averaging removes that. These are tried in turn, as multiples of a usual meter's
# noise, until the history stops surprising the estimator.
_WANDER = (0.02, 0.1, 0.3, 0.8, 2.0)
_SURPRISES = 0.06  # of the windows
# Of the molar mass, with no analyser. A change moves all heads alike, and would pass for the maps' shape.
_GAS_WANDER = 0.01
# A probe puts the live method right where it expects too little wear. A history has no second chance, so
# machines may depart more from their maps with speed.
_SPEED_EFFECT = 0.025


@dataclass(frozen=True)
class Knowledge:
    """What was known of the machines at the end of a period."""

    corrections: Corrections
    covariance: np.ndarray
    prior: np.ndarray

    @cached_property
    def root(self) -> np.ndarray:
        """Of the errors' covariance. Symmetric, so that one draw errs the same way in every period."""
        return _root(self.covariance)

    @cached_property
    def noise_root(self) -> np.ndarray:
        """Of the part that comes from the meters: how far machines as on the datasheet would seem off it."""
        return _root(self.covariance - self._unseen)

    @cached_property
    def _unseen(self) -> np.ndarray:
        """The part of the covariance that is left over from the prior."""
        learned = np.ix_(*[np.diag(self.prior) > 0] * 2)  # each kind of sharing fixes some corrections
        scale, covariance = np.linalg.cholesky(self.prior[learned]), self.covariance[learned]
        left, directions = np.linalg.eigh(np.linalg.solve(scale, np.linalg.solve(scale, covariance).T))
        unseen = np.zeros_like(self.prior)
        # More than the whole prior is left once the estimator doubts the datasheet's shape, or has relearned.
        unseen[learned] = scale @ (directions * left * np.minimum(left, 1.0)) @ (scale @ directions).T
        return unseen


def _root(covariance: np.ndarray) -> np.ndarray:
    variances, directions = np.linalg.eigh(covariance)
    return directions * np.sqrt(np.maximum(variances, 0.0)) @ directions.T


@dataclass(frozen=True)
class Duty:
    """A group of rows that the model explains."""

    group: Group
    window: Window
    update: Update
    knowledge: Knowledge


def learn(
    station: Station, periods: list[list[Group]], noise: Noise, progress: Callable[[float], None]
) -> list[Duty]:
    count = sum(map(len, periods))
    for wander in _WANDER:
        patience = count if wander == _WANDER[-1] else _SURPRISES * count
        if (duties := _one_pass(station, periods, noise, wander, patience, progress)) is not None:
            break
    return duties or []


def _one_pass(
    station: Station,
    periods: list[list[Group]],
    noise: Noise,
    wander: float,
    patience: float,
    progress: Callable[[float], None],
) -> list[Duty] | None:
    """None after more surprises than `patience`."""
    estimator, duties, seen = _estimator(station), list[Duty](), 0
    prior = estimator.covariance.copy()
    knowledge = Knowledge(estimator.corrections, prior, prior)
    waiting: list[tuple[Group, Window, Update]] = []

    def settle() -> None:
        duties.extend(Duty(*entry, knowledge) for entry in waiting)
        waiting.clear()

    for number, period in enumerate(periods):
        for group in period:
            seen += 1
            window = _window(station, group, noise, wander, _AGEING * group.time + _APART * seen)
            if not station.gas.analysis(group.mean):
                estimator.doubt_gas(_GAS_WANDER)  # groups that follow one another may be days apart
            update = estimator.learn(window)
            # A window stands for many rows, so it is its own second opinion.
            if update.outcome is Outcome.DOUBTED:
                update = estimator.learn(window)
            if update.outcome is not Outcome.LEARNED and (patience := patience - 1) < 0:
                return None
            if update.outcome is Outcome.RELEARNED:
                settle()
            if update.outcome in (Outcome.LEARNED, Outcome.RELEARNED):
                waiting.append((group, window, update))
                knowledge = Knowledge(estimator.corrections, estimator.covariance.copy(), prior)
        settle()
        progress((number + 1) / len(periods))
    return duties


def _estimator(station: Station) -> Estimator:
    estimator, more = Estimator(station), priors.zeros(station)
    with_speed = (priors.shape_terms(0.5, 1.0) != priors.shape_terms(0.5, 0.0)).full().ravel()
    more.efficiency = with_speed * _SPEED_EFFECT**2
    estimator.bank.widen(np.append(more.array, np.zeros(len(estimator.bank.mean) - more.array.size)))
    return estimator


def _window(station: Station, group: Group, noise: Noise, wander: float, time: float) -> Window:
    error, (fast, slow) = {}, group.samples
    for key in group.mean.keys() & noise.fast.keys() & station.signals.keys():
        # The mean of points on a curve lies off the curve.
        lasting = usual(station, key) * np.hypot(wander, 50 * group.spread**2)
        passing = noise.fast[key] ** 2 / fast + noise.slow[key] ** 2 / slow
        error[key] = abs(group.mean[key]) * float(np.sqrt(passing + lasting**2))
    running = tuple(group.running.tolist())
    mean, biases = _as_biases(station, group)
    return Window(time, mean, error, error, running, running, biases, group.seconds)


def _as_biases(station: Station, group: Group) -> tuple[dict[str, float], tuple[float, ...]]:
    """Signals and biases with which each turbine follows its setpoint, so that its curve is learned."""
    units = range(len(station.compressors))
    if not station.sharing.frees_speed:
        return group.mean, (0.0,) * len(units)
    biases = (group.mean.get(station.shared_key(i), 0.0) - station.master_line(i)[0] for i in units)
    return group.mean | {station.master_key: 0.0}, tuple(biases)
