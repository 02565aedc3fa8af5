"""Where the biases should be while the station is on its way to a new demand."""

from dataclasses import replace

import numpy as np

from supervisor.cycle import path
from supervisor.methods.situation import TOLERANCE, Anticipating, Method, Situation
from supervisor.model import conditions
from supervisor.model import expressions as out
from supervisor.model import limits as bounds
from supervisor.model.station import Forecast
from supervisor.model.window import Window

_HARMFUL = 0.002  # more cost than at equal speeds


def shifted(last: Situation, window: Window, *, ahead: bool = False) -> Forecast:
    found = conditions.shifted(last.station, last.forecast.conditions, last.window, window, ahead=ahead)
    return replace(last.forecast, conditions=found)


def biases(method: Method, last: Situation, window: Window, now: Forecast) -> tuple[float, ...] | None:
    """None to leave them as they are. `last` is the last steady state, and `now` is `shifted` from it."""
    situation = replace(last, forecast=shifted(last, window, ahead=True), steady=last.forecast)
    final = situation.forecast.present
    over = final.units[:, : out.LIMITED] / situation.present_limits.high - 1
    threatened = over.max() > TOLERANCE
    # On a rise, biases that got there before the master loop would push a unit into recycle.
    if not threatened and situation.forecast.equal_speeds.master > now.equal_speeds.master:
        situation = replace(situation, forecast=now)
    forecast = situation.forecast
    usual = forecast.equal_speeds
    if isinstance(method, Anticipating):
        target = forecast.at(method.anticipate(situation))
    elif threatened or forecast.present.cost > (1 + _HARMFUL) * usual.cost:
        target = usual
    else:
        return None
    master = path.inside(usual.master, bounds.masters_for(forecast, target))
    most = np.array([unit.max_bias for unit in last.station.compressors])
    return tuple(np.clip(forecast.biases_for(target, master), -most, most).tolist())
