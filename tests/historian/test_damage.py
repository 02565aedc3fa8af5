"""Bytes go bad inside a whole database, or the directory goes away under a run."""

import shutil
import sqlite3
from contextlib import closing
from datetime import UTC

import pytest

from station_model import InputError
from supervisor.historian import History, Recorder
from supervisor.historian.database import FILE_NAME
from supervisor.historian.replay import replay
from supervisor.messages import Decision
from supervisor.report.recorded import report_of
from testbed.by_hand import insight, reading, wait_for
from tests.historian.booked import booked


def spoil(folder, table, column, where):
    with closing(sqlite3.connect(folder / FILE_NAME)) as db, db:
        (content,) = db.execute(f"SELECT {column} FROM {table} WHERE {where}").fetchone()
        whole = content.encode() if isinstance(content, str) else content
        bad = whole[: len(whole) // 2 - 1] + b"\xff\xfe\xff" + whole[len(whole) // 2 + 2 :]
        kind = "TEXT" if isinstance(content, str) else "BLOB"
        db.execute(f"UPDATE {table} SET {column} = CAST(? AS {kind}) WHERE {where}", (bad,))


@pytest.fixture(scope="module")
def killed(tmp_path_factory, station):
    """Two sealed blocks and two open ones, as a kill leaves them."""
    live, copy = tmp_path_factory.mktemp("live"), tmp_path_factory.mktemp("killed")
    with Recorder(live, station, write=True) as records:
        for t in range(532):
            decision = Decision("move", "cheaper", ((0.0, 0.0), (2.0, -2.0))) if t % 100 == 0 else None
            records.record(reading(t), decision, booked(insight=insight(t)))
            if t + 1 in (256, 512, 522, 532):
                records.flush()
        with (
            closing(sqlite3.connect(live / FILE_NAME)) as db,
            closing(sqlite3.connect(copy / FILE_NAME)) as to,
        ):
            db.backup(to)
    return copy


@pytest.mark.parametrize(
    ("column", "first", "last"), [("numbers", 257, 512), ("names", 257, 512), ("details", 513, 522)]
)
def test_a_damaged_block_is_a_gap_and_all_the_rest_opens(killed, tmp_path, station, column, first, last):
    folder = shutil.copytree(killed, tmp_path / "data")
    spoil(folder, "blocks", column, f"last = {last}")
    for _ in range(2):  # before and after the next start
        history = History(folder)
        start, (gap,) = history.period()[0], history.gaps()
        assert (gap.cause, gap.start - start, gap.stop - start) == ("damaged", first - 1, last - 1)
        assert [s.number for s in history.samples()] == [*range(1, first), *range(last + 1, 533)]
        assert history.trend(["K1.flow"], points=600).count["K1.flow"].sum() >= 532 - (last - first + 1)
        assert history.saved(start + first + 0.5, start + 531).shaft.value == pytest.approx(
            1e5 * (530.5 - first)
        )
        assert report_of(history, None, None, UTC).shaft.value == pytest.approx(531e5)
        Recorder(folder, station, write=True).close()
    assert f"gap at sample {first}" in replay(history, history.runs()[0]).incomplete


def test_other_damaged_rows_cost_only_themselves(killed, tmp_path):
    folder = shutil.copytree(killed, tmp_path / "data")
    spoil(folder, "ledger", "totals", "utc = (SELECT utc FROM ledger ORDER BY utc LIMIT 1 OFFSET 3)")
    spoil(folder, "runs", "insight", "id = 1")
    spoil(folder, "decisions", "path", "sample = 101")
    spoil(folder, "events", "text", "id = 1")
    history = History(folder)
    start, _ = history.period()
    savings = [part.saved.shaft for part in history.accounts(range(round(start) + 1, round(start) + 500, 30))]
    assert savings == pytest.approx([30e5] * 16)
    assert (history.insight(), len(history.decisions()), len(history.events())) == (None, 5, 1)
    assert report_of(history, None, None, UTC).shaft.value == pytest.approx(531e5)


@pytest.mark.parametrize("comes_back", [False, True])
def test_a_data_directory_that_goes_away_is_a_fault(tmp_path, station, comes_back):
    folder = tmp_path / "data"
    with Recorder(folder, station, write=True) as records:
        folder.rename(tmp_path / "away") if comes_back else shutil.rmtree(folder)
        (notice,) = wait_for(records.notices)
        assert notice.fault == "disk_full" and "deleted" in notice.detail
        records.record(reading(0), None, booked())
        if comes_back:
            (tmp_path / "away").rename(folder)
            wait_for(lambda: not records.notices())
            assert len(list(History(folder).samples())) == 1


def test_an_sqlite_that_is_too_old_is_named(tmp_path, station, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 7, 17))
    with pytest.raises(InputError, match=r"need SQLite 3\.16"):
        Recorder(tmp_path, station, write=True)
