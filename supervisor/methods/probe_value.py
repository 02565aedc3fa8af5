"""Whether a probe pays: the energy that it should save by settling a doubt, less what it wastes."""

import numpy as np
from scipy import linalg

from supervisor import rto
from supervisor.methods import constants as const
from supervisor.methods.probes import Room
from supervisor.methods.situation import Situation
from supervisor.methods.steps import saved
from supervisor.model.limits import Limits
from supervisor.model.station import Forecast, Point


class Doubt:
    """The loss to expect from not knowing each unit's gradient, as a fraction of the cost."""

    def __init__(self, situation: Situation, point: Point, room: Room) -> None:
        self._situation = situation
        forecast = situation.cautious
        self.units = np.flatnonzero(forecast.conditions.free)
        weights = forecast.conditions.weights[self.units]
        (high, above), (low, below) = (
            _one_by_one(forecast, point, self.units, s) for s in (const.PROBE_SPAN, -const.PROBE_SPAN)
        )
        gradients = (above - below) / (2 * const.PROBE_SPAN)
        curvature = np.maximum((high + low) / const.PROBE_SPAN**2, const.LEAST_CURVATURE * weights)
        self._cross = gradients @ situation.estimator.bank.covariance[: gradients.shape[1]]
        self._covariance = self._cross[:, : gradients.shape[1]] @ gradients.T

        # A unit that is pressed hard against a limit stays there, whatever more is learned about it.
        marginal = (high - low) / (2 * const.PROBE_SPAN) / weights
        up, down = room.up[self.units] > const.PROBE_ROOM, room.down[self.units] > const.PROBE_ROOM
        pull = marginal - np.median(marginal[up & down] if (up & down).any() else marginal)
        pressed = np.where(pull > 0, ~down, ~up) * (pull * weights) ** 2 / np.diag(self._covariance)
        give = np.maximum(np.exp(-pressed / 2), 1e-6) / curvature
        shared = give * weights
        self._response = np.diag(give) - np.outer(shared, shared) / (shared @ weights)
        self.loss = float(np.sum(self._response * self._covariance)) / 2

    def worst_direction(self) -> np.ndarray:
        values, vectors = linalg.eig(self._response @ self._covariance)
        return vectors[:, np.argmax(values.real)].real

    def removed_at(self, point: Point) -> float:
        """How much of the loss one more steady window at this point would remove."""
        situation = self._situation
        evidence = situation.update.evidence
        value = evidence.expected_at(situation.station, point.sections, situation.update.reconciled)
        return (
            float(np.sum(self._response * situation.estimator.would_remove(evidence, value, self._cross))) / 2
        )


def _one_by_one(
    forecast: Forecast, point: Point, units: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """The change in cost with each load moved alone, and its gradients in the corrections, as fractions."""
    topology, count = forecast.model.station.topology, len(point.loads)
    costs, gradients = np.zeros(count), np.zeros((count, *forecast.corrections.array.shape))
    for group in topology.uncoupled():
        moved = forecast.at(point.loads + step * np.isin(np.arange(count), group))
        by_section = forecast.cost_gradient(moved).reshape(gradients.shape[1:])
        for unit in group:
            chain = list(topology.chain(unit))
            costs[unit] = (moved.units.cost - point.units.cost)[chain].sum()
            rows = list(topology.by_section.chain(topology.first[unit]))
            gradients[unit, rows] = by_section[rows]
    return costs[units] / point.scale, gradients[units].reshape(len(units), -1) / point.scale


def best_probe(situation: Situation, target: Point, limits: Limits) -> tuple[Point, float] | None:
    """The probe about `target` that pays best, with its expected gain as a fraction; None if none pays."""
    room = Room(situation, target, limits)
    doubt = Doubt(situation, target, room)
    least = max(const.LEAST_PROBE_GAIN, const.LEAST_PROBE_SHARE * saved(situation.forecast.baseline, target))
    if doubt.loss < least:
        return None
    tuning, present = situation.station.tuning, situation.forecast.present
    free = situation.forecast.conditions.free
    worst, roomy = np.zeros((2, len(free)))
    roomy[free] = rto.probe_directions(room.down[free], room.up[free])
    worst[doubt.units] = doubt.worst_direction()
    onward = (target.loads - present.loads) * free
    directions = [roomy, np.sign(worst), np.sign(onward)]
    patterns = dict.fromkeys(tuple(sign * d + 0.0) for d in directions for sign in (1, -1))
    anyway = doubt.removed_at(target)
    if doubt.loss - anyway < least:
        return None
    paying = []
    for pattern in patterns:
        for size in (tuning.probe_size,) if tuning.probe_size else const.PROBE_SIZES:
            if (probe := room.probe(size * np.array(pattern))) is None:
                continue
            ramp = situation.seconds_per_load * np.abs(probe.loads - target.loads).max()
            dwell = const.PROBE_DWELL * situation.window.duration + ramp * 2 / 3 + situation.response_time
            waste = max(-saved(target, probe), 0.0) * dwell
            price = anyway + waste / (tuning.horizon or const.HORIZON)
            if doubt.loss - price > least and (gain := doubt.removed_at(probe) - price) > least:
                paying.append((waste, gain, probe))
    if not paying:
        return None
    # What a cheaper probe leaves unknown, the move after it will mostly show.
    enough = const.ENOUGH * max(gain for _, gain, _ in paying)
    _, gain, probe = min((each for each in paying if each[1] >= enough), key=lambda each: each[0])
    return probe, gain
