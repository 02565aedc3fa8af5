"""Trains of two sections, through the records, `check`, `assess`, the page and the report."""

from datetime import UTC

import pandas as pd
import pytest
from playwright.sync_api import expect

from station_sim import Fault, load_scenario
from supervisor.assess import assess
from supervisor.assess.result import as_json
from supervisor.commission.comparison import Value
from supervisor.commission.machines import check_machines, check_meters
from supervisor.historian import History, points
from supervisor.report import write_report
from supervisor.report.recorded import report_of
from supervisor.web import Page
from tests.web.rig import Rig, polling

MAPS = ["K1.LP", "K1.HP", "K2.LP", "K2.HP", "K3.LP", "K3.HP"]


@pytest.fixture(scope="module")
def trains(tmp_path_factory):
    """K2's last section has an orifice, and K3 has no flow meters."""
    element = {"dp": "250 mbar", "flow": "20000 m3/h", "density": "53 kg/m3"}
    orifice = {"flow_element": element, "signals": {"flow": {"node": "s=K2.HP.Drop", "unit": "mbar"}}}
    changes = {
        unit: {
            "section": {
                s: {"signals": {"flow": {"node": f"s={unit}.{s}.Flow", "unit": "m3/h"}}} for s in ("LP", "HP")
            }
        }
        for unit in ("K1", "K2")
    }
    changes["K2"]["section"]["HP"] = orifice
    scenario = load_scenario("two-sections").vary({"compressor": changes}, without=["flow"])
    with Rig(scenario, tmp_path_factory.mktemp("trains")) as rig:
        rig.readings = []
        rig.observers.append(lambda reading, _: rig.readings.append(reading))
        rig.run(240)
        yield rig


def findings(rig, **factors):
    station, last = rig.station, rig.readings[50].values
    values = {key: Value(station.signals[key], si * factors.get(key, 1)) for key, si in last.items()}
    found = [*check_machines(station, values), *check_meters(station)]
    return {each.subject: each.text for each in found if each.level != "ok"}


def test_check_passes_it_says_what_is_less_sure_and_names_a_sections_wrong_signal(trains):
    found = findings(trains)
    assert set(found) == {"K3.LP flow", "K3.HP flow"} and "back off about 4 %" in found["K3.LP flow"]
    assert '"mbar", and the readings fit "kPa"' in findings(trains, **{"K2.HP.flow": 0.1})["K2.HP.flow"]
    assert "side stream" in findings(trains, **{"K2.HP.flow": 1.3})["K2.HP flow against upstream"]


def test_without_discharge_temperatures_the_sections_are_not_told_apart():
    station = load_scenario("two-sections").vary(without=["discharge_temperature"]).station
    assert ["cannot be told apart" in each.text for each in check_meters(station)] == [True] * 3


def test_assess_finds_each_sections_efficiency(trains, tmp_path):
    signals, start = trains.station.signals, pd.Timestamp("2025-01-01")
    rows = [
        {"time": start + pd.Timedelta(hours=i)}
        | {key: signals[key].from_si(x) for key, x in each.values.items()}
        for i, each in enumerate(trains.readings[:55])
    ]
    pd.DataFrame(rows).to_csv(tmp_path / "history.csv", index=False)
    found = as_json(assess(trains.station, tmp_path / "history.csv"))
    sections = [section for unit in found["units"] for section in unit["sections"]]
    usual, best = trains.simulator.optimum()
    assert [section["name"] for section in sections] == MAPS
    true = [point.efficiency for unit in usual.units for point in unit.sections]
    assert [section["overall"]["efficiency"] for section in sections] == pytest.approx(true, abs=0.005)
    low, high = found["saving_interval_percent"]
    assert low < 100 * (1 - best.cost / usual.cost) < high


def test_influxdb_gets_a_point_for_each_section(trains):
    history = History(trains.folder)
    lines = list(points.sample_lines(history.runs()[0], next(iter(history.samples()))))
    [line] = (line for line in lines if line.startswith("loadshare_section,section=HP") and "unit=K1" in line)
    assert "suction_pressure=6" in line and not any("K1.HP" in line for line in lines)


def test_the_page_and_the_report_draw_each_sections_map(trains, visit, tmp_path):
    with (
        Page(trains.station, trains.folder, 0, write=True) as page,
        polling(page, lambda: trains.last),
        visit(page.url) as tab,
    ):
        expect(tab.locator(".card h4")).to_have_text(MAPS)
        expect(tab.locator(".card .plot .point")).to_have_count(6)
        expect(tab.locator(".card .plot path.learned")).to_have_count(6)
    write_report(report_of(History(trains.folder), None, None, UTC), tmp_path / "report.html")
    with visit((tmp_path / "report.html").as_uri()) as tab:
        expect(tab.locator("#maps h3")).to_have_text(MAPS)
        expect(tab.locator("#maps path.learned")).to_have_count(6)


def test_a_sections_failed_signal_holds_the_station_and_is_named(trains):
    trains.simulator.inject(Fault("zero", signal="K1.HP.flow"))
    status = trains.run(10)
    assert status.state == "holding" and "K1.HP's flow signal" in status.sentence
