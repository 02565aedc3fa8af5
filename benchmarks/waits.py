"""Times all that a user waits for: each command, each route of the page, and the library's `run`.

python benchmarks/waits.py [--beside CHECKOUT] [--only PATTERN] [--days N] [--keep DIR]

Each figure is the processor time and the peak memory of the whole process, start-up included. Every checkout
gets the same files, but records in its own format. A dash means that it lacks the command.
"""

import argparse
import compileall
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import psutil

ROOT = Path(__file__).resolve().parents[1]
INPUTS = ROOT / "benchmarks" / "waits_inputs.py"
PACKAGES = ("station_model", "lowlevel", "station_sim", "opcua_server", "supervisor", "loadshare", "testbed")
SIZES = ("small", "large")  # a line with {0} is timed at each; waits_inputs.py says what they are
ON_FILES = (
    "--help",
    "init new/station.toml",
    "certificate --out new/certificates",
    "map {0}-map.csv --basis polytropic --json",
    "map {0}-map.csv --basis polytropic --plot new/map.png",
    "assess {0}-history/station.toml {0}-history/export.csv --json",
    "assess {0}-history/station.toml {0}-history/export.csv --out new/assess.html",
    "bench --scenario {0}.toml --method learning --seed 1 --jobs 1 --json",
    "demo surge-worn --fast --json",
)
ON_RECORDS = (
    "report {0}-data --out new/report.html",
    "export {0}-data --every 1h --out new/export.csv",
    "explain {0}-data",
    "replay trial-data",
    "verify trial-data",
    "accept {0}-data",
    "forget {0}-data K1",
)
ON_A_PLANT = (
    "browse {endpoint}",
    "check {0}-plant/station.toml",
    "check {0}-plant/station.toml --offline",
    "bump {0}-plant/station.toml",
)
PLANS = ("plan small-plant/station.toml {0}-forecast.csv --json",)
ROUTES = ("", "api/station", "api/status", "api/trends?span={span}", "api/events?limit=100", "api/trial")

Figure = tuple[float, float] | None  # seconds and bytes
Rows = Iterator[tuple[str, Figure]]


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def answers(port: int, path: str) -> bool:
    with suppress(OSError), build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/{path}") as answer:
        return bool(answer.read())
    return False


def used(processes: list[psutil.Process]) -> tuple[float, float]:
    return sum(sum(p.cpu_times()[:2]) for p in processes), max(p.memory_info().rss for p in processes)


