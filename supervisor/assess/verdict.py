"""What an assessment comes to, in words: the verdict, what holds the saving back, and the next step."""

import json
from collections.abc import Collection
from dataclasses import astuple

import numpy as np

from station_model import Station
from supervisor.assess.other_units import Change, OtherUnits
from supervisor.assess.result import HeldBack, Verdict, Yearly
from supervisor.assess.savings import Savings
from supervisor.assess.screening import Rows
from supervisor.messages import Estimate

WORTHWHILE = 0.3  # percent: less than this is lost in a station's own metering
_TIMES, _POINTS = 4.0, 1.0  # an estimate that may be short by both says nothing
_OFTEN = 0.1  # of the time
_ENFORCEABLE = ("max_power", "min_power", "max_discharge_temperature")


def supported(savings: Savings) -> Estimate:
    """The split's saving as a fraction, without its value where the truth may be far above it."""
    kept = savings.from_the_split(with_reserves=True)
    is_open = kept.high > max(_TIMES * kept.value, kept.value + _POINTS / 100)
    is_open |= savings.hidden / savings.cost > max(kept.value, WORTHWHILE / 100)  # most of it is unseen
    return Estimate(np.nan if is_open else kept.value, kept.low, savings.from_the_split().high)


def judged(station: Station, percent: Estimate, savings: Savings, rows: Rows) -> tuple[Verdict, str, str]:
    """The verdict, its sentence, and what would settle one that is open."""
    value, low, high = astuple(percent)
    if rows.running[rows.used].sum(axis=1).max() < 2:
        return Verdict.TOO_SMALL, "Only one unit ran at a time, so there was no load to share.", ""
    if high < WORTHWHILE or high < 1.5 * value < 1.5 * WORTHWHILE:
        return Verdict.TOO_SMALL, f"The saving is too small to be worth it: {high:.2f} % at the most.", ""
    if (kept := 100 * savings.from_the_split(with_reserves=True).high) < WORTHWHILE:
        words = f"With this station file the saving is too small to be worth it: {kept:.2f} % at the most."
        return Verdict.TOO_SMALL, f"{words} With no reserves it might reach {high:.2f} %.", ""
    if low > WORTHWHILE / 3 and np.fmax(value, low) >= WORTHWHILE:
        about = f"about {value:.2f} %, and " if value > 0 else ""
        return Verdict.WORTHWHILE, f"A better split would save {about}at least {low:.2f} %.", ""
    if 100 * savings.hidden / savings.cost > high / 2:
        missing, remedy = "No meter shows how much the units recycle.", "Export the station's total flow too"
    elif not station.topology.divides_flow:
        missing = "In series each unit stays near one place on its map, and the best split lies elsewhere."
        remedy = "Run some hours at another split, and export those too"
    else:
        missing = "The rows do not show well enough how each unit's efficiency changes with its flow."
        remedy = "Export a wider range of loads, or some hours at another split"
    if not all("discharge_header" in each.duty.group.mean for each in savings.solved):
        remedy += ", with the headers' pressures"
    words = "The data cannot tell whether a better split is worth it"
    return (
        Verdict.CANNOT_TELL,
        f"{words}: it would save between {low:.2f} and {high:.2f} %. {missing}",
        remedy,
    )


def held_back(station: Station, savings: Savings, reserved: Yearly) -> HeldBack:
    """The limits that often end the better split, and what `run` gives up for its reserves."""
    often = {
        what: t / savings.seconds for what, t in savings.hindered.items() if t > _OFTEN * savings.seconds
    }
    limits = tuple(
        (station.compressors[what.unit].name, what.limit, what.by_reserve, often[what])
        for what in sorted(often, key=lambda what: (-often[what], what))
    )
    named = [
        f"{'the reserve at ' * by_reserve}{unit}'s {key} ({100 * share:.0f} % of the time)"
        for unit, key, by_reserve, share in limits[:4]
    ]
    words = f"The better split is held back by {', '.join(named)}." if named else ""
    if reserved.percent.value >= 0.01:
        words += f" The reserves that `run` keeps near limits cost about {reserved.percent.value:.2f} %."
        words += " Only the interval's high end leaves them out."
    if keys := sorted({key for _, key, by_reserve, _ in limits if by_reserve and key in _ENFORCEABLE}):
        words += (
            f" Where a unit's own controls enforce a limit, say so: limit_controllers = {json.dumps(keys)}."
        )
    return HeldBack(limits, reserved, words.strip())


def next_step(verdict: Verdict, remedy: str, held: HeldBack, other: Yearly | None, suspects: str) -> str:
    if suspects:
        return f"Check the meters and the map of {suspects}, and assess again."
    if verdict is Verdict.WORTHWHILE:
        return "Connect it: `loadshare check` tests the link, and `loadshare run` advises without writing."
    steps = [f"{remedy}, and assess again."] * bool(remedy)
    if held.reserved.percent.value >= WORTHWHILE:
        steps.append("List each unit's limit_controllers, if it has any, and assess again.")
    if other and other.percent.low >= WORTHWHILE:
        steps.append("Other units would save more than any split: `loadshare plan` says which, and when.")
    return (
        " ".join(steps)
        or "Leave the sharing as it is. Assess again when the units have worn, or the loads change."
    )


def advice(
    station: Station, found: OtherUnits, seconds: float, never_ran: Collection[int], suspects: str
) -> str:
    """On which units to run."""

    def names(units: Collection[int]) -> str:
        return " and ".join(station.compressors[i].name for i in units)

    def words(change: Change) -> str:
        stop, start = map(names, change)
        what = f"running {start} in place of {stop}" if stop and start else f"stopping {stop}"
        share = f"{100 * found.changes[change] / seconds:.2g}".replace("1e+02", "100")
        return f"{what if stop else f'starting {start}'} ({share} % of the time)"

    if not station.topology.divides_flow:
        return "Not assessed for units in series."
    unpriced = f"Not priced with {suspects}, whose readings do not fit the map." if suspects else ""
    if not found.changes:
        return f"{'No other choice of units is clearly better. ' * bool(found.weighed)}{unpriced}".strip()
    commonest = sorted(found.changes, key=lambda change: -found.changes[change])[:3]
    text = f"Mostly from {', '.join(map(words, commonest))}. Starts and outages are not counted."
    if unseen := sorted({i for _, start in found.changes for i in start} & set(never_ran)):
        text += f" The history does not show {names(unseen)} running, so the datasheet stands in."
    return f"{text} {unpriced}".strip()
