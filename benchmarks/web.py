"""How long the page takes to open over long records, and what twenty open pages cost the poll loop.

python benchmarks/web.py open [DATA_DIR]    an empty one gets 30 days of records; records.py makes a year
python benchmarks/web.py polls [SECONDS]    for each of three phases; 30 by default
"""

import asyncio
import itertools
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import httpx
import numpy as np
import psutil
from playwright.sync_api import Browser, Playwright, sync_playwright

from loadshare.study import Hooks, run_study
from station_model import load_station
from station_sim import load_scenario
from supervisor.historian import History, Recorder
from supervisor.messages import Output, Reading
from supervisor.runner import supervise
from supervisor.web import Page

HOURS = 30 * 24
PAGES = 20
PERIODS = {"10 min": 600, "1 h": 3600, "8 h": 28_800, "1 d": 86_400, "7 d": 604_800, "30 d": 2_592_000}
PERIODS["1 y"] = 365 * 86_400
# The time from navigation to the frame after the trends were drawn, which come last.
DRAWN = """new MutationObserver((_, watcher) => {
  if (!document.querySelector('.trend')) return;
  watcher.disconnect();
  requestAnimationFrame(() => setTimeout(() => (window.drawnAt = performance.now())));
}).observe(document, {childList: true, subtree: true});"""


def chromium(playwright: Playwright) -> Browser:
    return playwright.chromium.launch(executable_path=shutil.which("chromium"))


def record_month(folder: Path) -> None:
    """A real hour, over and over: the last eight whole, the others with a sample every 30 s and each event.

    Periods of over three hours are drawn from summaries, whose number does not depend on the samples'.
    """
    scenario, hour = load_scenario("parallel"), []
    run_study(scenario, hooks=Hooks(observe=lambda *poll: hour.append(poll[:3])))
    sparse = [poll for i, poll in enumerate(hour) if i % 30 == 0 or poll[1] or poll[2].events]
    with Recorder(folder, scenario.station, write=True) as records:
        for n in range(HOURS):
            for reading, decision, output in hour if n >= HOURS - 8 else sparse:
                t = reading.time + 3600 * n
                records.record(replace(reading, time=t, wall=t), decision, output)
            records.flush()


def opening(folder: Path) -> None:
    if not (folder / "loadshare.sqlite").exists():
        record_month(folder)
    history = History(folder)
    start, stop = history.period() or (0, 0)
    print(f"{(stop - start) / 86_400:.0f} days, {len(history.events())} events")
    polls = []
    scenario = load_scenario("parallel").vary(duration=300)
    run_study(scenario, hooks=Hooks(observe=lambda reading, _, output, __: polls.append((reading, output))))
    with Page(history.station(), folder, 0, write=True) as page, sync_playwright() as playwright:
        browser, server = chromium(playwright), psutil.Process(page._process.pid)
        page(*polls[-1])
        browser.new_context().request.get(f"{page.url}api/status", timeout=120_000)  # it has started
        for period in PERIODS:
            rows = []
            for _ in range(3):
                time.sleep(1)  # the server forgets its last answer
                page(*polls[-1])
                with browser.new_context(viewport={"width": 1600, "height": 1000}) as context:  # empty cache
                    tab = context.new_page()
                    tab.add_init_script(DRAWN)
                    tools = context.new_cdp_session(tab)
                    tools.send("Performance.enable", {"timeDomain": "threadTicks"})
                    time.sleep(1)  # the empty tab has started
                    before = sum(server.cpu_times()[:2])
                    tab.goto(f"{page.url}?period={period}")
                    while not (drawn := tab.evaluate("window.drawnAt")):
                        time.sleep(0.05)
                    metrics = {m["name"]: m["value"] for m in tools.send("Performance.getMetrics")["metrics"]}
                    rows.append((drawn / 1e3, metrics["TaskDuration"], sum(server.cpu_times()[:2]) - before))
            wall, own, served = np.median(rows, axis=0)
            print(
                f"{period:>6}: drawn in {wall:.2f} s at a load of {psutil.getloadavg()[0]:.1f};"
                f" CPU: tab {own:.2f} s, server {served:.2f} s"
            )


def watch(url: str) -> None:
    """Twenty open pages' requests, until the input closes. Real browsers draw on processors of their own."""
    answered, over = [], threading.Event()

    def ask(*paths: str) -> None:
        while not over.wait(1.0):
            answered.extend(client.get(path).raise_for_status().status_code for path in paths)

    limits = httpx.Limits(max_keepalive_connections=None)
    client = httpx.Client(base_url=url, timeout=60, trust_env=False, limits=limits)
    with client, ThreadPoolExecutor(2 * PAGES) as pool:
        spans = itertools.islice(itertools.cycle(PERIODS.values()), PAGES)
        work = [pool.submit(ask, f"api/trends?span={span}", "api/events?phases=0") for span in spans]
        work += [pool.submit(ask, "api/status") for _ in range(PAGES)]
        print("open", flush=True)
        sys.stdin.read()
        over.set()
    for each in work:
        each.result()
    print(f"{len(answered)} requests answered")


async def polling(folder: Path, seconds: float) -> None:
    station, stop, polls = load_station(folder / "station.toml"), asyncio.Event(), []

    def timed(reading: Reading, _: Output) -> None:
        polls.append((time.monotonic(), time.monotonic() - reading.wall, time.thread_time()))

    async def phase(name: str) -> None:
        polls.clear()
        before = sum(server.cpu_times()[:2])
        await asyncio.sleep(seconds)
        ends, took, cpu = 1e3 * np.array(polls).T
        print(
            f"{name:>9}: {len(ends)} polls, CPU {np.median(np.diff(cpu)):.2f} ms each;"
            f" reading to written {np.median(took):.2f} ms (99 %: {np.percentile(took, 99):.1f});"
            f" interval {np.median(np.diff(ends)):.1f} ms (99 %: {np.percentile(np.diff(ends), 99):.1f});"
            f" page's process {100 * (sum(server.cpu_times()[:2]) - before) / seconds:.0f} % of a core"
        )

    with Page(station, folder, 0, write=True) as page:
        server = psutil.Process(page._process.pid)
        running = asyncio.create_task(
            supervise(
                station, write=True, data_dir=folder, stop=stop, observers=[page, timed], stop_timeout=0
            )
        )
        while len(polls) < 100 and not running.done():  # noqa: ASYNC110
            await asyncio.sleep(0.1)
        await phase("no page")
        watcher = await asyncio.create_subprocess_exec(
            sys.executable, __file__, "watch", page.url, stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        assert watcher.stdout and await watcher.stdout.readline()
        await asyncio.sleep(3)
        await phase(f"{PAGES} pages")
        print((await watcher.communicate(b"\n"))[0].decode(), end="")
        await phase("no page")
        stop.set()
        await running


def polls_with_pages(folder: Path, seconds: float) -> None:
    command = ["loadshare", "simulate", "--port", "0", "--speed", "10", "--station-dir", str(folder)]
    with subprocess.Popen([sys.executable, "-m", *command], stdout=subprocess.DEVNULL) as plant:
        try:
            while not (folder / "station.toml").exists() and plant.poll() is None:
                time.sleep(0.2)
            time.sleep(1)
            asyncio.run(polling(folder, seconds))
        finally:
            plant.terminate()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        match sys.argv[1:]:
            case ["open", *given]:
                opening(Path(given[0] if given else scratch))
            case ["polls", *given]:
                polls_with_pages(Path(scratch), float(given[0]) if given else 30.0)
            case ["watch", url]:
                watch(url)
            case _:
                sys.exit(__doc__)
