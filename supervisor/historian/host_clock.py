"""Keeps the records in order when the host's clock is wrong for a while.

The records' times always rise. Runs that a wrong clock has dated are moved once it is mended, so that later
ones need not follow them.
"""

import logging
import sqlite3
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from supervisor.historian import rollups
from supervisor.historian.rows import moment
from supervisor.historian.schema import TIMES

log = logging.getLogger("loadshare.records")

SLACK = 60_000  # ms that a clock may be off, or be set by, without remark
_LEAP = 200 * 86_400_000  # ms since the last record, from which the date deserves a look


class Dates(NamedTuple):
    """Of one run."""

    run: int
    start: int
    stop: int
    lead: int = 0  # of its stamps over the host's clock, as on a plant that runs faster than real time


class Move(NamedTuple):
    run: int  # this one and all after it
    since: int  # when it began
    by: int


def dates(db: sqlite3.Connection) -> list[Dates]:
    return [Dates(*row) for row in db.execute("SELECT id, start, stop, lead FROM runs ORDER BY id")]


def is_behind(now: int) -> bool:
    """Whether the clock reads a time before this program was installed."""
    return now < Path(__file__).stat().st_mtime * 1000 - 86_400_000


def move_back(runs: Sequence[Dates], now: int) -> Move | None:
    """For the runs that began after `now`, if they fit between the one before them and now."""
    future = [run for run in runs if run.start > now + SLACK]
    if not future or is_behind(now) or (ahead := future[-1].stop - future[-1].lead - now) <= SLACK:
        return None
    earlier = runs[: -len(future)]
    room = future[0].start - earlier[-1].stop - 1 if earlier else ahead + 1
    return Move(future[0].run, future[0].start, -min(ahead + 1, room)) if ahead - room <= SLACK else None


def review(db: sqlite3.Connection, now: int) -> bool:
    """At a start. Returns whether the clock is behind, so that the new run will need moving."""
    runs = dates(db)
    if move := move_back(runs, now):
        apply(db, move)
    elif runs and (last := runs[-1].stop - runs[-1].lead) > now + SLACK:
        log.warning(
            "The host's clock reads %s, which is before the last record, of %s. Set it. Until then, times "
            "carry on from that record.",
            moment(now),
            moment(last),
        )
        return True
    elif runs and now - runs[-1].stop > _LEAP:
        log.warning(
            "The host's clock reads %s, long after the last record, of %s. If it is wrong, set it: the "
            "records will follow.",
            moment(now),
            moment(runs[-1].stop),
        )
    return is_behind(now)


def apply(db: sqlite3.Connection, move: Move) -> None:
    values = move._asdict()
    for table, times in TIMES.items():
        # Roll-ups stay on whole steps. Rows go by way of negative times, since a row's new time may be
        # another's old one.
        moved = "({} + :by + step / 2) / step * step" if table == "rollups" else "{} + :by"
        for change in (f"-({moved})", "-{}"):
            columns = ", ".join(f"{time} = {change.format(time)}" for time in times)
            db.execute(f"UPDATE OR REPLACE {table} SET {columns} WHERE run >= :run", values)
    for statement in (
        "UPDATE runs SET start = start + :by, stop = stop + :by, anchor = anchor + :by WHERE id >= :run",
        "UPDATE trials SET start = start + :by, drawn = drawn + :by"
        " WHERE id NOT IN (SELECT trial FROM trial_runs WHERE run < :run)",
        "UPDATE gaps SET start = start + :by WHERE start >= :since",
        "UPDATE gaps SET stop = stop + :by WHERE stop >= :since",
    ):
        db.execute(statement, values)
    for (run,) in db.execute("SELECT id FROM runs WHERE id >= :run AND NOT trimmed", values).fetchall():
        rollups.renew(db, run)
    log.warning(
        "The host's clock was wrong. The records from %s on are now dated from %s.",
        moment(move.since),
        moment(move.since + move.by),
    )


class Watch:
    """Sees the host's clock being set during a run."""

    def __init__(self, runs: Sequence[Dates], behind: bool) -> None:
        """The last of `runs` is this one. `behind`: it began with the clock behind."""
        self._runs, self._behind = list(runs), behind
        self._offset: int | None = None

    def see(self, now: int, monotonic: int, last_stamp: int) -> Move | None:
        """How the records should move, if the clock has just been mended."""
        before, self._offset = self._offset, now - monotonic
        if before is None or abs(step := self._offset - before) <= SLACK:
            return None
        this = self._runs[-1] = self._runs[-1]._replace(stop=last_stamp, lead=0)
        if step < 0:
            move = move_back(self._runs, now)
        else:
            move = (
                Move(this.run, this.start, now - 1 - last_stamp)
                if self._behind and now > last_stamp
                else None
            )
        if move is None:
            log.warning(
                "The host's clock was set to %s. The records keep their time until a restart.", moment(now)
            )
            return None
        self._behind = False
        self._runs = [
            run._replace(start=run.start + move.by, stop=run.stop + move.by) if run.run >= move.run else run
            for run in self._runs
        ]
        return move
