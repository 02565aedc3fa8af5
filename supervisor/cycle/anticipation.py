"""Where the biases should be while the station is on its way to a new demand."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from supervisor.cycle import path
from supervisor.methods.situation import TOLERANCE, Anticipating, Method, Situation
from supervisor.model import conditions
from supervisor.model import expressions as out
from supervisor.model import limits as bounds
from supervisor.model.station import Forecast, Unsolvable
from supervisor.model.window import Window

_HARMFUL = 0.002  # more cost than at equal speeds


def shifted(last: Situation, window: Window, *, ahead: bool = False) -> Forecast:
    found = conditions.shifted(last.station, last.forecast.conditions, last.window, window, ahead=ahead)
    return replace(last.forecast, conditions=found)


def master_offset(last: Situation, window: Window) -> float:
    """How far the biases hold the master's output from where it would be at equal speeds."""
    return last.forecast.settle(np.array(window.biases)).master - last.forecast.equal_speeds.master


def biases(
    method: Method, last: Situation, window: Window, now: Forecast, offset: float
) -> tuple[float, ...] | None:
    """None to leave them as they are. `last` is the last steady state, and `now` is `shifted` from it.

    They keep the `master_offset` from before the change, so the master loop has no more to do than usual.
    """
    final = replace(last, forecast=shifted(last, window, ahead=True), steady=last.forecast)
    if not _within_reach(final.forecast):
        return tuple(np.where(window.free, 0.0, window.biases).tolist())
    present = replace(final, forecast=now)
    # On a rise, biases that got there before the master loop would push a unit into recycle. So they keep
    # step with it, unless that leaves a unit heading for a limit.
    if final.forecast.equal_speeds.master > now.equal_speeds.master:
        in_step = _wanted(method, present, offset)
        return _wanted(method, final, offset) if _overloads(final, in_step or window.biases) else in_step
    # On a fall they lead, unless that loads a unit past a limit before the master loop has made room.
    ahead = _wanted(method, final, offset)
    return _wanted(method, present, offset) if ahead and _overloads(present, ahead) else ahead


def _within_reach(forecast: Forecast) -> bool:
    """Whether equal speeds can meet the demand. If not, the master loop needs all of its range."""
    low, high = bounds.master_range(forecast)
    try:
        return low <= forecast.equal_speeds.master <= high
    except Unsolvable:
        return False


def _wanted(method: Method, situation: Situation, offset: float) -> tuple[float, ...] | None:
    forecast = situation.forecast
    usual = forecast.equal_speeds
    if isinstance(method, Anticipating):
        target = forecast.at(method.anticipate(situation))
    elif forecast.present.cost > (1 + _HARMFUL) * usual.cost or _overloads(
        situation, forecast.conditions.biases
    ):
        target = usual
    else:
        return None
    master = path.inside(usual.master + offset, bounds.masters_for(forecast, target))
    most = np.array([unit.max_bias for unit in situation.station.compressors])
    return tuple(np.clip(forecast.biases_for(target, master), -most, most).tolist())


def _overloads(situation: Situation, biases: Sequence[float] | np.ndarray) -> bool:
    point = situation.forecast.settle(np.array(biases))
    return bool((point.units[:, : out.LIMITED] > (1 + TOLERANCE) * situation.limits(point).high).any())
