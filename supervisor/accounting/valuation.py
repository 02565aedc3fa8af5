"""What biases are worth near one steady state, worked out in a job so that each poll can look it up.

Both sides of a saving are the learned model's, under the same conditions, so meter noise and header drift
cancel.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from supervisor.accounting import constants as const
from supervisor.accounting.performance import Performance
from supervisor.accounting.statement import saving_of
from supervisor.booking import Amounts
from supervisor.messages import Insight, LineupAdvice, Saving
from supervisor.model import limits
from supervisor.model.estimator import Estimator, Outcome, Update
from supervisor.model.station import Forecast, Point, Unsolvable

_BOOKED = slice(len(Amounts._fields))  # of the model's `Rates`
Elsewhere = Sequence[tuple[Forecast, np.ndarray]]  # other duties, each with its biases
Powers = tuple[float | None, ...]  # each unit's shaft power; None for one that stands


class Knot(NamedTuple):
    """Some biases at some duty. It holds powers and not costs, since prices change between two jobs."""

    biases: tuple[float, ...]
    powers: Powers
    baseline: Powers  # at that duty with no bias
    deviation: Amounts  # of the saving, by what is still to be learned


@dataclass(frozen=True, slots=True)
class Valuation:
    knots: tuple[Knot, ...] = ()
    ways: tuple[tuple[int, int], ...] = ()  # between which knots the station is expected to move
    best: Knot | None = None
    insight: Insight | None = None
    why: str = ""  # the saving is withheld; empty where it is not
    leverage: float | None = None  # the load that a bias moves, for each fraction of its scale
    undone: float = 0.0  # s before this, in which the saving rested on a meter that was off


class _Comparison:
    """Steady states against the baseline of one forecast."""

    def __init__(self, forecast: Forecast, estimator: Estimator) -> None:
        self._forecast, self._estimator = forecast, estimator
        self._baseline = _powers(forecast, forecast.baseline)
        self._gradient = self._gradients(forecast.baseline)
        self.nothing = _unbiased(self._baseline)

    def _gradients(self, point: Point) -> np.ndarray:
        gradients = self._forecast.settled_gradients(point)[_BOOKED]
        return np.hstack([gradients, self._forecast.beyond_the_maps(gradients, point)])

    def at(self, biases: np.ndarray, point: Point) -> Knot:
        learned, beyond = np.hsplit(
            self._gradient - self._gradients(point), [len(self._estimator.covariance)]
        )
        deviation = np.hypot(self._estimator.deviation(learned), np.linalg.norm(beyond, axis=1))
        powers = _powers(self._forecast, point)
        return Knot(tuple(biases.tolist()), powers, self._baseline, Amounts(*deviation.tolist()))

    def with_biases(self, biases: np.ndarray) -> Knot:
        c = self._forecast.conditions
        if not (biases * c.free).any():
            return self.nothing
        present = np.array_equal(biases, c.biases)
        return self.at(biases, self._forecast.present if present else _settled(self._forecast, biases))

    def saving(self, point: Point, knot: Knot) -> Saving:
        usual = self._forecast.baseline.rates[_BOOKED]
        saved = usual - point.rates[_BOOKED] if knot is not self.nothing else 0 * usual
        doubt = half_interval(saved, np.array(knot.deviation))
        return saving_of(*(Amounts(*each.tolist()) for each in (saved, doubt, usual)))


def half_interval(saved: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    return const.Z_95 * np.hypot(deviation, const.UNMODELLED * saved)


def _settled(forecast: Forecast, biases: np.ndarray) -> Point:
    """`biases` are as the units feel them, so a loop's lag is already in them."""
    return forecast.settle(biases - forecast.passing_lag)


def _powers(forecast: Forecast, point: Point) -> Powers:
    units = zip(point.units.power.tolist(), forecast.conditions.running, strict=True)
    return tuple(power if running else None for power, running in units)


def _unbiased(baseline: Powers) -> Knot:
    return Knot((0.0,) * len(baseline), baseline, baseline, Amounts())


def shaft_power(powers: Powers) -> float:
    return sum(filter(None, powers))


