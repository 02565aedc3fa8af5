"""A real process, really killed; and a real limit on the size of its files."""

import multiprocessing
import os
import random
import signal
import sqlite3
import time
from contextlib import closing
from itertools import count

import pytest

from supervisor.historian import History, Recorder, recorder
from supervisor.historian.database import FILE_NAME
from supervisor.messages import ActiveFault, Decision, Event
from testbed.by_hand import output, reading, wait_for

resource = pytest.importorskip("resource")


@pytest.fixture
def children():
    # A fork server imports once, and its children have none of pytest's threads.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["testbed.by_hand", "supervisor.historian", "pytest"])
    started = []

    def start(target, *arguments):
        ours, theirs = context.Pipe()
        started.append(context.Process(target=target, args=(theirs, *arguments), daemon=True))
        started[-1].start()
        theirs.close()
        return started[-1], ours

    yield start
    for child in started:
        child.kill()
        child.join()


def record_for_ever(pipe, folder, station):
    recorder.FLUSH_EVERY = 0.001
    pipe.send("opening")
    with Recorder(folder, station, write=True) as records:
        fault = ActiveFault("link_slow", "Slow.", "hold", 0.0)
        for t in count():
            decision = Decision("hold", "", learned=b"%d:%d" % (records.run, t))
            records.record(reading(t), decision, output(events=(Event("learned", str(t)),), faults=(fault,)))
            if t == 300:
                records.flush()
                pipe.send("saved")
            time.sleep(0.0001)


def test_kill_9_at_any_moment_leaves_the_database_whole(tmp_path, station, children):
    chance = random.Random(9)
    for attempt in range(12):
        child, pipe = children(record_for_ever, tmp_path, station)
        assert pipe.recv() == "opening"
        if attempt % 3 == 2:
            assert pipe.recv() == "saved"
        time.sleep(chance.uniform(0, 0.005 * attempt))  # the first ones land in the making of the file
        os.kill(child.pid, signal.SIGKILL)
        child.join()
        assert child.exitcode == -signal.SIGKILL
    with Recorder(tmp_path, station, write=True) as records:
        learned = records.learned
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    history = History(tmp_path)
    samples = list(history.samples())
    numbers = list(range(1, len(samples) + 1))
    assert len(samples) > 4 * 300
    assert [sample.number for sample in samples] == numbers
    assert (
        [row.sample for row in history.decisions()]
        == [row.sample for row in history.events(kinds=["learned"])]
        == numbers
    )
    assert history.trend(["K1.flow"]).count["K1.flow"].sum() == len(samples)
    assert not any(span.ongoing for span in history.faults())
    killed = history.runs()[-2]
    assert not killed.closed
    assert learned.startswith(b"%d:" % killed.id)


def fill_the_disk(pipe, folder, station):
    recorder.FLUSH_EVERY, recorder.QUEUE_LIMIT = 0.02, 100
    _, most = resource.getrlimit(resource.RLIMIT_FSIZE)
    with Recorder(folder, station, write=True) as records:
        for t in range(50):
            records.record(reading(t), None, output())
        records.flush()
        resource.setrlimit(resource.RLIMIT_FSIZE, ((folder / f"{FILE_NAME}-wal").stat().st_size, most))
        for t in range(50, 1000):
            decision = Decision("move", "late", learned=b"late") if t == 900 else None
            records.record(reading(t), decision, output())
        pipe.send((wait_for(records.notices), records.backlog, records.dropped))
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))
        wait_for(lambda: not records.notices())
        records.record(reading(1000), None, output())


def test_a_full_disk_is_reported_and_outlived(tmp_path, station, children):
    child, pipe = children(fill_the_disk, tmp_path, station)
    (notice,), backlog, dropped = pipe.recv()
    child.join(60)
    assert (notice.fault, backlog, dropped, child.exitcode) == ("disk_full", 101, 849, 0)
    history = History(tmp_path)
    assert [sample.reading.time for sample in history.samples()] == [*range(150), 900, 1000]
    assert [row.reason for row in history.decisions()] == ["late"]
    with Recorder(tmp_path, station, write=True) as records:
        assert records.learned == b"late"
