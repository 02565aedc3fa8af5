"""Begins and ends a run in the records, with the events that say so."""

import json
import sqlite3
from collections.abc import Iterator
from typing import NamedTuple

from station_model import Station, signal_key
from supervisor.historian import host_clock, learned, store
from supervisor.historian.changes import changes
from supervisor.historian.inserts import insert
from supervisor.historian.rows import moment
from supervisor.historian.samples import FIGURES, recorded_name
from supervisor.messages import Event


class Start(NamedTuple):
    """What a new run takes over from those before it."""

    run: int
    learned: bytes | None
    last_sample: int
    last_utc_ms: int
    anchor: int | None
    lead: int
    clock_behind: bool
    events: list[Event]


def begin(db: sqlite3.Connection, station: Station, writing: bool, now_ms: int) -> Start:
    behind = host_clock.review(db, now_ms)
    before = db.execute("SELECT id, closed, last, stop, anchor, lead FROM runs ORDER BY id DESC").fetchone()
    previous, closed, last, stop, anchor, lead = before or (0, True, 0, 0, None, 0)
    events = []
    if not closed:
        text = f"loadshare crashed, was killed or lost power. Its last record is of {moment(stop)}."
        events += [Event("run", text, "crash"), *_settle(db, previous)]
    software, mode = store.software_version(), "writing biases" if writing else "advising only"
    events += [Event("run", f"loadshare {software} started, {mode}.", "start"), *_changes(db, station)]

    units, start, state = (
        [unit.name for unit in station.compressors],
        max(now_ms, stop + 1),
        learned.kept(db, station),
    )
    about = (station.name, station.fingerprint, software, station.method, writing, json.dumps(units))
    db.execute(
        "INSERT INTO runs (station, fingerprint, software, method, writing, units, first, last, start, stop,"
        " anchor, lead, shares, bias_kind) VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?)",
        (*about, last + 1, last, start, start, anchor, lead, station.shares, station.bias_kind),
    )
    (run,) = db.execute("SELECT last_insert_rowid()").fetchone()
    series = {recorded_name(key): f"value:{key}" for key in station.reading_keys}
    series |= {signal_key(name, "bias"): f"bias:{i}" for i, name in enumerate(units)}
    series |= {name: name for name in FIGURES}
    insert(db, "origins", [(run, station.source, state)])
    insert(db, "files", [(run, path, content) for path, content in station.files.items()])
    insert(db, "series", [(run, json.dumps(series))])
    insert(db, "events", store.event_rows(last + 1, run, start, events))
    return Start(run, state, last, start, anchor, lead, behind, events)


def end(db: sqlite3.Connection, run: int) -> list[Event]:
    events = [*_settle(db, run), Event("run", "loadshare stopped.", "stop")]
    last, stop = db.execute("SELECT last, stop FROM runs WHERE id = ?", (run,)).fetchone()
    insert(db, "events", store.event_rows(last, run, stop, events))
    db.execute("UPDATE runs SET closed = 1 WHERE id = ?", (run,))
    return events


def _settle(db: sqlite3.Connection, run: int) -> list[Event]:
    """Ends what was open at its last sample."""
    store.seal(db, run)
    faults = db.execute("SELECT sentence, code, unit FROM spans WHERE stop IS NULL AND kind = 'fault'")
    events = [Event("cleared", f'Ended with the run: "{sentence}"', *rest) for sentence, *rest in faults]
    db.execute("UPDATE spans SET stop = (SELECT stop FROM runs WHERE id = run) WHERE stop IS NULL")
    return events


def _changes(db: sqlite3.Connection, station: Station) -> Iterator[Event]:
    for run, source in db.execute("SELECT run, source FROM origins ORDER BY run DESC LIMIT 1").fetchall():
        files = dict(db.execute("SELECT path, content FROM files WHERE run = ?", (run,)))
        for key, text in changes(source, files, station.source, station.files):
            yield Event("change", text, key)
