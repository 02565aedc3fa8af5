"""What a report says, and loadshare report."""

import json
import re
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from loadshare.commands.report import command
from station_model import InputError
from supervisor.booking import Amounts, Basis, Entry
from supervisor.historian import History, Recorder
from supervisor.messages import Estimate, LineupAdvice
from supervisor.report import Report, UnitHealth, period, write_report
from supervisor.report.recorded import report_of
from supervisor.report.render import render
from testbed.by_hand import insight, make_station, output, reading, wait_for
from tests.web.rig import SAVING, booked, shaft

STOPPED = Entry(Basis.STOPPED, 10.0)
UNBIASED = Entry(Basis.UNBIASED, 10.0, shaft(1e7))
UNKNOWN = Entry(Basis.UNKNOWN, 10.0, shaft(1e7), doubt=shaft(3e5))


def record(folder, *entries, write=True, station=None, seen=None):
    """Ten minutes of each entry."""
    folder.mkdir(exist_ok=True)
    with Recorder(folder, station or make_station(folder), write=write) as records:
        for t in range(0, 600 * len(entries) + 1, 10):
            entry = entries[max(t - 1, 0) // 600]._replace(seconds=min(t, 10.0))
            poll = booked(output("converged", insight=seen and seen(t)), entry)
            records.record(reading(t, {"demand": 100.0, "delivered": 100.0}), None, poll)
    return History(folder)


def text_of(history, start=None, stop=None):
    body = render(report_of(history, start, stop, UTC)).partition("<body>")[2].partition("<script")[0]
    return " ".join(re.sub("<[^>]*>", " ", body).split())


def test_a_real_run_agrees_with_the_plant(finished):
    report = report_of(History(finished.folder), None, None, UTC)
    assert report.achieved
    assert report.shaft.value == pytest.approx(finished.last[1].status.entry.so_far.shaft)
    metered = float(re.match(r"[\d,.]+", dict(report.facts)["Metered shaft energy"])[0].replace(",", ""))
    assert metered == pytest.approx(finished.energy / 3.6e6, rel=0.015)
    assert dict(report.facts)["Electricity price"] == "100 EUR/MWh"
    assert sum(report.states.values()) == pytest.approx(900, abs=2)
    assert report.states["Holding, for a fault"] == pytest.approx(45, abs=10)
    assert [unit.head_ratio.value for unit in report.units] == pytest.approx([0.96, 0.99], abs=0.015)
    assert [bool(unit.wear) for unit in report.units] == [u.efficiency_change.value < 0 for u in report.units]
    assert "K2's flow signal" in report.faults[2][0][0]


def test_a_period_counts_only_its_own_saving_and_lists_restarts(tmp_path):
    record(tmp_path, SAVING, SAVING)
    history = record(tmp_path, SAVING, SAVING)
    start, stop = history.period()
    report = report_of(history, start + 600, stop - 300, UTC)
    assert report.shaft.value == pytest.approx(1e5 * 1500)
    assert (report.percent.value, report.percent.low) == pytest.approx((1.0, 0.5))
    assert report.money is None
    assert re.search("Starts, stops and crashes .* started, writing biases.* stopped", text_of(history))


@pytest.mark.parametrize(
    ("entries", "said"),
    [
        ((SAVING, STOPPED), ("saved 1.00 %", "stood 10 min, and ran 10 min", "energy 1,650 kWh")),
        ((STOPPED,), ("stood for the whole period",)),
        (
            (UNBIASED._replace(doubt=shaft(1e3)),),
            ("no bias in this period, so nothing was saved", "energy 1,667 kWh"),
        ),
        ((SAVING, UNKNOWN), ("saved 0.50 %", "−1.25 to 2.25 %", "For 10 min it is not known")),
        ((UNKNOWN,), ("No saving can be stated", "For 10 min it is not known")),
        ((SAVING._replace(saved=shaft(100), doubt=shaft(50)),), ("no difference", "under 0.01 %")),
        ((SAVING._replace(saved=shaft(-1e5)),), ("−1.02 %", "used more than it would have")),
    ],
)
def test_the_headline(tmp_path, entries, said):
    text = text_of(record(tmp_path, *entries))
    assert [words for words in said if words not in text] == []
    assert "0.00 to 0.00" not in text


def test_the_headline_is_the_stations_objective(tmp_path, monkeypatch):
    history = record(tmp_path, Entry(Basis.VALUED, 10.0, Amounts(2.85e7, 9.9e6), Amounts(1.5e6, 1e5)))
    monkeypatch.setattr(history, "station", lambda _: replace(make_station(tmp_path), objective="fuel"))
    assert re.search("5.00 % of the station's fuel and electricity.* 250 kWh", text_of(history))


def test_advice_is_not_claimed_as_a_saving(tmp_path):
    advice = LineupAdvice(("K2",), (), 6.0, 6e5, None, None, "Start K2.")
    entry = UNBIASED._replace(possible=shaft(2e5), possible_doubt=shaft(1e5), advising=True)
    text = text_of(record(tmp_path, entry, write=False, seen=lambda _: replace(insight(), lineup=advice)))
    assert "A better split could save 2.00 %" in text
    assert "Other units were advised for 10 min, and would have saved 100 kWh" in text


def test_it_says_when_a_unit_changed(tmp_path):
    def seen(t):
        lost = -0.03 if t > 900 else 0.0
        unit = insight().units[0]
        worn = replace(
            unit, efficiency_change=Estimate(lost, lost - 0.005, lost + 0.005), wear_cost=shaft(-1e7 * lost)
        )
        return replace(insight(), units=(replace(worn, step=(lost, 0.0)) if lost else worn, None))

    text = text_of(record(tmp_path, SAVING, SAVING, seen=seen))
    assert re.search("When a unit changed .* K1 Worse −3.0 points", text)
    assert "7,200 kWh" in text  # 300 kW for a day


def test_a_thinned_period_is_still_right_and_a_damaged_one_opens(tmp_path):
    station = make_station(tmp_path, '[records]\nretention = "1 h"')
    start, stop = record(tmp_path, *[SAVING] * 24, station=station).period()
    history = record(tmp_path, SAVING, station=station)  # a start applies the retention
    wait_for(history.gaps)
    text = text_of(history, start + 600, start + 1800)
    assert "saved 1.00 %" in text and "energy 3,300 kWh" in text and "thinned the samples of 20 min" in text
    with closing(sqlite3.connect(history.path)) as db, db:
        db.execute("UPDATE blocks SET numbers = x'0bad'")
    text = text_of(history, stop - 1200, stop)
    assert "saved 1.00 %" in text and "are damaged" in text


def test_a_change_to_the_station_file_is_listed(tmp_path):
    record(tmp_path, SAVING)
    text = text_of(record(tmp_path, SAVING, station=make_station(tmp_path, '[records]\nretention = "9 d"')))
    assert re.search("Changes to the station file .*retention.*9 d", text)


def test_a_fleet_adds_up_each_station_once(tmp_path, capsys):
    record(north := tmp_path / "north", SAVING)
    record(south := tmp_path / "south", UNBIASED, STOPPED)
    Recorder(empty := tmp_path / "empty", make_station(tmp_path), write=True).close()
    command([north, south, north, empty], out=tmp_path / "fleet.html", as_json=True)
    found = json.loads(capsys.readouterr().out)
    assert [station["saving_percent"] for station in found["stations"]] == [1.0, 0.0]
    assert (found["saving_percent"], found["saving_interval_percent"]) == (0.5, [0.25, 0.75])
    assert found["used"]["shaft_kwh"] == pytest.approx(1650 + 1666.67, abs=0.01)
    assert found["seconds"]["stopped"] == 600 and "empty" in found["left_out"][0]
    assert re.search(
        r"2 stations.*0.50.% \(0.25.to.0.75\).*\(south\)", (tmp_path / "fleet.html").read_text(), re.S
    )


def test_json_alone_writes_no_file(finished, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command([finished.folder], as_json=True)
    found, saved = json.loads(capsys.readouterr().out), History(finished.folder).saved()
    assert found["saved"]["money"]["value"] == pytest.approx(saved.money.value, rel=1e-5)
    assert found["stations"][0]["prices"]["electricity_price"]["mean"] == 100
    assert not list(tmp_path.iterdir())


def test_a_run_of_one_sample_says_so(tmp_path):
    with Recorder(tmp_path, make_station(tmp_path), write=True) as records:
        records.record(reading(0), None, output())
    command([tmp_path], out=tmp_path / "report.html")
    assert "No saving can be stated" in (tmp_path / "report.html").read_text()


def test_an_interval_that_includes_zero_is_no_saving(finished, tmp_path):
    report = Report(
        station=finished.station,
        source="history.csv",
        start=0.0,
        stop=1e5,
        zone=None,
        achieved=False,
        percent=Estimate(0.4, -1.0, 1.8),
        units=[UnitHealth(), UnitHealth(flow=np.array([np.nan]), head=np.array([1.0]))],
        utc=np.arange(1e5),
        trends={"power": np.where(np.arange(1e5) < 5e4, np.nan, 1e6)},
    )
    write_report(report, file := tmp_path / "new" / "report.html")
    assert "does not show a saving" in file.read_text()
    assert "own clock" in file.read_text() and "03:46, UTC" not in file.read_text()
    assert file.stat().st_size < 400_000


def test_times_are_read_in_the_zone():
    zone = period.read_zone("europe/berlin")
    for text in ("2026-07-01 14:30", "2026/07/01 14:30", "2026-07-01t12:30z", " 2026-07-01T08:30:00-04:00"):
        assert period.read_time("--from", text, zone) == datetime(2026, 7, 1, 12, 30, tzinfo=UTC).timestamp()
    midnight = datetime(2026, 7, 1, 22, tzinfo=UTC).timestamp()
    assert period.read_time("--to", "2026-07-01", zone, end_of_day=True) == midnight


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": "03/02/2026"}, "year first"),
        ({"start": "2026-03-02", "stop": "2026-03-01"}, "not before"),
        ({"stop": "2001-01-01"}, "no record in that period"),
        ({"start": "2026-03-02", "last": "8h"}, "one of them"),
        ({"last": "8"}, "needs a unit"),
        ({"zone": "Mars"}, "not a time zone"),
    ],
)
def test_a_wrong_period_is_refused(finished, tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        command([finished.folder], out=tmp_path / "report.html", **options)
    assert not list(tmp_path.iterdir())


def test_it_writes_html_under_no_other_name(finished, tmp_path):
    for out in (finished.folder / "loadshare.sqlite", tmp_path / "report.pdf"):
        with pytest.raises(InputError, match="not an HTML file"):
            command([finished.folder], out=out, last="5 min")
    assert History(finished.folder).period() and not list(tmp_path.iterdir())
