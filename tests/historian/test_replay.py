"""Replay, on the records of a real demo run over OPC UA."""

import asyncio
import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from loadshare.demo import Demo
from station_sim import Fault, load_scenario
from supervisor.historian import History


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    fault = Fault("bad", at=20.0, duration=10.0, signal="K2.flow")
    scenario = load_scenario("parallel").vary(duration=200, faults=[fault])
    asyncio.run(Demo(scenario, data_dir=folder).run())
    return folder


def test_a_recorded_run_is_decided_the_same_way(recorded, loadshare):
    history = History(recorded)
    assert history.faults()
    assert history.decisions(actions=["probe", "move"])
    status, output, _ = loadshare("replay", recorded, "--json")
    document = json.loads(output)
    assert (status, document["same"], document["complete"]) == (0, True, True)
    (run,) = document["runs"]
    assert run["samples"] == len(list(history.samples()))
    assert run["decisions"] == len(history.decisions())


def test_a_decision_that_differs_is_reported(recorded, loadshare, tmp_path):
    history = History(shutil.copytree(recorded, tmp_path / "data"))
    step = history.decisions(actions=["probe", "move"])[0]
    elsewhere = json.dumps([[bias + 0.01 for bias in point] for point in step.path])
    with closing(sqlite3.connect(history.path)) as db, db:
        db.execute("UPDATE decisions SET path = ? WHERE sample = ?", (elsewhere, step.sample))
    status, output, _ = loadshare("replay", history.path.parent)
    assert status == 1
    assert "1 decisions and 1 samples differ" in output
    assert f"sample {step.sample}, " in output
    assert f"replayed: {step.action} to [" in output
