"""The truth comes from a direct search on the invented machines, or from the simulator's own optimum."""

import importlib.util
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from station_model import load_station, parse_station
from station_sim import load_scenario
from supervisor.assess import as_json, as_text, assess, grouping, rule, savings
from testbed import invented
from testbed.invented import Machine, Plant
from testbed.simulated import simulate, units_only

TURBINE = 'driver = { kind = "gas_turbine", coefficients = [0, 2, 0], coefficients_unit = "kW" }'
MOTOR = 'driver = { kind = "electric", efficiency = "100 %" }'


@pytest.fixture(autouse=True)
def few_groups(monkeypatch):
    """For speed. benchmarks/assess_accuracy.py measures with the usual number."""
    monkeypatch.setattr(grouping, "MOST_GROUPS", 10)
    monkeypatch.setattr(grouping, "LEAST_GROUPS", 2)
    monkeypatch.setattr(grouping, "GROUPS", 20)
    monkeypatch.setattr(savings, "MOST_DUTIES", 10)


@pytest.fixture
def run(tmp_path):
    def run(station, table=None):
        if isinstance(station, Plant):
            table = station.table() if table is None else table
            station = load_station(station.write_station(tmp_path))
        table.to_csv(tmp_path / "history.csv", index=False)
        return as_json(assess(station, tmp_path / "history.csv"))

    return run


def assert_finds(found, truth):
    low, high = found["saving_interval_percent"]
    assert low <= max(truth, 0) <= high
    assert abs(found["saving_percent"] - truth) <= 0.15 + truth / 4


def test_the_saving_of_a_worn_station_at_unequal_speeds_with_no_power_meter(plant, run):
    plant = replace(plant, power_meter=False, offsets=(-150, 150), step="1min")
    truth = plant.saving()
    assert truth > 0.4
    found = run(plant)
    assert_finds(found, truth)
    assert found["verdict"] == "worthwhile"
    assert found["sharing"]["follows"] != "speed"


def test_the_simulators_mismatched_station_with_and_without_its_own_signals(run):
    station, table, truth = simulate("mismatched", seed=0, every=20.0, shortened=0.25)
    assert_finds(run(station, table), truth)
    found = run(units_only(station), table)  # two units recycle, and now nothing shows how much
    low, high = found["saving_interval_percent"]
    assert 1 < low < truth < high and (found["saving_percent"], found["verdict"]) == (None, "worthwhile")


@pytest.mark.parametrize(
    ("name", "shares"),
    [("field-surge", "surge_distance"), ("field-turbine", "turbine_speed")],
)
def test_a_drifting_gas_is_no_saving_and_the_rule_of_sharing_is_named(run, name, shares):
    station, table, truth = simulate(name, seed=0, every=20.0, shortened=0.25)
    found = run(units_only(station), table)
    assert_finds(found, truth)
    assert found["saving_percent"] <= 0.15 + 1.15 * truth
    assert found["sharing"]["follows"] == shares
    assert found["baseline"] == f"how the station ran, at {station.sharing.baseline}"


@pytest.mark.parametrize("name", ["vanes-mismatched", "throttle-mismatched"])
def test_units_of_fixed_speed(run, name):
    station, table, truth = simulate(name, seed=0, every=20.0, shortened=0.25)
    found = run(station, table)
    assert_finds(found, truth)
    assert found["sharing"]["follows"] == "position"
    moves = [(unit["speed_change_rpm"], unit["position_change_percent"]) for unit in found["units"]]
    assert moves[0][0] is None and moves[0][1] > 10 > -10 > moves[2][1]


def test_the_text_suits_units_of_fixed_speed(tmp_path):
    station, table, _ = simulate("mixed-actuators", seed=0, every=20.0, shortened=0.25)
    table.to_csv(tmp_path / "history.csv", index=False)
    assert "better speed or position" in as_text(assess(station, tmp_path / "history.csv"))
    hint = rule._words(station, [], {"position": rule._Fit(0.0, False, 9.0)})
    assert "export that signal" in hint and "speed" not in hint


def assert_only_bounds(found, truth, missing):
    low, high = found["saving_interval_percent"]
    assert low <= truth <= high
    assert (found["saving_percent"], found["split"]["mwh_per_year"]) == (None, None)
    assert found["verdict"] == "cannot_tell" and missing in found["summary"]
    assert found["next_step"].endswith("assess again.")


def test_in_series(run):
    station, table, truth = simulate("serial", seed=0, shortened=0.5)
    assert_finds(run(station, table), truth)


def test_a_history_that_follows_another_rule_than_the_file_says(run):
    plant = load_scenario("flow-mismatched")
    _, table, _ = simulate(plant.vary(duration=300, demands=[(0, plant.demands[1].value)]), seed=0)
    stated = units_only(load_scenario("mismatched").station)
    found = run(stated, table)["sharing"]
    assert (found["stated"], found["follows"]) == ("speed", "flow")
    assert 'set shares = "flow"' in found["summary"]


