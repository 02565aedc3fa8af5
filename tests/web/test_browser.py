"""The page and the report in Chromium."""

import re
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime

import psutil
from playwright.sync_api import expect

from station_model import RPM
from station_sim import Simulator
from supervisor.historian import History
from supervisor.messages import Output, Reading, Status
from supervisor.report import write_report
from supervisor.report.recorded import report_of
from supervisor.web import Page, assets
from tests.demo.running import Command, steady_scenario, until
from tests.web.rig import STATION, UNITS, Rig, polling, scenario


def fits(tab):
    return tab.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_an_advisory_page_from_signing_in_to_losing_its_server_and_its_report(visit, two_units, tmp_path):
    (token := tmp_path / "token").write_text("correct-horse-battery\n")
    with Rig(two_units, tmp_path, write=False) as rig, ExitStack() as serving:
        page = serving.enter_context(Page(rig.station, tmp_path, 0, write=False, token_file=token))
        status = rig.run(300)
        with visit(page.url, tolerated=("401", "net::ERR_")) as tab:
            with polling(page, lambda: rig.last):
                tab.get_by_label("token").fill("correct-horse-battery")
                tab.keyboard.press("Enter")
                expect(tab.locator("#sentence")).to_have_text(status.sentence)
                expect(tab.locator("#mode")).to_have_text("Advisory")
                expect(tab.locator("#would-save")).to_contain_text(re.compile(r"\d kW.*\d EUR/h.*\d kg/h"))
                advised = f"{abs(status.insight.best_biases[0]) / RPM:,.0f} rpm"
                expect(tab.locator("#unit-0")).to_contain_text(re.compile(f"Advised bias.?{advised}"))
                expect(tab.locator(".card h3")).to_have_text(UNITS)
                expect(tab.locator("#name")).to_have_text(STATION)
                expect(tab.locator("#plots h3")).to_have_text(["Flow t/h", "Shaft power kW", "Saving %"])
                expect(tab.locator("#demo")).to_be_hidden()
                for part in ("surge", "control", "choke", "datasheet", "learned", "target", "point", "wake"):
                    expect(tab.locator(f"#unit-0 path.{part}[d]")).to_have_count(1)

                tab.get_by_role("button", name="10 min").press("Enter")
                expect(tab.get_by_role("button", name="10 min")).to_have_attribute("aria-pressed", "true")
                tab.locator("#plots").press("End")
                expect(tab.locator("#plots .legend").first).to_contain_text("Demand 640")
                zoom(tab)
                expect(tab.locator("#stale")).to_be_hidden()
            expect(tab.locator("#stale")).to_contain_text("Stale data")
            serving.close()
            expect(tab.locator("#stale")).to_contain_text("No connection")
            expect(tab.locator("#link")).to_have_text("Unknown")
    write_report(report_of(History(tmp_path), None, None, UTC), file := tmp_path / "report.html")
    with visit(file.as_uri()) as tab:
        expect(tab.locator("#saving")).to_contain_text("could save")
        expect(tab.locator("#plots .trend")).to_have_count(3)


def zoom(tab):
    """Five minutes of records on an axis of ten."""

    def asking(span):
        return tab.expect_request(lambda request: re.search(rf"trends\?span={span}\b", request.url))

    tab.locator("#plots").scroll_into_view_if_needed()
    whole = tab.evaluate("document.querySelector('#plots .ground').getBoundingClientRect().toJSON()")
    with asking(r"1[12]\d&stop=\d+"):
        tab.mouse.move(whole["x"] + 0.1 * whole["width"], whole["y"] + 20)
        tab.mouse.down()
        tab.mouse.move(whole["x"] + 0.3 * whole["width"], whole["y"] + 20)
        tab.mouse.up()
    expect(tab.locator("#period")).to_contain_text("Looking back")
    with asking(r"2[34]\d"):
        tab.locator("#plots").press("-")


def test_a_visitor_plays_with_the_demo_and_leaves_with_ctrl_c(visit, tmp_path):
    with Command(("demo", steady_scenario(tmp_path, "1 min"), "--speed", 20), tmp_path / "demo") as demo:
        until(lambda: demo.said("runs on for the page"))
        url = re.match(r"Open the operator's page at (http://127.0.0.1:\d+/)\n", demo.out)[1]
        with visit(url) as tab:
            play(tab, url)
        children = psutil.Process(demo.pid).children()
        assert demo.press_ctrl_c() == 0
    assert demo.err == ""
    for row in ("Equal speeds", "loadshare", "True optimum"):  # at the scenario's end, and on leaving
        assert len(re.findall(f"^{row}  ", demo.out, re.M)) == 2
    assert "No surge" in demo.out.splitlines()[-1]
    until(lambda: not any(map(alive, children)))


