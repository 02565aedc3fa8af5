"""Short demos. tests/install/check.sh runs whole ones, and tests/web/test_browser.py one with its page."""

import asyncio
import json
import runpy
import sys
from pathlib import Path

import pytest

from loadshare.demo import Demo
from station_sim import Simulator, load_scenario
from supervisor.historian import History
from tests.demo.running import steady_scenario


def test_a_fast_run_prints_its_score_as_json_and_keeps_its_records(loadshare, tmp_path):
    path = steady_scenario(tmp_path, "6 min")
    options = ("--method", "modifier", "--seed", 3, "--data-dir", tmp_path / "data")
    status, out, err = loadshare("demo", path, "--fast", "--json", *options)
    assert (status, err) == (0, "")
    result = json.loads(out)
    equal, best = Simulator(load_scenario(path)).optimum()
    assert result["available_percent"] == pytest.approx(100 * (1 - best.power / equal.power), rel=1e-3)
    assert 0 < result["saved_percent"] < result["available_percent"]
    assert result["captured"] == pytest.approx(result["saved_percent"] / result["available_percent"])
    assert 0 < result["upset_percent"] <= 2
    expected = {"method": "modifier", "seed": 3, "duration_s": 360, "complete": True, "surged": False}
    assert result.items() >= (expected | {"limits_crossed": []}).items()
    assert History(tmp_path / "data").events(kinds=["move"])


def test_a_demand_set_by_hand_outlasts_the_schedule():
    demo = Demo(load_scenario("parallel"))

    async def visit():
        async with demo.server:
            demo.set_demand(250.0)

    asyncio.run(visit())
    demo.simulator.step(demo.scenario.demands[1].at + 60)
    assert demo.simulator.truth.demand == 250.0 != demo.scenario.demands[1].value


def test_the_gaslib_example_supervises_the_measured_station(shared_data, monkeypatch, capsys):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "gaslib_station.py"))
    file = shared_data / "gaslib" / "GasLib-4197.cs"
    monkeypatch.setattr(sys, "argv", ["", str(file), "--layout", "serial", "--minutes", "5", "--json"])
    example["main"]()
    result = json.loads(capsys.readouterr().out)["serial"]
    assert 0 < result["saved_percent"] < result["available_percent"]
    assert result["upset_percent"] <= 2 and not result["surged"] and not result["limits_crossed"]

    parallel = example["station_12"](file, "parallel", 120)
    plant = Simulator(parallel)
    states = [plant.optimum(plant.truth.conditions._replace(demand=d.value))[0] for d in parallel.demands]
    assert all(state.meets_demand for state in states)
    recycling = [state.units[1].mass_flow > 1.001 * state.units[1].net_flow for state in states]
    assert recycling == [False, False, True, False]
