"""Biases in their own unit and savings against their own baseline, wherever they are shown or stored."""

import io
import json
import re
import shutil
import time
from dataclasses import replace
from datetime import UTC
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families
from starlette.testclient import TestClient

from supervisor.historian import History, Monitor, Recorder, points, structured_logging
from supervisor.historian.replay import replay
from supervisor.report import write_report
from supervisor.report.recorded import report_of
from supervisor.report.render import render
from supervisor.web import Page
from supervisor.web.app import application
from supervisor.web.settings import Poll, Settings
from testbed.by_hand import insight, make_station, output, reading
from tests.released.contents import SAMPLES
from tests.web.rig import SAVING, booked, polling, shaft


def kind(shares, unit, baseline, si, metric):
    """K1's bias is 2 `unit`, which is `si`. Logs and metrics have it as `metric`."""
    found = SimpleNamespace(shares=shares, unit=unit, baseline=baseline, si=si, metric=metric)
    return pytest.param(found, id=f"{shares} in {unit}")


SURGE_DISTANCE = kind("surge_distance", "%", "equal distance to surge", 0.02, (2, "%"))
KINDS = [
    SURGE_DISTANCE,
    kind("turbine_speed", "%", "equal turbine speeds", 0.02, (2, "%")),
    kind("power", "MW", "equal power", 2e6, (2000, "kW")),
    kind("flow", "m3/s", "equal flows", 2.0, (7200, "m3/h")),
    kind("flow", "kg/s", "equal flows", 2.0, (7.2, "t/h")),
]


def record(folder, case):
    """Ten minutes. The shared variable reads 30 units, and the bias's tag lags at half of the bias."""
    station = make_station(folder, shares=(case.shares, case.unit, 8))
    values = {"demand": 100.0, "delivered": 100.0, "K1.speed": 400.0, "K1.flow": 4.5}
    values |= {"K1.suction_pressure": 40e5, "K1.discharge_pressure": 55e5, "K1.suction_temperature": 288.0}
    values |= {f"K1.{case.shares}": 15 * case.si, "K1.bias": case.si / 2}
    with Recorder(folder, station, write=True) as records:
        for t in range(0, 601, 10):
            seen = replace(insight(saved=1e5 * t), best_biases=(2 * case.si, -2 * case.si))
            entry = SAVING._replace(seconds=min(t, 10.0), possible=shaft(2e5), advising=True)
            poll = (
                reading(t, values),
                booked(output("converged", biases=(case.si, -case.si), insight=seen), entry),
            )
            records.record(poll[0], None, poll[1])
    return SimpleNamespace(**vars(case), station=station, folder=folder, poll=poll, history=History(folder))


def ask(run, path, state="converged"):
    seen, status = run.poll[0], replace(run.poll[1].status, state=state)
    line = SimpleNamespace(latest=Poll(seen, status, seen.time, None, time.monotonic()))
    app = application(Settings(run.station, run.folder, True, False, "127.0.0.1", (), None), line)
    return TestClient(app, base_url="http://127.0.0.1").get(f"/api/{path}").raise_for_status().json()


@pytest.fixture(scope="module", params=KINDS)
def run(request, tmp_path_factory):
    return record(tmp_path_factory.mktemp("shared"), request.param)


def test_the_api(run):
    about, status, trends = ask(run, "station"), ask(run, "status", "disabled"), ask(run, "trends")
    assert (about["shares"], about["measures"]["bias"]) == (run.shares, run.unit.replace("3", "³"))
    assert about["baseline"] == status["saved"]["baseline"] == trends["baseline"] == run.baseline
    unit = status["units"][0]
    assert (about["units"][0]["max_bias"], unit["bias"], unit["advised_bias"], unit["shared"]) == (
        8,
        2,
        4,
        30,
    )
    assert [set(biases) for biases in trends["biases"]] == [{2}, {-2}]
    assert status["equal_speed_power"] > status["power"]


@pytest.mark.parametrize("case", [SURGE_DISTANCE])
def test_the_distance_to_surge_is_the_maps_where_the_plants_figure_is_shared(case, tmp_path):
    unit = ask(record(tmp_path, case), "status")["units"][0]
    surge_flow = 3 * unit["speed"] / 3600
    assert unit["surge_distance"] == pytest.approx(100 * (4.5 / surge_flow - 1), abs=0.5)


