"""Since when a unit has run or stood, from the spells in which it was left out as stopped."""

import sqlite3
from collections.abc import Sequence

from supervisor.historian.rows import Run


def running_since(db: sqlite3.Connection, unit: str, runs: Sequence[Run]) -> tuple[bool, float | None]:
    """At the end of the last of `runs`. No time where it was so all through them."""
    spells = db.execute(
        "SELECT run, start / 1e3, stop / 1e3 FROM spans WHERE code = 'unit_stopped' AND unit = ? ORDER BY id",
        (unit,),
    )
    last_stood = {run: (start, stop) for run, start, stop in spells}
    running, later = None, None
    for run in reversed(runs):
        start, stop = last_stood.get(run.id, (run.start, run.start - 1))
        ran = stop is not None and stop < run.stop
        if running not in (None, ran):  # it started or stopped while no supervisor looked
            return not ran, later
        running, later = ran, run.start
        if (changed := stop if ran else start) > run.start:
            return ran, changed
    return bool(running), None
