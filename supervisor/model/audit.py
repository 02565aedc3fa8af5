"""Finds a meter that has gone off, by holding each window against what was known some time ago.

The filter follows a meter that drifts, and takes it for a machine that changes. An earlier state has not.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from station_model import Station
from supervisor.model import constants as const
from supervisor.model.causes import Causes, Verdict
from supervisor.model.equations import Equations, EquationVector, VariableVector
from supervisor.model.kalman import Checkpoint, KalmanBank, dense
from supervisor.model.law import law_of
from supervisor.model.meters import gross_error
from supervisor.model.reconciliation import Fit, Reconciler
from supervisor.model.window import Window


@dataclass(frozen=True)
class Accusation:
    """A meter that is not trusted."""

    key: str
    unit: int | None  # None for one of the station's own
    size: float  # how much higher it reads than it did, as a fraction of its value in SI
    words: str  # such as "K1.flow reads 2.1 % high"


class Finding(NamedTuple):
    meter: int
    size: float
    since: Checkpoint  # the last state that it had not spoiled
    others: np.ndarray  # as in `Verdict`


@dataclass
class _Distrusted:
    size: float
    worst: float
    kelvin: float = 0.0  # the error of a temperature
    sound: int = 0  # windows on end in which it has read true


class Audit:
    def __init__(self, station: Station, reconciler: Reconciler, bank: KalmanBank) -> None:
        self._station, self._reconciler, self._bank, self._meters = (
            station,
            reconciler,
            bank,
            reconciler.meters,
        )
        self._places = slice(reconciler.size, reconciler.size + len(self._meters))  # among the unknowns
        self._ordinary = np.diag(bank.covariance)[self._places].copy()
        self._causes = Causes(station, [meter.name for meter in self._meters])
        self._gross = np.array([gross_error(station, meter) for meter in self._meters])
        self._shows = _shows(station, [meter.key for meter in self._meters])
        self._distrusted: dict[int, _Distrusted] = {}
        self._turn, self._suspect, self._hearings = 0, -1, 0

    @property
    def accused(self) -> tuple[Accusation, ...]:
        found = []
        for j, each in self._distrusted.items():
            meter = self._meters[j]
            amount = f"{abs(each.kelvin):.1f} K" if each.kelvin else f"{100 * abs(each.size):.1f} %"
            words = f"{meter.key} reads {amount} {'high' if each.size > 0 else 'low'}"
            found.append(Accusation(meter.key, meter.unit_index, each.size, words))
        return tuple(found)

    def accuse(self, key: str, size: float) -> None:
        self._distrusted[[meter.key for meter in self._meters].index(key)] = _Distrusted(size, abs(size))

    def mended(self, window: Window) -> Window:
        """With each accused meter's error taken off, which makes a first guess of its true value."""
        guesses = {a.key: window.mean[a.key] / (1 + a.size) for a in self.accused if a.key in window.mean}
        return replace(window, mean={**window.mean, **guesses})

    def hear(self, fit: Fit, *, sudden: bool) -> Finding | None:
        """After a `sudden` change one window can convict a meter. Otherwise several on end must agree."""
        states = self._bank.checkpoints
        if sudden:
            return self._inquire(self._about_the_truth(fit), [*states, self._bank.present], sudden)
        if self._suspect < 0:  # a large station has time for only some of them at each window
            self._turn, count = self._turn + 1, math.ceil(len(self._meters) / const.METERS_HEARD)
            states = states[self._turn % count :: count]
        finding = self._inquire(fit, states, sudden)
        suspect = finding.meter if finding else -1
        self._suspect, self._hearings = suspect, self._hearings * (suspect == self._suspect) + 1
        return finding if self._hearings >= const.HEARINGS else None

    def convict(self, finding: Finding) -> None:
        """Stops trusting the meter, and undoes what was learned from it."""
        self.accuse(self._meters[finding.meter].key, finding.size)
        if finding.since.time < self._bank.time:
            self._bank.return_to(finding.since)
        self._bank.widen(finding.others)
        self._suspect = -1

    def doubts(self, fit: Fit) -> tuple[np.ndarray, bool]:
        """Of a sudden change that convicts no meter: the variance that each may still have gained by it.

        Also whether a meter is the likely cause, with no change in any machine.
        """
        if (verdict := self._verdict(fit, self._bank.present, True)) is None:
            return np.zeros(len(self._meters)), False
        sizes = np.minimum(np.hypot(verdict.sizes, verdict.doubts) * self._gross, const.MOST_METER_ERROR)
        gained = verdict.chances * (sizes * self._reconciler.whole_readings(fit.evidence)) ** 2
        return gained, verdict.chances.sum() > 0.5 and not verdict.worn

    def review(self, window: Window, fit: Fit) -> None:
        """Follows each accused meter's error, and trusts one again that reads true."""
        for j, each in list(self._distrusted.items()):
            meter = self._meters[j]
            if meter.key not in window.mean or not (
                meter.unit_index is None or window.running[meter.unit_index]
            ):
                continue
            size = (1 + each.size) / self._reconciler.sound_readings(fit, self._bank.mean)[j] - 1
            if not -1 < size < np.inf:
                continue
            each.size, each.worst = float(size), max(each.worst, abs(size))
            each.kelvin = window.mean[meter.key] * size / (1 + size) * (meter.kind == "temperature")
            each.sound = (each.sound + 1) * (abs(size) < const.MENDED * min(each.worst, self._gross[j]))
            if each.sound >= const.HEARINGS:  # as one that has been calibrated anew
                del self._distrusted[j]
                variance = np.zeros(len(self._bank.mean))
                left = size * self._reconciler.whole_readings(fit.evidence)[j]
                variance[self._places][j] = self._ordinary[j] + left**2
                self._bank.widen(variance)
                self._bank.widen_checkpoints(variance)

    def _inquire(self, fit: Fit, states: list[Checkpoint], sudden: bool) -> Finding | None:
        """Where these states convict just one meter: the last of them that it had not spoiled."""
        verdicts = [(state, verdict) for state in states if (verdict := self._verdict(fit, state, sudden))]
        culprits = {_culprit(verdict) for _, verdict in verdicts} - {-1}
        if len(culprits) != 1:
            return None
        j, found = culprits.pop(), []
        for state, verdict in verdicts:
            if verdict.chances.argmax() == j:
                share = min(verdict.sizes[j] * self._gross[j], 0.9)  # of the reading
                found.append(Finding(j, share / (1 - share), state, verdict.others))
        most = max(abs(finding.size) for finding in found)
        return next(each for each in reversed(found) if abs(each.size) >= const.UNSPOILED * most)

    def _about_the_truth(self, fit: Fit) -> Fit:
        """A large error is no multiple of a small one, so the equations are drawn about the true value."""
        evidence, reconciler, point = fit.evidence, self._reconciler, fit.evidence.value.flat
        for _ in range(3):
            fit = reconciler.observe(evidence, self._bank.mean, point)
            _, error, by_meter = self._whitened(fit, self._bank.present)
            pull, information = error @ by_meter, 1 + (by_meter**2).sum(axis=0)
            j = int(np.argmax(pull**2 / information))
            if abs(size := pull[j] / information[j]) < const.LINEAR_GROSS:
                break
            point = evidence.value.flat.copy()
            point[reconciler.metered[j]] *= 1 - np.clip(size * self._gross[j], -0.5, 0.5)
        return fit

    def _whitened(self, fit: Fit, state: Checkpoint) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The root of that state's doubt; and over that, its error and what each meter's gross error does."""
        # A meter that drifts is a misfit too, and would hide behind the allowance that is made for one.
        error, covariance = self._bank.predicted(replace(fit.seen, covariance=fit.own_noise), state)
        gross = self._gross * self._reconciler.whole_readings(fit.evidence)
        by_meter = dense(fit.seen.unknowns[:, self._places]) * gross * self._shows[fit.evidence.holds.flat]
        root = linalg.cholesky(covariance + const.METER_WANDER**2 * by_meter @ by_meter.T, lower=True)
        both = linalg.solve_triangular(root, np.column_stack([error, by_meter]), lower=True)
        return root, both[:, 0], both[:, 1:]

    def _verdict(self, fit: Fit, state: Checkpoint, sudden: bool) -> Verdict | None:
        """None where no meter's error would explain enough to be worth weighing."""
        evidence, (root, error, by_meter) = fit.evidence, self._whitened(fit, state)
        if ((error @ by_meter) ** 2 / (1 + (by_meter**2).sum(axis=0))).max() < const.SUSPECT**2:
            return None
        recycle = VariableVector(np.arange(len(evidence.value.flat))).units.recycle
        leaks = fit.by_variable[:, recycle] * evidence.flows(self._station, evidence.value)[0]
        effects = linalg.solve_triangular(
            root, np.column_stack([dense(fit.seen.unknowns), leaks]), lower=True
        )
        effects[:, self._places] = by_meter
        return self._causes.weigh(error, effects, sudden=sudden)


def _shows(station: Station, keys: list[str]) -> np.ndarray:
    """In which equations each meter's error can show. A sharing loop's own signal is on both sides of one."""
    shows = np.ones((len(station.sections) * Equations.width + 1, len(keys)), dtype=bool)
    rows = EquationVector(np.arange(len(shows))).units.following[station.topology.first]
    for unit, row in enumerate(rows):
        shows[row] = ~np.isin(keys, law_of(station).own_signals(unit))
    return shows


def _culprit(verdict: Verdict) -> int:
    """The meter that is off beyond doubt, and by enough to matter; or -1."""
    j = int(verdict.chances.argmax())
    sure = verdict.fits and verdict.chances[j] > const.CONVICTED
    return j if sure and abs(verdict.sizes[j]) > const.LEAST_GROSS else -1
