"""Writes rows into the run database."""

import sqlite3
from collections.abc import Sequence
from typing import Any


def insert(db: sqlite3.Connection, into: str, rows: Sequence[Sequence[Any]]) -> None:
    """Many rows a statement. `executemany` gives up the GIL for each row, and a busy loop then starves us."""
    if not rows:
        return
    marks = f"({','.join('?' * len(rows[0]))})"
    size = db.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) // len(rows[0])
    for at in range(0, len(rows), size):
        part = rows[at : at + size]
        db.execute(
            f"INSERT OR REPLACE INTO {into} VALUES {','.join([marks] * len(part))}",
            [storable(value) for row in part for value in row],
        )


def storable(value: Any) -> Any:
    """A server's message may hold half a surrogate pair, which SQLite would refuse at every attempt."""
    return value.encode(errors="replace").decode() if isinstance(value, str) else value