class Checkout:
    """A compiled copy of its code, as an installation has, and a folder to work in."""

    def __init__(self, source: Path, folder: Path, options: argparse.Namespace) -> None:
        self.folder, self.days, self.wanted = folder / "work", options.days, re.compile(options.only).search
        shutil.rmtree(code := folder / "code", ignore_errors=True)
        for package in PACKAGES:
            shutil.copytree(source / package, code / package)
        compileall.compile_dir(code, quiet=2)
        self.commands = {"--help", *(path.stem for path in code.glob("loadshare/commands/*.py"))}
        self.environment = os.environ | {"PYTHONPATH": str(code), "OPENBLAS_NUM_THREADS": "1"}
        self.folder.mkdir(exist_ok=True)

    @contextmanager
    def running(self, *arguments: object) -> Iterator[psutil.Popen]:
        with (self.folder / "errors.txt").open("a") as errors:
            process = psutil.Popen(
                [sys.executable, *map(str, arguments)],
                cwd=self.folder,
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=errors,
            )
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                process.terminate()
                process.wait()

    def fail(self, what: object) -> None:
        sys.exit(f"{what} failed:\n{(self.folder / 'errors.txt').read_text()[-2000:]}")

    def timed(self, *arguments: object) -> Figure:
        (self.folder / "errors.txt").write_text("")
        with self.running(*arguments) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status and "No such option" in (self.folder / "errors.txt").read_text():
            return None
        if status:
            self.fail(arguments)
        return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024

    def until(self, process: psutil.Popen, look: Callable[[], bool]) -> None:
        while not look():
            if process.poll() is not None:
                self.fail(process.args)
            time.sleep(0.05)

    def lines(self, templates: tuple[str, ...], sizes: tuple[str, ...] = SIZES, **names: str) -> Rows:
        for line in dict.fromkeys(each.format(size, **names) for each in templates for size in sizes):
            name = line.replace(names["endpoint"], f"{sizes[0]}-plant") if names else line
            if self.wanted(name) and line.split()[0] in self.commands:
                shutil.rmtree(self.folder / "new", ignore_errors=True)
                (self.folder / "new").mkdir()
                self.make_records(line)
                yield name, self.timed("-m", "loadshare", *shlex.split(line))

    def make_records(self, line: str) -> None:
        """Those that the line names: an hour, `--days`, or a trial of two hours."""
        for size, hours in (("small", 1), ("large", 24 * self.days), ("trial", 0)):
            if f"{size}-data" in line and not (self.folder / f"{size}-data").exists():
                self.timed(INPUTS, *(("records", size, hours) if hours else ("trial",)))

    def with_a_plant(self, size: str) -> Rows:
        port, station = free_port(), self.folder / f"{size}-plant" / "station.toml"
        station.unlink(missing_ok=True)
        simulate = "simulate", f"{size}.toml", "--port", port, "--speed", 20, "--station-dir", station.parent
        with self.running("-m", "loadshare", *simulate) as plant:
            self.until(plant, station.exists)
            yield f"simulate {size}.toml, until it listens", used([plant])
            commands = ON_A_PLANT if size == "small" else ON_A_PLANT[:-1]  # a bump test takes plant hours
            yield from self.lines(commands, (size,), endpoint=f"opc.tcp://127.0.0.1:{port}")
            if self.wanted(name := f"run {size}-plant/station.toml, until its first poll"):
                health = free_port()
                with self.running(
                    "-m", "loadshare", "run", station, "--data-dir", "run", "--metrics", health
                ) as run:
                    self.until(run, lambda: answers(health, "health"))
                    yield name, used([run, *run.children()])
                shutil.rmtree(self.folder / "run")
            for records in SIZES if size == "small" else ():
                yield from self.routes(station, records)

    def routes(self, station: Path, size: str) -> Rows:
        """The first answer of each, as when the page is opened."""
        span = 3600 if size == "small" else 86_400 * self.days
        named = {f"GET /{path} on {size}-data": path for path in (each.format(span=span) for each in ROUTES)}
        if not any(map(self.wanted, named)):
            return
        self.make_records(f"{size}-data")
        copy, port = shutil.copytree(self.folder / f"{size}-data", self.folder / "run"), free_port()
        with self.running("-m", "loadshare", "run", station, "--data-dir", copy, "--web", port) as run:
            self.until(run, lambda: answers(port, ""))
            time.sleep(2)  # for its first polls
            for name, path in named.items():
                before = used(run.children())[0]
                self.until(run, lambda path=path: answers(port, path))
                after, memory = used(run.children())
                yield name, (after - before, memory)
        shutil.rmtree(copy)

    def measure(self) -> Rows:
        yield from self.lines(ON_FILES + ON_RECORDS)
        for size in SIZES:
            yield from self.with_a_plant(size)
        yield from self.lines(PLANS)
        for count in (2, 100):
            if self.wanted(name := f"rto.run with {count} subsystems"):
                yield name, self.timed(INPUTS, "boilers", count)


def main(options: argparse.Namespace, scratch: Path) -> None:
    sources = {"this": ROOT} | ({"beside": options.beside} if options.beside else {})
    checkouts = {name: Checkout(source, scratch / name, options) for name, source in sources.items()}
    oldest = list(checkouts.values())[-1]  # what it writes, both can read
    if not (oldest.folder / "large-forecast.csv").exists():
        oldest.timed(INPUTS, "files")
        if options.beside:
            shutil.copytree(oldest.folder, checkouts["this"].folder, dirs_exist_ok=True)
    table: dict[str, dict[str, str]] = {}
    for which, checkout in checkouts.items():
        for name, figure in checkout.measure():
            if figure and checkout.wanted(name):
                table.setdefault(name, {})[which] = cell = f"{figure[0]:.2f} s, {figure[1] / 1e6:.0f} MB"
                print(f"{which}: {name}: {cell}", file=sys.stderr)
    print(f"| work | {' | '.join(checkouts)} |\n|---|{'---|' * len(checkouts)}")
    for name, cells in table.items():
        print(f"| {name} | {' | '.join(cells.get(which, '-') for which in checkouts)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="an older checkout to time as well")
    parser.add_argument("--only", default="", metavar="PATTERN", help="time only the rows that match")
    parser.add_argument("--days", type=int, default=365, help="of the large records")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the inputs here, and use them again")
    chosen = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        main(chosen, (chosen.keep or Path(temporary)).resolve())
