"""What `check` found, and the tables that both commands print."""

import json
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

Level = Literal["ok", "warning", "problem"]

LEVELS = ("ok", "warning", "problem")
_STYLES = {"ok": "green", "warning": "yellow", "problem": "bold red"}


class Finding(NamedTuple):
    level: Level
    subject: str
    text: str


def printable(text: str) -> str:
    """A server's names must not steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 100_000  # one line a row, for grep
    table = Table(box=None, pad_edge=False)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell), _STYLES.get(cell, "")) for cell in row))
    with console.capture() as capture:
        console.print(table)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))


def print_findings(findings: Sequence[Finding], *, as_json: bool) -> list[Finding]:
    """Returns the problems among them."""
    problems = [finding for finding in findings if finding.level == "problem"]
    if as_json:
        print(json.dumps({"fit": not problems, "findings": [each._asdict() for each in findings]}, indent=2))
    elif findings:
        # The worst comes last, where the terminal leaves it in view.
        print_table(("result", "what", "found"), sorted(findings, key=lambda each: LEVELS.index(each.level)))
    return problems
