"""By which rule the station shared its load in a history."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from station_model import Station
from station_model.agreement import Agreement, agreements
from station_model.sharing import SHARINGS, UnitState
from supervisor.assess.learning import Duty
from supervisor.assess.result import Rule

_MOSTLY = 0.8  # of the time that can be judged: operators take units into manual now and then
_EXACT = 0.25  # of what a rule allows: between rules that fit this well, the readings cannot choose


class _Fit(NamedTuple):
    share: float  # of the time
    estimated: bool
    apart: float  # the median


def followed(station: Station, duties: list[Duty]) -> Rule:
    judged: dict[str, list[tuple[Agreement, float]]] = defaultdict(list)
    for duty in duties:
        for agreement in agreements(station, duty.group.mean, dict(_states(station, duty))):
            judged[agreement.sharing.name].append((agreement, duty.group.seconds))
    fits = {name: _fit(found) for name, found in judged.items()}
    names = sorted(
        (name for name, fit in fits.items() if fit.share >= _MOSTLY),
        key=lambda name: (fits[name].estimated, max(fits[name].apart, _EXACT), name != station.shares),
    )
    return Rule(tuple(names), {name: fit.share for name, fit in fits.items()}, _words(station, names, fits))


def _states(station: Station, duty: Duty) -> Iterator[tuple[int, UnitState]]:
    v = duty.update.evidence.value
    mass, density = duty.update.evidence.flows(station, v)
    speed, flow = v.units.speed, mass / density
    surge = [float(section.map.surge_flow(n)) for section, n in zip(station.sections, speed, strict=True)]
    distance = station.topology.least(flow / surge - 1)
    for i in np.flatnonzero(duty.group.running).tolist():
        first = station.topology.first[i]
        position = station.sections[first].actuator.position(speed[first])
        yield i, UnitState(speed[first], flow[first], v.units.power[first], distance[i], position)


def _fit(found: list[tuple[Agreement, float]]) -> _Fit:
    share = np.average([each.fits for each, _ in found], weights=[seconds for _, seconds in found])
    apart = np.median([each.apart for each, _ in found])
    return _Fit(float(share), not all(each.measured for each, _ in found), float(apart))


def _words(station: Station, names: list[str], fits: dict[str, _Fit]) -> str:
    if not fits:
        return "The history cannot show how the load was shared: two units never ran clear of their limits."
    if not names:
        unread = [name for name in SHARINGS if name not in fits or fits[name].estimated]
        unread = [name for name in unread if SHARINGS[name].in_series or station.topology.divides_flow]
        if any(unit.fixed_speed for unit in station.compressors):
            unread = [name for name in unread if SHARINGS[name].serves_fixed_speed]
        hint = f" If the plant shares {' or '.join(unread)}, export that signal too." * bool(unread)
        return f"The history fits no rule of sharing that its signals can show.{hint}"
    best, *others = names
    words = f"The station seems to have run at {SHARINGS[best].baseline}"
    words += ", judged roughly from the maps." if fits[best].estimated else "."
    if alike := [SHARINGS[name].baseline for name in others if not fits[name].estimated]:
        words += f" The history also fits {' and '.join(alike)}."
    if station.shares not in names:
        words += f' If so, set shares = "{best}" under [station] before you connect.'
    return words
