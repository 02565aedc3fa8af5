"""Where units run on their surge control line, and how much they recycle there if no meter shows it."""

from typing import NamedTuple

import numpy as np

from station_model import Station
from supervisor.assess.grouping import Group
from supervisor.assess.learning import Duty

VALVE_OPEN = 0.005
_HELD = 0.01  # an anti-surge controller holds a unit within this of its line, meters included
_NEARLY_ALWAYS = 0.98  # of the time
_PILED_UP = 0.3  # of the time at the lowest flow, and twice what an even spread of loads would give


class Flows(NamedTuple):
    """By section."""

    mass: np.ndarray  # through the machine
    right_of_line: np.ndarray  # of the station file's control line, as a logarithm
    valve: np.ndarray  # NaN where it is not known


def is_metered(station: Station, signals: set[str]) -> bool:
    """In series the units' own flows tell it."""
    return not station.topology.divides_flow or _has_net_flow(station, signals)


def _has_net_flow(station: Station, signals: set[str]) -> bool:
    metered = {s.unit_index for s in station.sections if s.key("net_flow") in signals}
    return bool(signals & {"delivered", "station_flow"}) or len(metered) == len(station.compressors)


def is_known(station: Station, duties: list[Duty]) -> bool:
    """Whether a meter or a shut valve shows the recycle, nearly all the time.

    Distance from the station file's control line does not: the plant's line may be elsewhere.
    """

    def shown(group: Group) -> bool:
        known = [
            group.mean.get(s.key("recycle_valve"), 1.0) <= VALVE_OPEN or s.key("net_flow") in group.mean
            for s in station.sections
        ]
        # One section that is known not to recycle meters the flow for the others that carry the same gas.
        chains = station.topology.by_section.running_chains(group.running[station.topology.unit_of])
        return _has_net_flow(station, set(group.mean)) or all(
            any(known[k] for k in chain) for chain in chains
        )

    seconds = [duty.group.seconds for duty in duties]
    return bool(np.average([shown(duty.group) for duty in duties], weights=seconds) >= _NEARLY_ALWAYS)


def held_margin(station: Station, duties: list[Duty], index: int) -> float | None:
    """The distance from surge at which a section seems to be held, where that is not its `surge_margin`.

    A free unit passes through its lowest flow. One that recycles stays there.
    """
    own = [duty for duty in duties if duty.update.evidence.running[index]]
    if not own:
        return None
    right = np.array([flows(station, duty).right_of_line[index] for duty in own])
    lowest = right < right.min() + _HELD
    share = np.average(lowest, weights=[duty.group.seconds for duty in own])
    if share < _PILED_UP or np.ptp(right) < _HELD * 2 / _PILED_UP or right.min() < 2 * _HELD:
        return None
    return float((1 + station.sections[index].surge_margin) * np.exp(np.median(right[lowest])) - 1)


def flows(station: Station, duty: Duty) -> Flows:
    units = station.sections
    speeds = duty.update.reconciled.units.speed
    mass, density = duty.update.evidence.flows(station, duty.update.reconciled)
    line = [
        float(unit.map.surge_flow(n)) * (1 + unit.surge_margin) for unit, n in zip(units, speeds, strict=True)
    ]
    valve = [duty.group.mean.get(unit.key("recycle_valve"), np.nan) for unit in units]
    return Flows(mass, np.log(mass / density / line), np.array(valve))
