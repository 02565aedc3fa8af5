"""The facts and the tables of a report of the records, in words."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

from station_model import signal_key
from supervisor.booking import Basis
from supervisor.historian import AdviceRow
from supervisor.report import words
from supervisor.report.content import Table
from supervisor.report.summary import Summary, objective_of
from supervisor.verify.summary import amount_unit
from supervisor.web.display import PERCENT, Display

_MOST_ROWS = 40


def facts(summary: Summary) -> Iterator[tuple[str, str]]:
    station, account, runs = summary.station, summary.account, len(summary.runs)
    yield "Station", f"{len(station.compressors)} units {station.topology.words}"
    yield "Mode", summary.mode.capitalize() + (f", in {runs} runs" if runs > 1 else "")
    if (stood := account.seconds(Basis.STOPPED)) >= 1:
        yield (
            "The station stood",
            f"{words.duration(stood)}, and ran {words.duration(account.seconds() - stood)}",
        )
    for loop, seconds in summary.overrides:
        yield f"{loop.words.capitalize()} override", f"had the station for {words.duration(seconds)}"
    if account.used.shaft:
        yield from _use(summary)
    yield from words.prices(station, summary.prices)
    if summary.achieved and (advised := account.advised):
        unit, size = amount_unit(station, station.objective)
        missed = {name: si / size for name, si in asdict(objective_of(advised)).items()}
        yield (
            "Biases advised but not applied",
            "would have saved {} ({})".format(*words.estimated(missed, unit)),
        )
    if summary.lineups:
        lasted = words.duration(sum(row.stop - row.start for row in summary.lineups))
        yield (
            "Other units were advised",
            f"for {lasted}, and would have saved {_forgone(summary, summary.lineups)}",
        )


def _use(summary: Summary) -> Iterator[tuple[str, str]]:
    station, account, display = summary.station, summary.account, Display(summary.station)
    metered = [signal_key(unit.name, "power") in station.signals for unit in station.compressors]
    meters = ["the power meters"] * any(metered) + ["flows and temperatures"] * (not all(metered))
    used = words.amount(display.energy(account.used.shaft), "kWh")
    if earlier := account.seconds(Basis.EARLIER):
        yield "Shaft energy", f"{used}; {words.duration(earlier)} of it as an earlier version estimated it"
    else:
        yield "Metered shaft energy", f"{used}, by {' and '.join(meters)}"
    if summary.achieved and account.saving:
        yield (
            f"Shaft energy at {summary.baseline}",
            words.amount(display.energy(account.baseline.shaft), "kWh"),
        )
    if station.objective == "fuel":
        yield "Fuel and electricity used", words.amount(display.energy(account.used.objective), "kWh")
    if account.used.money and not earlier:
        yield "Energy cost", words.amount(account.used.money, display.money.label)
    if station.objective == "co2":
        yield "CO₂ emitted", words.amount(account.used.co2, "kg")


def _forgone(summary: Summary, rows: Sequence[AdviceRow]) -> str:
    station, amounts = summary.station, []
    if station.objective != "money" and not summary.aim_changed:
        unit, size = amount_unit(station, station.objective)
        amounts.append(words.amount(sum(row.objective for row in rows) / size, unit, 3))
    if money := [row.money for row in rows if row.money is not None]:
        starts = sum(row.start_cost for row in rows)
        cost = f", before {words.amount(starts, station.currency or '', 3)} for starts" if starts else ""
        amounts.append(words.amount(sum(money), station.currency or "", 3) + cost)
    return " or ".join(amounts) or "an amount that is not known"


def _cut(title: str, which: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    """The first rows of a table that may be long."""
    more = f": the {which} {_MOST_ROWS} of {len(rows):,}" if len(rows) > _MOST_ROWS else ""
    return title + more, columns, rows[:_MOST_ROWS]


def faults(summary: Summary) -> Table:
    rows = [
        (
            spells.sentence,
            spells.level.capitalize(),
            f"{spells.times:,}",
            words.duration(spells.seconds),
            words.moment(spells.first, summary.zone),
            words.moment(spells.last, summary.zone),
        )
        for spells in summary.faults
    ]
    return _cut("Faults", "longest", ("Fault", "Level", "Times", "In all", "First seen", "Last seen"), rows)


def others(summary: Summary) -> list[Table]:
    """Those that have any row."""
    zone = summary.zone
    changed = sorted(((*change, name) for name, own in summary.health.items() for change in own.changes))
    wear = [
        (
            words.moment(utc, zone),
            name,
            "Worse" if efficiency + head < 0 else "Better",
            f"{words.fixed(PERCENT(efficiency), 1, '+')} points",
            f"{words.fixed(PERCENT(head), 1, '+')} %",
        )
        for utc, efficiency, head, name in reversed(changed)
    ]
    lineups = [
        (
            row.sentence,
            words.moment(row.start, zone),
            words.duration(row.stop - row.start),
            _forgone(summary, [row]),
        )
        for row in sorted(summary.lineups, key=lambda row: -row.objective)
    ]

    def logged(kind: str) -> list[tuple[str, str]]:
        return [(words.moment(row.utc, zone), row.text) for row in reversed(summary.log) if row.kind == kind]

    tables = (
        _cut("When a unit changed", "last", ("Seen", "Unit", "For the", "Efficiency", "Head"), wear),
        _cut(
            "Advice that was not followed", "dearest", ("Advice", "From", "For", "Would have saved"), lineups
        ),
        ("Changes to the station file", ("When", "Change"), logged("change")),
        _cut("Starts, stops and crashes", "last", ("When", "What"), logged("run")),
    )
    return [table for table in tables if table[2]]
