"""Turns polls into rows. It keeps no state outside the database, so a failed transaction can be repeated."""

import importlib.metadata
import json
import sqlite3
from collections.abc import Sequence
from dataclasses import astuple
from typing import NamedTuple

from supervisor.booking import Basis
from supervisor.historian import advice, ledger, rollups
from supervisor.historian.inserts import insert, storable
from supervisor.historian.samples import Block, Sample, decode, encode, pack
from supervisor.messages import Decision, Event, Status

BLOCK_SAMPLES = 256
_INSIGHT_EVERY = 60_000


class Poll(NamedTuple):
    sample: Sample
    status: Status
    events: tuple[Event, ...]
    decision: Decision | None
    anchor: int | None
    lead: int  # of the stamp over the host's clock


class Write(NamedTuple):
    utc_ms: int
    biases: tuple[float, ...]
    reason: str
    outcome: str
    detail: str


def software_version() -> str:
    try:
        return importlib.metadata.version("loadshare")
    except importlib.metadata.PackageNotFoundError:
        return "unknown"


def event_rows(sample: int, run: int, utc_ms: int, events: Sequence[Event]) -> list[tuple]:
    return [(None, sample, run, utc_ms, event.kind, event.code, event.unit, event.text) for event in events]


def add_writes(db: sqlite3.Connection, run: int, writes: Sequence[Write]) -> None:
    rows = [(None, run, w.utc_ms, json.dumps(w.biases), w.reason, w.outcome, w.detail) for w in writes]
    insert(db, "writes", rows)


def add_polls(db: sqlite3.Connection, run: int, polls: Sequence[Poll]) -> None:
    if not polls:
        return
    samples = [poll.sample for poll in polls]
    _add_samples(db, run, samples)
    ledger.add(db, run, samples)
    _add_spans(db, run, polls)
    _add_insights(db, run, polls)
    _add_reasons(db, run, polls)
    _add_advice(db, run, polls)
    if db.execute("SELECT last < first FROM runs WHERE id = ?", (run,)).fetchone()[0]:
        # The run, and the events of its start, are dated by its first sample.
        db.execute(
            "UPDATE events SET utc = ?1 WHERE run = ?2 AND utc >= (SELECT start FROM runs WHERE id = ?2)",
            (samples[0].utc_ms, run),
        )
        db.execute("UPDATE runs SET start = ? WHERE id = ?", (samples[0].utc_ms, run))
    events, decisions = [], []
    for sample, _, happened, decision, _, _ in polls:
        place = (sample.number, run, sample.utc_ms)
        events += event_rows(*place, happened)
        if decision is not None:
            path = json.dumps([[float(bias) for bias in point] for point in decision.path])
            notices = json.dumps([[notice.fault, notice.detail] for notice in decision.notices])
            decisions.append((*place, decision.action, decision.reason, path, notices))
    insert(db, "events", events)
    insert(db, "decisions", decisions)
    end = polls[-1]
    db.execute(
        "UPDATE runs SET last = ?, stop = ?, anchor = ?, lead = ? WHERE id = ?",
        (end.sample.number, end.sample.utc_ms, end.anchor, end.lead, run),
    )


def _block_row(run: int, samples: Sequence[Sample], sealed: bool, block: Block) -> tuple:
    return (samples[-1].number, run, len(samples), samples[0].utc_ms, samples[-1].utc_ms, sealed, *block[1:])


def _add_samples(db: sqlite3.Connection, run: int, samples: list[Sample]) -> None:
    """Samples are safe at once in small open blocks; enough of those are sealed into a compact one."""
    (waiting,) = db.execute(
        "SELECT total(count) FROM blocks INDEXED BY blocks_open WHERE NOT sealed"
    ).fetchone()
    if waiting + len(samples) < BLOCK_SAMPLES:
        insert(db, "blocks", [_block_row(run, samples, False, encode(samples))])
    else:
        seal(db, run, samples)


