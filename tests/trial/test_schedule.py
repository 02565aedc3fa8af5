import sqlite3
from contextlib import closing
from dataclasses import replace
from itertools import pairwise

import pytest

from station_model import InputError, parse_station
from station_model.file.edges import TrialSettings
from station_sim import load_scenario
from supervisor.accounting.schedule import Schedule
from supervisor.historian import History, Recorder
from tests.trial.by_hand import record

SCENARIO = load_scenario("worn")
STATION = SCENARIO.station


def test_the_order_is_the_hash_that_the_report_describes():
    """From `printf 7:1 | sha256sum`, and so on: the first 16 digits."""
    draws = [
        "d7a0cee7b61eb0e3",
        "8d8ea3758174b90c",
        "111c309fc0cfd2b7",
        "02cc100736c73d8b",
        "da7e9c169d1a5db3",
        "f5d8bf0f3ef977e2",
    ]
    schedule = Schedule(7, 1200.0, 420.0, 2400.0)
    assert [schedule.pair(k)[0].on for k in range(1, 7)] == [int(draw, 16) % 2 == 1 for draw in draws]


def test_each_pair_has_one_block_of_each_kind_in_a_fair_order():
    pairs = [Schedule(3, 600.0, 300.0, 1200.0).pair(k) for k in range(1, 401)]
    assert all(first.on != second.on and first.stop == second.start for first, second in pairs)
    assert [first.start for first, _ in pairs] == [1200.0 * k for k in range(400)]
    assert 170 < sum(first.on for first, _ in pairs) < 230


def test_rare_off_blocks_come_once_a_period_at_any_time_of_it():
    schedule = Schedule.of(TrialSettings(block="1 h", pair_every="1 d"), 11)
    off = [hour for hour in range(24 * 300) if schedule.is_off(3600 * hour + 1)]
    assert [hour // 24 for hour in off] == list(range(300))
    assert {hour % 24 for hour in off} == set(range(24))
    assert schedule.next_switch(3600 * off[0] + 1) == 3600 * (off[0] + 1)
    assert schedule.next_switch(3600 * (off[0] + 1)) == 3600 * off[1]


@pytest.mark.parametrize(
    ("table", "remedy"),
    [
        ('block = "20 s"', "not between 1 min and 7 d"),
        ("block = 20", "unit"),
        ('settle = "20 min"', "at most 90 % of block"),
        ('pair_every = "30 min"', "40 min or more"),
        ('blok = "20 min"', "block"),
    ],
)
def test_a_wrong_trial_table_is_refused(table, remedy):
    with pytest.raises(InputError, match=rf"(?s)trial.*{remedy}"):
        parse_station(f"{STATION.source}\n[trial]\n{table}\n", SCENARIO.folder)


def test_the_schedule_is_on_disk_before_the_first_poll_and_differs_between_trials(tmp_path):
    seeds = set()
    for folder in (tmp_path / "a", tmp_path / "b"):
        with Recorder(folder, STATION, write=True, trial=True) as recorder:
            with closing(sqlite3.connect(History(folder).path)) as db:
                assert db.execute("SELECT seed FROM trials").fetchall() == [
                    (str(recorder.trial.schedule.seed),)
                ]
            seeds.add(recorder.trial.schedule.seed)
    assert len(seeds) == 2


def test_a_restart_carries_on_the_schedule_and_other_settings_begin_another(tmp_path):
    first = record(tmp_path, STATION, 1500)
    assert record(tmp_path, STATION, 5000, start=1800, seed=99) == first
    samples = list(History(tmp_path).samples())
    assert len({sample.reading.trial_off for sample in samples if sample.reading.time > 1800}) == 2
    for before, sample in pairwise(samples):
        if sample.reading.time != 1800:
            assert sample.reading.trial_off == first.schedule.is_off(before.reading.time)
    assert record(tmp_path, replace(STATION, trial=TrialSettings(block="1 h")), 100, start=7000).id == 2
