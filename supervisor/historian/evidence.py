"""A trial's evidence: the means of the samples in each slice of its blocks. They outlive the samples."""

import sqlite3
import zlib
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from supervisor.historian.inserts import insert
from supervisor.historian.rollups import series_of
from supervisor.historian.samples import DAMAGE, Block, blocks_between, good_columns
from supervisor.historian.trials import all_trials


def _sums(utc: np.ndarray, values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """By slice: the sum of each column's good values, and their count."""
    inside = (utc >= edges[:-1, None]) & (utc < edges[1:, None])
    with np.errstate(all="ignore"):  # a broken transmitter may send values that overflow a sum
        return np.stack([inside @ np.nan_to_num(values), inside @ np.isfinite(values).astype(float)], axis=1)


def _stored(db: sqlite3.Connection, run: int, start: int, stop: int) -> dict[int, np.ndarray]:
    found = {}
    for utc, blob in db.execute(
        "SELECT utc, sums FROM evidence WHERE run = ? AND utc >= ? AND utc < ?", (run, start, stop)
    ):
        with suppress(*DAMAGE):
            found[utc] = np.frombuffer(zlib.decompress(blob), "<f8").reshape(2, -1)
    return found


def keep(db: sqlite3.Connection, run: int, block: Block) -> None:
    """Call before a block is deleted. A slice is known by its middle."""
    follows = db.execute("SELECT trial FROM trial_runs WHERE run = ?", (run,)).fetchone()
    if follows is None:
        return
    [trial] = (trial for trial in all_trials(db) if trial.id == follows[0])
    utc, values = good_columns(block, list(series_of(db, run).values()))
    if trial.start_ms is None or not len(utc):
        return
    schedule, start = trial.schedule, trial.start_ms / 1000
    first, last = (schedule.pair_at(stamp / 1000 - start) for stamp in utc[[0, -1]])
    for each in (each for pair in range(first, last + 1) for each in schedule.pair(pair)):
        edges = np.rint((start + each.start + schedule.slice_edges()[0]) * 1000).astype(np.int64)
        kept, rows = _stored(db, run, *edges[[0, -1]].tolist()), []
        for middle, sums in zip(
            ((edges[:-1] + edges[1:]) // 2).tolist(), _sums(utc, values, edges), strict=True
        ):
            if sums[1].any():
                rows.append(
                    (run, middle, zlib.compress((sums + kept.get(middle, 0.0)).astype("<f8").tobytes()))
                )
        insert(db, "evidence", rows)


def means(
    db: sqlite3.Connection, columns: Sequence[str], edges: np.ndarray, runs: Sequence[int]
) -> np.ndarray:
    """Of the good samples of these runs between each two `edges`, a row each. NaN where there is none."""
    start, stop = edges[[0, -1]].tolist()
    total = np.zeros((len(edges) - 1, 2, len(columns)))
    with np.errstate(all="ignore"):
        for run, block in blocks_between(db, start, stop - 1):
            if run in runs:
                total += _sums(*good_columns(block, columns), edges)
        for run in runs:
            if kept := _stored(db, run, start, stop):
                place = {name: at for at, name in enumerate(series_of(db, run).values())}
                chosen = np.array(list(kept.values()))[..., [place.get(name, 0) for name in columns]]
                chosen[..., [name not in place for name in columns]] = 0.0
                np.add.at(total, np.searchsorted(edges, list(kept), "right") - 1, chosen)
        return total[:, 0] / np.where(total[:, 1] > 0, total[:, 1], np.nan)
