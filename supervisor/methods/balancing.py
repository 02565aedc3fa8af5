"""Industry's rules of load sharing: give every unit the same value of some measure."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from supervisor.methods import steps
from supervisor.methods.situation import Choice, Situation
from supervisor.model.station import Point, Unsolvable

_DEAD_BAND = 0.01  # in load
_LOADS = 0.05, 3.0


def balance(situation: Situation, measure: Callable[[Point], np.ndarray], name: str) -> Choice:
    """Moves to where the free units agree in `measure`, or as near as the limits allow."""
    forecast, present = situation.cautious, situation.forecast.present.loads
    free, weights = forecast.conditions.free, forecast.conditions.weights

    def with_free(own: np.ndarray) -> np.ndarray:
        loads = present.copy()
        loads[free] = own
        return loads

    def errors(own: np.ndarray) -> np.ndarray:
        values = measure(forecast.at(with_free(own)))[free]
        return np.append(values - values.mean(), 10 * (weights @ with_free(own) - 1))

    found = optimize.least_squares(errors, np.ones(free.sum()), bounds=_LOADS, max_nfev=30).x
    if not np.isfinite(found).all():
        raise Unsolvable(f"no loads give the units the same {name}")
    found *= (1 - weights[~free] @ present[~free]) / (weights[free] @ found)
    best = steps.nearest_allowed(situation, with_free(found))
    distance = np.abs(best - present).max()
    if distance < (_DEAD_BAND if steps.is_allowed(situation, present) else _DEAD_BAND / 3):
        return Choice("hold", f"the units are as near the same {name} as they can be", best=best)
    loads = present + (best - present) * min(steps.REACH / distance, 1.0)
    return Choice("move", f"giving the units the same {name}", steps.nearest_allowed(situation, loads), best)
