"""Cost of the records: CPU a poll, disk a sample, memory, and the time of each query that the page makes.

python benchmarks/records.py [DAYS [DATA_DIR [POLL_SECONDS]]]

Of a three-unit station: by default 30 days, polled each second. For a year, poll each 60 s.
"""

import resource
import sys
import tempfile
import time
from dataclasses import replace
from datetime import UTC
from pathlib import Path

import numpy as np

from supervisor.historian import History, Recorder, points
from supervisor.messages import ActiveFault, Decision, Event, Reading
from supervisor.report.recorded import report_of
from supervisor.report.render import render
from supervisor.web.display import Display
from supervisor.web.trends import describe_period
from testbed.by_hand import insight, make_station, output

DAY = 86_400


def record(folder: Path, seconds: int, poll: int) -> None:
    station = make_station(folder, units=("K1", "K2", "K3"))
    keys = list(station.signals)
    noisy = np.array(["." in key or key in ("delivered", "master_speed") for key in keys])
    chance = np.random.default_rng(0)
    levels = chance.uniform(1, 1e4, len(keys))
    fault = (ActiveFault("signal_bad", "K1's flow signal is bad.", "hold", 0.0, "K1"),)
    in_loop, began, own = 0.0, time.process_time(), time.thread_time()
    with Recorder(folder, station, write=True) as records:
        for start in range(0, seconds, 3600 * poll):
            # REAL tags with 0.33 % noise, converted to SI: the mantissas do not compress.
            rows = (levels * (1 + 0.0033 * noisy * chance.normal(size=(3600, len(keys))))).astype("f4")
            polls = []
            for t, row in zip(range(start, seconds, poll), (rows.astype(float) / 3.6).tolist(), strict=False):
                values = dict(zip(keys, row, strict=True)) | {
                    "clock": float(t),
                    "heartbeat": float(t % 32768),
                }
                decision = (
                    Decision("hold" if t % 1800 else "move", "Nothing cheaper.") if t % 120 == 0 else None
                )
                seen = insight(saved=1e5 * (t - t % 120), power=row[-2])
                out = output(
                    "holding" if t % 3600 < 30 else "converged",
                    biases=(1.0, -1.0, 0.0),
                    faults=fault if t % 3600 < 30 else (),
                    insight=replace(seen, units=seen.units[:1] * 3),
                    events=(Event("learned", "Learned from a steady state."),) if decision else (),
                )
                polls.append(
                    (Reading(t, t, values, {}, dict.fromkeys(keys, 1.8e9 + t * 1.0001)), decision, out)
                )
            before = time.thread_time()
            for each in polls:
                records.record(*each)
            in_loop += time.thread_time() - before
            records.flush()
    writer = time.process_time() - began - (time.thread_time() - own)
    size = History(folder).path.stat().st_size
    count = seconds // poll
    print(f"{count} samples of {len(keys)} signals, {records.dropped} dropped")
    print(f"CPU a poll: loop {1e6 * in_loop / count:.0f} us, writer {1e6 * writer / count:.0f} us")
    print(f"disk: {size / 1e6:.0f} MB, {size / count:.0f} bytes a sample")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


def query(folder: Path) -> None:
    history = History(folder)
    names, (_, end), run = history.series(), history.period() or (0, 0), history.runs()[-1]
    station = history.station()
    recent = list(history.samples(end - 999))
    queries = {
        f"trend of {len(names)} series over {label}": lambda span=span: history.trend(names, end - span, end)
        for label, span in (
            ("10 min", 600),
            ("3 h", 10_800),
            ("1 d", DAY),
            ("4 d", 4 * DAY),
            ("30 d", 30 * DAY),
            ("365 d", 365 * DAY),
        )
    } | {
        "time in states": history.time_in_states,
        "fault spans": history.faults,
        "last 200 events": lambda: history.events(limit=200),
        "all moves": lambda: history.decisions(actions=["move"]),
        "insight": lambda: history.insight(end - DAY / 2),
        "saving": history.saved,
        "account in 400 parts": lambda: history.accounts(history.trend([], points=400).utc),
        "health": history.health,
        "gaps": history.gaps,
        "the page's trends of all": lambda: describe_period(
            history, station, Display(station), 400 * DAY, None
        ),
        "the report of all": lambda: render(report_of(history, None, None, UTC)),
        "line protocol for 1000 samples": lambda: [list(points.sample_lines(run, each)) for each in recent],
        "check of the file at a start": lambda: Recorder(folder, station, write=False).close(),
    }
    for label, call in queries.items():
        began = time.process_time()
        call()
        print(f"{label}: {1e3 * (time.process_time() - began):.0f} ms CPU")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        data_dir = Path(sys.argv[2] if len(sys.argv) > 2 else scratch)
        data_dir.mkdir(exist_ok=True)
        record(
            data_dir,
            round(float(sys.argv[1] if len(sys.argv) > 1 else 30) * DAY),
            int((sys.argv[3:] or [1])[0]),
        )
        query(data_dir)
