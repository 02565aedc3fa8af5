"""An assessment as an HTML report."""

from math import isnan
from pathlib import Path
from zoneinfo import ZoneInfo

from supervisor.assess import text
from supervisor.assess.result import Assessment, Verdict
from supervisor.report import Report, UnitHealth, write_report

_VERDICTS = {
    Verdict.WORTHWHILE: "Worth it.",
    Verdict.TOO_SMALL: "Not worth it.",
    Verdict.CANNOT_TELL: "Open.",
}
_METHOD = (
    "Steady, plausible rows were averaged in groups that ran alike. From those, the estimator of the live "
    "method learned how each unit differs from its map. The saving is the difference between how the station "
    "ran and the split that loadshare would choose, both on that model, at the same flow and pressures.",
    "The interval covers the meters' noise and errors, and the doubt about parts of the maps where the units "
    "never ran. It is an estimate from a model: no split was tried on the plant.",
)


def write(found: Assessment, path: Path) -> None:
    sheets = text.yearly(found), text.units(found), text.over_time(found), text.row_counts(found)
    split = None if isnan(found.split.percent.value) else found.split  # the tables have its interval
    facts = {
        "Verdict": f"{_VERDICTS[found.verdict]} {found.summary}",
        "Next step": found.next_step,
        "What holds it back": found.held_back.summary if found.held_back else "",
        "Load sharing": found.sharing.summary,
        "Rows used": f"{found.rows_used:,}",
    }
    report = Report(
        station=found.station,
        source=Path(found.source).name,
        start=found.start,
        stop=found.stop,
        achieved=False,
        percent=split.percent if split else None,
        against=found.baseline,
        shaft=split.shaft if split else None,
        money=split.money if split else None,
        co2=split.co2 if split else None,
        per="a year",
        utc=found.trend.time,
        trends={name: values for name, values in vars(found.trend).items() if name != "time"},
        method=_METHOD,
        facts=[(name, words.replace("`", "")) for name, words in facts.items() if words],
        states={"Used": found.seconds_used}
        | {f"Skipped: {why}": t for why, t in found.seconds_skipped.items()},
        units=tuple(
            UnitHealth(flow=unit.flow, head=unit.head, learned_line=unit.learned_line, speed=unit.speed)
            for unit in found.sections
        ),
        warnings=tuple(text.notes(found)),
        advice=found.advice,
        tables=tuple(
            (sheet.title, sheet.header or ("", "rows"), sheet.rows) for sheet in sheets if sheet.rows
        ),
        zone=ZoneInfo(found.station.history.time_zone or "UTC") if found.zoned else None,
    )
    write_report(report, path)