def test_noise_is_no_saving(run):
    found = run(Plant([Machine(), Machine()], noise=0.02, meter_error=0.005))
    assert found["saving_percent"] < 0.03
    assert (found["saving_interval_percent"][0], found["verdict"]) == (0, "too_small")


def test_one_load_cannot_tell(plant, run):
    plant = replace(plant, loads=(1.05, 1.05))
    assert_only_bounds(run(plant), plant.saving(), "how each unit's efficiency changes with its flow")


def test_recycle_and_the_unit_that_should_stop(run):
    plant = Plant([Machine(), Machine(), Machine()], rows=60, loads=(0.62, 0.68), total_meter=True)
    unit = plant.true["K1"]
    through = unit["flow"] * unit["suction_pressure"] / (415.72 * unit["suction_temperature"])
    lost = 100 * (unit["power"] * (1 - plant.nets[0] / through)).sum() / unit["power"].sum()
    two = Machine().at(net := 1.5 * plant.nets[0], Machine().speed(net, *plant.headers), *plant.headers)[0]
    found = run(plant)
    assert found["recycle"]["percent"] == pytest.approx(lost, rel=0.05)
    low, high = found["other_units"]["percent_interval"]
    assert 10 < low < 100 * (1 - 2 * two["power"].sum() / plant.power.sum()) < high
    assert "stopping K" in found["other_units_advice"]
    assert found["saving_percent"] < 0.15


def test_recycle_that_no_meter_shows_is_not_called_zero(run):
    found = run(Plant([Machine(loss=0), Machine(loss=0, capacity=0.97)], rows=60, loads=(0.7, 0.8)))
    assert found["recycle"] is None
    assert any("surge control line" in warning for warning in found["warnings"])


def test_a_control_line_that_the_station_file_does_not_know(run, monkeypatch):
    monkeypatch.setattr(invented, "LINE", 0.875)  # 25 % right of surge
    found = run(Plant([Machine(), Machine()], rows=60, loads=(0.75, 1.05), noise=0.002))
    assert found["recycle"] is None
    assert any("25 % right of surge and never less" in warning for warning in found["warnings"])


@pytest.mark.parametrize("lowest", [11_500, 5000])
def test_steady_running_beyond_the_speed_lines_counts(plant, run, tmp_path, lowest):
    """The plant turns at 9000 to 10,000 rpm, and these maps are its own at other speeds."""
    path = plant.write_station(tmp_path)
    for name in ("K1.csv", "K2.csv"):
        faster = lowest / invented.SPEEDS[0]
        (pd.read_csv(tmp_path / name) * [faster, faster, faster**2, 1]).to_csv(tmp_path / name, index=False)
    found = run(load_station(path), plant.table())
    assert found["rows_used"] == plant.rows
    assert found["consumption"]["mwh_per_year"] == pytest.approx(8766e-6 * plant.power.mean(), rel=0.01)
    assert any("fan laws apply: K1 for 100 % of its time" in warning for warning in found["warnings"])


def test_the_saving_from_ending_recycle_that_no_meter_shows(run):
    plant = Plant([Machine(loss=0.001), Machine(loss=0.001, head=(-0.05, 0, 0))], loads=(0.8, 1.05), rows=200)
    truth = plant.saving()
    assert truth > 0.6
    assert_only_bounds(run(plant), truth, "recycle")


def test_a_wash_shows_in_the_efficiency_over_time(run):
    fouled = Plant([Machine(), Machine(efficiency=(-0.05, 0, 0))], rows=120, step="6h")
    washed = Plant([Machine(), Machine()], rows=120, step="6h", seed=5).table()
    found = run(fouled, pd.concat([fouled.table(), washed.assign(time=washed.time + pd.Timedelta("30D"))]))
    first, second = (
        [p["efficiency_change_points"] for p in u["efficiency_over_time"]] for u in found["units"]
    )
    assert np.abs(first).max() < 0.4
    assert second[:4] + second[5:] == pytest.approx([-4.1] * 4 + [0] * 4, abs=0.4)
    assert found["rows_used"] == 240


def test_one_row_gives_a_wide_interval(plant, run):
    found = run(plant, plant.table()[:1])
    assert found["saving_percent"] is None and found["saving_interval_percent"][1] > 1


def with_keys(plant, folder, extra, **units):
    """The plant's station, with more keys for the units that are named."""
    text = plant.write_station(folder, extra).read_text()
    for name, keys in units.items():
        text = text.replace(f'name = "{name}"', f'name = "{name}"\n{keys}')
    return parse_station(text, folder)


