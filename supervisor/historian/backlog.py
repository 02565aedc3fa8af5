"""What InfluxDB has not yet taken, as lines in the order of time. SQLite is the buffer for any outage."""

import sqlite3
from itertools import groupby, islice
from pathlib import Path
from typing import NamedTuple, Self

from supervisor.historian import points
from supervisor.historian.database import Reader
from supervisor.historian.history import History
from supervisor.historian.rows import EventRow
from supervisor.historian.samples import Sample

BATCH_SAMPLES = 1000


class Cursor(NamedTuple):
    """Everything up to these numbers is done with."""

    sample: int
    event: int

    @classmethod
    def read(cls, db: sqlite3.Connection) -> Self:
        return cls(*db.execute("SELECT sample, event FROM forwarded, forwarded_events").fetchone())

    def save(self, db: sqlite3.Connection) -> None:
        db.execute("UPDATE forwarded SET sample = ?1 WHERE sample < ?1", (self.sample,))
        db.execute("UPDATE forwarded_events SET event = ?1 WHERE event < ?1", (self.event,))


class Backlog:
    """As it stands now."""

    def __init__(self, path: Path, sent: Cursor) -> None:
        self._path, self._history, self._sent = path, History(path), sent
        self._runs = {run.id: run for run in self._history.runs()}
        self.last = self._runs[max(self._runs)].last_sample

    def sample(self, number: int) -> Sample | None:
        """That one, or the next that is kept."""
        return next(self._history.numbered(number, self.last), None)

    def batch(self) -> tuple[list[str], Cursor]:
        """The next lines, and the cursor after them."""
        samples = list(islice(self._history.numbered(self._sent.sample + 1, self.last), BATCH_SAMPLES))
        lines, runs = [], self._runs.values()
        for run, group in groupby(samples, lambda s: next(r for r in runs if s.number <= r.last_sample)):
            part = list(group)
            lines += [line for sample in part for line in points.sample_lines(run, sample)]
            for decision in self._history.decisions(part[0].utc, part[-1].utc):
                lines += [points.decision_line(run, decision), *points.target_lines(run, decision)]
        cursor, events = self.through(samples[-1].number if len(samples) == BATCH_SAMPLES else self.last)
        for number, own in groupby(events, lambda event: event.run):
            if number in self._runs:
                lines += points.event_lines(self._runs[number], list(own))
        return lines, cursor

    def through(self, sample: int) -> tuple[Cursor, list[EventRow]]:
        """The cursor after a sample, and the events up to there."""
        query = (
            "SELECT id, utc / 1e3, run, sample, kind, code, unit, text FROM events WHERE id > ? ORDER BY id"
        )
        cursor, events = self._sent._replace(sample=sample), []
        with Reader(self._path).snapshot() as db:
            for number, *row in db.execute(query, (cursor.event,)):
                if (event := EventRow(*row)).sample > sample:
                    break
                cursor = cursor._replace(event=number)
                events.append(event)
        return cursor, events
