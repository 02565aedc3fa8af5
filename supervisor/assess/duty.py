"""One group of rows as a steady state of the model, and the cheapest way to deliver the same."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from supervisor.assess import recycle
from supervisor.assess.learning import Duty
from supervisor.control.constants import NOTICE
from supervisor.guards.constants import USUAL_LOOP_RESPONSE, USUAL_RESPONSE
from supervisor.model import conditions as given
from supervisor.model import limits as bounds
from supervisor.model.expressions import Limited
from supervisor.model.limits import Limits
from supervisor.model.optimizer import Optimizer
from supervisor.model.reserve import Reserve
from supervisor.model.station import Forecast, Point, StationModel, Unsolvable

TOLERANCE = 1e-3  # past a limit, as a fraction
_REACH = 0.6  # in load
_CORNER, _ROUND_CORNER = 0.003, 0.015
_LEAST_RECYCLE = 0.02  # of the flow; less is the meters' disagreement, unless a valve says otherwise
_ON_THE_LINE = 0.04  # the plant's control line may be this far right of the station file's
_UNSEEN_RECYCLE = 0.3  # of the flow: what a unit on its line may well be recycling
_AT_A_LIMIT, _NEARLY = 0.002, 0.95  # of a limited quantity; of the widest bias


class Hindrance(NamedTuple):
    """What keeps a unit from a better load."""

    unit: int
    limit: str  # its key in the station file
    by_reserve: bool


def as_run(model: StationModel, duty: Duty, *, hidden_recycle: bool = False) -> Forecast | None:
    """A forecast whose present is how the station ran.

    With `hidden_recycle`, units on their control line recycle more than was seen; None if there are none.
    """
    station, running = model.station, duty.update.evidence.running
    variables, corrections = duty.update.reconciled.copy(), duty.knowledge.corrections.changed()
    v = variables.units
    mass, right_of_line, valve = recycle.flows(station, duty)
    right_of_line = right_of_line - corrections.line

    metered = recycle.is_metered(station, set(duty.group.mean))
    possible = running & np.where(
        np.isnan(valve), metered | (right_of_line < _ON_THE_LINE), valve > recycle.VALVE_OPEN
    )
    recycling = possible & (v.recycle > np.where(np.isnan(valve), _LEAST_RECYCLE, 0.0) * mass)
    v.recycle = np.minimum(v.recycle, 0.9 * mass) * recycling
    if hidden_recycle:
        if metered or not possible.any():
            return None
        recycling = possible
        v.recycle += possible * _UNSEEN_RECYCLE * (mass - v.recycle)
    found = given.find(station, duty.window, duty.update.evidence, variables)
    found.table.kink = _CORNER

    # The control line is where a unit recycled, and left of wherever it did not. Otherwise the model would
    # invent recycle, and then take credit for ending it.
    shift = np.where(recycling, right_of_line, np.minimum(right_of_line - 3 * _CORNER, 0.0))
    corrections.line += shift * running
    corrections.line_tilt[running & (shift != 0)] = 0.0
    return Forecast(model, corrections, found).at_rest()


def limits(forecast: Forecast) -> Limits:
    """Those of the live method, but allowing what the station really did."""
    usual, present = bounds.backed_off(forecast, forecast.present), forecast.present.sections.limited
    return Limits(
        Limited(np.minimum(usual.low.array, present)), Limited(np.maximum(usual.high.array, present))
    )


def less_the_reserve(forecast: Forecast, stated: Limits) -> Limits:
    """As `run` keeps one at each limit that the plant does not enforce, for a plant of the usual pace."""
    station, none = forecast.model.station, np.zeros_like(stated.high.array)
    response = USUAL_LOOP_RESPONSE if station.sharing.trims else USUAL_RESPONSE
    delay = (station.plant.poll if station.plant else 1.0) + response - NOTICE
    return Reserve.of(forecast, delay).narrowed(forecast, stated, none, none)


def hindrances(
    forecast: Forecast, best: Point, unreserved: Point, inside: Limits, stated: Limits
) -> Iterator[Hindrance]:
    """The limits that `best` is on. A reserve counts only if the split would go past it."""
    c, value = forecast.conditions, best.sections.limited
    if c.running.sum() < 2:
        return
    near = _AT_A_LIMIT * np.abs(value)
    for sign, keys, kept, plain in (
        (1, bounds.HIGH_KEYS, inside.high.array, stated.high.array),
        (-1, bounds.LOW_KEYS, inside.low.array, stated.low.array),
    ):
        for at in zip(*np.nonzero(sign * (kept - value) < near), strict=True):
            by_reserve = sign * (plain[at] - kept[at]) > near[at]
            if by_reserve and sign * (unreserved.sections.limited[at] - kept[at]) < near[at]:
                continue
            unit, key = int(c.topology.unit_of[at[0]]), keys[at[1]]
            is_travel = key == "speed_range" and forecast.model.station.compressors[unit].fixed_speed
            yield Hindrance(unit, "travel" if is_travel else key, bool(by_reserve))
    biases = bounds.biases_for(forecast, best, forecast.present.level)
    widest = np.abs(biases) > _NEARLY * forecast.model.max_bias
    # One unit's widest bias only moves the master, unless another's is as wide the other way.
    for unit in np.flatnonzero(widest).tolist() if widest.sum() > 1 else ():
        yield Hindrance(unit, "max_bias", False)


def allowed(forecast: Forecast, point: Point, inside: Limits) -> bool:
    return bool(
        inside.excess(point).max() <= TOLERANCE
        and np.isfinite(point.cost)
        and bounds.reachable(forecast, point)
    )


def cheapest(optimizer: Optimizer, forecast: Forecast, inside: Limits) -> Point:
    """May raise `Unsolvable`."""
    if forecast.conditions.running.sum() < 2:
        return forecast.present
    try:
        best = optimizer.best(forecast, inside, _REACH)
    except Unsolvable:
        # A rounder corner at the control line is easier to solve, and errs on the safe side of it.
        table = forecast.conditions.table.changed(kink=_ROUND_CORNER)
        rounder = forecast.under(replace(forecast.conditions, table=table)).at_rest()
        best = forecast.at(optimizer.best(rounder, inside, _REACH).loads)
    return min(forecast.present, best, key=lambda point: point.cost)
