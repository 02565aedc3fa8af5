"""Says in plain words what a result is worth."""

from collections.abc import Iterator

import numpy as np

from station_model import Station
from station_model.sections import NOT_TOLD_APART
from supervisor.assess import recycle
from supervisor.assess.columns import heat_signal
from supervisor.assess.history import History
from supervisor.assess.learning import Duty
from supervisor.assess.performance import reading
from supervisor.assess.result import UnitResult, Verdict
from supervisor.assess.savings import Savings
from supervisor.assess.screening import STOPPED, Rows
from supervisor.messages import Estimate

WORTHWHILE = 0.3  # percent: less than this is lost in a station's own metering
_SHORT = 30 * 86400.0
_PAST_A_LINE = 0.01  # of its speed: more than a governor wanders
_FAR_HEAD, _FAR_EFFICIENCY = 0.1, 0.1


def verdict(percent: Estimate, savings: Savings, rows: Rows) -> tuple[Verdict, str]:
    if rows.running[rows.used].sum(axis=1).max() < 2:
        return Verdict.TOO_SMALL, "Only one unit ran at a time, so there was no load to share."
    if percent.high < WORTHWHILE or percent.high < 1.5 * percent.value < 1.5 * WORTHWHILE:
        return Verdict.TOO_SMALL, f"The saving is too small to be worth it: {percent.high:.2f} % at the most."
    if percent.low > WORTHWHILE / 3 and percent.value >= WORTHWHILE:
        return Verdict.WORTHWHILE, (
            f"A better split would save about {percent.value:.2f} %, and at least {percent.low:.2f} %."
        )
    remedy = (
        "Export the station's total flow too, so that recycle can be seen."
        if savings.hidden / savings.spent[0] > 0.005 * percent.high
        else "A history over a wider range of loads, or a short trial at another split, would narrow it."
    )
    return Verdict.CANNOT_TELL, (
        "The data cannot tell whether a better split is worth it: "
        f"it would save between {percent.low:.2f} and {percent.high:.2f} %. {remedy}"
    )


def advice(station: Station, savings: Savings) -> str:
    if not station.topology.divides_flow:
        return "Not assessed for units in series."
    if not savings.changes:
        return "No other choice of units is clearly better."

    def words(change: tuple[tuple[int, ...], tuple[int, ...]]) -> str:
        stop, start = (" and ".join(station.compressors[i].name for i in units) for units in change)
        what = f"running {start} in place of {stop}" if stop and start else f"stopping {stop}"
        share = 100 * savings.changes[change] / savings.seconds
        return f"{what if stop else f'starting {start}'} ({share:.2g} % of the time)".replace("1e+02", "100")

    commonest = sorted(savings.changes, key=lambda change: -savings.changes[change])[:3]
    return f"Mostly from {', '.join(map(words, commonest))}. Starts and outages are not counted."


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
        speed, (low, high) = reading(history, unit, "speed")[own], unit.map.speed_range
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
            "control line. With no total flow, its recycle is inferred from the spread of the load."
        )
    if not station.topology.divides_flow:
        yield "In series a history shows little of each map, so the estimate is often low: use the interval."
    if savings.unsolved > 0.02 * savings.spent[0]:
        yield (
            f"No better split could be computed for {100 * savings.unsolved / savings.spent[0]:.0f} % of the "
            "energy. It counts as no saving, and widens the interval."
        )
    far = []
    for unit in units:
        if unit.whole is None:
            yield f"{unit.name} does not run in any row that was used, so nothing is known of it."
        for part in unit.sections or (unit,):
            whole = part.whole
            if whole and (
                abs(whole.head_ratio - 1) > _FAR_HEAD or abs(whole.efficiency_change) > _FAR_EFFICIENCY
            ):
                far.append(part.name)
    if far:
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
