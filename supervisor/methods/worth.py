"""Whether a probe pays: the energy that it should save by settling a doubt, less what it wastes."""

import numpy as np
from scipy import linalg

from supervisor import rto
from supervisor.methods.probes import Room
from supervisor.methods.situation import Situation
from supervisor.model import corrections as slot
from supervisor.model import equations as eq
from supervisor.model import expressions as out
from supervisor.model.limits import Limits
from supervisor.model.station import Forecast, Point

_HORIZON = 1200.0  # a probe must repay itself this soon: later, moves and new demands teach for free
_SIZES = (0.04, 0.08, 0.15)
_ENOUGH = 0.8  # of the best probe's gain
_SPAN = 0.04  # in load, for gradient and curvature
_LEAST_CURVATURE = 0.2
_LEAST_GAIN = 2e-5  # of the cost; no probe is worth disturbing a plant for less
_LEAST_SHARE = 0.004  # of the saving


class Doubt:
    """The loss to expect from not knowing each unit's gradient, as a fraction of the cost."""

    def __init__(self, situation: Situation, point: Point, room: Room) -> None:
        self._situation = situation
        forecast = situation.cautious
        self.units = np.flatnonzero(forecast.conditions.free)
        weights = forecast.conditions.weights[self.units]
        (high, above), (low, below) = (_one_by_one(forecast, point, self.units, s) for s in (_SPAN, -_SPAN))
        gradients = (above - below) / (2 * _SPAN)
        curvature = np.maximum((high + low - 2) / _SPAN**2, _LEAST_CURVATURE * weights)
        self._cross = gradients @ situation.estimator.belief.covariance[: gradients.shape[1]]
        self._covariance = self._cross[:, : gradients.shape[1]] @ gradients.T

        # A unit that is pressed hard against a limit stays there, whatever more is learned about it.
        marginal = (high - low) / (2 * _SPAN) / weights
        up, down = room.up[self.units] > 0.01, room.down[self.units] > 0.01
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
        evidence, u = situation.lesson.evidence, point.units
        value = situation.lesson.reconciled.copy()
        v, on = eq.by_unit(value, len(u)), evidence.running
        mass = u[:, out.POWER] * u[:, out.EFFICIENCY] / u[:, out.HEAD]
        by_mass = [eq.meters_mass(situation.station, i) for i in range(len(u))]
        columns = {eq.FLOW: np.where(by_mass, mass, u[:, out.FLOW]), eq.RECYCLE: mass - u[:, out.NET_FLOW]}
        for ours, theirs in _SAME:
            columns[ours] = u[:, theirs]
        for column, values in columns.items():
            v[on, column] = values[on]
        return (
            float(np.sum(self._response * situation.estimator.would_remove(evidence, value, self._cross))) / 2
        )


def _one_by_one(
    forecast: Forecast, point: Point, units: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """The cost with each unit's load moved alone, and its gradients in the corrections, as fractions."""
    own = np.eye(len(point.loads))[units]
    if forecast.model.station.layout == "serial":
        moved = [forecast.at(point.loads + step * row) for row in own]
        costs, gradients = (
            np.array([p.cost for p in moved]),
            np.array([forecast.rate_gradients(p)[0] for p in moved]),
        )
    else:  # units in parallel do not feel each other's loads, so one move serves them all
        together = forecast.at(point.loads + step)
        costs = point.cost + (together.units - point.units)[units, out.COST]
        gradients = own.repeat(slot.SIZE, axis=1) * forecast.rate_gradients(together)[0]
    return costs / point.cost, gradients / point.cost


_SAME = (
    (eq.SPEED, out.SPEED),
    (eq.PS, out.PS),
    (eq.PD, out.PD),
    (eq.TS, out.TS),
    (eq.TD, out.TD),
    (eq.POWER, out.POWER),
    (eq.NET_FLOW, out.NET_FLOW),
)


def best_probe(situation: Situation, target: Point, limits: Limits) -> tuple[Point, float] | None:
    """The probe about `target` that pays best, with its expected gain as a fraction; None if none pays."""
    room = Room(situation, target, limits)
    doubt = Doubt(situation, target, room)
    least = max(_LEAST_GAIN, _LEAST_SHARE * (1 - target.cost / situation.forecast.equal_speeds.cost))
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
        for size in (tuning.probe_size,) if tuning.probe_size else _SIZES:
            if (probe := room.probe(size * np.array(pattern))) is None:
                continue
            ramp = situation.seconds_per_load * np.abs(probe.loads - target.loads).max()
            waste = max(probe.cost / target.cost - 1, 0.0) * (1.3 * situation.window.duration + ramp * 2 / 3)
            price = anyway + waste / (tuning.horizon or _HORIZON)
            if doubt.loss - price > least and (gain := doubt.removed_at(probe) - price) > least:
                paying.append((waste, gain, probe))
    if not paying:
        return None
    # What a cheaper probe leaves unknown, the move after it will mostly show.
    enough = _ENOUGH * max(gain for _, gain, _ in paying)
    _, gain, probe = min((each for each in paying if each[1] >= enough), key=lambda each: each[0])
    return probe, gain
