"""The JSON API and its guards, in this process."""

import math
import time
from dataclasses import replace
from datetime import UTC
from types import SimpleNamespace

import pytest
from starlette.testclient import TestClient

from station_model import RPM
from supervisor.booking import Basis, Entry
from supervisor.historian import History
from supervisor.messages import Quality
from supervisor.report.summary import Summary
from supervisor.web.app import application
from supervisor.web.display import Display
from supervisor.web.settings import Poll, Settings
from tests.web.rig import UNITS, booked, shaft

TOKEN = "correct-horse-battery"


@pytest.fixture
def connect(finished):
    def client(*, values=None, quality=None, status=None, age=0.0, calls=None, **changes):
        basis, output = finished.last
        reading = replace(basis, values=basis.values if values is None else values, quality=quality or {})
        poll = Poll(reading, status or output.status, basis.time, None, time.monotonic() - age)
        line = SimpleNamespace(latest=poll, control=lambda *call: calls.append(call))
        settings = Settings(finished.station, finished.folder, True, calls is not None, "127.0.0.1", (), None)
        return TestClient(application(replace(settings, **changes), line), base_url="http://127.0.0.1:8080")

    return client


def test_status_agrees_with_the_plant_in_its_own_units(connect, finished):
    client, truth = connect(), finished.simulator.truth
    about, status = client.get("/api/station").json(), client.get("/api/status").json()
    assert about["measures"]["demand"] == "t/h"
    assert (status["demand"], status["link"], status["enable"], status["stale"]) == (640, True, True, False)
    assert status["power"] == pytest.approx(truth.power / 1e3, rel=0.02)
    assert [unit["name"] for unit in status["units"]] == list(UNITS)
    for unit, real, bias in zip(status["units"], truth.units, truth.biases, strict=True):
        assert unit["bias"] == pytest.approx(bias / RPM, abs=25)
        assert unit["point"] == pytest.approx([real.flow * 3600, real.head / 1e3], rel=0.04)
        assert unit["surge_distance"] == pytest.approx(100 * real.surge_distance, abs=4)
        assert unit["datasheet"][-1][0] == pytest.approx(unit["learned"][-1][0], rel=1e-3)  # one speed
    saving = status["saving"]
    assert saving["power"]["low"] < saving["power"]["value"] < saving["power"]["high"]
    # 100 EUR and 400 kg for each MWh that the motors draw, which is somewhat more than their shafts give.
    assert 0.1 <= round(saving["money_per_hour"]["value"] / saving["power"]["value"], 4) < 0.11
    assert saving["co2_per_hour"]["value"] == pytest.approx(4 * saving["money_per_hour"]["value"], rel=1e-3)


def test_customary_units_are_shown_without_a_tags_raw_scaling(two_units):
    station = two_units.station
    units = {"demand": "MMSCFD", "power": "hp", "suction_pressure": "psig", "discharge_pressure": "psig"}
    signals = {
        key: replace(signal, unit=units.get(signal.name, signal.unit), scale=0.1)
        for key, signal in station.signals.items()
        if signal.name != "flow" and not signal.name.endswith("header")
    }
    display = Display(replace(station, signals=signals))
    assert (display.flow.label, display.head.label) == ("ACFM", "ft-lbf/lbm")
    assert display.power(745.7) == pytest.approx(1, rel=1e-4)
    assert display.demand(1e6 / 379.48 * 18 * 0.45359 / 86_400) == pytest.approx(1, rel=1e-3)


def test_what_is_not_known_is_null(connect, finished):
    reading, output = finished.last
    broken = connect(values={**reading.values, "K2.speed": math.inf}, quality={"delivered": Quality.BAD})
    status = broken.get("/api/status").json()
    assert (status["delivered"], status["units"][1]["speed"], status["units"][1]["point"]) == (None,) * 3
    status = connect(values={}).get("/api/status").json()
    assert (status["link"], status["enable"], status["units"][0]["bias"]) == (False, None, None)
    for entry, shown in (
        (Entry(Basis.UNSEEN, why="no link"), ("unseen", None, None, None)),
        (Entry(Basis.UNKNOWN, used=shaft(1e6), why="a fault"), ("unknown", 1000, None, None)),
        (Entry(Basis.STOPPED, advising=True), ("stopped", 0, 0, None)),
    ):
        status = connect(status=booked(output, entry).status).get("/api/status").json()
        assert tuple(status[key] for key in ("basis", "power", "equal_speed_power", "saving")) == shown
        assert (status["why"], status["would_save"]) == (entry.why, None)
    assert connect(age=60).get("/api/status").json()["stale"]


def test_the_status_outlives_its_records(connect, tmp_path):
    (tmp_path / "loadshare.sqlite").write_text("not a database, " * 20)
    client = connect(data_dir=tmp_path)
    assert client.get("/api/status").json()["saved"] is None
    answer = client.get("/api/trends")
    assert (answer.status_code, "damaged" in answer.json()["error"]) == (503, True)


