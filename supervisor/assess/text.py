"""An assessment as tables of text, for the terminal and the report."""

import math
import textwrap
from typing import NamedTuple

from station_model import RPM
from supervisor.assess.result import MWH, TONNE, Assessment, UnitResult, Yearly
from supervisor.messages import Estimate

_OBJECTIVES = {"power": "shaft energy", "fuel": "fuel", "money": "cost", "co2": "CO2"}


class Sheet(NamedTuple):
    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


def as_text(found: Assessment) -> str:
    start, stop = (f"{found.clock(time):%Y-%m-%d %H:%M}" for time in (found.start, found.stop))
    blocks = [f"{found.station.name}, {start} to {stop}", _wrapped(found.summary)]
    blocks += [
        _wrapped(found.held_back.summary if found.held_back else ""),
        _wrapped(f"Next: {found.next_step}"),
    ]
    blocks += [_wrapped(f"{found.sharing.summary} The saving is against how it ran.".strip())]
    blocks += [_lines(yearly(found)), _wrapped(f"Other units: {found.advice}")]
    blocks += [_lines(sheet) for sheet in (units(found), over_time(found), row_counts(found)) if sheet.rows]
    blocks += ["\n".join(_wrapped(f"- {note}", "  ") for note in notes(found))]
    return "\n\n".join(filter(None, blocks))


def notes(found: Assessment) -> list[str]:
    unknown = {"money": "prices"} if found.spent.money is None else {}
    unknown |= {"CO2": "emission factors"} if found.spent.co2 is None else {}
    wanted, needed = " and ".join(unknown), " and ".join(unknown.values())
    hint = f"For {wanted}, give {needed} under [energy] in the station file."
    return [*found.warnings, *[hint] * bool(unknown)]


def yearly(found: Assessment) -> Sheet:
    def cells(amount: Yearly | None) -> tuple[str, ...]:
        if amount is None:
            return ("not known", *[""] * (len(header) - 2))
        known = [(amount.shaft, MWH), (amount.money, 1.0), (amount.co2, TONNE)]
        return _estimate(amount.percent, 1.0, percent=True), *(_estimate(x, unit) for x, unit in known if x)

    header: tuple[str, ...] = ("", f"% of {_OBJECTIVES[found.station.objective]}", "shaft MWh")
    header += (found.station.currency or "money",) * bool(found.spent.money) + ("t CO2",) * bool(
        found.spent.co2
    )
    amounts = {
        "Used as run": found.spent,
        "Saved by a better split": found.split,
        "More, with other units": found.other_units,
        "Lost to recycle": found.recycle,
    }
    return Sheet("A year, with 95 % intervals", header, [(name, *cells(x)) for name, x in amounts.items()])


def units(found: Assessment) -> Sheet:
    def better(unit: UnitResult) -> str:
        if unit.position_change is not None:
            return f"{100 * unit.position_change:+z.1f} % of travel"
        return "" if unit.speed_change is None else f"{unit.speed_change / RPM:+z.0f} rpm"

    kinds = {"position" if unit.fixed_speed else "speed" for unit in found.station.compressors}
    moved = " or ".join(sorted(kinds, reverse=True))
    header = ("", "hours", "efficiency", "against map", "head against map", f"better {moved}")
    rows: list[tuple[str, ...]] = [
        (
            unit.name,
            f"{unit.seconds / 3600:,.0f}",
            f"{100 * unit.whole.efficiency:.1f} %",
            f"{100 * unit.whole.efficiency_change:+z.1f} points",
            f"{100 * (unit.whole.head_ratio - 1):+z.1f} %",
            better(unit),
        )
        for unit in found.sections
        if unit.whole
    ]
    return Sheet("Units, on average", header, rows)


def over_time(found: Assessment) -> Sheet:
    pattern = "%Y-%m-%d" if found.stop - found.start > 8 * 86400 else "%Y-%m-%d %H:%M"
    rows: dict[float, list[str]] = {}
    for i, unit in enumerate(found.sections):
        for period in unit.periods:
            cells = rows.setdefault(period.start, [""] * len(found.sections))
            cells[i] = f"{100 * period.efficiency:.1f} ({100 * period.efficiency_change:+z.1f})"
    return Sheet(
        "Efficiency in %, and in points against the map",
        ("from", *(unit.name for unit in found.sections)),
        [
            (f"{found.clock(start):{pattern}}", *cells)
            for start, cells in sorted(rows.items())
            if len(rows) > 1
        ],
    )


def row_counts(found: Assessment) -> Sheet:
    counts = {"used": found.rows_used} | {f"skipped: {why}": n for why, n in found.rows_skipped.items()}
    counts |= {f"  of those, {cause}": n for cause, n in found.causes.items()}
    return Sheet("Rows", (), [(name, f"{count:,}") for name, count in counts.items()])


def _estimate(x: Estimate, unit: float, *, percent: bool = False) -> str:
    def number(value: float) -> str:
        """Three figures are more than any of these is known to."""
        digits = min(2 - math.floor(math.log10(max(abs(value), 1.0))), 0)
        return f"{value:z.2f}" if percent else f"{round(value, digits):z,.0f}"

    low, high = number(x.low / unit), number(x.high / unit)
    if math.isnan(x.value):
        return f"{low} to {high}"
    value = number(x.value / unit)
    return value if low == high else f"{value} ({low} to {high})"


def _lines(sheet: Sheet) -> str:
    rows = [sheet.header] * bool(sheet.header) + sheet.rows
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in rows)
    return "\n".join([sheet.title, *(f"  {line}".rstrip() for line in lines)])


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 100, subsequent_indent=indent)
