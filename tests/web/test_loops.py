"""A master with an override, on the page and in the report."""

import re
from datetime import UTC

from playwright.sync_api import expect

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
