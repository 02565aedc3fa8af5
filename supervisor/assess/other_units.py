"""Adds up what running other units would have saved, on top of the better split."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from station_model import Station
from supervisor.assess.savings import Account, Solved, draws
from supervisor.plan.alternatives import Alternatives

Change = tuple[tuple[int, ...], tuple[int, ...]]  # the units to stop, and those to start


@dataclass
class OtherUnits:
    account: Account = field(default_factory=Account)
    changes: dict[Change, float] = field(default_factory=lambda: defaultdict(float))  # seconds
    weighed: float = 0.0  # seconds in which no suspect unit ran


def add_up(
    station: Station, solved: list[Solved], suspects: Collection[int], progress: Callable[[float], None]
) -> OtherUnits:
    """Nothing is priced that rests on a unit among the `suspects`, whose readings cannot be right."""
    total = OtherUnits()
    if not (solved and station.topology.divides_flow):
        return total
    sound = ~np.isin(np.arange(len(station.compressors)), list(suspects))
    errors = draws(solved[0].duty.knowledge.corrections.array.size)
    priced = [each for each in solved if sound[each.duty.group.running].all()]
    total.weighed = sum(each.seconds for each in priced)

    @cache
    def alternatives(k: int) -> Alternatives:
        duty, root = priced[k].duty, priced[k].duty.knowledge.root
        return Alternatives(priced[k].forecast, duty.window.mean, root @ root.T, sound)

    # Where no other line-up comes near at a spread of the duties, none will at those between.
    if all(np.nanmax(alternatives(k).saving[1:], initial=-np.inf) < 0 for k in _spread(priced)):
        return total
    for k, (duty, seconds, _, _) in enumerate(priced):
        if found := alternatives(k).best():
            total.account.saved += seconds * np.array(found.saved)
            total.account.error += seconds * found.gradient @ duty.knowledge.root @ errors
            changed, running = found.running != duty.group.running, duty.group.running
            stop, start = (tuple(np.flatnonzero(changed & side).tolist()) for side in (running, ~running))
            total.changes[stop, start] += seconds
        progress((k + 1) / len(priced))
    return total


def _spread(solved: list[Solved]) -> Iterator[int]:
    """Of each line-up that ran, the duties at the ends of time, power, price and distance to surge."""
    lineups: dict[bytes, list[tuple[float, ...]]] = defaultdict(list)
    for k, (duty, _, forecast, _) in enumerate(solved):
        ran, running = forecast.present, duty.group.running
        figures = k, ran.shaft_power, ran.cost / ran.shaft_power, ran.units.clearance[running].min()
        lineups[running.tobytes()].append(figures)
    for own in map(np.array, lineups.values()):
        yield from own[[*own.argmin(axis=0), *own.argmax(axis=0)], 0].astype(int).tolist()
