"""A master with an override, and units of fixed speed, on the page and in the report."""

import re
from datetime import UTC

import pytest
from playwright.sync_api import expect

from station_sim import Simulator, load_scenario
from supervisor.historian import History, Recorder
from supervisor.report.recorded import report_of
from supervisor.web import Page
from testbed.by_hand import make_station, output, reading
from tests.web.rig import SAVING, booked, polling

OVERRIDE = """
[[override]]
controls = "discharge_pressure"
setpoint = { node = "s=PIC.SP", unit = "bara" }
measured = { node = "s=PIC.PV", unit = "bara" }
active = { node = "s=PIC.Selected" }
"""


def test_the_loop_that_has_the_station_leads(visit, tmp_path):
    station = make_station(tmp_path, OVERRIDE)
    values = {"demand": 100.0, "delivered": 90.0, "override1_setpoint": 70e5, "override1_measured": 69.9e5}
    with Recorder(tmp_path, station, write=True) as records:
        for t in range(10, 901, 10):
            poll = reading(t, values | {"override1_active": float(t > 600)}), booked(output(), SAVING)
            records.record(poll[0], None, poll[1])
    facts = dict(report_of(History(tmp_path), None, None, UTC).facts)
    assert facts["Discharge pressure override"] == "had the station for 5 min"
    with Page(station, tmp_path, 0, write=True) as page, polling(page, lambda: poll), visit(page.url) as tab:
        duty = "Discharge pressure69.90 baraThis override has the station.Setpoint70.00 baraDelivered324 t/h"
        expect(tab.locator("#duty")).to_contain_text(duty)
        expect(tab.locator("#plots .trend").nth(1)).to_contain_text(re.compile("override bara.*In control"))


def test_vanes_and_a_throttle_are_drawn_in_their_own_terms(visit, tmp_path):
    plant = Simulator(load_scenario("mixed-actuators"))
    poll = reading(0, plant.measure()[0]), output(biases=(0.0,) * 3)
    with (
        Page(plant.station, tmp_path, 0, write=True) as page,
        polling(page, lambda: poll),
        visit(page.url) as tab,
    ):
        expect(tab.locator("#unit-0")).to_contain_text(re.compile(r"−15 deg60 deg.*Position\d+ % \d+°"))
        expect(tab.locator("#unit-2 .speed-line")).to_have_count(1)
        shown = tab.request.get(f"{page.url}api/status").json()["units"]
    for unit, real in zip(shown, plant.truth.units, strict=True):
        assert unit["point"] == pytest.approx([3600 * real.flow, real.head / 1e3], rel=0.04)
    assert [unit["speed"] for unit in shown[::2]] == pytest.approx([4320, 4320], rel=0.01)
