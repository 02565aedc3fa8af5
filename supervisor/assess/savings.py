"""Adds up what a better split and no recycle would have saved, with the doubt about it."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np

from station_model import Station
from supervisor.assess import duty as steady
from supervisor.assess.duty import Hindrance
from supervisor.assess.learning import Duty
from supervisor.messages import Estimate
from supervisor.model.expressions import Rates, unit_rates
from supervisor.model.limits import Limits
from supervisor.model.optimizer import Optimizer
from supervisor.model.station import Forecast, Point, StationModel, Unsolvable

MOST_DUTIES = 120
_DRAWS = 600
_STEPS = (0.03, 0.08, 0.16, 0.3)  # in load: where else the best split may be
_Z = 1.96
_UNMODELLED, _LEAST_DOUBT = 0.08, 1e-4  # of the saving, and of the cost: shapes that no correction has
_UNSOLVED = 0.05  # of their cost: what duties with no answer might save


def _rates() -> np.ndarray:
    return np.zeros(len(Rates._fields))


def draws(count: int, seed: int = 0) -> np.ndarray:
    """Errors in standard deviations. They are the same for every duty, since the machines are."""
    return np.random.default_rng(seed).standard_normal((count, _DRAWS))


class Solved(NamedTuple):
    duty: Duty
    seconds: float  # that it stands for
    forecast: Forecast  # its present is how the station ran
    best: Point


@dataclass
class Account:
    """Sums over time, of the model's `Rates`; and of the objective, for each draw of the machines."""

    saved: np.ndarray = field(default_factory=_rates)
    error: np.ndarray = field(default_factory=lambda: np.zeros(_DRAWS))  # of `saved`

    def estimate(self, cost: float) -> Estimate:
        """As a fraction of `cost`."""
        value = self.saved[0] / cost
        doubt = _Z * float(np.hypot(self.error.std() / cost, _UNMODELLED * value))
        return Estimate(value, max(value - doubt, 0.0), value + doubt)


@dataclass
class Savings:
    seconds: float = 0.0
    spent: np.ndarray = field(default_factory=_rates)
    split: Account = field(default_factory=Account)
    noise: np.ndarray = field(default_factory=lambda: np.zeros(_DRAWS))  # what could pass for a saving
    # Were each draw the truth: the most that a split saves with the reserves, and without
    best_by_draw: np.ndarray = field(default_factory=lambda: np.zeros((2, _DRAWS)))
    hidden: float = 0.0  # more that a split would save, if units on their line recycle unseen
    on_the_line: float = 0.0  # seconds in which they might
    reserved: np.ndarray = field(default_factory=_rates)  # more that it would save with no reserve
    hindered: dict[Hindrance, float] = field(default_factory=lambda: defaultdict(float))  # seconds
    unsolved: float = 0.0  # cost of the duties that have no answer
    recycle: np.ndarray = field(default_factory=_rates)
    solved: list[Solved] = field(default_factory=list)

    @property
    def cost(self) -> float:
        """What a saving is a fraction of. Hours of negative prices add to it, and do not cancel others."""
        return float(Rates(*self.spent).gross)

    def from_the_split(self, *, with_reserves: bool = False) -> Estimate:
        """As a fraction of the cost.

        The low end is the least that the split chosen here would save. The high end is the most that any
        split might, on machines that the history cannot tell from these. It leaves out the reserves,
        whose size depends on how fast the plant answers, unless asked.
        """
        cost = self.cost
        value, doubt = self.split.saved[0] / cost, self.split.error.std() / cost
        slack = float(np.hypot(_UNMODELLED * value, _LEAST_DOUBT))
        low = value - _Z * np.hypot(doubt, slack)
        most = np.quantile(self.best_by_draw[0 if with_reserves else 1], 0.975) / cost
        high = value + np.hypot(most - value, _Z * slack)
        high += (self.hidden + _UNSOLVED * self.unsolved) / cost
        # An optimizer finds a saving in any error, so only the part that stands clear of the noise counts.
        centre = value**3 / (value**2 + (self.noise.std() / cost) ** 2) if value > 0 else 0.0
        return Estimate(float(centre), float(np.clip(low, 0.0, centre)), float(high))


def add_up(station: Station, duties: list[Duty], progress: Callable[[float], None]) -> Savings:
    model = StationModel(station)
    optimizer, total = Optimizer(model), Savings()
    learned, unmapped = draws(duties[0].knowledge.corrections.array.size), draws(2 * len(station.sections), 1)
    for done, (duty, seconds) in enumerate(zip(duties, _sample(duties).tolist(), strict=True)):
        with suppress(Unsolvable):
            if seconds and (solved := _solve(total, optimizer, model, duty, seconds)):
                _enter_doubt(total, *solved, learned, unmapped)
                _enter_hidden_recycle(total, optimizer, solved[0])
        progress((done + 1) / len(duties))
    return total


