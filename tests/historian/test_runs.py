"""What the records say of starts, stops, changes, advice and the machines."""

import shutil
from dataclasses import replace

import pytest

from supervisor.booking import Amounts, Basis
from supervisor.historian import History, Recorder
from supervisor.historian.changes import changes
from supervisor.messages import ActiveFault, Estimate, Event, LineupAdvice
from testbed.by_hand import insight, make_station, output, reading
from tests.historian.booked import booked

LOST = ActiveFault("link_lost", "Writing nothing: the link is down", "release", 0.0)


def test_starts_stops_and_a_crash_are_events_and_every_fault_ends(tmp_path, station, caplog):
    events = (Event("fault", LOST.sentence, LOST.code), Event("state", LOST.sentence, "released"))
    lost = output("released", faults=(LOST,), events=events)
    with Recorder(tmp_path / "live", station, write=True) as records:
        records.record(reading(0), None, replace(lost, status=replace(lost.status, cause=LOST)))
        records.flush()
        crashed = shutil.copytree(tmp_path / "live", tmp_path / "crashed")
    with Recorder(crashed, station, write=False) as records:
        records.record(reading(5), None, output())

    def told(folder):
        history = History(folder)
        return [(event.kind, event.code) for event in history.events(*history.period())]

    began = [("run", "start"), ("fault", "link_lost")]
    assert told(tmp_path / "live") == [*began, ("cleared", "link_lost"), ("run", "stop")]
    assert told(crashed) == [
        *began,
        ("run", "crash"),
        ("cleared", "link_lost"),
        ("run", "start"),
        ("run", "stop"),
    ]
    assert "crashed, was killed or lost power" in caplog.text


def test_a_start_says_what_differs_from_the_last_station_file(tmp_path, station):
    Recorder(tmp_path, station, write=True).close()
    other = make_station(tmp_path, '[records]\nretention = "1 d"', head=31.0)
    other = replace(other, source=other.source.replace('"600 rpm"', '"900 rpm"', 1) + "\n# a remark")
    for _ in range(2):
        Recorder(tmp_path, other, write=True).close()
    assert {event.code: event.text for event in History(tmp_path).events(kinds=["change"])} == {
        "K1.max_bias": 'The station file changes K1.max_bias from "600 rpm" to "900 rpm".',
        "records.retention": 'The station file now sets records.retention to "1 d".',
        "map.csv": "The content of map.csv has changed.",
    }


def test_a_password_in_a_url_is_no_part_of_a_change():
    before, now = (f'[influxdb]\nurl = "http://me:s3cret@{host}"' for host in ("a", "b"))
    ((_, text),) = changes(before, {}, now, {})
    assert "s3cret" not in text and "@b" in text


def test_advice_that_stands_adds_up_while_the_station_runs(tmp_path, station):
    advice = LineupAdvice(("K2",), ("K1",), 10.0, 1e6, 360.0, 1000.0, "Run K2 in place of K1.")
    with Recorder(tmp_path, station, write=True) as records:
        for t in range(0, 3001, 10):
            seen = replace(insight(), lineup=advice if t > 500 else None)
            records.record(
                reading(t), None, booked(basis=Basis.STOPPED if t > 2500 else Basis.VALUED, insight=seen)
            )
            if t % 700 == 0:
                records.flush()
    history = History(tmp_path)
    start, _ = history.period()
    (spell,), (part,) = history.unfollowed_advice(), history.unfollowed_advice(start + 1000, start + 1500)
    assert (spell.start - start, spell.stop - start, spell.sentence) == (500, 2500, advice.sentence)
    assert (spell.objective, spell.money, spell.start_cost) == pytest.approx((2e9, 200, 100))
    assert (part.objective, part.money, part.start_cost) == pytest.approx((5e8, 50, 0))


def test_the_line_up_is_known_across_restarts(tmp_path, station):
    stopped = (ActiveFault("unit_stopped", "K2 is stopped", "leave the unit out", 0.0, "K2"),)
    for times in (range(100), range(100, 200)):
        with Recorder(tmp_path, station, write=True) as records:
            for t in times:
                records.record(reading(t), None, output(faults=stopped * (t >= 40)))
    history = History(tmp_path)
    assert history.lineup() == {"K1": (True, None), "K2": (False, history.period()[0] + 40)}


def test_health_keeps_each_change_of_a_machine_through_retention(tmp_path):
    def believed(minute):
        value = -0.05 if 40 <= minute < 700 else -0.02
        change, cost = Estimate(value, value - 0.004, value + 0.004), Amounts(shaft=-1e7 * value)
        step = {40: (-0.03, -0.01), 700: (0.03, 0.01)}.get(minute)
        unit = replace(insight().units[0], efficiency_change=change, wear_cost=cost, step=step)
        events = (Event("learned", "K1 has changed."),) * bool(step)
        return output(insight=replace(insight(minute), units=(unit, None)), events=events)

    with Recorder(tmp_path, make_station(tmp_path, '[records]\nretention = "1 h"'), write=True) as records:
        for minute in range(1000):
            records.record(reading(60 * minute), None, believed(minute))
    history = History(tmp_path)
    ((name, health),) = history.health(points=10).items()
    changes = [(round(utc - history.period()[0]) / 60, step) for utc, step, _ in health.changes]
    assert history.runs()[0].trimmed and len(health.utc) == 12
    assert (name, changes, health.wear_cost[-1, 1]) == ("K1", [(40, -0.03), (700, 0.03)], 2e5)
