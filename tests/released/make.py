"""Writes a release's samples with that release's code. README.md says how to run it."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import contents
import session
import tomli_w

import loadshare
from loadshare.study import run_trial
from station_model import load_station
from station_sim import load_scenario
from supervisor.historian import History

RELEASE = Path(loadshare.__file__).parents[1]
FOLDER = Path(__file__).resolve().parent / "samples" / sys.argv[1]


def store(name, document):
    """A line for each entry of the two top levels, so that a search finds one."""

    def entries(part, depth):
        if not (depth and part and isinstance(part, dict)):
            return json.dumps(part, ensure_ascii=False, separators=(",", ":"))
        return "{\n" + ",\n".join(f"{json.dumps(k)}:{entries(v, depth - 1)}" for k, v in part.items()) + "\n}"

    (FOLDER / f"{name}.json").write_text(entries(contents.plain(document), 2) + "\n", encoding="utf-8")


def write_files():
    changes = {
        "scenario": {"period": "8 s", "duration": "49 min"},
        "trial": {"block": "6 min", "settle": "4 min"},
        "energy": {"electricity_price": "80 EUR/MWh", "electricity_co2": "350 kg/MWh"},
        "compressor": {
            "K2": {"flow_element": {"pipe_diameter": "750 mm", "bore": "560 mm", "taps": "flange"}}
        },
    }
    base = load_scenario("surge-mismatched")
    changes["demand"] = base.document["demand"][:1]
    scenario = base.vary(changes)
    scenario.write_station(FOLDER)
    document = {key: part for key, part in scenario.document.items() if key != "based_on"}
    for unit in document["compressor"]:
        unit["map"]["file"] = Path(unit["map"]["file"]).name
    (FOLDER / "scenario.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
    load_scenario("two-sections").write_station(FOLDER / "sections")
    init = ["init", str(FOLDER / "init" / "station.toml"), "--shares", "turbine_speed"]
    subprocess.run([sys.executable, "-m", "loadshare", *init], check=True, cwd=FOLDER)


def write_records():
    study = run_trial(load_scenario(FOLDER / "scenario.toml"), FOLDER, seed=1)
    (FOLDER / "learned.npz").write_bytes(study.learned)
    store("records", contents.of_records(History(FOLDER)))
    for scratch in (*FOLDER.glob("*.sqlite-*"), FOLDER / "loadshare.lock"):
        scratch.unlink()


def copy_manual():
    """Its programs, its command lines, and the options and scenarios that it lists."""
    pages = {page.stem: page.read_text(encoding="utf-8") for page in sorted(RELEASE.glob("docs/*.md"))}
    programs = {
        name: re.findall(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", text, re.S)
        for name, text in pages.items()
    }
    shell = "".join(re.findall(r"```sh\n(.*?)```", "".join(pages.values()), re.S)).replace("\\\n", "")
    reference = (RELEASE / "docs/reference/commands.md").read_text(encoding="utf-8").split("\n## ")[1:]
    manual = {
        "programs": {name: blocks for name, blocks in programs.items() if blocks},
        "commands": re.findall(r"(?m)^loadshare .*", shell),
        "options": {part.split()[0]: re.findall(r"(?m)^\| `(--[^`]+)`", part) for part in reference},
        "scenarios": sorted(path.stem for path in RELEASE.glob("station_sim/scenarios/*.toml")),
    }
    store("manual", manual)
    store("python", contents.python_names((RELEASE / "docs/reference/python.md").read_text(encoding="utf-8")))


def ask(questions):
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        return questions(FOLDER)


if __name__ == "__main__":
    shutil.rmtree(FOLDER, ignore_errors=True)
    write_files()
    write_records()
    stations = ("station.toml", "sections/station.toml", "init/station.toml")
    store("stations", {name: contents.of_station(load_station(FOLDER / name)) for name in stations})
    store("scenario", contents.of_scenario(load_scenario(FOLDER / "scenario.toml")))
    copy_manual()
    offline, live = ask(session.offline), ask(session.live)
    store("trial", offline["verify"])
    store("keys", {name: sorted(session.keys(answer)) for name, answer in (offline | live).items()})
