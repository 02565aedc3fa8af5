"""The learned state in the records: what a restart carries on with."""

import sqlite3
from contextlib import suppress
from pathlib import Path

from station_model import InputError, Station, restore_station
from supervisor.historian import database


def station_of(db: sqlite3.Connection, run: int) -> Station:
    (source,) = db.execute("SELECT source FROM origins WHERE run = ?", (run,)).fetchone()
    return restore_station(source, dict(db.execute("SELECT path, content FROM files WHERE run = ?", (run,))))


def keep(db: sqlite3.Connection, run: int, state: bytes) -> None:
    db.execute(
        "INSERT OR REPLACE INTO learned SELECT fingerprint, id, ? FROM runs WHERE id = ?", (state, run)
    )


def _states(db: sqlite3.Connection) -> list[tuple[str, bytes, int | None, str | None]]:
    """Newest first, each with the last run that had its fingerprint, and that run's station's name."""
    return db.execute(
        "SELECT l.fingerprint, state, max(r.id), r.station FROM learned l"
        " LEFT JOIN runs r ON r.fingerprint = l.fingerprint GROUP BY l.fingerprint ORDER BY l.run DESC"
    ).fetchall()


def kept(db: sqlite3.Connection, station: Station) -> bytes | None:
    """The last that was learned of this station, though its maps, gas or units may have changed since."""
    states = _states(db)
    own = [row for row in states if row[0] == station.fingerprint or row[3] == station.name]
    for fingerprint, state, run, _ in own or states:
        if fingerprint != station.fingerprint and run is not None:
            from supervisor.model import saved  # casadi takes a while to import

            with suppress(InputError):
                return saved.upgraded(station_of(db, run), state)
        return state
    return None


def forget(path: Path, unit: str) -> bool:
    """Has the next run learn one unit anew. False if nothing had been learned."""
    from supervisor.model import saved

    with database.open_for_writing(path) as db, database.transaction(db):
        for fingerprint, state, run, _ in _states(db):
            if run is not None:
                state = saved.forget(station_of(db, run), state, unit)
                db.execute("UPDATE learned SET state = ? WHERE fingerprint = ?", (state, fingerprint))
                return True
    return False