class Valuer:
    def __init__(self, estimator: Estimator) -> None:
        self._estimator, self._performance = estimator, Performance(estimator.station)
        self._last = Valuation()
        self._anew: tuple[str, int] | None = None  # why, and for how many more steady states at most
        self._doubt = 0.0  # of the best saving, as it was before a change
        self._elsewhere: tuple[Elsewhere, list[Knot]] = (), []

    def withheld(self, update: Update) -> Valuation:
        """For a steady state that the maps do not explain."""
        why = f"the readings of {self._names(update)} no longer fit what was learned"
        return replace(self._last, insight=None, why=why, undone=update.undone)  # its knots bound the doubt

    def _names(self, update: Update) -> str:
        return (
            " and ".join(self._estimator.station.compressors[i].name for i in update.changed) or "the station"
        )

    def _learning_anew(self, update: Update | None, doubt: float) -> str:
        """Why the saving is withheld: from a machine's change until it is as well known as before."""
        if update and update.outcome is Outcome.RELEARNED:
            self._anew = (
                f"{self._names(update)} has changed, and is being learned anew",
                const.RELEARNED_WITHIN,
            )
        elif self._anew and self._anew[1] and doubt > const.KNOWN_AGAIN * self._doubt:
            self._anew = self._anew[0], self._anew[1] - 1
        else:
            self._anew, self._doubt = None, doubt
        return self._anew[0] if self._anew else ""

    def value(
        self,
        forecast: Forecast,
        target: np.ndarray | None,
        best_loads: np.ndarray | None,
        advice: str = "",
        *,
        lineup: LineupAdvice | None = None,
        elsewhere: Elsewhere = (),
        update: Update | None = None,
    ) -> Valuation:
        """At a steady state. The biases head for `target`, and `elsewhere` has theirs at other duties."""
        estimator, usual, present = self._estimator, forecast.baseline, forecast.conditions.biases
        comparison = _Comparison(forecast, estimator)
        now = comparison.with_biases(present)
        best, best_point = now, forecast.present
        if best_loads is not None:
            best_point = forecast.at(best_loads)
        best_biases = limits.biases_for(forecast, best_point, usual.level)
        if best_loads is not None:
            best = comparison.at(best_biases, best_point)
            if target is None and now is comparison.nothing:
                target = best_biases  # an on block, or the enable, sets out for them with no new plan
        knots, ways = self._near(comparison, now, target)
        self._join(knots, ways, self._at_other_duties(elsewhere))
        insight = Insight(
            power=forecast.present.shaft_power,
            equal_speed_power=usual.shaft_power,
            saving_now=comparison.saving(forecast.present, now),
            saving_so_far=saving_of(Amounts(), Amounts(), Amounts()),  # the book fills it in
            best_biases=tuple(best_biases.tolist()),
            best_saving=comparison.saving(best_point, best),
            units=self._performance.units(
                forecast, estimator, best_point, update.efficiency_changes if update else {}
            ),
            advice=advice,
            lineup=lineup,
        )
        why = self._learning_anew(update, best.deviation.shaft / usual.shaft_power)
        slopes = np.diag(forecast.slopes(usual))[forecast.conditions.running]
        leverage, undone = float(1 / np.median(slopes)), update.undone if update else 0.0
        self._last = Valuation(tuple(knots), tuple(ways), best, insight, why, leverage, undone)
        return self._last

    @staticmethod
    def _near(
        comparison: _Comparison, now: Knot, target: np.ndarray | None
    ) -> tuple[list[Knot], list[tuple[int, int]]]:
        """From no bias to the present ones, and on to the target. The last knot is where they will rest."""
        knots, present = [comparison.nothing], np.array(now.biases)
        if now is not comparison.nothing:
            with suppress(Unsolvable):
                knots.append(comparison.with_biases(present / 2))
            knots.append(now)
        for share in const.ALONG_A_MOVE if target is not None else ():
            with suppress(Unsolvable):
                knots.append(comparison.with_biases(present + share * (target - present)))
        return knots, list(pairwise(range(len(knots))))

    def _at_other_duties(self, elsewhere: Elsewhere) -> list[Knot]:
        """A planner keeps the same table through many steady states."""
        if elsewhere is not self._elsewhere[0]:
            self._elsewhere = elsewhere, (found := [])
            for forecast, biases in elsewhere:
                with suppress(Unsolvable):
                    baseline = _powers(forecast, forecast.baseline)
                    powers = _powers(forecast, _settled(forecast, biases))
                    found.append(Knot(tuple(biases.tolist()), powers, baseline, Amounts()))
        return self._elsewhere[1]

    @staticmethod
    def _join(knots: list[Knot], ways: list[tuple[int, int]], others: list[Knot]) -> None:
        """Each other duty is joined to its own baseline, and to the duty with the nearest power."""
        rest = knots[-1]

        def apart(one: Knot, other: Knot) -> float:
            return abs(shaft_power(one.baseline) - shaft_power(other.baseline))

        resting = [len(knots) - 1]
        for knot in sorted(others, key=lambda knot: apart(knot, rest)):
            nearest = min(resting, key=lambda k: apart(knots[k], knot))
            resting.append(len(knots))
            ways += [(nearest, len(knots)), (len(knots), len(knots) + 1)]
            knots += [knot._replace(deviation=rest.deviation), _unbiased(knot.baseline)]
