"""Learns the corrections, and each meter's error, from steady windows."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np
from scipy import sparse

from station_model import Signal, Station
from supervisor.model import corrections as slot
from supervisor.model import equations as eq
from supervisor.model.belief import Belief, Observation, Verdict
from supervisor.model.evidence import Evidence, gather, valve_positions, variable_keys
from supervisor.model.window import Window

# Standard deviation of a meter's lasting error where the station file states no accuracy.
_USUAL_ERROR = {"pressure": 0.001, "temperature": 0.0005, "speed": 0.0002, "power": 0.003, "fraction": 0.0}
_USUAL_FLOW_ERROR = 0.003
_USUAL_TOTAL_ERROR = 0.0015
_SURPRISE = 5.0  # standard deviations; noise alone all but never reaches it
_SUSPECT = 3.0
_LINE_KNOWN = 0.007


class Outcome(StrEnum):
    LEARNED = "learned"
    DOUBTED = "doubted"  # unlike the windows before it, so left out until the next one agrees
    RELEARNED = "relearned"  # the plant has changed: a wash, a repair, a recalibration
    REFUSED = "refused"  # no machine like the datasheet's could give these signals


@dataclass(frozen=True)
class Lesson:
    outcome: Outcome
    evidence: Evidence
    reconciled: np.ndarray  # the variables, adjusted within their errors until the equations hold
    changed: tuple[int, ...] = ()  # the units that surprised us


class Estimator:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._units = count = len(station.compressors)
        self._equations = eq.build(station)
        keys = variable_keys(station)
        self._metered = np.array([i for i, key in enumerate(keys) if key])  # variables with a meter
        self._meters = [station.signals[key] for key in keys if key]
        self._size = count * slot.SIZE
        meters = len(self._meters)
        covariance = np.zeros((self._size + meters,) * 2)
        covariance[: self._size, : self._size] = slot.prior_covariance(count)
        covariance[self._size :, self._size :] = np.diag([_meter_error(m) ** 2 for m in self._meters])
        self._prior = np.diag(covariance).copy()
        drift = np.append(np.tile(slot.drift(), count), self._prior[self._size :] / (365 * 86400))
        mean = np.append(slot.datasheet(count), np.zeros(meters))
        strangeness = np.append(np.tile(slot.strangeness() ** 2, count), np.zeros(meters))
        self.belief = Belief(mean, covariance, meters, drift, strangeness)
        self.windows = 0
        self._time: float | None = None
        self._doubted = False
        self._least_valve = np.full(count, np.inf)

    @property
    def corrections(self) -> np.ndarray:
        return slot.plausible(self.belief.mean[: self._size].reshape(self._units, -1), self._station)

    @property
    def covariance(self) -> np.ndarray:
        """Of the corrections, flattened."""
        return self.belief.covariance[: self._size, : self._size]

    def meter_errors(self) -> dict[str, float]:
        """How high each meter is believed to read: a fraction, or SI where its accuracy is absolute."""
        return {m.key: float(x) for m, x in zip(self._meters, self.belief.mean[self._size :], strict=True)}

    def deviation(self, gradient: np.ndarray) -> np.ndarray:
        """The standard deviation of quantities with these gradients in the corrections, one a row."""
        rows = gradient.reshape(-1, self._size)
        variance = ((rows @ self.covariance) * rows).sum(axis=1)  # one product, not one a unit
        return np.sqrt(np.maximum(variance, 0.0)).reshape(gradient.shape[:-1])

    def deviation_from_meters(self, gradient: np.ndarray) -> float:
        """The part of `deviation` that knowing every meter's error would remove."""
        covariance = self.belief.covariance
        shared = covariance[self._size :, : self._size] @ gradient
        among = covariance[self._size :, self._size :] + 1e-14 * np.eye(len(shared))
        return float(np.sqrt(max(shared @ np.linalg.solve(among, shared), 0.0)))

    def learn(self, window: Window) -> Lesson:
        self._least_valve = np.fmin(self._least_valve, valve_positions(self._station, window)[0].clip(0))
        evidence = gather(self._station, window, self._least_valve)
        self.belief.advance(0.0 if self._time is None else abs(window.time - self._time))
        self._time = window.time
        seen, verdict, reconciled = self._fit(evidence)
        if seen and verdict and np.abs(verdict.surprise).max() > _SURPRISE and self.belief.reconsider(seen):
            seen, verdict, reconciled = self._fit(evidence)
        if seen is None or verdict is None:
            return Lesson(Outcome.REFUSED, evidence, evidence.value)
        surprise = self._by_equation(evidence, np.abs(verdict.surprise))
        outcome, changed = Outcome.LEARNED, self._implicated(surprise)
        # At the start there is nothing to lose by doubting the meters sooner.
        if surprise.max() > (_SURPRISE if self.windows else _SUSPECT):
            if self.windows and not self._doubted:
                self._doubted = True
                return Lesson(Outcome.DOUBTED, evidence, reconciled, changed)
            before = self.belief.mean.copy(), self.belief.covariance.copy()
            self.belief.widen(self._doubt(evidence, surprise, seen))
            seen, verdict, reconciled = self._fit(evidence)
            if seen is None or verdict is None or np.abs(verdict.surprise).max() > _SURPRISE:
                self.belief.assume(*before)
                return Lesson(Outcome.REFUSED, evidence, evidence.value, changed)
            outcome = Outcome.RELEARNED if self.windows else Outcome.LEARNED
        self.belief.learn(seen)
        self._learn_from_shut_valves(evidence, reconciled)
        self._doubted = False
        self.windows += 1
        return Lesson(outcome, evidence, reconciled, changed)

    def would_remove(self, evidence: Evidence, value: np.ndarray, cross: np.ndarray) -> np.ndarray:
        """What a window like `evidence`, but at `value`, would take off the covariance of some quantities.

        `cross` is their covariance with the unknowns of the belief.
        """
        seen = self._observe(replace(evidence, value=value), self.belief.mean, value)[0]
        return self.belief.would_remove(seen, cross)

    def _fit(self, evidence: Evidence) -> tuple[Observation | None, Verdict | None, np.ndarray]:
        lasting, point = self.belief.mean, evidence.value
        for _ in range(2):  # the second time round about the answer, as guesses can be far off
            seen, by_variable = self._observe(evidence, lasting, point)
            if not np.isfinite(seen.value).all():
                return None, None, point
            verdict = self.belief.weigh(seen)
            lasting = verdict.lasting
            point = evidence.value + evidence.error**2 * (by_variable.T @ verdict.weights)
            point[self._metered] -= self._scales(evidence) * lasting[self._size :]
            point[self._metered] -= evidence.scatter[self._metered] * verdict.slow
        return seen, verdict, point

    def _observe(
        self, evidence: Evidence, lasting: np.ndarray, point: np.ndarray
    ) -> tuple[Observation, np.ndarray]:
        """The equations, linear about `lasting` and `point`; and their Jacobian in the variables."""
        corrections = lasting[: self._size]
        error, *jacobians = self._equations(corrections, point, evidence.gases, evidence.running)
        by_correction, by_variable = (jacobian[evidence.holds] for jacobian in jacobians)
        value = by_correction @ corrections - error[evidence.holds] - by_variable @ (evidence.value - point)
        by_meter = -by_variable[:, self._metered]
        white = by_variable * evidence.error
        seen = Observation(
            value,
            _compact(np.hstack([by_correction, by_meter * self._scales(evidence)])),
            _compact(by_meter * evidence.scatter[self._metered]),
            white @ white.T + np.diag(eq.looseness(self._units)[evidence.holds] ** 2),
        )
        return seen, by_variable

    def _scales(self, evidence: Evidence) -> np.ndarray:
        absolute = [meter.accuracy_absolute is not None for meter in self._meters]
        return (
            np.where(absolute, 1.0, np.abs(evidence.value[self._metered])) * evidence.measured[self._metered]
        )

    @staticmethod
    def _by_equation(evidence: Evidence, values: np.ndarray) -> np.ndarray:
        result = np.zeros(len(evidence.holds))
        result[evidence.holds] = values
        return result

    def _implicated(self, surprise: np.ndarray) -> tuple[int, ...]:
        worst = eq.by_unit(surprise, self._units).max(axis=1)
        return tuple(np.flatnonzero(worst > max(_SUSPECT, 0.6 * worst.max())).tolist())

    def _doubt(self, evidence: Evidence, surprise: np.ndarray, seen: Observation) -> np.ndarray:
        """Variance to add: as much as at the start for the units that changed, and more for their meters."""
        error = self._by_equation(evidence, np.abs(seen.value - seen.lasting @ self.belief.mean))
        flagged = eq.by_unit(surprise, self._units) > _SUSPECT
        unit_error = eq.by_unit(error, self._units) * flagged
        variable = np.zeros(len(evidence.value))
        meter = eq.by_unit(variable, self._units)
        # Any one flow meter could be behind the whole of an error in the balance.
        imbalance = error[-1] * (surprise[-1] > _SUSPECT)
        meter[:, eq.FLOW] = np.maximum(imbalance * np.sqrt(evidence.running.sum()), unit_error[:, eq.THROUGH])
        meter[:, eq.NET_FLOW] = unit_error[:, eq.NET]
        meter[:, eq.PS], meter[:, eq.PD] = unit_error[:, eq.INLET], unit_error[:, eq.OUTLET]
        variable[eq.TOTAL] = imbalance / 2
        relative = np.minimum(variable, 0.05) * np.abs(evidence.value)
        scales = self._scales(evidence)
        meters = np.divide(relative[self._metered], scales, out=np.zeros(len(scales)), where=scales > 0)
        units = np.zeros((self._units, slot.SIZE))
        units[list(self._implicated(surprise))] = slot.spread() ** 2
        return np.append(units, meters**2)

    def _learn_from_shut_valves(self, evidence: Evidence, reconciled: np.ndarray) -> None:
        """A shut recycle valve says that the control line is somewhere to the left."""
        error = self._equations(self.belief.mean[: self._size], reconciled, evidence.gases, evidence.running)[
            0
        ]
        right_of_line = eq.by_unit(error, self._units)[:, eq.LINE]
        for unit in np.flatnonzero(evidence.shut & ~eq.by_unit(evidence.holds, self._units)[:, eq.LINE]):
            index = int(unit) * slot.SIZE + slot.LINE
            sd = np.sqrt(self.belief.covariance[index, index])
            if sd > _LINE_KNOWN and right_of_line[unit] < 2 * sd:
                self.belief.learn_upper_bound(index, self.belief.mean[index] + right_of_line[unit])


def _compact(matrix: np.ndarray) -> Any:
    """Sparse where that pays for its overhead."""
    return sparse.csr_array(matrix) if matrix.size > 30_000 else matrix


def _meter_error(signal: Signal) -> float:
    stated = signal.accuracy_absolute if signal.accuracy_absolute is not None else signal.accuracy
    if stated is not None:
        return stated / 2  # a stated accuracy is a bound that nineteen meters in twenty keep
    flow_error = _USUAL_TOTAL_ERROR if signal.unit_index is None else _USUAL_FLOW_ERROR
    return _USUAL_ERROR.get(signal.kind, flow_error)
