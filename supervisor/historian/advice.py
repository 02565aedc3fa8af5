"""Line-up advice in the records, and what it would have saved while it was not followed."""

import json
import sqlite3
from collections.abc import Iterable
from dataclasses import astuple, dataclass
from itertools import groupby

from supervisor.historian.inserts import insert
from supervisor.historian.rows import AdviceRow
from supervisor.messages import LineupAdvice

_LONGEST_ROW = 600_000  # ms: a period that cuts a row takes a share of it by time


@dataclass(slots=True)
class _Row:
    start: int
    stop: int
    run: int
    since: int  # the start of the spell that it is part of
    lineup: str
    sentence: str
    objective: float
    money: float | None
    starts: float


def add(db: sqlite3.Connection, run: int, polls: Iterable[tuple[int, int, LineupAdvice]]) -> None:
    """Each poll has the times between which the advice stood."""
    rows = [_Row(*row) for row in db.execute("SELECT * FROM advice ORDER BY start DESC LIMIT 1")]
    for start, stop, advice in polls:
        lineup, per_second = json.dumps([advice.start, advice.stop]), (advice.money_per_hour or 0.0) / 3600
        goes_on = bool(rows) and (rows[-1].run, rows[-1].stop, rows[-1].lineup) == (run, start, lineup)
        if not goes_on or stop - rows[-1].start > _LONGEST_ROW:
            since, money = (
                rows[-1].since if goes_on else start,
                None if advice.money_per_hour is None else 0.0,
            )
            starts = per_second * (advice.payback_s or 0.0)
            rows.append(_Row(start, stop, run, since, lineup, advice.sentence, 0.0, money, starts))
        row, seconds = rows[-1], (stop - start) / 1000
        row.stop, row.objective = stop, row.objective + seconds * advice.saving
        row.money = None if row.money is None else row.money + seconds * per_second
    insert(db, "advice", [astuple(row) for row in rows])


def between(db: sqlite3.Connection, start: int, stop: int) -> list[AdviceRow]:
    query = "SELECT * FROM advice WHERE start < ? AND stop > ? ORDER BY start"
    spells = []
    for since, group in groupby((_Row(*row) for row in db.execute(query, (stop, start))), lambda r: r.since):
        rows = list(group)
        parts = [
            (row, (min(row.stop, stop) - max(row.start, start)) / (row.stop - row.start)) for row in rows
        ]
        first = rows[0]
        spells.append(
            AdviceRow(
                max(first.start, start) / 1000,
                min(rows[-1].stop, stop) / 1000,
                first.sentence,
                sum(share * row.objective for row, share in parts),
                None if first.money is None else sum(share * (row.money or 0.0) for row, share in parts),
                first.starts * (since >= start),
            )
        )
    return spells
