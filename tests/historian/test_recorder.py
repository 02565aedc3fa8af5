import math
import sqlite3
import struct
import time
from contextlib import closing
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from station_model import InputError
from supervisor.historian import History, Recorder
from supervisor.historian.database import FILE_NAME
from supervisor.historian.samples import decode, encode, sample_of
from supervisor.messages import Decision, Event, Notice, Quality, Reading
from testbed.by_hand import make_station, output, reading

keys = st.sampled_from(["demand", "K1.flow", "K 2,.speed", "gas:methane", "utc"])
numbers = st.dictionaries(keys, st.floats())
readings = st.builds(
    Reading,
    st.floats(),
    st.floats(),
    numbers,
    st.dictionaries(keys, st.sampled_from(Quality)),
    numbers,
    st.lists(st.builds(Notice, st.just("link_lost"), st.sampled_from(["", 'a "b"\n\ud800']))).map(tuple),
    st.booleans(),
)


def bits(r):
    floats = [r.time, r.wall, *r.values.values(), *r.stamps.values()]
    packed = struct.pack(f"{len(floats)}d", *floats)
    return packed, list(r.values), list(r.stamps), r.quality, r.notices, r.stopping


@settings(max_examples=40)
@given(st.lists(readings, min_size=1, max_size=5))
def test_a_block_gives_back_every_bit(given_readings):
    block = encode([sample_of(n, n, r, False, output()) for n, r in enumerate(given_readings)])
    assert [bits(sample.reading) for sample in decode(block)] == [bits(r) for r in given_readings]


def test_a_run_is_read_back_whole(tmp_path, station):
    decision = Decision(
        "move", "cheaper", ((0.0, 0.0), (2.0, -2.0)), notices=(Notice("model_mismatch", "K1"),)
    )
    sent = [
        reading(t, {"demand": math.nan if t == 7 else t / 3}, stamps={"demand": t - 0.1}) for t in range(700)
    ]
    with Recorder(tmp_path, station, write=True) as records:
        for t, each in enumerate(sent):
            events = (Event("move", "Moving \ud800", "", "K1"),) if t == 300 else ()
            records.record(each, decision if t == 300 else None, output(events=events, biases=(t, -t)))
            if t % 100 == 0:
                records.flush()
        for outcome in ("ok", "ok", "refused"):
            records.record_write((1, 2), "ramp", outcome)
    history = History(tmp_path)
    samples = list(history.samples())
    assert [bits(s.reading) for s in samples] == [bits(r) for r in sent]
    assert [s.command.biases for s in samples] == [(t, -t) for t in range(700)]
    assert [s.number for s in history.samples(samples[255].utc, samples[400].utc)] == list(range(256, 402))
    (row,) = history.decisions()
    assert (row.sample, row.action, row.path, row.notices) == (301, "move", decision.path, decision.notices)
    assert [s.number for s in samples if s.decision_taken] == [301]
    assert [(e.utc, e.unit, e.text) for e in history.events(kinds=["move"])] == [
        (samples[300].utc, "K1", "Moving ?")
    ]
    assert [write.outcome for write in history.writes()] == ["ok", "refused"]
    assert history.runs()[0].closed


def test_learning_carries_over_though_the_maps_change(tmp_path, station):
    other = make_station(tmp_path, units=("A", "B", "C"), head=31.0)
    began_with = []
    for each, state in ((station, b"one"), (station, b"two"), (other, b"three"), (station, None)):
        with Recorder(tmp_path, each, write=False) as records:
            began_with.append(records.learned)
            records.record(reading(0), Decision("hold", "", learned=state), output())
    assert began_with == [None, b"one", b"two", b"three"]
    (tmp_path / "map.csv").unlink()
    history = History(tmp_path)
    assert [history.learned_at_start(run.id) for run in history.runs()] == began_with
    assert history.station(3).fingerprint == other.fingerprint != history.station().fingerprint


def make_newer(path):
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")


def make_foreign(path):
    path.unlink()
    with closing(sqlite3.connect(path)) as db:
        db.execute("CREATE TABLE recipes (name)")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (make_newer, "newer loadshare"),
        (make_foreign, "another program"),
        (lambda path: path.write_text("time,flow\n" * 100), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:20_000]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-40_960] + b"\xff" * 40_960), "damaged"),
    ],
)
def test_a_file_that_is_not_ours_is_refused_and_kept(tmp_path, station, spoil, message):
    with Recorder(tmp_path, station, write=True) as records:
        records.record(reading(0), None, output())
    path = tmp_path / FILE_NAME
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        Recorder(tmp_path, station, write=True)
    with pytest.raises(InputError, match=message):
        history = History(tmp_path)
        history.runs(), history.events(), history.faults(), history.writes()
    assert path.read_bytes() == before


def test_unusable_directories_are_explained(tmp_path, station):
    with pytest.raises(InputError, match="has no loadshare"):
        History(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot use"):
        Recorder(tmp_path / "file", station, write=True)
    with Recorder(tmp_path, station, write=True), pytest.raises(InputError, match="Another supervisor"):
        Recorder(tmp_path, station, write=True)
    Recorder(tmp_path, station, write=True).close()


def test_a_reader_does_not_hold_up_the_writer(tmp_path, station):
    with (
        Recorder(tmp_path, station, write=True) as records,
        closing(sqlite3.connect(tmp_path / FILE_NAME)) as db,
    ):
        db.execute("BEGIN")
        db.execute("SELECT * FROM runs").fetchall()
        records.record(reading(0), None, output())
        assert records.flush()
        assert len(list(History(tmp_path).samples())) == 1


def test_a_stalled_database_does_not_hold_up_the_loop(tmp_path, station):
    with Recorder(tmp_path, station, write=True) as records:
        with closing(sqlite3.connect(tmp_path / FILE_NAME, timeout=30)) as db:
            db.execute("BEGIN IMMEDIATE")
            for t in range(1000):
                records.record(reading(t), None, output())
            assert records.backlog == 1000
        assert records.flush()
    assert len(list(History(tmp_path).samples())) == 1000


def test_an_unfit_sample_is_a_gap_and_no_more(tmp_path, station):
    with Recorder(tmp_path, station, write=True) as records:
        records.record(reading(0), None, output())
        records.record(reading(1), None, replace(output(), status=None))
        records.record(reading(2, {"demand": "text"}), None, output())
        records.record(reading(3), None, output())
    assert [sample.number for sample in History(tmp_path).samples()] == [1, 4]


def test_a_plant_clock_in_epoch_seconds_gives_todays_date(tmp_path, station):
    before = time.time()
    with Recorder(tmp_path, station, write=True) as records:
        records.record(reading(before + 7200), None, output())
    assert before - 0.01 <= History(tmp_path).period()[0] <= time.time() + 0.01
