"""Deletes the oldest records, a little at a time so that no transaction is long or needs much room."""

import logging
import sqlite3

from supervisor.historian.rollups import STEPS

log = logging.getLogger("loadshare.records")

_BLOCKS_AT_ONCE = 64


def size(db: sqlite3.Connection) -> int:
    return db.execute(
        "SELECT (page_count - freelist_count) * page_size"
        " FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
    ).fetchone()[0]


def trim(
    db: sqlite3.Connection, run: int, keep_ms: int, owed_after: int | None, max_size: float | None
) -> bool:
    """One step; True if samples went, and so more may be due.

    Samples numbered above `owed_after` have not reached InfluxDB. They outlive their age, but not `max_size`.
    """
    # Age is counted back from the newest record, so that a plant that runs fast is bounded too.
    (horizon,) = db.execute("SELECT stop - ? FROM runs WHERE id = ?", (keep_ms, run)).fetchone()
    oldest = db.execute(
        "SELECT last, stop FROM blocks WHERE sealed ORDER BY last LIMIT ?", (_BLOCKS_AT_ONCE,)
    ).fetchall()
    due = [block for block in oldest if block[1] < horizon and (owed_after is None or block[0] <= owed_after)]
    if not due and max_size is not None and size(db) > max_size:
        due = oldest[:4]
    if due:
        if owed_after is not None and due[-1][0] > owed_after:
            log.warning(
                "[records] max_size deletes samples up to %d that never reached InfluxDB.", due[-1][0]
            )
        _delete_through(db, *due[-1])
    # Runs with nothing left, and those that never had a sample, as a restart loop leaves them.
    gone = db.execute(
        "DELETE FROM runs WHERE id < ? AND (trimmed OR stop < ?)"
        " AND NOT EXISTS (SELECT 1 FROM blocks WHERE blocks.last BETWEEN runs.first AND runs.last)"
        " RETURNING id",
        (run, horizon),
    ).fetchall()
    for table in ("origins", "files", "series", "rollups", "insights", "writes", "spans"):
        db.executemany(f"DELETE FROM {table} WHERE run = ?", gone)
    return bool(due)


def _delete_through(db: sqlite3.Connection, sample: int, utc: int) -> None:
    for statement in (
        "DELETE FROM blocks WHERE last <= :sample",
        "DELETE FROM decisions WHERE sample <= :sample",
        "DELETE FROM events WHERE utc <= :utc",
        "DELETE FROM writes WHERE utc <= :utc",
        "DELETE FROM spans WHERE stop <= :utc",
        # The last insight before the cut stays: the saving since then is counted from it.
        "DELETE FROM insights WHERE utc < (SELECT max(utc) FROM insights WHERE utc <= :utc)",
        "UPDATE runs SET trimmed = 1, start = min(stop, :utc + 1) WHERE first <= :sample AND last >= first",
    ):
        db.execute(statement, {"sample": sample, "utc": utc})
    db.executemany(
        "DELETE FROM rollups WHERE step = ? AND utc <= ?", [(step, utc - step + 1) for step in STEPS]
    )
