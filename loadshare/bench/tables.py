"""The results as tables, for the terminal and as Markdown."""

import re
from collections.abc import Collection, Sequence
from itertools import groupby
from typing import NamedTuple

from rich import box
from rich.console import Group, JustifyMethod
from rich.table import Table
from rich.text import Text

from loadshare.bench.summary import Row

_COLUMNS = (
    *("method", "settled", "captured", "saved %", "worst seed %", "upset %", "worst upset %", "flow upset %"),
    *("lost s", "probes", "interval held", "harm"),
)
_CROSSING_COLUMNS = ("run", "limit", "size %", "time s", "no bias: size %", "no bias: time s", "counts as")
_LEGEND = (
    "Share of the available saving that each method captured; where none is available, the energy saved."
)


class Sheet(NamedTuple):
    """One table, whose cells are plain text."""

    title: str
    columns: Sequence[str]
    rows: list[list[str]]
    numbers: bool = True  # in all columns but the first
    red: Collection[int] = ()  # the rows that tell of harm


def scenario_sheets(rows: Sequence[Row]) -> list[Sheet]:
    """One for each scenario, without the columns that are empty for it."""
    sheets = []
    for group in _by_scenario(rows):
        cells = [_cells(row) for row in group]
        kept = [k for k in range(len(_COLUMNS)) if any(row[k] for row in cells)]
        columns, *cells = ([row[k] for k in kept] for row in (_COLUMNS, *cells))
        sheets.append(
            Sheet(_title(group), columns, cells, red=[k for k, row in enumerate(group) if row.harm])
        )
    return sheets


def crossing_sheets(rows: Sequence[Row], *, only_harm: bool = False) -> list[Sheet]:
    """The limits crossed, with the biases and without; no sheet if there are none."""
    cells = [
        [
            f"{row.scenario}, {row.method}",
            c["limit"],
            *(_fixed(c["size_percent"], 2), _fixed(c["duration_s"], 0)),
            *(_fixed(c["baseline_size_percent"], 2), _fixed(c["baseline_duration_s"], 0)),
            "harm" if c["limit"] in row.harm else "overshoot" if c["overshoot"] else "no worse",
        ]
        for row in rows
        for c in row.crossings
        if c["limit"] in row.harm or not only_harm
    ]
    return [Sheet("Limits crossed", _CROSSING_COLUMNS, cells)] if cells else []


def overview(rows: Sequence[Row]) -> Sheet:
    """All methods on all scenarios."""
    methods, cells = list(dict.fromkeys(row.method for row in rows)), []
    for group in _by_scenario(rows):
        found = {row.method: _headline(row) for row in group}
        available = f"{_fixed(group[0].available_percent, 2)} %"
        cells.append([group[0].scenario, available, *(found.get(method, "-") for method in methods)])
    harm = " An asterisk marks a surge or a limit crossed." * any(row.harm for row in rows)
    return Sheet(_LEGEND + harm, ["scenario", "available", *methods], cells)


def terminal(sheets: Sequence[Sheet]) -> Group:
    tables = []
    for sheet in sheets:
        table = Table(
            title=Text(sheet.title), title_justify="left", box=box.SIMPLE_HEAD, padding=0, pad_edge=False
        )
        table.add_column(sheet.columns[0], overflow="fold")
        for column in sheet.columns[1:]:
            justify: JustifyMethod = "right" if sheet.numbers else "left"
            table.add_column(re.sub(r"(?<=\D) ", "\n", column), justify=justify, overflow="fold")
        for k, row in enumerate(sheet.rows):
            table.add_row(*map(Text, row), style="red" if k in sheet.red else None)
        tables.append(table)
    return Group(*tables)


def markdown(sheets: Sequence[Sheet]) -> str:
    """The first sheet's title stands as a sentence, and the others' as headings."""
    parts: list[str] = []
    for sheet in sheets:
        parts += ["### " * bool(parts) + _escaped(sheet.title), _pipes(sheet)]
    return "\n\n".join(parts) + "\n"


def _by_scenario(rows: Sequence[Row]) -> list[list[Row]]:
    return [list(group) for _, group in groupby(rows, lambda row: row.scenario)]


def _title(group: list[Row]) -> str:
    fullest = max(group, key=lambda row: row.seeds)
    seeds = f"{fullest.seeds} seed{'s' * (fullest.seeds != 1)}"
    unequal = " at most" if any(row.seeds != fullest.seeds for row in group) else ""
    available = f"{_fixed(fullest.available_percent, 2)} % available"
    return f"{fullest.scenario}: {available}, {seeds}{unequal}, against {fullest.baseline}"


def _headline(row: Row) -> str:
    figure = _fixed(row.saved_percent, 3) + " % saved" if row.captured is None else _share(row.captured)
    return figure + "*" * bool(row.harm)


def _cells(row: Row) -> list[str]:
    harm = [f"surge in {row.surges}" if name == "surge" else name for name in row.harm]
    return [
        row.method,
        _share(row.settled),
        _share(row.captured),
        _fixed(row.saved_percent, 3),
        _fixed(row.worst_saved_percent, 3),
        _fixed(row.upset_percent, 2),
        _fixed(row.worst_upset_percent, 2),
        "" if row.flow_upset_percent is None else _fixed(row.flow_upset_percent, 2),
        _fixed(row.delivery_lost_s, 1),
        _fixed(row.probes, 1),
        "-" if row.intervals_held is None else f"{row.intervals_held}/{row.seeds}",
        ", ".join(harm) or "none",
    ]


def _share(share: float | None) -> str:
    return "-" if share is None else f"{_fixed(100 * share, 0)} %"


def _fixed(value: float, places: int) -> str:
    return f"{value:z.{places}f}"


def _pipes(sheet: Sheet) -> str:
    head, *body = ("| " + " | ".join(map(_escaped, cells)) + " |" for cells in (sheet.columns, *sheet.rows))
    rule = "|---" + ("|---:" if sheet.numbers else "|---") * (len(sheet.columns) - 1) + "|"
    return "\n".join([head, rule, *body])


def _escaped(text: str) -> str:
    """Scenarios and their units are named by the user."""
    return re.sub(r"([\\`*_|<>\[\]&])", r"\\\1", " ".join(text.split()))
