"""What retention and max_size take, and what they leave."""

import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from supervisor.historian import History, Recorder, recorder
from supervisor.historian.database import FILE_NAME
from supervisor.messages import Decision, Event
from testbed.by_hand import influx_table, insight, make_station, reading, wait_for
from tests.historian.booked import booked


def fill(folder, station, polls, step=10):
    with Recorder(folder, station, write=True) as records:
        for n in polls:
            values = {f"K1.{name}": math.sin(n * len(name)) for name in ("flow", "power", "speed_bias")}
            events = (Event("probe", "Probing."),) if n % 100 == 0 else ()
            decision = Decision("hold", "", learned=b"kept") if n == 0 else None
            records.record(reading(step * n, values), decision, booked(events=events, insight=insight(n)))
            if n % 256 == 0:
                records.flush()
    return (folder / FILE_NAME).stat().st_size


def test_retention_takes_the_samples_and_leaves_what_a_report_needs(tmp_path):
    station = make_station(tmp_path, '[records]\nretention = "2 h"')
    for n in range(3):
        fill(tmp_path, station, range(1000 * n, 1000 * (n + 1)))
    history = History(tmp_path)
    start, stop = history.period()
    assert stop - start == 29_990
    assert 720 <= len(list(history.samples())) <= 720 + 512
    assert [run.trimmed for run in history.runs()[:2]] == [True, True]
    (gap,) = history.gaps()
    assert (gap.cause, gap.start) == ("thinned", start) and gap.stop < next(history.samples()).utc
    assert history.saved().shaft.value == pytest.approx(1e5 * (29_990 - 20))
    assert history.account(start + 1234.5, start + 1300).used.shaft == pytest.approx(9e6 * 65.5)
    assert (len(history.events(kinds=["probe"])), len(history.decisions())) == (30, 1)
    trend = history.trend(["power"], start, start + 3600)
    assert trend.step == 600 and np.all(trend.mean["power"] == 9e6)
    assert history.insight(start + 7200) and history.time_in_states() == {"settling": 29_990 - 20}
    with closing(sqlite3.connect(history.path)) as db:
        query = "SELECT count(*) FROM insights WHERE utc < ?"
        assert db.execute(query, (1000 * gap.stop,)).fetchone()[0] <= 10
    with Recorder(tmp_path, station, write=True) as records:
        assert records.learned == b"kept"


def test_retention_waits_for_influxdb_but_max_size_does_not(tmp_path, monkeypatch, closed_port, caplog):
    monkeypatch.setattr(recorder, "TRIM_EVERY", 0.0)
    tables = influx_table(closed_port) + '[records]\nretention = "1 h"\n'
    size = fill(tmp_path, make_station(tmp_path, tables), range(2000), step=60)
    saved = History(tmp_path).saved()
    assert len(list(History(tmp_path).samples())) == 2000
    with Recorder(tmp_path, make_station(tmp_path, f'{tables}max_size = "{size / 2e6:.2f} MB"'), write=True):
        wait_for(lambda: "never reached InfluxDB" in caplog.text)
    assert (tmp_path / FILE_NAME).stat().st_size <= 0.51 * size
    assert History(tmp_path).saved() == saved and "deletes the account" not in caplog.text


def test_max_size_takes_the_account_last_and_says_so(tmp_path, caplog):
    fill(tmp_path, make_station(tmp_path), range(3000), step=60)
    first, last = History(tmp_path).period()
    with Recorder(tmp_path, make_station(tmp_path, '[records]\nmax_size = "0.6 MB"'), write=True):
        wait_for(lambda: (tmp_path / FILE_NAME).stat().st_size and "deletes the account" in caplog.text)
    history = History(tmp_path)
    start, _ = history.period()
    assert first < start < last and not list(history.samples())
    assert [(gap.cause, gap.start) for gap in history.gaps()] == [("deleted", first), ("thinned", start)]
    assert history.saved().shaft.value == pytest.approx(1e5 * (last - start), abs=1e5 * 60)
