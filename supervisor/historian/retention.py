"""Bounds the records, a little at a time so that no transaction is long or needs much room.

Old samples are thinned to what a report needs. Only `max_size` deletes that too, once no samples are left.
"""

import logging
import sqlite3

from supervisor.historian import evidence
from supervisor.historian.rollups import KEPT_STEPS, STEPS
from supervisor.historian.rows import moment
from supervisor.historian.samples import Block
from supervisor.historian.schema import TIMES

log = logging.getLogger("loadshare.records")

_BLOCKS_AT_ONCE = 64
_HOUR = 3_600_000
_SHARE_AT_ONCE = 0.05  # of the thinned records, when those must go


def size(db: sqlite3.Connection) -> int:
    return db.execute(
        "SELECT (page_count - freelist_count) * page_size"
        " FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
    ).fetchone()[0]


def trim(
    db: sqlite3.Connection, run: int, keep_ms: int, owed_after: int | None, max_size: float | None
) -> bool:
    """One step; True if something went, and so more may be due.

    Samples numbered above `owed_after` have not reached InfluxDB. They outlive their age, but not `max_size`.
    """
    horizon = _horizon(db, keep_ms)
    oldest = db.execute(
        "SELECT last, stop FROM blocks WHERE sealed ORDER BY last LIMIT ?", (_BLOCKS_AT_ONCE,)
    ).fetchall()
    due = [block for block in oldest if block[1] < horizon and (owed_after is None or block[0] <= owed_after)]
    too_large = not due and max_size is not None and size(db) > max_size
    if too_large:
        due = oldest[:4]
    if due:
        if owed_after is not None and due[-1][0] > owed_after:
            log.warning(
                "[records] max_size deletes samples up to %d that never reached InfluxDB.", due[-1][0]
            )
        _thin_through(db, *due[-1])
    # A restart loop leaves many runs that never had a sample.
    _delete_runs(db, "id < ? AND last < first AND stop < ?", run, horizon)
    return bool(due) or (too_large and _delete_oldest(db, run))


def _horizon(db: sqlite3.Connection, keep_ms: int) -> int:
    """Age is the time recorded since, and not the date: a wrong clock must not make the records old."""
    for start, stop in db.execute("SELECT start, stop FROM runs ORDER BY id DESC"):
        if stop - start >= keep_ms:
            return stop - keep_ms
        keep_ms -= stop - start
    return 0


def _extend_gap(db: sqlite3.Connection, cause: str, stop: int) -> int:
    """Returns where it ended before."""
    gap = db.execute("SELECT start, stop FROM gaps WHERE cause = ?", (cause,)).fetchone()
    start, before = (
        gap or db.execute("SELECT min(start), min(start) FROM runs WHERE last >= first").fetchone()
    )
    db.execute("INSERT OR REPLACE INTO gaps VALUES (?, ?, ?)", (cause, start, stop))
    return before


def _thin_through(db: sqlite3.Connection, sample: int, utc: int) -> None:
    for run, *block in db.execute(
        "SELECT run, start, names, numbers FROM blocks JOIN trial_runs USING (run) WHERE last <= ?",
        (sample,),
    ).fetchall():
        evidence.keep(db, run, Block(*block))
    since = _extend_gap(db, "thinned", utc) // _HOUR * _HOUR
    for statement in (
        "DELETE FROM blocks WHERE last <= :sample",
        "DELETE FROM writes WHERE utc <= :utc",
        "DELETE FROM insights WHERE utc BETWEEN :since AND :utc AND utc NOT IN"
        f" (SELECT max(utc) FROM insights WHERE utc BETWEEN :since AND :utc GROUP BY run, utc / {_HOUR})"
        " AND utc NOT IN (SELECT utc FROM events WHERE utc BETWEEN :since AND :utc AND kind = 'learned')",
        "UPDATE runs SET trimmed = 1 WHERE first <= :sample AND last >= first",
    ):
        db.execute(statement, {"sample": sample, "utc": utc, "since": since})
    for step in set(STEPS) - set(KEPT_STEPS):
        db.execute("DELETE FROM rollups WHERE step = ? AND utc <= ?", (step, utc - step + 1))


def _delete_oldest(db: sqlite3.Connection, run: int) -> bool:
    """Of the thinned records. False if none is left."""
    thinned = db.execute("SELECT start, stop FROM gaps WHERE cause = 'thinned'").fetchone()
    if thinned is None:
        return False
    start, stop = thinned
    cut = min(stop, start + max(KEPT_STEPS[0], round(_SHARE_AT_ONCE * (stop - start))))
    _extend_gap(db, "deleted", cut)
    db.execute("UPDATE gaps SET start = ? WHERE cause = 'thinned'", (cut,))
    db.execute("DELETE FROM gaps WHERE cause != 'deleted' AND stop <= ?", (cut,))
    for table, (time, *_) in TIMES.items():
        db.execute(f"DELETE FROM {table} WHERE {time} < ?", (cut,))
    _delete_runs(db, "id < ? AND stop <= ?", run, cut)
    db.execute("UPDATE runs SET start = min(stop, ?1) WHERE start < ?1", (cut,))
    log.warning(
        "[records] max_size deletes the account, the events and any trial's evidence up to %s. "
        "Raise it to keep them.",
        moment(cut),
    )
    return True


def _delete_runs(db: sqlite3.Connection, condition: str, *parameters: int) -> None:
    gone = db.execute(f"SELECT id FROM runs WHERE {condition}", parameters).fetchall()
    db.executemany("DELETE FROM runs WHERE id = ?", gone)
    for table in ("origins", "files", "series", "trial_runs", "ledger"):
        db.executemany(f"DELETE FROM {table} WHERE run = ?", gone)
