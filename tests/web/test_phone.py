"""The page and the reports on a phone, by touch."""

import re
from dataclasses import replace
from datetime import UTC

from playwright.sync_api import expect

from station_sim import load_scenario
from supervisor.core import FAULTS
from supervisor.historian import History
from supervisor.messages import ActiveFault, Cause, LineupAdvice, Reason
from supervisor.report import write_report
from supervisor.report.recorded import report_of
from supervisor.report.trial import write_trial_report
from supervisor.verify import verify
from supervisor.web import Page
from tests.trial.by_hand import record
from tests.web.rig import polling

PHONE = {"width": 390, "has_touch": True, "is_mobile": True, "timezone_id": "UTC"}
CUT_OFF = """[...document.querySelectorAll('td, dd, svg text')]
  .filter((node) => node.getBoundingClientRect().right > 391).map((node) => node.textContent)"""


def swipe(tab, *fingers):
    """Each finger goes from one share of the first plot's width to another."""
    tab.locator("#plots .plot").first.evaluate("(node) => node.scrollIntoView({ block: 'center' })")
    box = tab.evaluate("document.querySelector('#plots .ground').getBoundingClientRect().toJSON()")
    screen = tab.context.new_cdp_session(tab)
    for step in range(5):
        places = [box["x"] + box["width"] * (a + (b - a) * step / 4) for a, b in fingers]
        points = [{"x": x, "y": box["y"] + 20, "id": i} for i, x in enumerate(places)]
        kind = "touchMove" if step else "touchStart"
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def active(code, unit):
    row = FAULTS[code]
    return ActiveFault(code, row.sentence(unit), row.consequence, 0.0, unit, row.action, row.then, row.normal)


def test_the_page(visit, finished):
    reading, output = finished.last
    advice = LineupAdvice(("K2",), ("K3",), 17.2, 0.2, 720.0, 2700.0, "Start K2 and stop K3.")
    status = replace(
        output.status,
        faults=(active("unit_stopped", "K2"),),
        reasons=(Reason(Cause.LIMIT, "held at its power limit"), Reason(Cause.LEFT_OUT, "it is stopped")),
        insight=replace(output.status.insight, lineup=advice),
    )
    with Page(finished.station, finished.folder, 0, write=True) as page, visit(page.url, **PHONE) as tab:
        with polling(page, lambda: (reading, replace(output, status=status))):
            expect(tab.locator("#unit-0")).to_contain_text("Why: held at its power limit.")
            expect(tab.locator("#fault-count")).to_have_text("None")  # a unit on standby is none
            expect(tab.locator("#lineup")).to_contain_text(
                re.compile("Start K2; stop K3.*17.2 %.*720 EUR/h.*Payback45 min")
            )
            legend = tab.locator("#plots .legend").first
            expect(legend).to_contain_text("Demand")
            swipe(tab, (0.2, 0.2))
            expect(legend).to_contain_text(re.compile(r"\d:\d\d:\d\d.*Demand 640"))
            tapped = legend.locator("b").first.inner_text()
            swipe(tab, (0.2, 0.8))
            expect(legend.locator("b").first).not_to_have_text(tapped)

            swipe(tab, (0.4, 0.1), (0.6, 0.9))  # four times as wide, of 900 s
            expect(tab).to_have_url(re.compile(r"\?span=22\d&stop=\d+$"))
            expect(tab.locator("#period")).to_contain_text("Looking back")
            zoomed = tab.locator("#period").inner_text()
            tab.reload()
            expect(tab.locator("#period")).to_have_text(zoomed)
            tab.get_by_label("Zoom out").tap()
            expect(tab).to_have_url(re.compile(r"\?span=4[45]\d&"))

            expect(tab.locator("#alarm")).to_be_hidden()
            fault = active("signal_bad", "K2")
            status = replace(status, faults=(fault,), cause=fault, sentence=fault.sentence)
            expect(tab.locator("#alarm")).to_contain_text(fault.sentence)
            expect(tab.locator("#alarm")).to_be_in_viewport()
            tab.locator("#alarm").tap()
            expect(tab.locator("#remedy")).to_be_in_viewport()
            expect(tab.locator("#remedy")).to_contain_text(re.compile(f"{fault.action}.*{fault.then}"))
            expect(tab.locator("#alarm")).to_be_hidden()
            expect(tab.locator("#machines tr").first).to_contain_text(re.compile(r"\d.\d pt.*\d EUR"))
            assert tab.evaluate(CUT_OFF) == []
        plant_time = tab.locator("#time").inner_text().split()[-1]
        expect(tab.locator("#stale")).to_contain_text(re.compile(rf"for \d+ s.*at {plant_time}, plant time"))


def test_the_reports_hide_nothing(visit, finished, tmp_path):
    write_report(report_of(History(finished.folder), None, None, UTC), report := tmp_path / "report.html")
    with visit(report.as_uri(), **PHONE) as tab:
        assert tab.evaluate(CUT_OFF) == []
        swipe(tab, (0.5, 0.5))
        expect(tab.locator("#plots .legend").first).to_contain_text("Demand 640")
    record(tmp_path, load_scenario("worn").station, 5000)
    write_trial_report(verify(tmp_path), trial := tmp_path / "trial.html")
    with visit(trial.as_uri(), **PHONE) as tab:
        assert tab.evaluate(CUT_OFF) == []
        assert tab.locator("#plot text").first.bounding_box()["height"] >= 11
