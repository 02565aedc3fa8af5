"""Brings a run database of an earlier version up to date. A new file is built by the same steps.

A step only adds tables, and columns of `runs`. So a reader can take the steps in a file of its own that
stands in front of the old one, and leave that as it is.
"""

import sqlite3
from contextlib import suppress

import numpy as np

from supervisor.accounting.statement import rates_of
from supervisor.booking import Amounts, Basis, Entry
from supervisor.historian import ledger, schema
from supervisor.historian.samples import DAMAGE, unpack

_ADVISING = ("advising", "disabled")  # the states of versions 1 and 2 in which biases were only advised


def migrate(db: sqlite3.Connection, version: int) -> None:
    """Inside the caller's transaction. Version 0 is an empty file."""
    if version < 1:
        _execute(db, schema.FIRST)
    present = {name for (name,) in db.execute("SELECT name FROM pragma_table_info('runs')")}
    for column in schema.SHARING_COLUMNS:
        if column not in present:
            db.execute(f"ALTER TABLE runs ADD COLUMN {column} TEXT NOT NULL DEFAULT 'speed'")
    if version < 2:
        _execute(db, schema.SECOND)
    _execute(db, schema.THIRD)
    for run, start, stop, latest in db.execute("SELECT id, start, stop, insight FROM runs").fetchall():
        _carry_over_account(db, run, start, stop, latest)
    db.execute(
        "INSERT INTO gaps SELECT 'deleted', start - 1, start FROM runs WHERE trimmed ORDER BY id LIMIT 1"
    )
    db.execute(f"PRAGMA application_id = {schema.APPLICATION_ID}")
    db.execute(f"PRAGMA user_version = {schema.VERSION}")


def _execute(db: sqlite3.Connection, script: str) -> None:
    for statement in script.split(";"):  # `executescript` would commit
        db.execute(statement)


def _carry_over_account(
    db: sqlite3.Connection, run: int, start: int, stop: int, latest: bytes | None
) -> None:
    """Earlier versions kept a running total in each insight. Its growth is spread back to the one before."""
    rows = db.execute("SELECT utc, insight FROM insights WHERE run = ? ORDER BY utc", (run,)).fetchall()
    advising = db.execute(
        "SELECT start, coalesce(stop, ?) FROM spans WHERE run = ? AND kind = 'state' AND code IN (?, ?)",
        (stop, run, *_ADVISING),
    ).fetchall()
    opens, closes = np.array(advising).reshape(-1, 2).T
    knots = {start: ledger.NOTHING}
    then, total, before = start, ledger.NOTHING, np.zeros((3, len(Amounts._fields)))
    for utc, blob in [*rows, *([(stop, latest)] if latest else [])]:
        with suppress(*DAMAGE):
            insight = unpack(blob)
            so_far = _so_far(insight)
            if utc >= start and (utc == stop or (so_far != before).any()):
                advised = np.clip(np.minimum(closes, utc) - np.maximum(opens, then), 0, None).sum() / 1000
                total = total + _stretch(insight, so_far - before, (utc - then) / 1000, advised)
                knots[max(utc, start + 1)], then = total, utc
            before = so_far
    ledger.keep(db, run, knots)


def _parts(saving: dict) -> tuple[Amounts, Amounts]:
    """A stored saving's amounts, and half their intervals."""
    nothing = dict.fromkeys(("value", "low", "high"), 0.0)
    parts = [saving[name] or nothing for name in ("percent", "shaft", "money", "co2")]
    scale = np.array([saving["equal_speeds"] / 100, 1, 1, 1])
    values, lows, highs = (scale * [part[end] for part in parts] for end in nothing)
    return Amounts(*values), Amounts(*(highs - lows) / 2)


def _baseline(insight: dict) -> np.ndarray:
    """Its rates. Those of money and CO2 were not kept."""
    now = insight["saving_now"]
    return np.array([now["equal_speeds"], insight["equal_speed_power"], 0.0, 0.0])


def _so_far(insight: dict) -> np.ndarray:
    saved, doubt = _parts(insight["saving_so_far"])
    return np.array([saved, doubt, [insight["saving_so_far"]["equal_speeds"], 0, 0, 0]])


def _stretch(insight: dict, growth: np.ndarray, seconds: float, advised: float) -> np.ndarray:
    (saved, doubt, usual), rates = growth, _baseline(insight)
    baseline = rates * (usual[0] / rates[0] if rates[0] else 0.0)
    used = Amounts(*np.where(rates != 0, baseline - saved, 0.0))
    totals = np.array(rates_of(Entry(Basis.EARLIER, used=used, saved=Amounts(*saved), doubt=Amounts(*doubt))))
    totals[Basis.EARLIER] = seconds
    best, best_doubt = _parts(insight["best_saving"])
    advice = [*rates, *best, *best_doubt]
    totals[-len(advice) :] = advised * np.array(advice)
    return totals
