"""Learns the corrections, and each meter's error, from steady windows."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np
from scipy import sparse

from station_model import LocalGas, Station
from station_model.gas import ANALYSER_PREFIX
from supervisor.model import constants as const
from supervisor.model import corrections as priors
from supervisor.model import equations
from supervisor.model.corrections import Corrections
from supervisor.model.equations import EquationVector, VariableVector
from supervisor.model.evidence import Evidence, gather, valve_positions, variable_keys
from supervisor.model.kalman import KalmanBank, Observation, Posterior
from supervisor.model.machine import section_state, shaft_state
from supervisor.model.meters import flow_doubt, meter_error
from supervisor.model.misfit import Misfit
from supervisor.model.play import Play
from supervisor.model.window import Window


class Outcome(StrEnum):
    LEARNED = "learned"
    DOUBTED = "doubted"  # unlike the windows before it, so left out until the next one agrees
    RELEARNED = "relearned"  # the plant has changed: a wash, a repair, a recalibration
    REFUSED = "refused"  # no machine like the datasheet's could give these signals


@dataclass(frozen=True)
class Update:
    """What one window did to the estimate."""

    outcome: Outcome
    evidence: Evidence
    reconciled: VariableVector  # adjusted within their errors until the equations hold
    changed: tuple[int, ...] = ()  # the units that surprised us


class Estimator:
    """The unknowns of its Kalman bank are the corrections, flattened, the meters' errors, and the gas's.

    A heavier gas acts just as if every temperature read high, so it is learned as one more meter's error.
    """

    def __init__(self, station: Station) -> None:
        self.station = station
        self._sections = count = len(station.sections)
        self._equations = equations.build(station)
        keys = variable_keys(station)
        self._metered = np.array([i for i, key in enumerate(keys) if key])  # variables with a meter
        self._meters = [station.signals[key] for key in keys if key]
        self._size = count * priors.width(station)
        errors = np.array([meter_error(station, meter) ** 2 for meter in self._meters])
        none = np.zeros(len(errors))
        analysed = any(key.startswith(ANALYSER_PREFIX) for key in station.signals)
        drift = np.append(errors / const.METER_DRIFT_TIME, 0.0 if analysed else const.GAS_DRIFT)
        errors, none = np.append(errors, 0.0 if analysed else const.GAS_ERROR**2), np.append(none, 0.0)
        covariance = np.diag(np.append(np.zeros(self._size), errors))
        covariance[: self._size, : self._size] = priors.prior_covariance(station)
        self.bank = KalmanBank(
            np.append(priors.datasheet(station).array, none),
            covariance,
            len(self._meters),
            np.append(priors.drift(station).array, drift),
            np.append(priors.strangeness(station).array ** 2, none),
            np.append(np.zeros(len(covariance) - 1), const.GAS_RANGE**2),
        )
        self.play, self._misfit = Play(station), Misfit(len(equations.looseness(count)))
        self.flow_doubts = np.array([flow_doubt(station, section) for section in station.sections])
        self.windows = 0
        self._time: float | None = None
        self._doubted = False
        self._least_valve = np.full(count, np.inf)

    @property
    def corrections(self) -> Corrections:
        return priors.plausible(self._by_section(self.bank.mean), self.station)

    @property
    def covariance(self) -> np.ndarray:
        """Of the corrections, flattened."""
        return self.bank.covariance[: self._size, : self._size]

    @property
    def variances(self) -> Corrections:
        return self._by_section(np.diag(self.bank.covariance))

    def meter_errors(self) -> dict[str, float]:
        """How high each meter is believed to read: a fraction, or SI where its accuracy is absolute."""
        keys = [*(meter.key for meter in self._meters), "molar mass"]
        return dict(zip(keys, self.bank.mean[self._size :].tolist(), strict=True))

    def deviation(self, gradient: np.ndarray) -> np.ndarray:
        """The standard deviation of quantities with these gradients in the corrections, one a row."""
        rows = gradient.reshape(-1, self._size)
        variance = ((rows @ self.covariance) * rows).sum(axis=1)  # one product, not one a unit
        return np.sqrt(np.maximum(variance, 0.0)).reshape(gradient.shape[:-1])

    def deviation_from_meters(self, gradient: np.ndarray) -> float:
        """The part of `deviation` that knowing every meter's error would remove."""
        covariance = self.bank.covariance
        shared = covariance[self._size :, : self._size] @ gradient
        among = covariance[self._size :, self._size :] + 1e-14 * np.eye(len(shared))
        return float(np.sqrt(max(shared @ np.linalg.solve(among, shared), 0.0)))

    def doubt_gas(self, deviation: float) -> None:
        """Its molar mass may have changed by this fraction."""
        self.bank.widen(np.append(np.zeros(len(self.bank.mean) - 1), deviation**2))

    def learn(self, window: Window) -> Update:
        bank = self.bank
        self._least_valve = np.fmin(self._least_valve, valve_positions(self.station, window)[0].clip(0))
        evidence = gather(self.station, window, self._least_valve, self.play)
        bank.advance(0.0 if self._time is None else abs(window.time - self._time))
        self._time = window.time
        self._centre_relations(evidence)
        seen, found, reconciled = self._fit(evidence)
        if seen and found and np.abs(found.surprise).max() > const.SURPRISE and bank.reconsider(seen):
            seen, found, reconciled = self._fit(evidence)
        if seen is None or found is None:
            return Update(Outcome.REFUSED, evidence, evidence.value)
        if self.windows:
            self._misfit.see(evidence.holds.flat, found.surprise, found.spread)
        surprise = self._by_equation(evidence, np.abs(found.surprise))
        units = self.station.topology.unit_of[self._implicated(surprise)]
        outcome, changed = Outcome.LEARNED, tuple(np.unique(units).tolist())
        # At the start there is nothing to lose by doubting the meters sooner.
        if surprise.flat.max() > (const.SURPRISE if self.windows else const.SUSPECT):
            if self.windows and not self._doubted:
                self._doubted = True
                return Update(Outcome.DOUBTED, evidence, reconciled, changed)
            before = bank.mean.copy(), bank.covariance.copy()
            bank.widen(self._doubt(evidence, surprise, seen))
            seen, found, reconciled = self._fit(evidence)
            if seen is None or found is None or np.abs(found.surprise).max() > const.SURPRISE:
                bank.assume(*before)
                return Update(Outcome.REFUSED, evidence, evidence.value, changed)
            outcome = Outcome.RELEARNED if self.windows else Outcome.LEARNED
        bank.learn(seen)
        self._learn_from_shut_valves(evidence, reconciled)
        self._doubted = False
        self.windows += 1
        return Update(outcome, evidence, reconciled, changed)

    def would_remove(self, evidence: Evidence, value: VariableVector, cross: np.ndarray) -> np.ndarray:
        """What a window like `evidence`, but at `value`, would take off the covariance of some quantities.

        `cross` is their covariance with the unknowns of the bank.
        """
        seen = self._observe(replace(evidence, value=value), self.bank.mean, value.flat)[0]
        return self.bank.would_remove(seen, cross)

    def _by_section(self, unknowns: np.ndarray) -> Corrections:
        return Corrections(unknowns[: self._size].reshape(self._sections, -1))

    def _centre_relations(self, evidence: Evidence) -> None:
        """The curve of a unit's shared variable is drawn about the point where it is first seen."""
        if not self._by_section(self.bank.mean).has_relation:
            return
        change, v = np.zeros_like(self.bank.mean), evidence.value.units
        mass = evidence.flows(self.station, evidence.value)[0]
        for i in np.flatnonzero(
            evidence.holds.units.following & (self._by_section(self.bank.mean).centre == 0)
        ):
            row, states = self._by_section(change)[i], []
            for section in self.station.shaft(self.station.sections[i].unit_index):
                own, gas = v[section.index], LocalGas(*evidence.gases[section.index])
                inlet = own.suction_pressure, own.suction_temperature
                states.append(section_state(section, gas, inlet, own.speed, mass[section.index], v.power[i]))
            row.centre = float(self.station.sharing.nominal(shaft_state(states, [0.0] * len(states))))
            offset = (row.centre - v.setpoint[i]) / max(abs(row.centre), 1.0)
            row.offset = offset - self._by_section(self.bank.mean).offset[i]
        self.bank.shift(np.nan_to_num(change))

    def _errors(self, evidence: Evidence, unknowns: np.ndarray, point: np.ndarray) -> list[np.ndarray]:
        air = np.array([evidence.air])
        return self._equations(unknowns[: self._size], point, evidence.gases, evidence.running, air)

    def _fit(self, evidence: Evidence) -> tuple[Observation | None, Posterior | None, VariableVector]:
        unknowns, point = self.bank.mean, evidence.value.flat
        for _ in range(2):  # the second time round about the answer, as guesses can be far off
            seen, by_variable = self._observe(evidence, unknowns, point)
            if not np.isfinite(seen.value).all():
                return None, None, VariableVector(point)
            found = self.bank.weigh(seen)
            unknowns = found.unknowns
            point = evidence.value.flat + evidence.error.flat**2 * (by_variable.T @ found.weights)
            point[self._metered] -= self._scales(evidence) * unknowns[self._size : -1]
            point -= _temperatures(evidence) * unknowns[-1]
            point[self._metered] -= evidence.scatter.flat[self._metered] * found.slow
        reconciled, topology = VariableVector(point), self.station.topology
        reconciled.units.speed = reconciled.units.speed[topology.first][topology.unit_of]
        return seen, found, reconciled

    def _observe(
        self, evidence: Evidence, unknowns: np.ndarray, point: np.ndarray
    ) -> tuple[Observation, np.ndarray]:
        """The equations, linear about `unknowns` and `point`; and their Jacobian in the variables."""
        holds = evidence.holds.flat
        error, by_correction, by_variable = (each[holds] for each in self._errors(evidence, unknowns, point))
        value = by_correction @ unknowns[: self._size] - error - by_variable @ (evidence.value.flat - point)
        by_meter = -by_variable[:, self._metered]
        cooler = np.zeros(len(holds), dtype=bool)
        EquationVector(cooler).units.cooler = True  # it works on true temperatures
        by_gas = -by_variable @ _temperatures(evidence) * ~cooler[holds]
        white = by_variable * evidence.error.flat
        loose = equations.looseness(len(evidence.running)) ** 2 + self._misfit.variances
        seen = Observation(
            value,
            _compact(np.column_stack([by_correction, by_meter * self._scales(evidence), by_gas])),
            _compact(by_meter * evidence.scatter.flat[self._metered]),
            white @ white.T + np.diag(loose[holds]),
        )
        return seen, by_variable

    def _scales(self, evidence: Evidence) -> np.ndarray:
        absolute = [meter.accuracy_absolute is not None for meter in self._meters]
        sizes = np.where(absolute, 1.0, np.abs(evidence.value.flat[self._metered]))
        return sizes * evidence.measured.flat[self._metered]

    @staticmethod
    def _by_equation(evidence: Evidence, values: np.ndarray) -> EquationVector:
        result = np.zeros(len(evidence.holds.flat))
        result[evidence.holds.flat] = values
        return EquationVector(result)

    @staticmethod
    def _implicated(surprise: EquationVector) -> np.ndarray:
        """Which sections."""
        worst = surprise.units.array.max(axis=1)
        return worst > max(const.SUSPECT, const.SHARE_OF_BLAME * worst.max())

    def _doubt(self, evidence: Evidence, surprise: EquationVector, seen: Observation) -> np.ndarray:
        """Variance to add: as much as at the start for the units that changed, and more for their meters."""
        error = self._by_equation(evidence, np.abs(seen.value - seen.unknowns @ self.bank.mean))
        error.flat *= surprise.flat > const.SUSPECT
        doubt = VariableVector(np.zeros(len(evidence.value.flat)))
        topology = self.station.topology
        through = topology.most(error.units.through)[topology.unit_of]
        # Any one flow meter could be behind the whole of an error in the balance.
        doubt.units.flow = np.maximum(error.balance * np.sqrt(evidence.running.sum()), through)
        doubt.units.flow *= [section.meter.order for section in self.station.sections]
        doubt.units.net_flow = error.units.net
        doubt.units.suction_pressure, doubt.units.discharge_pressure = error.units.inlet, error.units.outlet
        doubt.headers.flow = error.balance / 2
        amounts = (np.minimum(doubt.flat, const.MOST_METER_ERROR) * np.abs(evidence.value.flat))[
            self._metered
        ]
        scales = self._scales(evidence)
        meters = np.divide(amounts, scales, out=np.zeros(len(scales)), where=scales > 0)
        changed = self._implicated(surprise)
        return np.append(priors.overhaul(self.station).array ** 2 * changed[:, None], [*meters**2, 0.0])

    def _learn_from_shut_valves(self, evidence: Evidence, reconciled: VariableVector) -> None:
        """A shut recycle valve says that the control line is somewhere to the left."""
        right_of_line = EquationVector(self._errors(evidence, self.bank.mean, reconciled.flat)[0]).units.line
        places = self._by_section(np.arange(self._size)).line
        for unit in np.flatnonzero(evidence.shut & ~evidence.holds.units.line):
            index = int(places[unit])
            sd = np.sqrt(self.bank.covariance[index, index])
            if sd > const.LINE_KNOWN and right_of_line[unit] < 2 * sd:
                self.bank.learn_upper_bound(index, self.bank.mean[index] + right_of_line[unit])


def _temperatures(evidence: Evidence) -> np.ndarray:
    """The variables, with all but the temperatures at zero."""
    only, v = VariableVector(np.zeros(len(evidence.value.flat))), evidence.value.units
    only.units.suction_temperature = v.suction_temperature
    only.units.discharge_temperature = v.discharge_temperature
    return only.flat


def _compact(matrix: np.ndarray) -> Any:
    return sparse.csr_array(matrix) if matrix.size > const.SPARSE_FROM else matrix
