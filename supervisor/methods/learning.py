"""The default method: modifiers with a memory and an uncertainty."""

from dataclasses import dataclass, replace

import numpy as np

from station_model import Station
from supervisor.methods.situation import Choice, Situation
from supervisor.methods.worth import best_probe
from supervisor.model import equations as eq
from supervisor.model import expressions as out
from supervisor.model.estimator import Outcome
from supervisor.model.limits import Limits
from supervisor.model.station import Point

_REACH = 0.3  # in load
_LEAST_REACH = 0.03
_CAUTION = 0.5  # standard deviations taken off a step's expected gain
_LEAST_GAIN = 3e-5  # of the cost
_METER_MARGIN = 1.5
_WORSE = 4.0  # standard deviations


@dataclass(frozen=True)
class _Before:
    """How things stood before a move."""

    loads: np.ndarray
    corrections: np.ndarray
    metered_over_model: float
    allowance: float  # what a probe was expected to cost


class Learning:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._reach = _REACH
        self._before: _Before | None = None

    def choose(self, situation: Situation) -> Choice:
        before, self._before = self._before, None
        if before and situation.continued and (loss := self._measured_loss(situation, before)):
            moved = float(np.abs(situation.forecast.present.loads - before.loads).max())
            self._reach = max(min(self._reach, moved) / 2, _LEAST_REACH)
            return Choice("move", f"undoing the last move, which cost {100 * loss:.1f} % more", before.loads)
        if before:
            self._reach = min(1.2 * self._reach, _REACH)

        forecast = situation.cautious
        present = forecast.at(situation.forecast.present.loads)
        best, limits = situation.optimum(forecast, _REACH if situation.advisory else self._reach)
        usual = forecast.at(situation.forecast.equal_speeds.loads)
        if situation.allows(usual, limits) and self._meters_could_explain(situation, usual, best):
            best = usual
            target = usual if np.abs(usual.loads - present.loads).max() > 0.01 else present
            reason = "a meter's error alone could explain the saving"
        elif not situation.allows(present, situation.present_limits):
            target = best if np.abs(best.loads - present.loads).max() > 0.003 else present
            reason = "keeping clear of a limit"
        else:
            target = self._bounded_step(situation, present, best, limits)
            reason = f"expecting to save {100 * (1 - target.cost / present.cost):.2f} % more"
            reason = "no move or probe would pay" if target is present else reason

        choice = Choice("hold", reason, best=best.loads)
        if not situation.advisory and (probe := best_probe(situation, target, limits)):
            gain = 1 - target.cost / present.cost
            step = f"{100 * gain:.2f} % more, and " if gain >= 5e-5 else ""
            reason = f"expecting to save {step}{100 * probe[1]:.3f} % from what it learns"
            target = probe[0]
            choice = Choice("probe", reason, target.loads, best.loads)
        elif target is not present:
            choice = Choice("move", reason, target.loads, best.loads)
        if choice.loads is not None and not situation.advisory:
            metered = _metered_cost(situation) / situation.forecast.present.cost
            allowance = max(target.cost / present.cost - 1, 0.0)
            self._before = _Before(present.loads, forecast.corrections, metered, allowance)
        return choice

    def anticipate(self, situation: Situation) -> np.ndarray:
        """A step from the loads that were last held: they carry over to a new demand better than biases."""
        forecast = situation.cautious
        held = forecast.at(np.maximum((situation.steady or forecast).present.loads, 0.0))
        best, limits = situation.optimum(forecast, self._reach, centre=held.loads)
        usual = forecast.at(situation.forecast.equal_speeds.loads)
        if situation.allows(usual, limits) and self._meters_could_explain(situation, usual, best):
            return usual.loads
        return (
            self._bounded_step(situation, held, best, limits) if situation.allows(held, limits) else best
        ).loads

    @staticmethod
    def _bounded_step(situation: Situation, present: Point, best: Point, limits: Limits) -> Point:
        """The doubt about a step's gain grows with its length, so the step stops where that outweighs it."""
        forecast = situation.cautious
        here = forecast.rate_gradients(present)[0]
        target, most = present, _LEAST_GAIN * present.cost
        for fraction in (1.0, 0.85, 0.7, 0.5, 0.3):
            point = forecast.at(present.loads + fraction * (best.loads - present.loads))
            deviation = situation.estimator.deviation(here - forecast.rate_gradients(point)[0])
            gain = present.cost - point.cost - _CAUTION * float(deviation)
            if gain > most and situation.allows(point, limits):
                target, most = point, gain
        return target

    @staticmethod
    def _meters_could_explain(situation: Situation, usual: Point, best: Point) -> bool:
        forecast = situation.cautious
        gradient = forecast.rate_gradients(usual)[0] - forecast.rate_gradients(best)[0]
        # It takes a little more to leave equal speeds than to stay away, or noise would make us hunt.
        margin = _METER_MARGIN * (0.7 if situation.forecast.conditions.biases.any() else 1.0)
        return usual.cost - best.cost < margin * situation.estimator.deviation_from_meters(gradient)

    def _measured_loss(self, situation: Situation, before: _Before) -> float:
        """By how much the meters say that the last move made things worse, if that is beyond doubt.

        The model only allows for a change in the headers; its opinion of the new loads plays no part.
        """
        if situation.lesson.outcome is not Outcome.RELEARNED:
            return 0.0  # the window fitted the model, so the next step can be left to the model
        had_we_stayed = replace(situation.forecast, corrections=before.corrections).at(before.loads).cost
        loss = _metered_cost(situation) / (before.metered_over_model * had_we_stayed) - 1
        return loss if loss > before.allowance + _WORSE * _cost_noise(situation) else 0.0


def _metered_cost(situation: Situation) -> float:
    evidence, station = situation.lesson.evidence, situation.station
    power = eq.by_unit(evidence.value, len(evidence.running))[:, eq.POWER]
    curves = (
        station.cost_curve(int(i), station.objective) or (0.0, 1.0, 0.0)
        for i in np.flatnonzero(evidence.running)
    )
    return float(
        sum(c0 + c1 * p + c2 * p**2 for (c0, c1, c2), p in zip(curves, power[evidence.running], strict=True))
    )


def _cost_noise(situation: Situation) -> float:
    """Of the difference between two windows' cost at the same flow and head, as a fraction."""
    evidence, units = situation.lesson.evidence, situation.forecast.present.units
    error = (
        np.hypot(evidence.error, situation.estimator.belief.slow_noise * evidence.scatter) * evidence.measured
    )
    relative = eq.by_unit(error / np.maximum(np.abs(evidence.value), 1e-9), len(units))
    head = np.hypot(relative[:, eq.PS], relative[:, eq.PD]) / np.log(
        units[:, out.PD] / units[:, out.PS]
    ).clip(0.01)
    heating = relative[:, eq.TD] * units[:, out.TD] / (units[:, out.TD] - units[:, out.TS]).clip(1.0)
    variance = head**2 + heating**2 + relative[:, eq.FLOW] ** 2 + relative[:, eq.POWER] ** 2
    return float(np.sqrt(2 * variance[evidence.running].mean() / evidence.running.sum())) + 2e-4
