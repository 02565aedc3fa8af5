"""export, explain and forget, on the records of a simulated shift."""

import csv
import json
import shutil
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from loadshare.assess import assess
from station_model import RPM
from supervisor.historian import History, Recorder
from testbed.by_hand import make_station, output, reading
from tests.accounting.conftest import record


def at(shift, seconds):
    return datetime.fromtimestamp(shift.history.period()[0] + seconds, UTC).isoformat()


def test_explain_gives_each_units_bias_and_reason_at_any_moment(shift, loadshare):
    code, text, _ = loadshare("explain", shift.history.path.parent, "--at", at(shift, 1101), "--json")
    document, sample = json.loads(text), shift.history.sample_at(shift.history.period()[0] + 1101)
    assert (code, document["state"]) == (0, sample.state) and document["reason"]
    assert all(unit["reason"] and unit["cause"] for unit in document["units"])
    assert [unit["bias"] for unit in document["units"]] == pytest.approx([b / RPM for b in sample.biases])
    assert document["saving_percent"] == pytest.approx(sample.figures[2])
    assert "Fault: " in loadshare("explain", shift.history.path.parent, "--at", at(shift, 1860))[1]
    assert "The station was stopped." in loadshare("explain", shift.history.path.parent)[1]
    code, _, text = loadshare("explain", shift.history.path.parent, "--at", "2001-01-01")
    assert code == 2 and "The nearest run is from" in text


@pytest.mark.parametrize(
    ("name", "stated"),
    [("a.csv", {}), ("a.parquet", {}), ("a.csv", {"decimal": ",", "tag_column": "Tag", "time_column": "At"})],
)
def test_assess_reads_an_export_with_the_same_station_file(
    shift, loadshare, tmp_path, name, stated, monkeypatch
):
    station = shift.history.station()
    station = replace(station, history=station.history.model_copy(update=stated))
    monkeypatch.setattr(History, "station", lambda *_: station)
    rows = ("--from", at(shift, 0), "--to", at(shift, 2390), "--every", "30 s")
    assert loadshare("export", shift.history.path, *rows, "--out", tmp_path / name)[0] == 0
    unbiased = assess(station, tmp_path / name).trend.power[0]
    assert unbiased == pytest.approx(shift.account(0, 60).used.shaft / 60, rel=0.01)


def test_an_export_has_every_sample_in_the_files_units_and_text_stays_text(tmp_path, loadshare):
    with Recorder(tmp_path, make_station(tmp_path, units=("=K1", "K2")), write=True) as records:
        for t in range(300):
            records.record(
                reading(t, {"=K1.flow": t / 3600, "K2.suction_pressure": 1.01325e5}), None, output()
            )
    assert loadshare("export", tmp_path, "--out", tmp_path / "all.csv")[0] == 0
    with (tmp_path / "all.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["'=K1.flow [m3/h]"]) for row in rows] == list(range(300))
    assert (rows[0]["K2.suction_pressure [barg]"], rows[0]["K2.speed [rpm]"]) == ("0.0", "")
    for arguments, message in (
        (("--out", tmp_path / "all.csv", "--to", "2001-01-01"), "no sample in that period"),
        (("--out", tmp_path / "all.xls"), ".csv or .parquet"),
        (("--out", tmp_path / "no" / "all.csv"), "Cannot write"),
        (("--out", tmp_path / "all.csv", "--every", "0 s"), "--every"),
    ):
        code, _, text = loadshare("export", tmp_path, *arguments)
        assert code == 2 and message in text
    assert len((tmp_path / "all.csv").read_text().splitlines()) == 301


def test_the_next_run_forgets_one_unit_and_keeps_the_rest(shift, loadshare, tmp_path):
    folder = shutil.copytree(shift.history.path.parent, tmp_path / "data")
    code, _, text = loadshare("forget", folder, "K9")
    assert code == 2 and "K1, K2, K3" in text
    assert loadshare("forget", folder, "K2")[0] == 0
    scenario = shift.study.baseline.scenario
    study = record(folder, scenario.vary(duration=150, faults=[], demands=scenario.demands[:1])).study
    (said,) = [event.text for _, event in study.events if event.kind == "learned"]
    assert "forgotten K2" in said and "K1" not in said and "the rest" in said
