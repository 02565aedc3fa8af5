"""Several stations' records together: their totals, and a page that sums them up."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import reduce
from operator import add
from pathlib import Path
from typing import Self

from supervisor.accounting.statement import Statement
from supervisor.historian import History
from supervisor.messages import Estimate, Saving
from supervisor.report import page, words
from supervisor.report.summary import NothingRecorded, Summary
from supervisor.web.display import PLAIN, Display


@dataclass(frozen=True)
class Fleet:
    stations: Sequence[Summary]
    left_out: Sequence[str] = ()  # why each directory that is not among them is not

    @classmethod
    def of(cls, histories: Sequence[History], start: float | None, stop: float | None, zone: tzinfo) -> Self:
        """A directory counts once. One with nothing in the period is left out, unless all are."""
        stations, left_out = [], []
        for history in {history.path.resolve(): history for history in histories}.values():
            try:
                stations.append(Summary.of(history, start, stop, zone))
            except NothingRecorded as error:
                left_out.append(str(error))
        if not stations:
            raise NothingRecorded("\n".join(left_out))
        return cls(stations, left_out)

    @property
    def start(self) -> float:
        return min(summary.start for summary in self.stations)

    @property
    def stop(self) -> float:
        return max(summary.stop for summary in self.stations)

    @property
    def objective(self) -> str:
        """The stations' own, where it adds up; or else shaft energy."""
        aims = {
            (s.objective, s.objective == "money" and s.currency) for s in (s.station for s in self.stations)
        }
        return aims.pop()[0] if len(aims) == 1 else "power"

    @property
    def account(self) -> Statement:
        """Its money is a sum of currencies, if `money` has more than one."""
        total = reduce(add, (summary.account for summary in self.stations))
        return total.of_shafts() if self.objective == "power" else total

    @property
    def money(self) -> dict[str, Estimate]:
        """Saved, by currency."""
        accounts = defaultdict(list)
        for summary in self.stations:
            accounts[summary.station.currency or ""].append(summary.account)
        savings = {currency: reduce(add, own).saving for currency, own in accounts.items()}
        return {currency: saving.money for currency, saving in savings.items() if saving and saving.money}


def write_fleet_report(fleet: Fleet, path: Path) -> None:
    first = fleet.stations[0]
    display, saving = Display(first.station), fleet.account.saving
    achieved = saving if any(summary.achieved for summary in fleet.stations) else None
    amounts = (
        []
        if achieved is None
        else [
            ("Shaft energy", display.energy.estimate(achieved.shaft), "kWh"),
            *(("Money", PLAIN.estimate(money), currency) for currency, money in fleet.money.items()),
            ("CO₂", PLAIN.estimate(achieved.co2), "kg"),
        ]
    )
    html = page.render_page(
        page.HERE / "fleet.html",
        count=len(fleet.stations),
        period=words.period(fleet.start, fleet.stop, first.zone),
        percent=_percent(achieved),
        unproven=achieved and achieved.percent.low <= 0,
        percent_of=words.OBJECTIVES[fleet.objective],
        totals=[(name, *words.estimated(amount, unit)) for name, amount, unit in amounts if amount],
        savings=[_savings(summary) for summary in fleet.stations],
        periods=[_period(summary) for summary in fleet.stations],
        notes=[*fleet.left_out, *(f"{_name(s)}: {note}" for s in fleet.stations for note in s.notes)],
    )
    page.write_page(path, html)


def _name(summary: Summary) -> str:
    return f"{summary.station.name} ({summary.folder})"


def _percent(saving: Saving | None) -> str:
    if saving is None or (percent := PLAIN.estimate(saving.percent)) is None:
        return ""
    if words.negligible(percent):
        return f"under {words.NEGLIGIBLE} %"
    value, interval = (part.replace(" ", "\N{NO-BREAK SPACE}") for part in words.estimated(percent, "%"))
    return f"{value} ({interval})"


def _savings(summary: Summary) -> tuple[str, ...]:
    display, account = Display(summary.station), summary.account
    saving = account.saving if summary.achieved else None
    lineups = [row.money for row in summary.lineups if row.money is not None]
    return (
        _name(summary),
        words.OBJECTIVES[summary.station.objective],
        words.amount(display.energy(account.used.shaft), "kWh"),
        _percent(saving) or "–",
        words.amount(saving.money.value, display.money.label, 3) if saving and saving.money else "–",
        _percent(account.advised) or "–",
        words.amount(sum(lineups), display.money.label, 3) if lineups else "–",
    )


def _period(summary: Summary) -> tuple[str, ...]:
    return (
        _name(summary),
        summary.mode.capitalize(),
        words.moment(summary.start, summary.zone),
        words.moment(summary.stop, summary.zone),
        f"{sum(spells.times for spells in summary.faults if spells.level == 'alarm'):,}",
        f"{sum(row.code == 'crash' for row in summary.log):,}",
    )
