"""`loadshare plan` as people use it: the forecast, the records, and what comes out."""

import csv
import json
import re
import shutil
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tomli_w
from playwright.sync_api import sync_playwright

from loadshare.plan.forecast import read_forecast, units_named
from station_model import InputError, load_station
from station_model.tables import TableOptions
from supervisor.model.conditions import Headers
from supervisor.plan.duty import Duty
from testbed.lineups import EXAMPLE, TrueCosts, example
from tests.manual.test_walk_throughs import follow, numbers, page, steps  # noqa: F401
from tests.plan.stations import lineup

HEADER = "time,demand [t/h],suction pressure [bara],discharge pressure [bara],suction temperature [degC]"
STATION = str(EXAMPLE / "station.toml")


@cache
def station():
    return load_station(STATION)


@pytest.fixture
def read(tmp_path):
    def reading(*lines, **options):
        (tmp_path / "f.csv").write_text("\n".join(lines), encoding="utf-8")
        return read_forecast(station(), tmp_path / "f.csv", TableOptions(), **options).outlook

    return reading


def test_plan_tomorrow(follow):  # noqa: F811
    text = page("plan.md")
    assert re.search(r"```csv\n(.*?)```", text, re.S)[1] in (EXAMPLE / "tomorrow.csv").read_text()
    output = follow(*steps("plan.md")[0])
    assert numbers("Saved", output) == pytest.approx(numbers("Saved ", text), rel=0.01)
    with Path("plan.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert sum(float(row["cost [EUR]"]) for row in rows) == pytest.approx(numbers("Cost", output)[0], abs=1)
    for row in rows:
        flows = sum(float(value) for title, value in row.items() if "flow" in title)
        assert flows == pytest.approx(float(row["demand [t/h]"]), rel=1e-4)
    assert not any("E5" in row["running"] for row in rows[9:13])


def test_a_shortfall_is_named_in_the_json_and_on_a_page_that_fits_a_phone(follow, need):  # noqa: F811
    Path("peak.csv").write_text((EXAMPLE / "tomorrow.csv").read_text().replace(",3050,", ",5000,"))
    found = json.loads(follow(["plan", STATION, "peak.csv", "--json", "--out", "plan.html"], ""))
    periods = found["periods"]
    assert [period["time"] for period in periods if period["shortfall_kg_s"]] == ["2027-03-16T18:00:00+01:00"]
    assert found["cost"] == pytest.approx(sum(period["cost"] for period in periods))
    assert {unit["limit"] for unit in periods[18]["units"].values()} == {"max_power"}
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=need(shutil.which("chromium"), "Debian's chromium")
        )
        tab = browser.new_page(viewport={"width": 390, "height": 800})
        tab.goto(Path("plan.html").resolve().as_uri())
        assert "18:00 to Tue 16 Mar 19:00: the demand cannot be met" in tab.inner_text("body")
        assert tab.evaluate("document.documentElement.scrollWidth") == 390
        lane = tab.locator(".lane").nth(4)
        whole, outage = lane.bounding_box(), lane.locator(".out").bounding_box()
        ends = (np.array([0, outage["width"]]) + outage["x"] - whole["x"]) / whole["width"]
        assert 24 * ends == pytest.approx([9, 13], abs=0.1)


def test_out_never_replaces_the_forecast(loadshare, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLE / "tomorrow.csv", "tomorrow.csv")
    status, _, error = loadshare("plan", STATION, "tomorrow.csv", "--out", "tomorrow.html")
    assert status == 2 and "would replace tomorrow.csv, which is not a schedule" in error
    assert Path("tomorrow.csv").read_bytes() == (EXAMPLE / "tomorrow.csv").read_bytes()


def test_a_spreadsheets_forecast_reads_as_a_clean_one(read):
    clean = read(
        HEADER + ",electricity price [EUR/MWh],unavailable",
        "2027-03-16 00:00,1500.5,51,68,12,-8.5,",
        '2027-03-16 00:15,1600,51,68,12,60,"GT1,E5"',
    )
    saved = read(
        "Forecast for East;;;",
        "",
        "Date;Time;Demand (kg/h);Suction_Pressure (kPa);DISCHARGE PRESSURE;Suction temperature (°C);"
        "Electricity price (€/kWh);Unavailable;Remark",
        "16.03.2027;00:15;1600000;5100;68 bar;12;0,06 €;gt1 + E5;late",
        ";;;;;;;;",
        "16.03.2027;00:00;1500500;5100;68 bar;12;-0,0085;-;",
    )
    assert clean.seconds.tolist() == saved.seconds.tolist() == [900, 900]
    assert clean.unavailable.tolist() == saved.unavailable.tolist() == [[0] * 5, [1, 0, 0, 0, 1]]
    for ours, theirs in zip(clean.duties, saved.duties, strict=True):
        assert (theirs.headers, theirs.values) == (
            pytest.approx(ours.headers),
            pytest.approx(ours.values, abs=0, rel=1e-9),
        )
    assert clean.duties[0].headers == pytest.approx((51e5, 68e5, 285.15, 1500.5 / 3.6))


