"""The account in the records: each run's totals since it began, at every whole minute and at its last sample.

A period's account is the difference of two such totals, so it takes no longer for a year than for a minute.
Between two of them the samples say how the totals grew. Where those are gone, the growth is taken as even.
"""

import sqlite3
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from supervisor.accounting.statement import COLUMNS
from supervisor.historian.inserts import insert
from supervisor.historian.samples import BOOKED, DAMAGE, Block, Sample, blocks_between, good_columns

NOTHING = np.zeros(len(COLUMNS))
_MINUTE = 60_000
_ROUNDING = 1e-12  # of a total: what has not grown must come out as exactly nothing


def keep(db: sqlite3.Connection, run: int, totals: Mapping[int, np.ndarray]) -> None:
    rows = [(run, utc, zlib.compress(row.astype("<f8").tobytes())) for utc, row in totals.items()]
    insert(db, "ledger", rows)


def _nearest(db: sqlite3.Connection, run: int, utc: int, *, later: bool) -> tuple[int, np.ndarray] | None:
    """A damaged row costs only detail, since the next holds all that it did."""
    side = "utc >= ? ORDER BY utc" if later else "utc <= ? ORDER BY utc DESC"
    for found, blob in db.execute(f"SELECT utc, totals FROM ledger WHERE run = ? AND {side}", (run, utc)):
        with suppress(*DAMAGE):
            return found, np.frombuffer(zlib.decompress(blob), "<f8")
    return None


def _grown(utc: np.ndarray, booked: np.ndarray, until: np.ndarray) -> np.ndarray:
    """What samples add up to by each of some times. A sample's rates held up to its stamp."""
    seconds, rates = booked[:, 0], booked[:, 1:]
    whole = np.cumsum(seconds[:, None] * rates, axis=0)
    at = np.minimum(np.searchsorted(utc, until), len(utc) - 1)
    return whole[at] - np.clip((utc[at] - until) / 1000, 0, seconds[at])[:, None] * rates[at]


def add(db: sqlite3.Connection, run: int, samples: Sequence[Sample]) -> None:
    if not (samples := [sample for sample in samples if sample.booked]):
        return
    utc = np.array([sample.utc_ms for sample in samples])
    last = _nearest(db, run, int(utc[0]), later=False)
    if last is None:
        last = int(utc[0]), NOTHING
        keep(db, run, dict([last]))
    elif last[0] % _MINUTE and _nearest(db, run, last[0] - 1, later=False):
        db.execute("DELETE FROM ledger WHERE run = ? AND utc = ?", (run, last[0]))
    marks = np.unique(np.append(utc // _MINUTE * _MINUTE, utc[-1]))
    marks = marks[marks > last[0]]
    booked = np.nan_to_num(np.array([sample.booked for sample in samples]), posinf=0.0, neginf=0.0)
    keep(db, run, dict(zip(marks.tolist(), last[1] + _grown(utc, booked, marks), strict=True)))


def between(db: sqlite3.Connection, edges: np.ndarray) -> np.ndarray:
    """A row of totals between each two of some rising times."""
    found = np.zeros((len(edges) - 1, len(COLUMNS)))
    for run, start, stop in db.execute(
        "SELECT id, start, stop FROM runs WHERE stop > ? AND start < ? AND last >= first",
        edges[[0, -1]].tolist(),
    ).fetchall():
        times, places = np.unique(np.clip(edges, start, stop), return_inverse=True)
        totals = _Totals(db, run)
        rows = np.array([totals.at(utc) for utc in times.tolist()])[places]
        growth = np.diff(rows, axis=0)
        found += np.where(np.abs(growth) > _ROUNDING * (np.abs(rows[1:]) + 1), growth, 0.0)
    return found


class _Totals:
    """Of one run, at rising times."""

    def __init__(self, db: sqlite3.Connection, run: int) -> None:
        self._db, self._run = db, run
        self._read: dict[Block, tuple[np.ndarray, np.ndarray]] = {}

    def at(self, utc: int) -> np.ndarray:
        before = _nearest(self._db, self._run, utc, later=False)
        after = before if before and before[0] == utc else _nearest(self._db, self._run, utc, later=True)
        if before is None or after is None or before is after:
            return (before or after or (utc, NOTHING))[1]
        (start, first), (stop, last) = before, after
        if (grown := self._by_samples(start, utc, stop)) is not None and np.allclose(
            first + grown[1], last, 1e-12
        ):
            return first + grown[0]
        return first + (last - first) * ((utc - start) / (stop - start))

    def _by_samples(self, start: int, utc: int, stop: int) -> np.ndarray | None:
        """The growth from `start` to the other two times."""
        read: dict[Block, tuple[np.ndarray, np.ndarray]] = {}
        for run, block in blocks_between(self._db, start, np.iinfo(np.int64).max):
            if run != self._run or (not read and block.start > stop):
                break
            read[block] = stamps, booked = self._read.get(block) or good_columns(block, BOOKED)
            if not np.isfinite(booked).any():
                return None
            if stamps[-1] >= stop:
                break
        self._read = read
        if not read:
            return None
        stamps, booked = (np.concatenate(parts) for parts in zip(*read.values(), strict=True))
        grown = _grown(stamps, np.nan_to_num(booked), np.array([start, utc, stop]))
        return grown[1:] - grown[0]
