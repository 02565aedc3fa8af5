"""What a poll costs `loadshare run`, and whether a heartbeat ever waits for a solve or the database.

python benchmarks/poll.py [SECONDS]    for each case; 20 by default

The simulator serves three units from another process, over loopback. The supervisor polls every 20 ms.
"""

import asyncio
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, nullcontext
from pathlib import Path
from unittest.mock import patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from asyncua import Client, ua

from station_model import load_station
from supervisor.control.planner import Planner
from supervisor.historian import store, structured_logging
from supervisor.runner import supervise

POLL = 0.02
STALL = 2.0  # seconds


@contextmanager
def plant(folder, *options):
    command = [sys.executable, "-m", "loadshare", "simulate", "mismatched", "--port", "0"]
    command += ["--speed", f"{1 / POLL:g}", "--station-dir", folder, *options]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            while not (folder / "station.toml").exists():
                if server.poll() is not None:
                    sys.exit("The simulator did not start.")
                time.sleep(0.1)
            time.sleep(0.5)
            yield load_station(folder / "station.toml")
        finally:
            server.terminate()


def stalled(owner, name, stall):
    original = getattr(owner, name)

    def slow(*arguments):
        stall()
        return original(*arguments)

    return patch.object(owner, name, slow)


def spin():
    """The worst that a solve can do to the polling thread: pure Python, which holds the GIL."""
    end = time.monotonic() + STALL
    while time.monotonic() < end:
        sum(range(100))


async def measure(station, data_dir, seconds):
    """For each heartbeat: wall time, and CPU time of the polling thread and of the whole process."""
    stop, beats = asyncio.Event(), []

    def observe(reading, output):
        if output.heartbeat and not stop.is_set():
            beats.append((time.monotonic(), time.thread_time(), time.process_time()))
            if beats[-1][0] > beats[0][0] + seconds:
                stop.set()

    await supervise(station, write=True, data_dir=data_dir, stop=stop, observers=[observe], stop_timeout=0)
    return 1000 * np.diff(beats, axis=0).T


async def bare(station, seconds):
    """The same for asyncua alone: a read of every signal, a write of the biases and one of the heartbeat."""
    async with Client(station.plant.endpoint) as client:
        index, beats = await client.get_namespace_index(station.plant.namespace), []
        nodes = {key: client.get_node(f"ns={index};{signal.node}") for key, signal in station.signals.items()}
        biases = [nodes[station.bias_key(i)] for i in range(len(station.compressors))]
        while not beats or beats[-1][0] < beats[0][0] + seconds:
            due = time.monotonic() + POLL
            await client.read_attributes(nodes.values())
            await client.write_values(biases, [ua.DataValue(ua.Variant(0.0))] * len(biases))
            beat = ua.DataValue(ua.Variant(len(beats), ua.VariantType.UInt32))
            await client.write_values([nodes["heartbeat"]], [beat])
            beats.append((time.monotonic(), time.thread_time(), time.process_time()))
            await asyncio.sleep(due - time.monotonic())
    return 1000 * np.diff(beats, axis=0).T


def main(seconds):
    cases = (
        ("asyncua alone", (), None),
        ("no security", (), nullcontext()),
        ("SignAndEncrypt", ("--secure",), nullcontext()),
        (f"each solve spins for {STALL:g} s", (), stalled(Planner, "decide", spin)),
        (f"each commit hangs for {STALL:g} s", (), stalled(store, "add_polls", lambda: time.sleep(STALL))),
    )
    print(
        "| case | polls | polling thread, CPU | whole process, CPU | heartbeat gap: median | 99 % | longest |"
    )
    print("|---|---|---|---|---|---|---|")
    for name, options, trouble in cases:
        with tempfile.TemporaryDirectory() as temporary, plant(Path(temporary), *options) as station:
            folder = Path(temporary)
            with (
                trouble or nullcontext(),
                (folder / "log").open("w") as log,
                structured_logging("json", stream=log),
            ):
                job = measure(station, folder / "data", seconds) if trouble else bare(station, seconds)
                gaps, thread, process = asyncio.run(job)
        figures = [f"{thread.mean():.2f}", f"{process.mean():.2f}"]
        figures += [f"{gap:.0f}" for gap in np.percentile(gaps, (50, 99, 100))]
        print(f"| {name} | {len(gaps)} | {' ms | '.join(figures)} ms |", flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 20.0)
