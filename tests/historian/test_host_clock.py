"""The host's clock is wrong for a while."""

import time
from types import SimpleNamespace

import pytest

from supervisor.historian import History, Recorder, recorder
from supervisor.messages import Event, Reading
from testbed.by_hand import make_station
from tests.historian.booked import booked

YEAR, POLLS = 365 * 86400, 600


class Host:
    """Its clock reads `error` too much."""

    def __init__(self, folder):
        self.folder, self.station = folder, make_station(folder, '[records]\nretention = "1 h"')
        self.true, self.error = round(time.time()), 0

    def run(self, error, mended_at=None):
        self.true, self.error, began = self.true + 30, error, self.true + 31
        with Recorder(self.folder, self.station, write=True, trial=True) as records:
            for n in range(POLLS):
                self.true, self.error = self.true + 1, 0 if n == mended_at else self.error
                events = (Event("probe", str(self.true)),) if n == 10 else ()
                records.record(Reading(n, n, {"demand": 1.0}), None, booked(events=events))
        return began


@pytest.fixture
def host(tmp_path, monkeypatch):
    host = Host(tmp_path)
    clocks = SimpleNamespace(time=lambda: host.true + host.error, monotonic=lambda: host.true)
    monkeypatch.setattr(recorder, "time", clocks)
    return host


def assert_whole_and_on_time(host, starts, within):
    history = History(host.folder)
    assert [run.start for run in history.runs()] == pytest.approx(starts, abs=within)
    assert history.period()[1] == pytest.approx(host.true, abs=1)
    stamps = [sample.utc for sample in history.samples()]
    assert len(stamps) == POLLS * len(starts) and stamps == sorted(set(stamps))
    assert [e.utc for e in history.events(kinds=["probe"])] == pytest.approx(
        [s + 10 for s in starts], abs=within
    )
    assert history.trend(["demand"], points=20).count["demand"].sum() == len(stamps)
    assert history.trials()[0][0].start_ms / 1000 == history.period()[0]
    for run in history.runs():
        assert history.saved(run.start + 0.5, run.stop).shaft.value == pytest.approx(1e5 * (POLLS - 1.5))


@pytest.mark.parametrize("errors", [(0, YEAR, 0), (YEAR, 0), (0, YEAR, YEAR, 0)])
def test_a_start_a_year_ahead_deletes_nothing_and_times_follow_once_it_is_mended(host, errors, caplog):
    assert_whole_and_on_time(host, [host.run(error) for error in errors], within=31)
    assert "clock was wrong" in caplog.text
    assert ("long after the last record" in caplog.text) == (errors[0] == 0)


@pytest.mark.parametrize("error", [YEAR, -30 * YEAR])
def test_a_clock_that_is_mended_during_a_run_moves_that_run(host, error):
    assert_whole_and_on_time(host, [host.run(0), host.run(error, mended_at=400)], within=2)


def test_a_clock_that_is_behind_moves_no_record(host, caplog):
    assert_whole_and_on_time(host, [host.run(error) for error in (0, -30 * YEAR, 0)], within=31)
    assert "before the last record" in caplog.text and "clock was wrong" not in caplog.text
