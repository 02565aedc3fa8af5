"""An assessment as an HTML report."""

from pathlib import Path
from zoneinfo import ZoneInfo

from supervisor.assess import text
from supervisor.assess.result import Assessment
from supervisor.report import Report, UnitHealth, write_report

_METHOD = (
    "Steady, plausible rows were averaged in groups that ran alike. From those, the estimator of the live "
    "method learned how each unit differs from its map. The saving is the difference between how the station "
    "ran and the best split within its limits, both on that model, at the same flow and header pressures.",
    "The interval covers the meters' noise and errors, and the doubt about parts of the maps where the units "
    "never ran. It is an estimate from a model: no split was tried on the plant.",
)


def write(found: Assessment, path: Path) -> None:
    sheets = text.yearly(found), text.units(found), text.over_time(found), text.row_counts(found)
    report = Report(
        station=found.station,
        source=Path(found.source).name,
        start=found.start,
        stop=found.stop,
        achieved=False,
        percent=found.split.percent,
        against=found.baseline,
        shaft=found.split.shaft,
        money=found.split.money,
        co2=found.split.co2,
        per="a year",
        utc=found.trend.time,
        trends={name: getattr(found.trend, name) for name in ("power", "best_power", "saving_percent")},
        method=_METHOD,
        facts=(
            ("Verdict", found.summary),
            ("Load sharing", found.sharing.summary),
            ("Rows used", f"{found.rows_used:,}"),
        ),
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
