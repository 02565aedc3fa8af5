"""Short demos. The bundled scenarios are run to their end by tests/install/check.sh."""

import json
import re
import runpy
import sys
from pathlib import Path

import httpx
import psutil
import pytest

from station_sim import Simulator, load_scenario
from supervisor.historian import History


def test_a_fast_run_prints_its_score_as_json_and_keeps_its_records(loadshare, steady_scenario, tmp_path):
    path = steady_scenario("6 min")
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


def test_a_visitor_plays_with_the_page_and_leaves_with_ctrl_c(start, until, steady_scenario):
    demo = start("demo", steady_scenario("1 min"), "--speed", 30)
    until(lambda: demo.said("runs on for the page"))
    url = re.fullmatch(r"Open the operator's page at (http://127.0.0.1:\d+/)", demo.out.splitlines()[0])[1]
    with httpx.Client(base_url=url, timeout=120, trust_env=False) as page:

        def send(control, value=None):
            return page.post(f"api/demo/{control}", json={"value": value})

        def status_once(holds):
            return until(lambda: holds(status := page.get("api/status").json()) and status, pause=0.2)

        def faults(status):
            return " ".join(fault["text"] for fault in status["faults"])

        before = status_once(lambda status: status.get("demo"))["demo"]
        assert before["best_power"] < before["equal_speed_power"]
        send("foul", "K2").raise_for_status()
        status_once(lambda status: status["demo"]["equal_speed_power"] > 1.01 * before["equal_speed_power"])
        assert "Give a demand from 475 to 1425 t/h" in send("demand", 9500).text
        send("demand", 1000).raise_for_status()
        status_once(lambda status: status["demo"]["demand"] == pytest.approx(1000))
        send("break", "K1.flow").raise_for_status()
        status_once(lambda status: "K1" in faults(status))
        send("mend").raise_for_status()
        status_once(lambda status: "K1" not in faults(status))
        send("link", False).raise_for_status()
        status_once(lambda status: status["demo"]["link_cut"] and "link" in faults(status).lower())
        send("enable", False).raise_for_status()
        send("link", True).raise_for_status()
        status_once(lambda status: "link" not in faults(status).lower() and status["enable"] is False)

    children = psutil.Process(demo.pid).children()
    assert demo.press_ctrl_c() == 0
    assert demo.err == ""
    assert [
        len(re.findall(f"^{row}  ", demo.out, re.M)) for row in ("Equal speeds", "loadshare", "True optimum")
    ] == [2] * 3
    assert "No surge" in demo.out.splitlines()[-1]
    until(lambda: not any(map(alive, children)))


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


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
