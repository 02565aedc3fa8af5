import json
from functools import partial

import pandas as pd
import pytest

PRICES = '[energy]\nelectricity_price = "80 EUR/MWh"\nelectricity_co2 = "400 kg/MWh"'


@pytest.fixture
def loadshare(loadshare, plant, tmp_path):
    """Six hourly rows, and then two with the station stopped."""
    table = plant.table()[:8]
    table.loc[6:, ["K1 speed", "K2 speed", "K1 flow", "K2 flow"]] = 0
    table["time"] = pd.date_range("2024-04-03", periods=8, freq="1h").strftime("%d/%m/%Y %H:%M")
    table.to_csv(tmp_path / "history.csv", index=False)
    files = [str(plant.write_station(tmp_path, PRICES)), str(tmp_path / "history.csv")]

    return partial(loadshare, "assess", *files)


def test_json_gives_a_year_in_energy_money_and_co2(plant, loadshare):
    status, output, _ = loadshare("--json", "--date-order", "dmy", "--time-zone", "Europe/Oslo")
    found = json.loads(output)
    assert (status, found["rows_used"], found["rows_skipped"]) == (0, 6, {"station stopped": 2})
    assert found["start"] == "2024-04-03T00:00:00+02:00"
    used, split = found["consumption"]["mwh_per_year"], found["split"]
    assert used == pytest.approx(plant.power[:6].mean() / 1e6 * 8766 * 6 / 8, rel=0.005)
    most = split["mwh_per_year_interval"][1]
    assert most == pytest.approx(used * found["saving_interval_percent"][1] / 100, rel=0.005)
    assert split["money_per_year_interval"][1] == pytest.approx(80 * most, rel=0.001)
    assert split["co2_t_per_year_interval"][1] == pytest.approx(
        0.4 * split["mwh_per_year_interval"][1], abs=0.1
    )


def test_it_asks_only_for_what_is_missing_under_energy(plant, loadshare, tmp_path):
    plant.write_station(tmp_path, PRICES.rpartition("\n")[0])
    output = loadshare("--date-order", "dmy")[1]
    assert "For CO2, give emission factors under [energy]" in output and "give prices" not in output


def test_text_and_report(loadshare, tmp_path):
    status, output, _ = loadshare("--date-order", "dmy", "--out", tmp_path / "report.html")
    assert status == 0
    rule = "seems to have run at equal speeds"
    for words in (
        "Saved by a better split",
        "EUR",
        "skipped: station stopped",
        "only 6.0 hours",
        "Export a wider",
        rule,
    ):
        assert words in output
        assert words in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "--date-order dmy or --date-order mdy"),
        (("--date-order", "first"), "give dmy or mdy or ymd"),
        (("--time-zone", "Oslo"), "Europe/Oslo"),
        (("--time-column", "when"), "no column 'when'"),
        (("--out", "history.csv"), "ends in .html"),
    ],
)
def test_bad_input_exits_2_with_a_remedy(loadshare, options, message):
    status, output, error = loadshare("--json", *options)
    assert (status, output) == (2, "")
    assert message in error
