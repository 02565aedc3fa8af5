"""A script's session with every command that answers in JSON, the page's routes and the metrics."""

import json
import re
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx

from tests.demo.running import Command, until

NORTH = Path(__file__).parents[2] / "examples" / "north"
ROUTES = ("station", "status", "trends?span=3600", "events?limit=100", "trial")
SHORT = 'based_on = "scenario.toml"\nscenario = { duration = "4 min" }\n'


def keys(value, path=""):
    """Each path into a JSON document. A list's items share one, and what is null or empty ends in "?"."""
    if value is None or value == [] or value == {}:
        return {f"{path}?"}
    if isinstance(value, dict):
        return {found for key, part in value.items() for found in keys(part, f"{path}.{key}")}
    if isinstance(value, list):
        return {found for part in value for found in keys(part, f"{path}[]")}
    return {path}


def lost(released, today):
    """The released paths that are gone. Nothing can be said of what lies under a null or an empty list."""

    def under(path, above):
        return path == above or path.startswith((f"{above}.", f"{above}["))

    empty = [path[:-1] for path in today if path.endswith("?")]
    return [
        path
        for path in (path.removesuffix("?") for path in released)
        if not any(under(now, path) for now in today) and not any(under(path, above) for above in empty)
    ]


def _printed(*arguments):
    command = [sys.executable, "-m", "loadshare", *map(str, arguments), "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout)


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def offline(samples):
    """Run it in an empty folder."""
    shutil.copytree(samples, ".", dirs_exist_ok=True)
    Path("short.toml").write_text(SHORT, encoding="utf-8")
    return {
        "map": _printed("map", NORTH / "map.csv", "--basis", "polytropic"),
        "assess": _printed("assess", NORTH / "station.toml", NORTH / "export.csv"),
        "verify": _printed("verify", "."),
        "bench": _printed(
            "bench", "--scenario", "short.toml", "--method", "learning", "--seed", 1, "--jobs", 1
        ),
        "demo": _printed("demo", "short.toml", "--fast", "--data-dir", "demo"),
        "replay": _printed("replay", "demo"),
    }


def live(samples):
    """Run it in an empty folder. The run carries on with the released records."""
    shutil.copytree(samples, "data")
    here, page, metrics = Path.cwd(), _free_port(), _free_port()
    simulate = ["simulate", "data/scenario.toml", "--port", 0, "--speed", 30, "--station-dir", "plant"]
    supervise = ["run", "plant/station.toml", "--write", "--data-dir", "data"]

    def get(port, path):
        return httpx.get(f"http://127.0.0.1:{port}/{path}", trust_env=False, timeout=60).raise_for_status()

    def saving_is_known():
        assert run.poll() is None, run.err
        try:
            return (
                get(page, "api/status").json().get("saving")
                and "\nloadshare_saving_watts{" in get(metrics, "metrics").text
            )
        except httpx.HTTPError:
            return False

    with ExitStack() as running:
        plant = running.enter_context(Command(simulate, here / "plant"))
        until(lambda: plant.said("--write"))
        found = {
            "browse": _printed("browse", re.search(r"opc\.tcp://\S+", plant.out)[0], "--find", "K1"),
            "check": _printed("check", "plant/station.toml"),
        }
        run = running.enter_context(Command([*supervise, "--web", page, "--metrics", metrics], here / "run"))
        until(saving_is_known, pause=0.5)
        found |= {f"/api/{route}": get(page, f"api/{route}").json() for route in ROUTES}
        found["/health"] = get(metrics, "health").json()
        found["/metrics"] = dict.fromkeys(
            re.findall(r"(?m)^# TYPE (loadshare\w+)", get(metrics, "metrics").text), 1
        )
    return found
