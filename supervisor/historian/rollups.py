"""Count, sum, least and greatest of every series by minute, ten minutes and hour; and trends from them."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from supervisor.historian.inserts import insert
from supervisor.historian.samples import Block, good_columns

STEPS = (60_000, 600_000, 3_600_000)
KEPT_STEPS = STEPS[1:]  # these outlive the samples

# A summary is an array [rows, statistic, series] with these statistics:
_COUNT, _SUM, _LOW, _HIGH = range(4)


@dataclass(frozen=True, slots=True)
class Trend:
    """Even intervals of `step` seconds that start at `utc`. NaN where nothing good was recorded."""

    utc: np.ndarray
    step: float
    mean: dict[str, np.ndarray]
    low: dict[str, np.ndarray]
    high: dict[str, np.ndarray]
    count: dict[str, np.ndarray]


def series_of(db: sqlite3.Connection, run: int) -> dict[str, str]:
    """A run's series, each with the column of the blocks that it summarizes."""
    return json.loads(db.execute("SELECT names FROM series WHERE run = ?", (run,)).fetchone()[0])


def _summary(values: np.ndarray) -> np.ndarray:
    known = ~np.isnan(values)
    return np.stack([known, np.where(known, values, 0.0), values, values], axis=1)


def _merge(utc: np.ndarray, summary: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    """One row for each interval. `utc` must not fall."""
    starts = utc // step * step
    edges = np.flatnonzero(np.diff(starts, prepend=starts[0] - 1))
    with np.errstate(all="ignore"):  # a broken transmitter may send values that overflow a sum
        merged = [
            combine.reduceat(summary[:, statistic], edges)
            for statistic, combine in enumerate((np.add, np.add, np.fmin, np.fmax))
        ]
    return starts[edges], np.stack(merged, axis=1)


def _read(blobs: Sequence[bytes]) -> np.ndarray:
    return np.frombuffer(b"".join(blobs), "<f8").reshape(len(blobs), 4, -1)


def add(db: sqlite3.Connection, run: int, blocks: Sequence[Block]) -> None:
    """Count newly sealed blocks in."""
    columns = list(series_of(db, run).values())
    stamps, values = zip(*(good_columns(block, columns) for block in blocks), strict=True)
    utc, summary = np.concatenate(stamps), _summary(np.concatenate(values))
    rows = []
    for step in STEPS if len(utc) else ():
        utc, summary = _merge(utc, summary, step)
        whole = summary.astype("<f8")
        begun = db.execute(
            "SELECT numbers FROM rollups WHERE step = ? AND utc = ? AND run = ?", (step, int(utc[0]), run)
        ).fetchone()
        if begun:
            whole[0] = _merge(utc[[0, 0]], np.concatenate([_read(begun), summary[:1]]), step)[1][0]
        rows += [(step, start, run, row.tobytes()) for start, row in zip(utc.tolist(), whole, strict=True)]
    insert(db, "rollups", rows)


def renew(db: sqlite3.Connection, run: int) -> None:
    """Count a run's samples afresh."""
    db.execute("DELETE FROM rollups WHERE run = ?", (run,))
    query = "SELECT start, names, numbers FROM blocks WHERE run = ? AND sealed ORDER BY last"
    for block in db.execute(query, (run,)):
        add(db, run, [Block(*block)])


def _parts(
    db: sqlite3.Connection, names: Sequence[str], start: int, stop: int, step: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Summaries that cover [start, stop): from the roll-ups of `step`, or with 0 from the samples."""
    runs = db.execute(
        "SELECT id, start, stop FROM runs WHERE stop >= ? AND start < ? AND last >= first", (start, stop)
    ).fetchall()
    for run, began, ended in runs:
        series = series_of(db, run)
        if step:
            rows = db.execute(
                "SELECT utc, numbers FROM rollups WHERE step = ? AND utc BETWEEN ? AND ? AND run = ?"
                " ORDER BY utc",
                (step, max(start, began - step), min(stop - 1, ended), run),
            ).fetchall()
            if rows:
                place = {name: at for at, name in enumerate(series)}
                summary = _read([row[1] for row in rows])[:, :, [place.get(name, 0) for name in names]]
                summary[:, :, [name not in place for name in names]] = _summary(np.full((1, 1), np.nan))
                yield np.array([row[0] for row in rows]), summary
        # Open blocks are not rolled up yet.
        source = "blocks INDEXED BY blocks_open WHERE NOT sealed AND" if step else "blocks WHERE"
        for opens, columns, numbers in db.execute(
            f"SELECT start, names, numbers FROM {source} stop BETWEEN ? AND ? ORDER BY stop",
            (max(start, began), ended),
        ):
            if opens >= stop:
                break
            utc, values = good_columns(
                Block(opens, columns, numbers), [series.get(name, "") for name in names]
            )
            inside = (utc >= start) & (utc < stop)
            if inside.any():
                yield utc[inside], _summary(values[inside])


def _interval(start: int, stop: int, points: int, finest: int) -> tuple[int, int]:
    """The width of a trend's intervals, and the roll-up that feeds them."""
    width = max(finest, -(-(stop - start) // points))
    # Somewhat fewer points than were asked for are better than decoding hours of samples.
    step = max((step for step in STEPS if step <= width), default=STEPS[0] if 3 * width > STEPS[0] else 0)
    grain = step or (1000 if width > 500 else 1)
    width = -(-width // grain) * grain
    while (stop - 1) // width - start // width >= points:
        width += -(-width // (points * grain)) * grain
    return width, step


def trend(db: sqlite3.Connection, names: Sequence[str], start: int, stop: int, points: int) -> Trend:
    """Over [start, stop), widened to whole intervals."""
    thinned = db.execute(
        "SELECT 1 FROM gaps WHERE cause = 'thinned' AND stop >= ? AND start < ?", (start, stop)
    ).fetchone()
    width, step = _interval(start, stop, points, KEPT_STEPS[0] if thinned else 1)
    grid = np.arange(start // width * width, stop, width) if stop > start else np.zeros(0, np.int64)
    total = _summary(np.full((len(grid), len(names)), np.nan))
    for part in _parts(db, names, int(grid[0]), int(grid[-1]) + width, step) if len(grid) else ():
        utc, summary = _merge(*part, width)
        rows = (utc - grid[0]) // width
        total[rows, :_LOW] += summary[:, :_LOW]
        total[rows, _LOW] = np.fmin(total[rows, _LOW], summary[:, _LOW])
        total[rows, _HIGH] = np.fmax(total[rows, _HIGH], summary[:, _HIGH])
    with np.errstate(all="ignore"):
        mean = total[:, _SUM] / total[:, _COUNT]
    columns = (mean, total[:, _LOW], total[:, _HIGH], total[:, _COUNT].astype(np.int64))
    return Trend(grid / 1000, width / 1000, *(dict(zip(names, each.T, strict=True)) for each in columns))


def table(
    db: sqlite3.Connection, names: Sequence[str], start: int, stop: int, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """The means in those intervals of [start, stop) that have samples."""
    step = max((step for step in STEPS if width % step == 0), default=0)
    if not (parts := list(_parts(db, names, start, stop, step))):
        return np.zeros(0), np.zeros((0, len(names)))
    utc, summary = (np.concatenate(each) for each in zip(*parts, strict=True))
    order = np.argsort(utc, kind="stable")
    utc, summary = _merge(utc[order], summary[order], width)
    with np.errstate(all="ignore"):
        return utc, summary[:, _SUM] / summary[:, _COUNT]