def seal(db: sqlite3.Connection, run: int, more: Sequence[Sample] = ()) -> None:
    samples = []
    for stop, *block in db.execute(
        "SELECT stop, start, names, numbers, details FROM blocks INDEXED BY blocks_open WHERE NOT sealed"
        " ORDER BY last"
    ).fetchall():
        samples += (found := decode(Block(*block)))
        if not found:
            insert(db, "gaps", [("damaged", block[0], stop)])
    db.execute("DELETE FROM blocks INDEXED BY blocks_open WHERE NOT sealed")
    if not (samples := [*samples, *more]):
        return
    size = -(-len(samples) // max(1, len(samples) // BLOCK_SAMPLES))
    parts = [samples[at : at + size] for at in range(0, len(samples), size)]
    blocks = [encode(part) for part in parts]
    insert(
        db, "blocks", [_block_row(run, part, True, block) for part, block in zip(parts, blocks, strict=True)]
    )
    rollups.add(db, run, blocks)


def _add_spans(db: sqlite3.Connection, run: int, polls: Sequence[Poll]) -> None:
    """A row for each stay in a state and each spell of a fault; `stop` is NULL while it lasts."""
    active = {row[2:5]: list(row) for row in db.execute("SELECT * FROM spans WHERE stop IS NULL")}
    changed: dict[int, list] = {}
    for sample, status, *_ in polls:
        now: dict[tuple, tuple[str, str]] = {("state", status.state, None): (status.sentence, "")}
        for fault in status.faults:
            now.setdefault(("fault", fault.code, storable(fault.unit)), (fault.sentence, fault.consequence))
        if now.keys() == active.keys():
            continue
        for key in [key for key in active if key not in now]:
            span = active.pop(key)
            span[-1] = sample.utc_ms
            changed[id(span)] = span
        for key in [key for key in now if key not in active]:
            span = active[key] = [None, run, *key, *now[key], sample.utc_ms, None]
            changed[id(span)] = span
    insert(db, "spans", list(changed.values()))


def _add_insights(db: sqlite3.Connection, run: int, polls: Sequence[Poll]) -> None:
    """Keeps one a minute, one a decision, and the latest."""
    kept = db.execute("SELECT utc, run, insight FROM insights ORDER BY utc DESC LIMIT 1").fetchone()
    due, previous = (kept[0] + _INSIGHT_EVERY, kept[2]) if kept and kept[1] == run else (0, None)
    rows, latest = [], None
    for sample, status, *_ in polls:
        if status.insight is None:
            continue
        latest = status.insight
        if sample.utc_ms >= due or sample.decision_taken:
            due, blob = sample.utc_ms + _INSIGHT_EVERY, pack(latest)
            if blob != previous:
                rows.append((sample.utc_ms, run, blob))
            previous = blob
    insert(db, "insights", rows)
    if latest is not None:
        db.execute("UPDATE runs SET insight = ? WHERE id = ?", (pack(latest), run))


def _add_reasons(db: sqlite3.Connection, run: int, polls: Sequence[Poll]) -> None:
    """A row whenever the status's sentence or a unit's reason changes."""
    kept = db.execute("SELECT run, reasons FROM reasons ORDER BY utc DESC LIMIT 1").fetchone()
    rows, before, text = [], None, kept[1] if kept and kept[0] == run else None
    for sample, status, *_ in polls:
        if (now := (status.sentence, status.reasons)) != before:
            before, last, text = now, text, json.dumps([status.sentence, list(map(astuple, status.reasons))])
            if text != last:
                rows.append((sample.utc_ms, run, text))
    insert(db, "reasons", rows)


def _add_advice(db: sqlite3.Connection, run: int, polls: Sequence[Poll]) -> None:
    standing = [
        (sample.utc_ms - round(1000 * sample.booked[0]), sample.utc_ms, status.insight.lineup)
        for sample, status, *_ in polls
        if status.insight and status.insight.lineup and status.entry and sample.booked[0]
        if status.entry.basis not in (Basis.STOPPED, Basis.UNSEEN)
    ]
    if standing:
        advice.add(db, run, standing)
