"""Debian's victoria-metrics as the database, and Debian's influxd 1.6 as a strict reader of line protocol."""

import json
import math
import shutil

import pytest

from supervisor.historian import History, Recorder, points
from supervisor.messages import Decision, Event, Quality
from testbed.by_hand import influx_table, make_station, reading, wait_for
from tests.historian import servers
from tests.historian.booked import booked

NAME = 'Ridge "north", a=b'
UNITS = ("K 1,a", "K'2\" é")
EVENTS = (Event("fault", 'He said "stop", \\ twice\nx=1', "signal_bad", UNITS[0]),) * 2


def feed(records, clocks):
    for clock in clocks:
        values = {"demand": 100.0, "delivered": math.nan, "master_speed": 1.0, f"{UNITS[0]}.flow": 2.5}
        decision = Decision("move", 'to "here", now', ((0.0, 0.0), (2.0, -2.0))) if clock % 50 == 0 else None
        records.record(
            reading(clock, values, wall=0.0, quality={"master_speed": Quality.BAD}),
            decision,
            booked(9.9e6, events=EVENTS if decision else ()),
        )


def test_victoria_metrics_gets_every_point_through_an_outage_and_a_restart(tmp_path, need):
    port = servers.free_port()
    command = [
        need(shutil.which("victoria-metrics"), "Debian's victoria-metrics"),
        f"-httpListenAddr=127.0.0.1:{port}",
        f"-storageDataPath={tmp_path / 'vm'}",
        "-retentionPeriod=100y",
        "-search.latencyOffset=0s",
    ]
    station = make_station(tmp_path, influx_table(port), name=NAME, units=UNITS)

    def export(client, metric):
        client.get("/internal/force_flush")
        text = client.get("/api/v1/export", params={"match[]": metric, "end": 2**32}).text
        return [
            (round(stamp), value, series["metric"])
            for series in map(json.loads, text.splitlines())
            for stamp, value in zip(series["timestamps"], series["values"], strict=True)
        ]

    with Recorder(tmp_path, station, write=True) as records:
        with servers.serving(command, port, "/health") as client:
            feed(records, range(100))
            wait_for(lambda: len(export(client, "loadshare_station_sample")) == 100)
        feed(records, [*range(100, 200), 199, 199, 199, *range(20, 120)])  # it stands still, then runs back
        assert wait_for(records.notices)[0].fault == "influx_unavailable"
    with Recorder(tmp_path, station, write=True) as records:
        feed(records, range(1000))
        wait_for(records.notices)
        with servers.serving(command, port, "/health") as client:
            wait_for(lambda: not records.notices())
            feed(records, range(1000, 1010))
            records.close()
            history = History(tmp_path)
            samples, decisions = list(history.samples()), history.decisions()
            expected = {
                "station_sample": [(s.utc_ms, s.number) for s in samples],
                "unit_flow": [(s.utc_ms, 2.5) for s in samples],
                "decision_sample": [(round(d.utc * 1000), d.sample) for d in decisions],
                "event_sample": [(round(e.utc * 1000), e.sample) for e in history.events()],
            }
            assert [len(each) for each in expected.values()] == [1313, 1313, 27, 58]
            for name, wanted in expected.items():
                wait_for(
                    lambda name=name, wanted=wanted: len(export(client, f"loadshare_{name}")) >= len(wanted)
                )
                found = export(client, f"loadshare_{name}")
                assert sorted(point[:2] for point in found) == wanted
                assert {point[2]["station"] for point in found} == {NAME}
            assert {point[2]["unit"] for point in export(client, "loadshare_unit_bias")} == set(UNITS)
            assert export(client, "loadshare_station_master_speed") == []


@pytest.fixture
def influxd(tmp_path, need):
    with servers.influxd(tmp_path, need) as client:
        yield client


def test_influxd_takes_every_line_and_names_stay_text(tmp_path, influxd):
    with Recorder(tmp_path, make_station(tmp_path, name=NAME + "\\", units=UNITS), write=True) as records:
        feed(records, range(3))
    history = History(tmp_path)
    (run,), (decision,) = history.runs(), history.decisions()
    lines = [line for sample in history.samples() for line in points.sample_lines(run, sample)]
    lines += [points.decision_line(run, decision), *points.target_lines(run, decision)]
    lines += points.event_lines(run, history.events())
    answer = influxd.post("/write?db=records", content="\n".join(lines))
    assert answer.status_code == 204, answer.text

    def select(query):
        (result,) = influxd.get("/query", params={"db": "records", "q": query}).json()["results"]
        return [row[1:] for row in result["series"][0]["values"]]

    station = select("SELECT station, state, demand, bad_signal_names, saving_percent FROM loadshare_station")
    assert station == [[NAME + "/", "settling", 100, "master_speed, delivered", 1]] * 3
    assert sorted(select("SELECT unit, bias FROM loadshare_target")) == [[UNITS[0], 2], [UNITS[1], -2]]
    assert select("SELECT action, reason FROM loadshare_decision") == [["move", 'to "here", now']]
    assert (
        select("SELECT unit, text FROM loadshare_event WHERE kind = 'fault'")
        == [[UNITS[0], 'He said "stop", \\ twice x=1']] * 2
    )