def test_a_list_of_units_may_have_names_with_spaces_and_separators():
    odd = SimpleNamespace(compressors=[SimpleNamespace(name=name) for name in ("K 1", "K 1 B", "K/3", "K10")])
    assert units_named(odd, "k 1 b and K/3").tolist() == [0, 1, 1, 0]
    assert units_named(odd, "K 1/K10").tolist() == [1, 0, 0, 1]
    with pytest.raises(ValueError, match="'k100' is not one of"):
        units_named(odd, "K100")


def test_a_standard_or_an_actual_volume_is_a_demand(read):
    def flow(unit, amount):
        return read(HEADER.replace("t/h", unit), f"2027-03-16 00:00,{amount},50,68,15").demand[0]

    assert flow("Sm3/h", 3600) == pytest.approx(101325 * 0.0175 / 8.31446 / 288.15, rel=1e-4)
    assert flow("m3/s", 1) == pytest.approx(50e5 * 0.0175 / 0.9 / 8.31446 / 288.15, rel=1e-4)


def test_the_tariff_fills_in_through_both_changes_of_summer_time(read):
    def prices(day, *clocks):
        outlook = read(HEADER, *(f"{day} {clock},1500,51,68,12" for clock in clocks))
        return (outlook.seconds / 3600).tolist(), [
            d.values["electricity_price"] * 3.6e9 for d in outlook.duties
        ]

    assert prices("2027-03-28", "01:00", "05:00", "07:00") == ([3, 2, 2], pytest.approx([70, 110, 150]))
    assert prices("2027-10-31", "02:00", "02:00", "06:00") == ([1, 4, 4], pytest.approx([70, 70, 150]))


@pytest.mark.parametrize(
    ("more", "row", "message"),
    [
        ("", "2027-03-16 01:00,,51,68,12", "row 3: it gives no demand. Write a number."),
        ("", "2027-03-16 01:00,-5,51,68,12", "row 3: no station has such a demand"),
        ("", "2027-03-16 01:00,1500,68,51,12", "row 3: its discharge pressure is not above"),
        ("", "2027-03-16 01:00,1500,51,68,285", "row 3: no station has such a suction temperature"),
        ("", "2027-03-16 00:00,1500,51,68,12", "row 3: an earlier row has the same time"),
        ("", "2072-03-16 01:00,1500,51,68,12", "row 3: it is over a month after"),
        ("", "2027-03-28 02:30,1500,51,68,12", "row 3: the clocks of Europe/Berlin skip its time"),
        ("", "soon,1500,51,68,12", "row 3: its time cannot be read"),
        (
            ",unavailable",
            "2027-03-16 01:00,1500,51,68,12,K9",
            "row 3: under 'unavailable', 'k9' is not one of",
        ),
        (",fuel price [EUR/MWh]", "2027-03-16 01:00,1500,51,68,12,high", "row 3: it gives no fuel price"),
        (",fuel price [USD/MWh]", "2027-03-16 01:00,1500,51,68,12,30", "it is in USD"),
        (",fuel price", "2027-03-16 01:00,1500,51,68,12,30", "Title it as 'fuel price [EUR/MWh]'"),
        (",electricty price [EUR/MWh]", "2027-03-16 01:00,1500,51,68,12,30", "Title it 'electricity price'"),
    ],
)
def test_bad_input_gets_its_row_and_a_remedy(read, more, row, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(HEADER + more, "2027-03-16 00:00,1500,51,68,12" + "," * bool(more), row)


def test_the_records_give_the_worn_machines_and_the_units_that_run(follow):  # noqa: F811
    truths = [{}, {"wear": {"head": "-3 %", "efficiency": "-9 %"}}, {}, {}, {"running": False}]
    run = {"duration": "6 min", "period": "2 s", "signals": ["suction_header", "discharge_header"]}
    changes = {"scenario": run, "headers": {"flow": "3000 t/h"}}
    scenario = example(changes | {"demand": [{"value": "3000 t/h"}]}, truths)
    scenario.write_station(".")
    Path("worn.toml").write_text(tomli_w.dumps(dict(scenario.document)))
    follow(["demo", "worn.toml", "--fast", "--data-dir", "data"], "")
    rows = [f"2090-03-{day} 00:00,2700,49,70,15,15" for day in (16, 17)]
    Path("f.csv").write_text("\n".join([HEADER + ",ambient temperature [degC]", *rows]))
    new, worn = (
        json.loads(follow(["plan", "station.toml", "f.csv", "--json", *more], ""))
        for more in ([], ["--data-dir", "data"])
    )
    assert (new["learned"], worn["learned"]) == (False, True)
    assert "GT2" in new["periods"][0]["running"]
    first = worn["periods"][0]
    assert set(first["running"]) - set(first["start"]) | set(first["stop"]) == {"GT1", "GT2", "GT3", "E4"}
    asked = Duty(Headers(49e5, 70e5, 288.15, 750.0))
    true = 86400 * TrueCosts(scenario).cost(asked, lineup(*first["running"]))
    assert worn["periods"][1]["cost"] == pytest.approx(true, rel=0.01)
    assert new["periods"][1]["cost"] < 0.97 * true
