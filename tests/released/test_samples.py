"""What the released code stored opens whole."""

import json
import shutil
from datetime import UTC

import numpy as np
import pytest

from loadshare.study import Hooks, run_study
from station_model import load_station
from station_sim import load_scenario
from supervisor.historian import History, Recorder
from supervisor.historian.replay import replay
from supervisor.report.recorded import report_of
from supervisor.report.render import render
from supervisor.verify import verify
from tests.released import contents
from tests.released.contents import RELEASES, differences


def released(samples, name):
    return json.loads((samples / f"{name}.json").read_text(encoding="utf-8"))


@pytest.fixture(params=RELEASES)
def samples(request, tmp_path):
    """A copy, since even a reader leaves files beside a database."""
    return shutil.copytree(RELEASES[request.param], tmp_path / "samples")


def test_the_station_files_mean_the_same(samples):
    then = released(samples, "stations")
    today = {name: contents.of_station(load_station(samples / name)) for name in then}
    assert list(differences(then, today)) == []


def test_the_scenario_file_means_the_same(samples):
    today = contents.of_scenario(load_scenario(samples / "scenario.toml"))
    assert list(differences(released(samples, "scenario"), today)) == []


def test_every_row_of_the_records_is_read(samples):
    assert list(differences(released(samples, "records"), contents.of_records(History(samples)))) == []


def test_the_report_states_the_recorded_saving(samples):
    report, rows = report_of(History(samples), None, None, UTC), released(samples, "records")
    for part in ("shaft", "money", "co2"):
        assert list(differences(rows["saved"][part], getattr(report, part))) == []
    assert report.percent.low < report.percent.value < report.percent.high
    assert all(unit.head_ratio for unit in report.units)
    assert History(samples).station().sharing.baseline in render(report)


@pytest.mark.parametrize("samples", ["f8b4987"], indirect=True)
def test_the_trial_has_the_same_blocks_and_saving(samples):
    then, today = released(samples, "trial"), verify(samples)
    assert len(today.blocks) == len(then["block_table"])
    assert today.saving.value == pytest.approx(then["saving_percent"], abs=0.05)


def test_replay_goes_through_every_sample(samples):
    """A later version may decide otherwise: replay is there to show that."""
    history = History(samples)
    results = [replay(history, run) for run in history.runs()]
    assert not any(result.incomplete for result in results)
    assert sum(result.samples for result in results) == results[-1].run.last_sample
    assert sum(result.decisions for result in results) == len(released(samples, "records")["decisions"])


def test_a_restart_carries_on_with_the_learned_state_and_keeps_the_records(samples):
    rows, scenario = released(samples, "records"), load_scenario(samples / "scenario.toml")
    short = scenario.vary(duration=max(160, 50 * scenario.period), demands=scenario.demands[:1], faults=[])
    with Recorder(samples, load_station(samples / "station.toml"), write=False) as recorder:
        assert recorder.learned == (samples / "learned.npz").read_bytes()
        hooks = Hooks(observe=lambda *poll: recorder.record(*poll[:3]))
        warm = run_study(short, write=False, learned=recorder.learned, hooks=hooks)
    cold = run_study(short, write=False, baseline=warm.baseline)
    windows = np.load(samples / "learned.npz")["windows"]
    assert any(f"learned from {windows} steady states" in event.text for _, event in warm.events)
    knows, guesses = (study.status.insight.best_saving.percent for study in (warm, cold))
    assert (knows.high - knows.low) / knows.value < 0.8 * (guesses.high - guesses.low) / abs(guesses.value)
    history = History(samples)
    assert [run.closed for run in history.runs()] == [True] * (len(rows["runs"]) + 1)
    assert list(differences(rows["events"], history.events(*rows["period"]))) == []
    assert list(differences(rows["saved"], history.saved(*rows["period"]))) == []