def play(tab, url):
    def press(name):
        tab.get_by_role("button", name=name).click()

    def truth():
        return tab.request.get(f"{url}api/status").json()["demo"]

    expect(tab.locator("#link")).to_have_text("Up")
    expect(tab.locator("#unit-0 .optimum")).to_have_count(1)
    expect(tab.locator("#time")).not_to_have_text(tab.locator("#time").inner_text())
    clean = truth()
    assert clean["best_power"] < clean["equal_speed_power"]
    tab.get_by_label("Unit to foul").select_option("K2")
    press("Foul")
    until(lambda: truth()["equal_speed_power"] > 1.01 * clean["equal_speed_power"], pause=0.3)
    refused = tab.request.post(f"{url}api/demo/demand", data={"value": 9500})
    assert "Give a demand from 475 to 1425 t/h" in refused.text()
    tab.get_by_label("Demand", exact=True).fill("1000")
    tab.keyboard.press("Enter")

    tab.get_by_label("Sensor to break").select_option("K2.flow")
    press("Break")
    expect(tab.locator("#doing")).to_contain_text(
        re.compile(r"K2's flow signal has been bad since .*\d:\d\d")
    )
    expect(tab.locator("#unit-1 .badge")).to_have_text("Warning")
    expect(tab.locator("#events")).to_contain_text("K2's flow signal")
    expect(tab.locator("#duty")).to_contain_text("Demand1,000 t/h")
    press("Mend all")
    expect(tab.locator("#doing")).not_to_contain_text("K2's flow signal")

    press("Cut the link")
    expect(tab.locator("#link")).to_have_text("Down")
    expect(tab.locator("#sentence")).to_contain_text("link")
    press("Withdraw the enable")
    press("Restore the link")
    expect(tab.locator("#enable")).to_have_text("Off")
    expect(tab.locator("#link")).to_have_text("Up")


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_thirty_units_fit_a_tablet(visit, tmp_path):
    names = [f"K{i}" for i in range(1, 31)]
    simulator = Simulator(scenario(names))
    status = Status("settling", "Waiting for a steady state", True, (0.0,) * 30)
    poll = Reading(0.0, 0.0, simulator.measure()[0]), Output(None, True, status)
    with (
        Page(simulator.station, tmp_path, 0, write=True) as page,
        polling(page, lambda: poll),
        visit(page.url, width=820) as tab,
    ):
        expect(tab.locator("#overview tbody th")).to_have_text(names)
        tab.get_by_role("link", name="K30").press("Enter")
        expect(tab.locator("#unit-29 .point")).to_be_in_viewport()
        assert fits(tab)


def test_the_report_draws_and_prints_with_nothing_from_outside(visit, finished, tmp_path):
    report = report_of(History(finished.folder), None, None, UTC)
    write_report(replace(report, warnings=["<img src=x>"]), file := tmp_path / "report.html")
    with visit(file.as_uri(), width=820) as tab:
        expect(tab.locator("h1")).to_have_text(STATION)
        expect(tab.locator("#maps h3")).to_have_text(UNITS)
        expect(tab.locator(".doubt")).to_contain_text("<img src=x>")
        expect(tab.locator("#plots .trend")).to_have_count(4)
        expect(tab.locator("#plots .legend").last).to_contain_text(UNITS[0])
        expect(tab.locator("#maps .learned[d]")).to_have_count(2)
        expect(tab.locator("#health-plots .trend")).to_have_count(2)
        assert fits(tab)
        assert 2 <= len(re.findall(rb"/Type\s*/Page\b", tab.pdf(format="A4"))) <= 4


def test_axes_have_round_ticks_by_the_clock_on_the_wall(browser):
    def labels(start, stop, count):
        period = [datetime.fromisoformat(text).timestamp() for text in (start, stop)]
        return [label for _, label in tab.evaluate(f"timeTicks({period}, {count})")]

    with browser.new_context(timezone_id="Europe/Berlin") as context:
        tab = context.new_page()
        tab.add_script_tag(content=assets.read("format.js") + assets.read("scale.js"))
        assert labels("2026-03-28T22:30Z", "2026-03-29T02:30Z", 4) == ["29 Mar", "01:00", "03:00", "04:00"]
        assert labels("2026-10-10T00:00Z", "2026-11-08T00:00Z", 4) == ["12 Oct", "19 Oct", "26 Oct", "2 Nov"]
        assert labels("2025-08-15T00:00Z", "2026-05-15T00:00Z", 3) == ["Oct 2025", "Jan 2026", "Apr 2026"]
        assert labels("2026-01-05T10:00:10Z", "2026-01-05T10:01:10Z", 2) == ["11:00:30", "11:01"]
        for span, expected in (
            ([-0.25, 0.55], "−0.2 0.0 0.2 0.4"),
            ([9500, 17_000], "10,000 12,000 14,000 16,000"),
        ):
            assert [label for _, label in tab.evaluate(f"numberTicks({span}, 4)")] == expected.split()
        assert [label for _, label in tab.evaluate("numberTicks([5200, 14800], 2)")] != ["10,000"]
        assert tab.evaluate("numberTicks([0, 2.1e7], 2, 1e6)") == [[0, "0"], [1e7, "10"], [2e7, "20"]]
        for unit, most, shown in (("kW", 3e5, "MW"), ("Pa", 7e6, "kPa"), ("m³/h", 2e5, "thousand m³/h")):
            assert tab.evaluate(f"axisUnit([0, {most}], '{unit}')") == [shown, 1e3]
