import json
import socket
import sys
from dataclasses import asdict

import pytest

from loadshare import bench
from loadshare.study import run_study
from station_sim import Score, load_scenario
from station_sim.fleet import fleet_traits

SHORT = 'based_on = "parallel"\nscenario.duration = "110 s"\ndemand = [{ value = "%s t/h" }]\n'


@pytest.fixture
def loadshare(loadshare, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "short.toml").write_text(SHORT % 950)
    return lambda arguments: loadshare("bench", *arguments.split())


def test_worker_processes_give_what_a_plain_study_gives(loadshare, tmp_path):
    code, out, err = loadshare(
        "--scenario short.toml --method Equal_Speed,modifier --seed 4 --jobs 1 --json --markdown b.md"
    )
    equal, modifier = json.loads(out)
    study = run_study("short.toml", 4, "modifier")
    assert code == 0 and "2/2" in err
    assert (equal["method"], equal["saved_percent"], equal["upset_percent"]) == ("equal-speed", 0, 0)
    assert (modifier["scenario"], modifier["worst_seed"]) == ("short", 4)
    for key in ("captured", "settled", "saved_percent", "upset_percent"):
        assert modifier[key] == pytest.approx(getattr(study.score, key), rel=1e-6)
    assert modifier["saved_percent"] > 0 and modifier["probes"] >= 1
    [claim] = modifier["runs"][0]["reported"]
    assert claim["percent"] == pytest.approx(study.reported().saving.percent.value, rel=1e-6)
    assert "| modifier |" in (tmp_path / "b.md").read_text()
    assert not (tmp_path / "bench.png").exists()


def test_on_a_dask_cluster_a_failed_run_costs_no_other(loadshare, tmp_path, need):
    try:
        import distributed
    except ImportError:
        need(False, "Dask")
    (tmp_path / "too-much.toml").write_text(SHORT % 9000)
    options = {"n_workers": 1, "threads_per_worker": 2, "processes": False, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", protocol="tcp", **options) as cluster:
        code, out, err = loadshare(
            "--scenario too-much.toml,short.toml --method equal-speed,datasheet --seeds 1 "
            f"--cluster {cluster.scheduler_address}"
        )
    assert code == 1
    assert "too-much, datasheet, seed 1 failed" in err and "Only 2 of 4 runs finished" in err
    assert "short: " in out and "datasheet" in out and "too-much" not in out
    assert (tmp_path / "bench.png").read_bytes().startswith(b"\x89PNG")


def test_a_fleets_station_does_not_depend_on_its_size(loadshare, tmp_path):
    code, out, _ = loadshare("--fleet 50 --seed 7 --station 2 --method equal-speed --json")
    [row] = json.loads(out)
    assert code == 0 and (row["scenario"], row["settled_saved_percent"], row["harm"]) == ("fleet-7-2", 0, [])
    assert row["surges"] == 0 and row["station"] == asdict(fleet_traits(7, 2))
    assert loadshare("--fleet 2 --seed 7 --save two")[1].split() == [
        "two/fleet-7-1.toml",
        "two/fleet-7-2.toml",
    ]
    assert load_scenario(tmp_path / "two/fleet-7-2.toml").seed == row["worst_seed"]


def test_ctrl_c_keeps_what_has_finished(loadshare, monkeypatch):
    def interrupted(plan, executor):
        yield bench.Run("short", "equal-speed", 1, Score(0, 2, 0, 0, False, (), 0.1, 1, 1, 0.98, 110))
        raise KeyboardInterrupt

    monkeypatch.setattr(bench, "run_plan", interrupted)
    code, out, err = loadshare("--scenario short.toml --json")
    assert code == 130 and "Only 1 of 45 runs finished" in err
    assert [row["method"] for row in json.loads(out)] == ["equal-speed"]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("--method magic", "equal-turndown"),
        ("--scenario nowhere", "mismatched"),
        ("--seeds 0", "--seeds"),
        ("--seed 1 --seeds 2", "Give one"),
        ("--jobs 2 --cluster tcp://127.0.0.1:1", "Give one"),
        ("--fleet 3 --station 4", "1 to 3"),
        ("--fleet 3 --scenario worn", "Leave out --scenario"),
        ("--fleet 3 --method all", "one --method"),
        ("--save here", "Add --fleet"),
        ("--plot bench.doc", ".png"),
        ("--markdown missing/bench.md", "missing/bench.md cannot be written"),
    ],
)
def test_bad_input_is_refused_before_any_run(loadshare, tmp_path, arguments, said):
    code, out, err = loadshare(arguments)
    assert (code, out) == (2, "") and said in err
    assert [path.name for path in tmp_path.iterdir()] == ["short.toml"]


def test_a_dead_scheduler_is_named(loadshare, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(bench.workers, "CONNECT_TIMEOUT", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        code, _, err = loadshare(f"--cluster {address}")
    assert code == 2 and address in err


def test_without_dask_it_says_what_to_install(loadshare, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    code, _, err = loadshare("--cluster tcp://127.0.0.1:1")
    assert code == 2 and "loadshare[cluster]" in err