def test_trends_and_events(connect, finished):
    client, history = connect(), History(finished.folder)
    trends = client.get("/api/trends?span=2592000").json()
    assert (trends["start"], trends["stop"]) == history.period()
    assert set(trends["demand"]) == {640}
    assert trends["biases"][0][-1] == pytest.approx(finished.simulator.truth.biases[0] / RPM, abs=40)
    steps = [event.utc for event in history.events(kinds=["probe", "move"])]
    assert sorted(trends["probes"] + trends["moves"]) == steps != []
    assert trends["faults"][0]["level"] == "warning"
    early = client.get(f"/api/trends?span=60&stop={trends['start'] + 100}").json()
    assert early["stop"] - early["start"] == pytest.approx(60)
    events = client.get("/api/events?kinds=fault,cleared").json()
    assert [(e["kind"], e["level"]) for e in events[-2:]] == [("cleared", None), ("fault", "warning")]
    for query, shown in (("", True), ("?phases=0", False)):
        assert ("settling" in {e["code"] for e in client.get(f"/api/events{query}").json()}) == shown


def test_a_time_reads_the_same_at_every_zoom_and_in_the_report(connect, finished):
    client, history = connect(), History(finished.folder)
    for span in (30, 300, 3600):
        trends = client.get(f"/api/trends?span={span}&stop={history.period()[0] + 400}").json()
        middle, half = trends["utc"][len(trends["utc"]) // 2], trends["step"] / 2
        report = Summary.of(history, middle - half, middle + half, UTC)
        power, saving = (trends[name][len(trends["utc"]) // 2] for name in ("power", "saving_percent"))
        assert power == pytest.approx(report.account.used.shaft / trends["step"] / 1e3, rel=1e-4)
        assert saving == pytest.approx(report.saving.percent.value, rel=1e-4)
    now, last = client.get("/api/status").json(), client.get("/api/trends?span=10").json()
    assert last["saving_percent"][-2] == pytest.approx(now["saving"]["percent"]["value"], abs=0.05)
    assert last["cost"] == last["power"] == last["metered_power"]


def test_health_agrees_with_the_cards(connect):
    client = connect()
    health, cards = client.get("/api/health").json(), client.get("/api/status").json()["units"]
    for section, card in zip(health["sections"], cards, strict=True):
        assert section["efficiencies"][-1] == pytest.approx(card["efficiency_change"]["value"], abs=0.2)
        assert len(section["heads"]) == len(health["utc"]) > 1


@pytest.mark.parametrize("query", ["trends?span=nan", "trends?span=1e12", "trends?stop=x", "events?limit=0"])
def test_a_bad_parameter_is_named(connect, query):
    answer = connect().get(f"/api/{query}")
    assert answer.status_code == 400
    assert answer.json()["error"].startswith(query.partition("?")[2].partition("=")[0])


def test_a_real_plant_has_no_controls(connect):
    client = connect()
    assert client.get("/api/station").json()["demo"] is None
    assert client.post("/api/demo/enable", json={"value": False}).status_code == 404


def test_the_demos_controls_take_only_good_values_from_their_own_origin(connect):
    calls = []
    client = connect(calls=calls)
    for origin in ("http://elsewhere.example", "http://127.0.0.1:9", "null"):
        assert client.post("/api/demo/mend", json={}, headers={"Origin": origin}).status_code == 403
    assert client.post("/api/demo/mend", content="{}").status_code == 415
    assert client.post("/api/demo/mend", json={"value": "x" * 5000}).status_code == 413
    assert client.get("/api/demo/mend").status_code == 405
    wrong = {"demand": [-1, "9", True, 10**400], "enable": [0], "foul": ["K9", []], "break": ["enable"]}
    for control, values in (wrong | {"inject": [None]}).items():
        for value in values:
            assert client.post(f"/api/demo/{control}", json={"value": value}).status_code == 400
    assert calls == []
    client.post("/api/demo/demand", json={"value": 720}, headers={"Origin": "http://127.0.0.1:8080"})
    assert calls == [("set_demand", pytest.approx(200))]


@pytest.mark.parametrize(
    ("host", "on_loopback", "listening_widely"),
    [
        ("localhost:8080", 200, 200),
        ("[::1]:8080", 200, 200),
        ("192.0.2.7:8080", 400, 200),
        ("Ridge.example", 400, 200),
        ("rebound.example:8080", 400, 400),
        ("127.0.0.1.rebound.example", 400, 400),
        ("[", 400, 400),
    ],
)
def test_the_host_header_is_checked(connect, host, on_loopback, listening_widely):
    headers = {"Host": host, "Authorization": f"Bearer {TOKEN}"}
    wide = connect(host="0.0.0.0", names=("ridge.example",), token=TOKEN)  # no socket is opened
    assert connect().get("/api/station", headers=headers).status_code == on_loopback
    assert wide.get("/api/station", headers=headers).status_code == listening_widely


def test_with_a_token_nothing_of_the_plant_is_shown_without_it(connect):
    client = connect(token=TOKEN)
    for path in ("/", "/api/station", "/api/status", "/api/trends", "/api/events"):
        answer = client.get(path, headers={"Authorization": "Bearer wrong"})
        assert (answer.status_code, "Ridge" in answer.text) == (401, False)
    assert client.post("/", data={"token": "wröng"}).status_code == 401
    assert client.post("/", data={"token": TOKEN}).status_code == 200
    assert client.get("/api/status").status_code == 200
    assert TOKEN not in str(dict(client.cookies))