def test_it_promises_what_run_would_deliver_and_names_what_holds_that_back(plant, run, tmp_path):
    plant = replace(plant, loads=(1.0, 1.1))
    limit = f'max_power = "{1.02 * plant.true["K1"]["power"].max():.0f} W"\nmax_bias = "600 rpm"'
    kept = run(with_keys(plant, tmp_path, "", K1=limit), plant.table())
    ridden = run(
        with_keys(plant, tmp_path, "", K1=f'{limit}\nlimit_controllers = ["max_power"]'), plant.table()
    )
    first = kept["held_back"]["limits"][0]
    assert (first["unit"], first["limit"], first["by_reserve"]) == ("K1", "max_power", True)
    assert 'limit_controllers = ["max_power"]' in kept["held_back"]["summary"]
    lost = kept["held_back"]["reserves"]["percent"]
    assert lost > 0.02 and ridden["held_back"]["reserves"]["percent"] == 0
    assert ridden["saving_percent"] - kept["saving_percent"] == pytest.approx(lost, rel=0.1)


def test_a_narrow_max_bias_is_named(plant, run, tmp_path):
    narrow = 'max_bias = "20 rpm"'
    found = run(with_keys(plant, tmp_path, "", K1=narrow, K2=narrow), plant.table())
    assert {(each["unit"], each["limit"]) for each in found["held_back"]["limits"]} == {
        ("K1", "max_bias"),
        ("K2", "max_bias"),
    }


@pytest.mark.parametrize("source", ["tariff", "tariff, in UTC", "signal"])
def test_each_row_has_the_price_of_its_hour(run, tmp_path, source):
    """By day the turbine's energy is the cheaper, and by night the motor's. On average they cost the same."""
    plant = Plant([Machine(), Machine()], rows=96, loads=(1.0, 1.15))
    table = plant.table()
    table["price"] = np.where(table.time.dt.hour.between(6, 17), 130.0, 70.0)
    if source == "tariff, in UTC":
        table["time"] = table.time.dt.tz_localize("Asia/Tokyo").dt.tz_convert("UTC")
    prices = 'objective = "money"\n[energy]\nfuel_price = "50 EUR/MWh"\ntime_zone = "Asia/Tokyo"\n'
    if source == "signal":
        prices += 'electricity_price = "10 EUR/MWh"\n[signals]\n'
        prices += 'electricity_price = { column = "price", unit = "EUR/MWh" }'
    else:
        prices += 'electricity_price = [["06:00", "130 EUR/MWh"], ["18:00", "70 EUR/MWh"]]'
    found = run(with_keys(plant, tmp_path, prices, K1=TURBINE, K2=MOTOR), table)
    hourly = (100 * plant.true["K1"]["power"] + table["price"] * plant.true["K2"]["power"]) / 1e6
    assert found["consumption"]["money_per_year"] == pytest.approx(8766 * hourly.mean(), rel=0.005)
    assert found["saving_interval_percent"][0] > 0.3
    split = found["split"]
    for key in ("percent", "mwh_per_year", "money_per_year"):
        assert split[f"{key}_interval"][0] < split[key] < split[f"{key}_interval"][1]
    assert split["mwh_per_year"] < 0 < split["money_per_year"]


@pytest.mark.parametrize("meter", ["sound", "far off"])
def test_a_unit_that_never_ran_is_weighed_unless_the_others_readings_are_wrong(run, tmp_path, meter):
    station = with_keys(
        Plant([Machine()] * 3, rows=1), tmp_path, 'objective = "fuel"', K1=MOTOR, K2=TURBINE, K3=MOTOR
    )
    table = Plant([Machine(), Machine()], rows=40).table()
    table = table.join(table.filter(like="K1").rename(columns=lambda title: f"K3{title[2:]}"))
    table[["K3 speed", "K3 flow", "K3 power"]] = 0
    table["K2 power"] *= 1.25 if meter == "far off" else 1
    found = run(station, table)
    if meter == "sound":
        assert found["other_units"]["percent_interval"][0] > 1
        assert "running K3 in place of K2" in found["other_units_advice"]
        assert "the datasheet stands in" in found["other_units_advice"]
    else:
        assert found["other_units"] is None and "Not priced with K2" in found["other_units_advice"]
        assert "Check the meters and the map of K2" in found["next_step"]


def test_the_real_five_unit_history(shared_data):
    path = Path(__file__).parents[2] / "examples/ccp_history.py"
    spec = importlib.util.spec_from_file_location("ccp_history", path)
    spec.loader.exec_module(example := importlib.util.module_from_spec(spec))
    history = shared_data / "ccp" / example.HISTORY
    found = as_json(assess(parse_station(example.station_file(), history.parent), history))
    assert found["rows_used"] + sum(found["rows_skipped"].values()) == len(pd.read_csv(history))
    assert found["rows_used"] > 300
    assert all(0.7 < unit["overall"]["efficiency"] < 0.8 for unit in found["units"])
    assert found["saving_interval_percent"][0] < 0.3 and found["verdict"] == "cannot_tell"
