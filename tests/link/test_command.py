"""`loadshare run` as a process of its own."""

import json
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from urllib.request import ProxyHandler, build_opener

import psutil

from supervisor.historian import History
from supervisor.runner import leaving
from tests.link.driving import PATIENCE
from tests.link.field import BIASES, BRISK, RATE, write_station


@contextmanager
def running(folder, *options):
    command = [sys.executable, "-m", "loadshare", "run", "station.toml", "--data-dir", "data", *options]
    with (folder / "log").open("w") as log, subprocess.Popen(command, cwd=folder, stderr=log) as process:

        def until(condition):
            deadline = time.monotonic() + 3 * PATIENCE
            while not condition():
                assert process.poll() is None and time.monotonic() < deadline, (folder / "log").read_text()
                time.sleep(0.02)

        try:
            yield process, until
        finally:
            process.kill()


def test_after_kill_9_it_carries_on_with_what_it_learned_and_a_hang_up_ramps_to_zero(plc, tmp_path):
    write_station(tmp_path, plc.endpoint, tuning=BRISK)
    field, log = plc.field, tmp_path / "log"

    with running(tmp_path, "--write") as (process, until):
        until(lambda: max(map(abs, field.applied)) > 170)  # so that one noisy reading shows what is left
        assert not [c for c in psutil.Process(process.pid).net_connections() if c.status == "LISTEN"]
        history = History(tmp_path / "data")
        until(lambda: history.decisions(limit=1))
    plc.advance(30)  # the gate's watchdog runs out, and it starts to take the biases back
    assert abs(field.tags[BIASES[0]] - field.applied[0]) > 1.5 * RATE
    plc.writes.clear()

    with running(tmp_path, "--write", "--web", "0") as (process, until):
        until(lambda: len(plc.beats()) > 20)
        page = re.search(r"The page is at (http://127\.0\.0\.1:\d+/)", log.read_text())[1]
        with build_opener(ProxyHandler({})).open(page, timeout=3 * PATIENCE) as answer:
            assert b"<html" in answer.read()
        assert min(map(abs, field.applied)) > 20
        for _ in range(2):  # from the terminal, and again from its shell
            process.send_signal(signal.SIGHUP)
            time.sleep(0.15)
        assert process.wait(3 * PATIENCE) == 0

    assert tuple(plc.writes[0]) == BIASES
    assert plc.worst_jump < 2 * RATE
    assert field.applied == [0, 0]
    assert field.worst_upset < 0.02
    killed, restarted = history.runs()
    assert (killed.closed, restarted.closed) == (False, True)
    assert history.learned_at_start(killed.id) is None
    assert history.learned_at_start(restarted.id)
    writes = [line for line in map(json.loads, log.read_text().splitlines()) if line["message"] == "write"]
    assert writes[-1]["biases_rpm"] == {"C-101": 0, "C-102": 0}
    assert writes[-1]["reason"].startswith("Stopped")


def test_a_second_signal_leaves_at_once():
    script = (
        "import asyncio, runpy, signal, time\n"
        f"stop_on_signals = runpy.run_path({leaving.__file__!r})['stop_on_signals']\n"  # imports no solver
        "async def main():\n"
        "    with stop_on_signals(stop := asyncio.Event()):\n"
        "        signal.raise_signal(signal.SIGTERM)\n"
        "        await stop.wait()\n"
        "        print('ramping', flush=True)\n"
        "        time.sleep(0.2)\n"
        "        signal.raise_signal(signal.SIGINT)\n"
        "        print('still here')\n"
        "asyncio.run(main())\n"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (result.returncode, result.stdout, result.stderr) == (130, "ramping\n", "")
