"""Reads the saving of any biases off a valuation, and says how far it had to reach."""

from typing import NamedTuple

import numpy as np

from supervisor.accounting import constants as const
from supervisor.accounting.costs import Costs
from supervisor.accounting.valuation import Knot, Valuation, half_interval, shaft_power


class Worth(NamedTuple):
    """Arrays of `Amounts`, for each watt of shaft power."""

    saved: np.ndarray
    doubt: np.ndarray
    within_reach: bool


def _per_watt(knot: Knot, costs: Costs) -> np.ndarray:
    """Its saving, and that saving's deviation."""
    saved = np.subtract(costs.of(knot.baseline), costs.of(knot.powers))
    return np.array([saved, knot.deviation]) / shaft_power(knot.powers)


class Lookup:
    """A valuation at one set of prices.

    A place has the biases' `shift` of load, and last the logarithm of the shaft power, which stands for the
    duty. The saving is read at the nearest place on a way between two knots.
    """

    def __init__(self, valuation: Valuation, costs: Costs, shift: np.ndarray) -> None:
        knots = valuation.knots
        self.running = tuple(power is not None for power in knots[0].powers)
        places = np.array([[*(shift @ knot.biases), np.log(shaft_power(knot.powers))] for knot in knots])
        values = np.array([_per_watt(knot, costs) for knot in knots])
        starts, ends = np.array(valuation.ways or [(0, 0)]).T
        self._starts, self._steps = places[starts], places[ends] - places[starts]
        self._values, self._changes = values[starts], values[ends] - values[starts]
        self._duty = places[0, -1]
        self._best = _per_watt(valuation.best or knots[0], costs)
        # What a unit of shift is seen to be worth here, and at least what it is worth at any station.
        sizes = np.linalg.norm(places[:, :-1], axis=1)
        seen = np.abs(values[:, 0]).max(axis=0) / max(sizes.max(), const.NO_SHIFT)
        self._usual = usual = np.abs(costs.of(knots[0].powers)) / shaft_power(knots[0].powers)
        self._slope = np.maximum(seen, const.LEAST_WORTH * usual)

    def worth(self, shift: np.ndarray, power: float) -> Worth:
        size = float(np.linalg.norm(shift))
        weights = np.append(np.ones(len(shift)), size / const.DUTY_REACH)  # with no bias, duty is no matter
        offsets, steps = (np.append(shift, np.log(power)) - self._starts) * weights, self._steps * weights
        along = np.clip((offsets * steps).sum(axis=1) / ((steps**2).sum(axis=1) + 1e-300), 0, 1)
        distances = np.linalg.norm(offsets - along[:, None] * steps, axis=1)
        k = distances.argmin()
        saved, deviation = self._values[k] + along[k] * self._changes[k]
        unnoticed = (const.UNNOTICED_DRIFT * size + const.LEAST_DOUBT) * self._usual
        doubt = np.linalg.norm(
            [half_interval(saved, deviation), self._slope * distances[k], unnoticed], axis=0
        )
        return Worth(saved, doubt, bool(distances[k] <= max(size, const.SMALL_SHIFT)))

    def best(self, power: float) -> Worth:
        """Of the best biases at the steady state, if the duty is still much the same."""
        (saved, deviation), away = self._best, abs(np.log(power) - self._duty) / const.DUTY_REACH
        return Worth(
            saved, np.hypot(half_interval(saved, deviation), away * saved), away <= const.ADVICE_REACH
        )
