"""The default method: modifiers with a memory and an uncertainty."""

from contextlib import suppress
from itertools import product

import numpy as np

from station_model import Station
from supervisor.messages import Cause
from supervisor.methods import constants as const
from supervisor.methods.probe_value import best_probe
from supervisor.methods.situation import Choice, Situation
from supervisor.methods.steps import saved
from supervisor.model.limits import Limits
from supervisor.model.station import Point, Unsolvable


class Learning:
    """All that it knows is in the shared estimator, so it keeps nothing of its own."""

    def __init__(self, station: Station) -> None:
        pass

    def choose(self, situation: Situation) -> Choice:
        step, limits = _step(situation)
        target = situation.cautious.at(situation.held if step.loads is None else step.loads)
        if situation.advisory or not (found := best_probe(situation, target, limits)):
            return step
        gain = saved(situation.cautious.at(situation.held), target)
        more = f"{100 * gain:.2f} % more, and " if round(100 * gain, 2) > 0 else ""
        reason = f"expecting to save {more}{100 * found[1]:.3f} % from what it learns"
        return Choice("probe", reason, found[0].loads, step.best, target.loads)

    def anticipate(self, situation: Situation) -> np.ndarray:
        loads = _step(situation)[0].loads
        return situation.held if loads is None else loads


def _step(situation: Situation) -> tuple[Choice, Limits]:
    """Where the setpoint goes next, and the limits near there."""
    forecast = situation.cautious
    start, usual = forecast.at(situation.held), forecast.at(situation.forecast.baseline.loads)
    best, limits = _best(situation, start)

    def to(point: Point, reason: str, least: float, cause: Cause | None = None) -> Choice:
        far = np.abs(point.loads - start.loads).max() > least
        return Choice(
            "move" if far else "hold", reason, point.loads if far else None, point.loads, cause=cause
        )

    if situation.allows(usual, limits) and _meters_could_explain(situation, usual, best):
        return to(
            usual, "a meter's error alone could explain the saving", const.DEAD_BAND, Cause.DOUBT
        ), limits
    if not situation.may_stay(start, limits if situation.steady else situation.present_limits):
        return to(best, "keeping clear of a limit", const.LEAST_MOVE), limits
    if not (gain := _gain(situation, start, best, limits)):
        return Choice("hold", "no move or probe would pay", best=best.loads), limits
    target = forecast.at(situation.filtered(best.loads, gain))
    reason = f"expecting to save {100 * saved(start, target):.2f} % more"
    return Choice("move", reason, target.loads, best.loads), limits


def _best(situation: Situation, start: Point) -> tuple[Point, Limits]:
    """A throttled unit's cost is concave, so the best split may be far away, with that unit at either end."""
    forecast, c = situation.cautious, situation.forecast.conditions
    best, limits = situation.optimum(forecast, const.LONGEST_STEP, centre=start.loads)
    throttled = [
        i for i, unit in enumerate(situation.station.compressors) if c.free[i] and unit.actuator.valve_spread
    ]
    for i, side in product(throttled if not situation.steady else (), (1, -1)):
        push = (
            side
            * const.LONGEST_STEP
            * c.free
            * ((np.arange(len(c.free)) == i) - c.weights[i] / (c.weights @ c.free))
        )
        with suppress(Unsolvable):
            other, near = situation.optimum(forecast, 1.0, centre=situation.forecast.baseline.loads + push)
            if _worth_the_way(situation, best, other) and situation.allows(other, near):
                best, limits = other, near
    return best, limits


def _worth_the_way(situation: Situation, best: Point, other: Point) -> bool:
    """Whether another local optimum gains enough on `best`, with the doubt about that taken off."""
    forecast = situation.cautious
    doubt = situation.estimator.deviation(forecast.cost_gradient(best) - forecast.cost_gradient(other))
    gain = saved(best, other) - const.CAUTION * float(doubt) / best.scale
    return gain > const.OTHER_END * saved(situation.forecast.baseline, other) > 0


def _gain(situation: Situation, start: Point, best: Point, limits: Limits) -> float:
    """The filter gain that expects most. The doubt about a step, which grows with it, counts against it."""
    forecast, here = situation.cautious, situation.cautious.cost_gradient(start)
    chosen, most = (
        0.0,
        max(
            const.LEAST_LEARNED_GAIN * start.scale,
            const.LEAST_SHARE * (situation.forecast.baseline.cost - best.cost),
        ),
    )
    for gain in const.GAINS:
        point = forecast.at(start.loads + gain * (best.loads - start.loads))
        if start.cost - point.cost <= most:
            continue
        deviation = float(situation.estimator.deviation(here - forecast.cost_gradient(point)))
        expected = start.cost - point.cost - const.CAUTION * deviation
        if expected > most and situation.allows(point, limits):
            chosen, most = gain, expected
    return chosen


def _meters_could_explain(situation: Situation, usual: Point, best: Point) -> bool:
    forecast = situation.cautious
    gradient = forecast.cost_gradient(usual) - forecast.cost_gradient(best)
    margin = const.METER_MARGIN * (const.METER_HYSTERESIS if forecast.conditions.biases.any() else 1.0)
    return usual.cost - best.cost < margin * situation.estimator.deviation_from_meters(gradient)