def test_the_report(run):
    text = render(report_of(run.history, None, None, UTC))
    assert f"against running all units at {run.baseline}." in text
    assert f"Shaft energy at {run.baseline}" in text
    assert "equal speeds" not in text and "speed bias" not in text.lower()


def test_the_records_and_influxdb_keep_the_bias_apart_from_its_tag(run):
    (recorded,), sample = run.history.runs(), next(run.history.samples())
    trend = run.history.trend(["K1.bias", "K1.bias_tag"], points=2)
    assert (trend.high["K1.bias"][-1], trend.high["K1.bias_tag"][-1]) == (run.si, run.si / 2)
    lines = list(points.sample_lines(recorded, sample))
    assert all(f",shares={run.shares}," in line for line in lines)
    fields = dict(field.split("=") for field in lines[1].split()[1].split(","))
    assert (float(fields["bias"]), float(fields["bias_tag"])) == (run.si, run.si / 2)


def test_the_metrics_and_the_log(run, tmp_path):
    value, unit = run.metric
    with Monitor(run.station, 0) as monitor:
        monitor(*run.poll)
        found = {family.name: family for family in text_string_to_metric_families(monitor.metrics().decode())}
    bias = found["loadshare_bias"].samples[0]
    assert (bias.labels["unit"], bias.value, bias.labels["measure"]) == ("K1", pytest.approx(value), unit)
    assert "loadshare_bias_rpm" not in found
    assert run.baseline in found["loadshare_saving_watts"].documentation
    with (
        structured_logging("json", stream=(log := io.StringIO())),
        Recorder(tmp_path, run.station, write=True) as records,
    ):
        records.record_write((run.si, 0.0), "Probing.")
    [line] = (line for line in map(json.loads, log.getvalue().splitlines()) if "biases" in line)
    assert (line["biases"], line["bias_unit"]) == ({"K1": value, "K2": 0}, unit)


def test_replay_names_a_difference_in_the_bias_own_unit(run):
    value, unit = run.metric
    found = replay(run.history, run.history.runs()[0]).differences
    command = next(difference for difference in found if difference.what == "command")
    assert command.recorded == f"[{value:+.5f}, {-value:+.5f}] {unit}"


@pytest.mark.parametrize("case", [SURGE_DISTANCE])
def test_released_records_go_on_with_a_station_that_shares_otherwise(case, tmp_path):
    shutil.copy(SAMPLES / "loadshare.sqlite", tmp_path)
    run, both = record(tmp_path, case), "equal speeds, then equal distance to surge"
    assert [each.shares for each in run.history.runs()] == ["speed", "speed", "surge_distance"]
    trends = ask(run, "trends?span=34000000")
    assert set(trends["biases"][0]) == {None, 2}
    assert ask(run, "status")["saved"]["baseline"] == trends["baseline"] == both
    assert ask(run, "trends?span=300")["baseline"] == case.baseline
    text = render(report_of(run.history, None, None, UTC))
    assert both in text and "What the station shares changed" in text


@pytest.mark.parametrize("case", [SURGE_DISTANCE])
def test_the_page_and_the_report_in_a_browser(case, visit, tmp_path):
    run = record(tmp_path, case)
    write_report(report_of(run.history, None, None, UTC), file := tmp_path / "report.html")

    def check(tab):
        expect(tab.locator("#plots h3").last).to_have_text("Surge distance bias %")
        expect(tab.locator("#saving")).to_contain_text(case.baseline)
        expect(tab.locator("#plots")).to_contain_text(f"At {case.baseline}")
        assert "equal speeds" not in tab.locator("body").inner_text()

    with (
        Page(run.station, tmp_path, 0, write=True) as page,
        polling(page, lambda: run.poll),
        visit(page.url) as tab,
    ):
        check(tab)
        rows = re.compile(r"Speed3,820 rpmPlant's own surge figure30.00 %Bias\+2.00 %")
        expect(tab.locator("#unit-0")).to_contain_text(rows)
    with visit(file.as_uri()) as tab:
        check(tab)
