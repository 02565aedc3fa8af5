"""From the loads that a method wants to a choice that the plant may be given."""

import numpy as np

from supervisor.methods import constants as const
from supervisor.methods.situation import Choice, Situation
from supervisor.model.station import Forecast, Point


def is_allowed(situation: Situation, loads: np.ndarray) -> bool:
    point = situation.cautious.at(loads)
    return situation.allows(point, situation.limits(point))


def nearest_allowed(situation: Situation, loads: np.ndarray) -> np.ndarray:
    """These loads if the shared model finds them inside every limit, or else the nearest that are."""
    if is_allowed(situation, loads):
        return loads
    forecast, present = situation.cautious, situation.forecast.present.loads
    # The tilt cancels the shared model's own opinion of which way is cheaper.
    tilt = -slopes(forecast, loads) * forecast.at(loads).scale / forecast.present.scale
    pull = const.PULL * forecast.conditions.weights
    nearest = situation.optimum(forecast, 1.0, centre=loads, tilt=tilt, stiffness=pull)[0].loads
    for part in (1.0, 0.9, 0.7, 0.4):
        if is_allowed(situation, shorter := present + part * (nearest - present)):
            return shorter
    return present if is_allowed(situation, present) else nearest  # the least bad, where none is allowed


def nudged(forecast: Forecast, loads: np.ndarray, by: float | np.ndarray) -> list[Point]:
    """The station with each unit's load changed in turn."""
    return [forecast.at(loads + row) for row in by * np.eye(len(loads))]


def slopes(model: Forecast, loads: np.ndarray) -> np.ndarray:
    """Of the station's cost in each load, as a fraction of that cost."""
    here = model.at(loads)
    return np.array([-saved(here, point) for point in nudged(model, loads, const.NUDGE)]) / const.NUDGE


def curvatures(model: Forecast, loads: np.ndarray) -> np.ndarray:
    """Of each unit's cost in its load, as a fraction of that cost, on the smoother side of any kink."""
    here = model.at(loads)
    bends = [
        [
            far.cost - 2 * near.cost + here.cost
            for near, far in zip(*(nudged(model, loads, k * span) for k in (1, 2)), strict=True)
        ]
        for span in (const.SPAN, -const.SPAN)
    ]
    return np.min(bends, axis=0).clip(min=0.0) / (
        const.SPAN**2 * here.scale * model.conditions.weights.clip(min=1e-3)
    )


def saved(start: Point, end: Point) -> float:
    """As a fraction of the cost."""
    return (start.cost - end.cost) / start.scale


def gain(model: Forecast, start: np.ndarray, end: np.ndarray) -> float:
    """What the model expects a move to save, as a fraction."""
    return saved(model.at(start), model.at(end))


def move_if_it_pays(
    situation: Situation,
    model: Forecast,
    loads: np.ndarray,
    best: np.ndarray | None = None,
    filter_gain: float = 1.0,
) -> Choice:
    """Towards `loads`, filtered and inside the limits, if the method's own model expects a gain from that."""
    present, loads = situation.forecast.present.loads, nearest_allowed(situation, loads)
    best = loads if best is None else best
    if np.abs(loads - present).max() > const.LEAST_MOVE:
        if not is_allowed(situation, present):
            return Choice("move", "keeping clear of a limit", loads, best)
        if gain(model, present, loads) > const.LEAST_GAIN:
            loads = situation.filtered(loads, filter_gain)
            return Choice(
                "move", f"expecting to save {100 * gain(model, present, loads):.2f} % more", loads, best
            )
    return Choice("hold", "no move would pay", best=best)


def following(situation: Situation, loads: np.ndarray) -> np.ndarray:
    """The same at another duty, where there is no staying put."""
    return situation.filtered(nearest_allowed(situation, loads))


def optimum(situation: Situation, model: Forecast, *, trusted: bool = True) -> np.ndarray:
    """The model's cheapest loads; within `REACH` if it is not yet trusted and they are more than advice."""
    return situation.optimum(model, 1.0 if trusted or situation.advisory else const.REACH)[0].loads