def _sample(duties: list[Duty]) -> np.ndarray:
    """The seconds that each stands for: of too many, only some, evenly through the time that they cover."""
    seconds = np.array([duty.group.seconds for duty in duties])
    if len(duties) > MOST_DUTIES:
        step = seconds.sum() / MOST_DUTIES
        seconds = step * np.diff(np.round(np.cumsum(seconds) / step), prepend=0)
    return seconds


def _solve(
    total: Savings, optimizer: Optimizer, model: StationModel, duty: Duty, seconds: float
) -> tuple[Solved, Limits, list[Point]] | None:
    """Enters the split that `run` would choose. Returns it, its limits, and other good splits."""
    forecast = steady.as_run(model, duty)
    if forecast is None or not np.isfinite(forecast.present.rates).all():
        return None
    present, stated = forecast.present, steady.limits(forecast)
    total.seconds += seconds
    total.spent += seconds * present.rates
    total.recycle += seconds * _lost_to_recycle(forecast)
    try:
        best = unreserved = steady.cheapest(optimizer, forecast, stated)
        inside = steady.less_the_reserve(forecast, stated)
        if inside.excess(best).max() > max(stated.excess(best).max(), 0.0):
            best = steady.cheapest(optimizer, forecast, inside)
    except Unsolvable:
        total.unsolved += seconds * present.scale
        return None
    total.split.saved += seconds * (present.rates - best.rates)
    total.reserved += seconds * (best.rates - unreserved.rates)
    for hindrance in steady.hindrances(forecast, best, unreserved, inside, stated):
        total.hindered[hindrance] += seconds
    total.solved.append(Solved(duty, seconds, forecast, best))
    return total.solved[-1], inside, [unreserved, *_neighbours(forecast, unreserved, stated)]


def _enter_doubt(
    total: Savings,
    solved: Solved,
    inside: Limits,
    others: list[Point],
    learned: np.ndarray,
    unmapped: np.ndarray,
) -> None:
    """For each draw of the errors in what was learned, and in the maps beyond their speed lines."""
    duty, seconds, forecast, best = solved
    points = [forecast.present, best, *others]
    gradients = np.array([forecast.cost_gradient(point) for point in points])
    errors = (gradients[0] - gradients) @ duty.knowledge.root @ learned
    speeds = np.array([point.sections.speed for point in points]).T
    if any(
        s.map.doubt(own).head.any() for s, own in zip(forecast.model.station.sections, speeds, strict=True)
    ):
        beyond = np.array([forecast.beyond_the_maps(*pair) for pair in zip(gradients, points, strict=True)])
        errors += (beyond[0] - beyond) @ unmapped
    gains = np.array([forecast.present.cost - point.cost for point in points])
    total.split.error += seconds * errors[1]
    total.noise += seconds * (gradients[0] - gradients[1]) @ duty.knowledge.noise_root @ learned
    kept = [True, True, *(inside.excess(point).max() <= steady.TOLERANCE for point in others)]
    by_draw = gains[:, None] + errors
    total.best_by_draw += seconds * np.array([by_draw[kept].max(axis=0), by_draw.max(axis=0)])


def _enter_hidden_recycle(total: Savings, optimizer: Optimizer, solved: Solved) -> None:
    duty, seconds, forecast, best = solved
    if worse := steady.as_run(forecast.model, duty, hidden_recycle=True):
        total.on_the_line += seconds
        eased = steady.cheapest(optimizer, worse, steady.less_the_reserve(worse, steady.limits(worse)))
        total.hidden += seconds * max(
            worse.present.cost - eased.cost - (forecast.present.cost - best.cost), 0.0
        )


def _neighbours(forecast: Forecast, best: Point, inside: Limits) -> Iterator[Point]:
    """Each unit takes more, or less, and the others make up for it."""
    weights, running = forecast.conditions.weights, forecast.conditions.running
    # Of two units, one takes more when the other takes less.
    units = np.flatnonzero(running & (weights < 1))[: 1 if running.sum() == 2 else None]
    for unit, sign in product(units, (1, -1)):
        direction = np.where(np.arange(len(weights)) == unit, 1.0, -weights[unit] / (1 - weights[unit]))
        for step in _STEPS:
            point = forecast.at(best.loads + sign * step * direction * running)
            if point.loads.min() <= 0 or not steady.allowed(forecast, point, inside):
                break
            yield point


def _lost_to_recycle(forecast: Forecast) -> np.ndarray:
    """What the drivers would not have needed, had the recycled gas not been compressed."""
    station, lost, s = forecast.model.station, _rates(), forecast.present.sections
    needed = station.topology.total(s.mass_flow * s.head / s.efficiency * np.minimum(1 + s.clearance, 1.0))
    prices = forecast.conditions.table.price[station.topology.first]
    for i in np.flatnonzero(forecast.conditions.running).tolist():
        taken, useful = (
            unit_rates(station, i, p[i], prices[i]) for p in (forecast.present.units.power, needed)
        )
        lost += np.subtract(taken, useful)
    return lost
