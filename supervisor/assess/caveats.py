"""Says in plain words what a result is worth."""

from collections.abc import Iterator

import numpy as np

from station_model import Station
from station_model.sections import NOT_TOLD_APART, Section
from supervisor.assess import recycle
from supervisor.assess.columns import heat_signal
from supervisor.assess.history import History
from supervisor.assess.learning import Duty
from supervisor.assess.performance import reading, setting
from supervisor.assess.result import UnitResult
from supervisor.assess.savings import Savings
from supervisor.assess.screening import STOPPED, Rows
from supervisor.model.audit import Accusation

_SHORT = 30 * 86400.0
_PAST_A_LINE = 0.01  # of its speed: more than a governor wanders
_OFTEN = 0.1  # of the time
_FAR = 0.1  # of head, or in efficiency


def suspects(station: Station, rows: Rows, duties: list[Duty], units: tuple[UnitResult, ...]) -> list[int]:
    """The units whose readings cannot be right: mostly implausible, far from the map, or off a bad meter."""
    accused = {meter.unit for meter in _accused(duties)}
    far = {section.unit_index for section in _far_from_the_map(station, units)}
    used = (rows.running & rows.used[:, None]).sum(axis=0)
    return [i for i, n in enumerate(used) if i in accused | far or rows.implausible[i] > n]


def _far_from_the_map(station: Station, units: tuple[UnitResult, ...]) -> Iterator[Section]:
    parts = (part for unit in units for part in unit.sections or (unit,))
    for section, part in zip(station.sections, parts, strict=True):
        if part.whole:
            off = max(abs(part.whole.head_ratio - 1), abs(part.whole.efficiency_change))
            if off > max(_FAR, section.map.accuracy or 0.0):
                yield section


def _accused(duties: list[Duty]) -> list[Accusation]:
    """The meters that were not trusted for a good part of the time."""
    last = {meter.key: meter for duty in duties for meter in duty.update.accused}
    seconds = [duty.group.seconds for duty in duties]
    accused = [{meter.key for meter in duty.update.accused} for duty in duties]
    return [
        last[key] for key in last if np.average([key in own for own in accused], weights=seconds) > _OFTEN
    ]


def accused_meters(duties: list[Duty]) -> Iterator[str]:
    if keys := [meter.key for meter in _accused(duties)]:
        yield f"{', '.join(keys)} stopped fitting the other readings, as a meter does that has gone off."


def unseen_recycle(station: Station, duties: list[Duty]) -> Iterator[str]:
    yield "Recycle is not known, as no meter shows it. Export the station's total flow too."
    for i, unit in enumerate(station.sections):
        if (margin := recycle.held_margin(station, duties, i)) is not None:
            yield (
                f"{unit.name} spends much of its time {100 * margin:.0f} % right of surge and never "
                "less, as if it recycled there. If so, the saving is not to be trusted: set its "
                f"surge_margin, which is {100 * unit.surge_margin:.0f} % now."
            )


def unstated_sides(station: Station, history: History, rows: Rows) -> Iterator[str]:
    for unit in (section for section in station.sections if section.meter.element):
        own = rows.used & rows.running[:, unit.unit_index]
        readings = (reading(history, unit, name)[own] for name in ("flow", "suction_pressure"))
        if doubt := unit.meter.side_in_doubt(*readings):
            yield f"{unit.name}: {doubt}"


def beyond_the_maps(station: Station, history: History, rows: Rows) -> Iterator[str]:
    shares = []
    for unit in station.sections:
        own = rows.used & rows.running[:, unit.unit_index]
        speed, (low, high) = unit.actuator.felt(setting(history, unit)[own]), unit.map.speed_range
        beyond = (speed < (1 - _PAST_A_LINE) * low) | (speed > (1 + _PAST_A_LINE) * high)
        if beyond.any() and (share := np.average(beyond, weights=rows.seconds[own])) > 0.02:
            shares.append(f"{unit.name} for {100 * share:.0f} % of its time")
    if shares:
        yield f"Ran beyond the map's speed lines, where only the fan laws apply: {', '.join(shares)}."


def doubts(station: Station, rows: Rows, savings: Savings, units: tuple[UnitResult, ...]) -> Iterator[str]:
    used, skipped = float(rows.seconds[rows.used].sum()), rows.total(rows.seconds)
    lost = sum(skipped.values()) - skipped.get(STOPPED, 0.0)
    if lost > used / 2:
        yield (
            f"{100 * lost / (lost + used):.0f} % of the running time could not be used. "
            "The yearly figures take it to be like the rest."
        )
    if used < _SHORT:
        span = f"{used / 86400:.0f} days" if used > 2 * 86400 else f"{used / 3600:.1f} hours"
        yield f"The yearly figures rest on only {span}, and miss the seasons."
    if savings.on_the_line > 0.02 * savings.seconds:
        yield (
            f"For {100 * savings.on_the_line / savings.seconds:.0f} % of the time a unit ran on its surge "
            "control line. With no total flow its recycle is not known, so only the interval allows for it."
        )
    if savings.unsolved > 0.02 * savings.cost:
        yield (
            f"No better split could be computed for {100 * savings.unsolved / savings.cost:.0f} % of the "
            "energy. It counts as no saving, and widens the interval."
        )
    for unit in units:
        if unit.whole is None:
            yield f"{unit.name} does not run in any row that was used, so nothing is known of it."
    if far := [section.name for section in _far_from_the_map(station, units)]:
        yield (
            f"Far from the map, by more than wear usually explains: {', '.join(far)}. "
            "Check the flow meters, the gas, the map's basis, and whether the pressures are gauge."
        )
    heat = [station.signal(i, heat_signal(station, i)) for i in range(len(units))]
    if any(signal and signal.name != "power" for signal in heat):
        yield "With no power meter, power comes from the temperature rise, without the bearings' losses."
    if unmetered := [section.name for section in station.sections if not section.meter.kind]:
        yield (
            f"With no flow meter, the flow of {', '.join(unmetered)} comes from the power and the "
            "temperature rise, so the distance to surge is less sure."
        )
    for i, compressor in enumerate(station.compressors):
        if not station.splits_power(i):
            yield f"{compressor.name}: {NOT_TOLD_APART}."
    for warning in dict.fromkeys(text for unit in station.sections for text in unit.map.warnings):
        names = ", ".join(unit.name for unit in station.sections if warning in unit.map.warnings)
        yield f"{names}'s map: {warning}"
