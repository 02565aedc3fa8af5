"""On/off trials in the records: each one's schedule, and the runs that followed it."""

import secrets
import sqlite3
from dataclasses import astuple, replace
from typing import NamedTuple

from station_model import Station
from supervisor.accounting.schedule import Schedule

_SEEDS = 10**15  # any program reads a number below this exactly from JSON


class Trial(NamedTuple):
    id: int
    schedule: Schedule
    drawn_ms: int
    start_ms: int | None  # the stamp of its first sample
    subject: str  # what is tried. Blocks of different subjects cannot be pooled


def all_trials(db: sqlite3.Connection) -> list[Trial]:
    """Oldest first."""
    return [
        Trial(number, Schedule(int(seed), *lengths), drawn, start, subject)
        for number, subject, drawn, start, seed, *lengths in db.execute("SELECT * FROM trials ORDER BY id")
    ]


def join(db: sqlite3.Connection, run: int, station: Station, now_ms: int, seed: int | None) -> Trial:
    """The run carries on the last trial, unless the station or `[trial]` has changed since."""
    schedule = Schedule.of(station.trial, secrets.randbelow(_SEEDS) if seed is None else seed)
    subject = f"{station.fingerprint} {station.shares} {station.controls} {station.objective}"
    last = next(reversed(all_trials(db)), None)
    if last is None or (last.subject, replace(last.schedule, seed=schedule.seed)) != (subject, schedule):
        db.execute(
            "INSERT INTO trials VALUES (NULL, ?, ?, NULL, ?, ?, ?, ?)",
            (subject, now_ms, str(schedule.seed), *astuple(schedule)[1:]),
        )
        last = all_trials(db)[-1]
    db.execute("INSERT INTO trial_runs VALUES (?, ?)", (run, last.id))
    return last


def keep_start(db: sqlite3.Connection, trial: int, run: int) -> None:
    db.execute(
        "UPDATE trials SET start = (SELECT start FROM runs WHERE id = ? AND last >= first)"
        " WHERE id = ? AND start IS NULL",
        (run, trial),
    )
