"""Learns the corrections, and each meter's error, from steady windows."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from station_model import LocalGas, Station
from station_model.gas import ANALYSER_PREFIX
from supervisor.model import constants as const
from supervisor.model import corrections as priors
from supervisor.model.audit import Accusation, Audit
from supervisor.model.corrections import HOT, LEVEL, Corrections
from supervisor.model.equations import EquationVector, VariableVector
from supervisor.model.evidence import Evidence, gather, valve_positions
from supervisor.model.kalman import KalmanBank
from supervisor.model.machine import section_state, shaft_state
from supervisor.model.meters import flow_doubt, meter_error, only_witnesses
from supervisor.model.play import Play
from supervisor.model.reconciliation import Fit, Reconciler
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
    efficiency_changes: Mapping[int, float] = field(default_factory=dict)  # if relearned; 0.01 is a point
    accused: tuple[Accusation, ...] = ()  # every meter that is not trusted at present
    undone: float = 0.0  # seconds: what was learned in that time rested on a meter that is accused just now


class Estimator:
    """The unknowns of its Kalman bank are those of `Reconciler`."""

    def __init__(self, station: Station) -> None:
        self.station = station
        self._reconciler = reconciler = Reconciler(station)
        self._size = reconciler.size
        errors = np.array([meter_error(station, meter) ** 2 for meter in reconciler.meters])
        analysed = any(key.startswith(ANALYSER_PREFIX) for key in station.signals)
        drift = np.append(errors / const.METER_DRIFT_TIME, 0.0 if analysed else const.GAS_DRIFT)
        witnesses = np.array([only_witnesses(station, meter) for meter in reconciler.meters])
        errors += witnesses * (const.WITNESS_ERROR * np.where(reconciler.absolute, HOT, 1.0)) ** 2
        errors, none = np.append(errors, 0.0 if analysed else const.GAS_ERROR**2), np.zeros(len(drift))
        covariance = np.diag(np.append(np.zeros(self._size), errors))
        covariance[: self._size, : self._size] = priors.prior_covariance(station)
        self.bank = KalmanBank(
            np.append(priors.datasheet(station).array, none),
            covariance,
            len(reconciler.meters),
            np.append(priors.drift(station).array, drift),
            np.append(priors.strangeness(station).array ** 2, none),
            np.append(np.zeros(len(covariance) - 1), const.GAS_RANGE**2),
        )
        self.audit, self.play = Audit(station, reconciler, self.bank), Play(station)
        self.flow_doubts = np.array([flow_doubt(station, section) for section in station.sections])
        self.windows = 0
        self._time: float | None = None
        self._doubted = False
        self._least_valve = np.full(len(station.sections), np.inf)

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
        keys = [*(meter.key for meter in self._reconciler.meters), "molar mass"]
        return dict(zip(keys, self.bank.mean[self._size :].tolist(), strict=True))

    def deviation(self, gradient: np.ndarray) -> np.ndarray:
        """The standard deviation of quantities with these gradients in the corrections, one a row."""
        rows = gradient.reshape(-1, self._size)
        used, variance = rows.any(axis=1), np.zeros(len(rows))  # most quantities have no limit
        variance[used] = ((rows[used] @ self.covariance) * rows[used]).sum(axis=1)
        return np.sqrt(np.maximum(variance, 0.0)).reshape(gradient.shape[:-1])

    def deviation_from_meters(self, gradient: np.ndarray) -> float:
        """The part of `deviation` that knowing every meter's error would remove."""
        covariance = self.bank.covariance
        shared = covariance[self._size :, : self._size] @ gradient
        among = covariance[self._size :, self._size :] + 1e-14 * np.eye(len(shared))
        return float(np.sqrt(max(shared @ np.linalg.solve(among, shared), 0.0)))

    def doubt_gas(self, deviation: float) -> None:
        """Its molar mass may have changed by this fraction."""
        variance = np.append(np.zeros(len(self.bank.mean) - 1), deviation**2)
        self.bank.widen(variance)
        self.bank.widen_checkpoints(variance)

    def learn(self, window: Window) -> Update:
        bank, undone = self.bank, 0.0
        self._least_valve = np.fmin(self._least_valve, valve_positions(self.station, window)[0].clip(0))
        if self.windows and (self.windows % const.CHECKPOINT_EVERY == 1 or not bank.checkpoints):
            bank.remember()
        bank.advance(0.0 if self._time is None else abs(window.time - self._time))
        self._time = window.time
        fit = self._fit(window)
        heard = self.windows and fit.found is not None and (self._doubted or not fit.surprising)
        if heard and (finding := self.audit.hear(fit, sudden=self._doubted)):
            undone = bank.time - finding.since.time
            self.audit.convict(finding)
            fit = self._fit(window)
        # Only now, or a filter that expects more noise would hide a meter's step.
        if fit.surprising and (self._doubted or not self.windows) and bank.reconsider(fit.seen):
            fit = self._reconciler.fit(bank, fit.evidence)
        update, fit = self._take_in(fit)
        if update.outcome in (Outcome.LEARNED, Outcome.RELEARNED):
            self.audit.review(window, fit)
            self._doubted = False
            self.windows += 1
        return replace(update, accused=self.audit.accused, undone=undone)

    def would_remove(self, evidence: Evidence, value: VariableVector, cross: np.ndarray) -> np.ndarray:
        """What a window like `evidence`, but at `value`, would take off the covariance of some quantities.

        `cross` is their covariance with the unknowns of the bank.
        """
        seen = self._reconciler.observe(replace(evidence, value=value), self.bank.mean, value.flat).seen
        return self.bank.would_remove(seen, cross)

    def _by_section(self, unknowns: np.ndarray) -> Corrections:
        return Corrections(unknowns[: self._size].reshape(len(self.station.sections), -1))

    def _fit(self, window: Window) -> Fit:
        distrusted = [each.key for each in self.audit.accused]
        evidence = gather(self.station, self.audit.mended(window), self._least_valve, self.play, distrusted)
        self._centre_relations(evidence)
        return self._reconciler.fit(self.bank, evidence)

    def _take_in(self, fit: Fit) -> tuple[Update, Fit]:
        evidence, outcome, changes = fit.evidence, Outcome.LEARNED, {}
        if fit.found is None:
            return Update(Outcome.REFUSED, evidence, evidence.value), fit
        if self.windows and not (self._doubted and fit.surprising):
            self._reconciler.misfit.see(evidence.holds.flat, fit.found.surprise, fit.found.spread)
        surprise = fit.by_equation(np.abs(fit.found.surprise))
        changed = tuple(np.unique(self.station.topology.unit_of[_implicated(surprise)]).tolist())
        # At the start there is nothing to lose by doubting the meters sooner.
        if fit.surprising or (not self.windows and surprise.flat.max() > const.SUSPECT):
            if self.windows and not self._doubted:
                self._doubted = True
                return Update(Outcome.DOUBTED, evidence, fit.reconciled, changed), fit
            if self._beyond_any_wear(fit) or (allowed := self._allow_for(fit, surprise)) is None:
                return Update(Outcome.REFUSED, evidence, evidence.value, changed), fit
            fit, machines_changed = allowed
            if self.windows and machines_changed:
                outcome, changes = Outcome.RELEARNED, self._accept_changes(fit, changed)
        self.bank.learn(fit.seen)
        self._learn_from_shut_valves(evidence, fit.reconciled)
        return Update(outcome, evidence, fit.reconciled, changed, changes), fit

    def _beyond_any_wear(self, fit: Fit) -> bool:
        """Whether a machine's efficiency has jumped by more than fouling or an overhaul could make it."""
        evidence = fit.evidence
        jump = self._reconciler.errors(evidence, self.bank.mean, evidence.value).units.efficiency
        variance = (
            priors.overhaul(self.station).efficiency[:, LEVEL] ** 2 + self.variances.efficiency[:, LEVEL]
        )
        return bool(self.windows and (jump**2 > const.SUSPECT**2 * variance)[evidence.running].any())

    def _allow_for(self, fit: Fit, surprise: EquationVector) -> tuple[Fit, bool] | None:
        """Doubts what may have changed, until the window fits. Also says whether that took the machines."""
        meters, likely = self.audit.doubts(fit)
        only_meters = np.concatenate([np.zeros(self._size), meters, [0.0]])
        everything = np.maximum(only_meters, self._doubt(fit, surprise))
        for variance in (only_meters, everything) if likely and self.windows else (everything,):
            self.bank.widen(variance)
            again = self._reconciler.fit(self.bank, fit.evidence)
            if again.found is not None and not again.surprising:
                return again, variance is everything
            self.bank.widen(-variance)
        return None

    def _doubt(self, fit: Fit, surprise: EquationVector) -> np.ndarray:
        """Variance to add: as much as at the start for the units that changed, and more for their meters."""
        evidence, topology = fit.evidence, self.station.topology
        error = fit.by_equation(np.abs(fit.seen.value - fit.seen.unknowns @ self.bank.mean))
        error.flat *= surprise.flat > const.SUSPECT
        doubt = VariableVector(np.zeros(len(evidence.value.flat)))
        through = topology.most(error.units.through)[topology.unit_of]
        # Any one flow meter could be behind the whole of an error in the balance.
        doubt.units.flow = np.maximum(error.balance * np.sqrt(evidence.running.sum()), through)
        doubt.units.flow *= [section.meter.order for section in self.station.sections]
        doubt.units.net_flow, doubt.units.discharge_temperature = error.units.net, error.units.heating
        doubt.units.suction_pressure, doubt.units.discharge_pressure = error.units.inlet, error.units.outlet
        doubt.headers.flow = error.balance / 2
        shares = np.minimum(doubt.flat, const.MOST_METER_ERROR) * evidence.measured.flat
        meters = shares[self._reconciler.metered] * self._reconciler.whole_readings(evidence)
        machines = (priors.overhaul if self.windows else priors.odd_one)(self.station).array
        return np.append(machines * _implicated(surprise)[:, None], [*meters, 0.0]) ** 2

    def _accept_changes(self, fit: Fit, units: tuple[int, ...]) -> dict[int, float]:
        """The efficiency that each of these units has gained. Earlier states must allow for that too."""
        evidence, topology, mean = fit.evidence, self.station.topology, self.bank.mean
        gained = self._reconciler.errors(evidence, mean, fit.reconciled).units
        gained.array[~evidence.running] = 0.0
        jump = priors.zeros(self.station)
        jump.head[:, LEVEL] = jump.efficiency[:, LEVEL] = jump.line = np.hypot(gained.head, gained.efficiency)
        self.bank.widen_checkpoints(np.append(jump.array**2, np.zeros(len(mean) - self._size)))
        power, efficiency = evidence.efficiencies(self.station, fit.reconciled)
        points = topology.total(power * efficiency * -np.expm1(-gained.efficiency)) / topology.total(power)
        return {unit: float(points[unit]) for unit in units}

    def _centre_relations(self, evidence: Evidence) -> None:
        """The curve of a unit's shared variable is drawn about the point where it is first seen."""
        known = self._by_section(self.bank.mean)
        if not known.has_relation:
            return
        change, v = np.zeros_like(self.bank.mean), evidence.value.units
        mass = evidence.flows(self.station, evidence.value)[0]
        for i in np.flatnonzero(evidence.holds.units.following & (known.centre == 0)):
            row, states = self._by_section(change)[i], []
            for section in self.station.shaft(self.station.sections[i].unit_index):
                own, gas = v[section.index], LocalGas(*evidence.gases[section.index])
                inlet = own.suction_pressure, own.suction_temperature
                states.append(section_state(section, gas, inlet, own.speed, mass[section.index], v.power[i]))
            row.centre = float(self.station.sharing.nominal(shaft_state(states, [0.0] * len(states))))
            row.offset = (row.centre - v.setpoint[i]) / max(abs(row.centre), 1.0) - known.offset[i]
        self.bank.shift(np.nan_to_num(change))

    def _learn_from_shut_valves(self, evidence: Evidence, reconciled: VariableVector) -> None:
        """A shut recycle valve says that the control line is somewhere to the left."""
        right_of_line = self._reconciler.errors(evidence, self.bank.mean, reconciled).units.line
        places = self._by_section(np.arange(self._size)).line
        for unit in np.flatnonzero(evidence.shut & ~evidence.holds.units.line):
            index = int(places[unit])
            sd = np.sqrt(self.bank.covariance[index, index])
            if sd > const.LINE_KNOWN and right_of_line[unit] < 2 * sd:
                self.bank.learn_upper_bound(index, self.bank.mean[index] + right_of_line[unit])


def _implicated(surprise: EquationVector) -> np.ndarray:
    """Which sections."""
    worst = surprise.units.array.max(axis=1)
    return worst > max(const.SUSPECT, const.SHARE_OF_BLAME * worst.max())
