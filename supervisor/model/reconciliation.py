"""Adjusts a window's signals within their errors, until the station's equations hold.

The unknowns are the corrections, flattened, then the meters' errors, and last the gas's. A heavier gas acts
just as if every temperature read high, so it is one more meter's error.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from station_model import Station
from supervisor.model import constants as const
from supervisor.model import corrections, equations
from supervisor.model.equations import EquationVector, VariableVector
from supervisor.model.evidence import Evidence, variable_keys
from supervisor.model.kalman import KalmanBank, Observation, Posterior
from supervisor.model.misfit import Misfit


class Fit(NamedTuple):
    """A window against the estimate. Nothing is `found` where its signals give no numbers."""

    evidence: Evidence
    seen: Observation
    own_noise: np.ndarray  # the covariance of `seen`, with no allowance for the usual misfit
    by_variable: np.ndarray  # the equations' Jacobian
    reconciled: VariableVector
    found: Posterior | None = None

    @property
    def surprising(self) -> bool:
        return self.found is not None and self.found.worst > const.SURPRISE

    def by_equation(self, values: np.ndarray) -> EquationVector:
        """From one value for each equation that holds."""
        result = np.zeros(len(self.evidence.holds.flat))
        result[self.evidence.holds.flat] = values
        return EquationVector(result)


class Reconciler:
    def __init__(self, station: Station) -> None:
        self._topology, self._equations, keys = (
            station.topology,
            equations.build(station),
            variable_keys(station),
        )
        self.size = len(station.sections) * corrections.width(station)  # of the corrections
        self.metered = np.array([i for i, key in enumerate(keys) if key])  # variables with a meter
        self.meters = [station.signals[key] for key in keys if key]
        self.absolute = np.array([meter.accuracy_absolute is not None for meter in self.meters])
        self._looseness = equations.looseness(len(station.sections))
        self.misfit = Misfit(len(self._looseness))

    def errors(self, evidence: Evidence, unknowns: np.ndarray, point: VariableVector) -> EquationVector:
        return EquationVector(self._evaluate(evidence, unknowns, point.flat)[0])

    def fit(self, bank: KalmanBank, evidence: Evidence) -> Fit:
        unknowns, point = bank.mean, evidence.value.flat
        pressures = _pressures(len(point))
        for turn in range(const.MOST_ROUNDS):  # each about the last one's answer, as guesses can be far off
            fit = self.observe(evidence, unknowns, point)
            if not np.isfinite(fit.seen.value).all():
                return fit
            found = bank.weigh(fit.seen)
            unknowns, before = found.unknowns, point
            point = evidence.value.flat + evidence.error.flat**2 * (fit.by_variable.T @ found.weights)
            point[self.metered] -= self.scales(evidence) * unknowns[self.size : -1]
            point -= _temperatures(evidence) * unknowns[-1]
            point[self.metered] -= evidence.scatter.flat[self.metered] * found.slow
            if turn and np.abs(point[pressures] / before[pressures] - 1).max() < const.RECONCILED:
                break
        reconciled, topology = VariableVector(point), self._topology
        reconciled.units.speed = reconciled.units.speed[topology.first][topology.unit_of]
        return fit._replace(found=found, reconciled=reconciled)

    def observe(self, evidence: Evidence, unknowns: np.ndarray, point: np.ndarray) -> Fit:
        """The equations, linear about `unknowns` and `point`."""
        holds = evidence.holds.flat
        error, by_correction, by_variable = (
            each[holds] for each in self._evaluate(evidence, unknowns, point)
        )
        value = by_correction @ unknowns[: self.size] - error - by_variable @ (evidence.value.flat - point)
        by_meter = -by_variable[:, self.metered]
        cooler = np.zeros(len(holds), dtype=bool)
        EquationVector(cooler).units.cooler = True  # it works on true temperatures
        by_gas = -by_variable @ _temperatures(evidence) * ~cooler[holds]
        white = by_variable * evidence.error.flat
        noise = white @ white.T + np.diag(self._looseness[holds] ** 2)
        seen = Observation(
            value,
            _compact(np.column_stack([by_correction, by_meter * self.scales(evidence), by_gas])),
            _compact(by_meter * evidence.scatter.flat[self.metered]),
            noise + np.diag(self.misfit.variances[holds]),
        )
        return Fit(evidence, seen, noise, by_variable, evidence.value)

    def scales(self, evidence: Evidence) -> np.ndarray:
        """What an error of one in each meter adds to its variable."""
        sizes = np.where(self.absolute, 1.0, np.abs(evidence.value.flat[self.metered]))
        return sizes * evidence.measured.flat[self.metered]

    def whole_readings(self, evidence: Evidence) -> np.ndarray:
        """The error in each meter that would double its reading."""
        return np.where(self.absolute, np.abs(evidence.value.flat[self.metered]), 1.0)

    def sound_readings(self, fit: Fit, unknowns: np.ndarray) -> np.ndarray:
        """What each meter would read with just its ordinary error, over the value that the window gave."""
        true = (fit.reconciled.flat + _temperatures(fit.evidence) * unknowns[-1])[self.metered]
        errors = unknowns[self.size : -1] * np.where(self.absolute, 1.0, true)
        return (true + errors) / fit.evidence.value.flat[self.metered]

    def _evaluate(self, evidence: Evidence, unknowns: np.ndarray, point: np.ndarray) -> list[np.ndarray]:
        air = np.array([evidence.air])
        return self._equations(unknowns[: self.size], point, evidence.gases, evidence.running, air)


def _temperatures(evidence: Evidence) -> np.ndarray:
    """The variables, with all but the temperatures at zero."""
    only, v = VariableVector(np.zeros(len(evidence.value.flat))), evidence.value.units
    only.units.suction_temperature = v.suction_temperature
    only.units.discharge_temperature = v.discharge_temperature
    return only.flat


def _pressures(count: int) -> np.ndarray:
    """Where they are among so many variables. The equations are least linear in them."""
    places = VariableVector(np.arange(count))
    return np.append(places.units.suction_pressure, places.headers.suction)


def _compact(matrix: np.ndarray) -> Any:
    if matrix.size <= const.SPARSE_FROM:
        return matrix
    places = np.flatnonzero(matrix != 0)  # several times faster than scipy's own search
    starts = np.searchsorted(places, np.arange(len(matrix) + 1) * matrix.shape[1])
    return sparse.csr_array((matrix.take(places), places % matrix.shape[1], starts), matrix.shape)
