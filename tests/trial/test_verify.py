import csv
import json
import math
from dataclasses import astuple, replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

from station_sim import load_scenario
from supervisor.historian import History
from supervisor.messages import ActiveFault, Estimate
from supervisor.report.trial import text
from supervisor.verify import Verifier, rules, verify
from supervisor.verify.contrast import contrast
from tests.trial.by_hand import record

PAIR = 2400
NAME = "Ridge <b>&amp;"
TURBINE = {"kind": "gas_turbine", "efficiency": "35 %"}
PRICES = {"electricity_price": "100 EUR/MWh"}


@cache
def station(meters="power"):
    changes, signals, without = {
        "power": ({"station": {"name": NAME}, "energy": PRICES}, [], []),
        "heat": ({}, ["suction_header", "discharge_header"], ["power"]),
        "fuel": ({"station": {"objective": "fuel"}, "compressor": {"*": {"driver": TURBINE}}}, ["fuel"], []),
    }[meters]
    return load_scenario("worn").vary(changes, signals=signals, without=without).station


@pytest.fixture(scope="module")
def six_hours(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trial")
    record(folder, station(), 9 * PAIR - 20)
    return folder


@pytest.mark.parametrize(
    ("meters", "named"),
    [("power", "power meters"), ("heat", "the temperature rise"), ("fuel", "fuel meters")],
)
def test_each_kind_of_meter_shows_the_saving_through_larger_swings(tmp_path, meters, named):
    def wrong_power(_, values):  # it must not be used beside a fuel meter
        values["K1.power"] *= 1 if meters == "power" else 2

    record(tmp_path, station(meters), 6 * PAIR, 0.01, change=wrong_power)
    result = verify(tmp_path)
    assert result.meters == [named]
    assert result.saving.value == pytest.approx(1.0, abs=0.08)
    assert result.saving.low < 1.0 < result.saving.high < 1.5


def test_pipe_losses_that_move_with_the_split_are_no_saving(tmp_path):
    """A plain mean of the units' pressures would show 0.9 % more head in the on blocks."""
    record(tmp_path, station(), 6 * PAIR, 0.0, losses=(0.02, 0.01, 0.006))
    saving = verify(tmp_path).saving
    assert abs(saving.value) < 0.15 and saving.low < 0 < saving.high


def test_a_meter_that_reads_low_within_its_accuracy_shows_no_saving(tmp_path):
    def low(_, values):
        values["K1.power"] *= 0.994
        values["K3.power"] *= 1.004

    record(tmp_path, station(), 16 * PAIR, 0.0, change=low)
    result = verify(tmp_path, precision=0.05)
    assert result.saving.value > 3 * result.scatter and result.saving.low < 0
    assert result.more_time is None


def test_with_nothing_to_adjust_the_interval_is_the_paired_t_test():
    rng, on = np.random.default_rng(1), np.array([True, False, False, True] * 3)
    use = rng.normal(size=(12, 5))
    found = contrast(use, np.zeros((12, 5, 0)), [], on, np.ones((12, 5), bool))
    expected = stats.ttest_rel(use[on].mean(axis=1), use[~on].mean(axis=1)).confidence_interval()
    assert [found.difference + side * found.half_width() for side in (-1, 1)] == pytest.approx(expected)


def test_pairs_are_left_out_whole_and_each_says_why(tmp_path):
    def spoil(time, values):
        pair, within = divmod(time, PAIR)
        if pair == 0 and 600 < within < 700:
            values["enable"] = 0.0
        if pair == 1 and within > 1300:
            values["K2.running"] = values["K2.speed"] = 0.0
        if pair == 2 and within > 1200:
            values["K1.power"] = math.nan
        if pair == 3:
            values["demand"] *= 1.3
        if pair == 4 and 600 < within < 800:  # a short gap costs only its slices
            values.clear()

    record(tmp_path, station(), 6 * PAIR, change=spoil)
    record(tmp_path, station(), PAIR - 40, start=6 * PAIR + 20, trial=False)
    record(tmp_path, station(), 2.5 * PAIR, start=7 * PAIR)
    result = verify(tmp_path)
    expected = [rules.DISABLED, rules.LINE_UP, rules.UNSTEADY, rules.RARE_DEMAND, "", "", rules.NOT_RECORDED]
    assert [block.left_out for block in result.blocks] == np.repeat(
        [*expected, "", "", rules.UNFINISHED], 2
    ).tolist()
    assert result.saving.low < 3 < result.saving.high


def test_a_meter_that_the_supervisor_found_off_gives_no_saving(tmp_path):
    def read_low(time, values):
        if time >= 4 * PAIR:
            values["K1.power"] *= 0.7  # the biases load K1, so this would pass for a saving
            return (ActiveFault("meter_off", "K1's power reads 30 % low", "report", time, "K1"),)

    record(tmp_path, station(), 8 * PAIR, saving=0.0, change=read_low)
    result = verify(tmp_path)
    assert len(result.counted) == 8 and result.saving.low < 0 < result.saving.high < 1
    assert sum("K1's power reads 30 % low" in note for note in result.notes) == 1


def test_asking_again_as_the_trial_grows_gives_what_a_fresh_look_gives(tmp_path):
    record(tmp_path, station(), 2.3 * PAIR)
    verifier = Verifier(tmp_path)
    assert verifier.verify().saving is None
    record(tmp_path, station(), 3 * PAIR, start=2.3 * PAIR + 20)
    assert verifier.verify().saving == verify(tmp_path).saving is not None


def test_the_json_states_the_saving_the_cost_of_off_blocks_and_the_time_still_needed(six_hours, loadshare):
    status, out, _ = loadshare("verify", six_hours, "--json")
    found = json.loads(out)
    low, high = found["saving_interval_percent"]
    assert (status, found["blocks"], found["more_time_s"]) == (0, 18, 0)
    assert low < 3 < high and found["saving_percent"] == pytest.approx(3, abs=0.08)
    off = np.mean([row["use"] for row in found["block_table"] if row["biases"] == "off"])
    energy, money = found["off_cost"]
    assert energy["value"] == pytest.approx(0.03 * off * 3, rel=0.03) and energy["unit"] == "kWh"
    assert money["value"] == pytest.approx(energy["value"] / 10) and money["unit"] == "EUR"
    floor = 1.96 * found["meter_error_points"]
    finer = verify(six_hours, precision=math.hypot(floor, 1.96 * found["scatter_points"] / 3))
    assert finer.more_time == pytest.approx(
        8 * 9 * PAIR, rel=0.06
    )  # a third of the error takes nine times as long


def test_the_supervisor_agrees_only_within_both_intervals(six_hours):
    result = replace(verify(six_hours), saving=Estimate(3.0, 2.7, 3.3))
    assert result.agrees is None
    assert replace(result, own=Estimate(3.49, 3.09, 3.89)).agrees
    assert "does not agree" in text(replace(result, own=Estimate(3.51, 3.11, 3.91)))


def test_an_auditor_gets_the_same_result_from_the_table(six_hours, loadshare, tmp_path):
    assert loadshare("verify", six_hours, "--out", tmp_path / "audit.html")[0] == 0
    with (tmp_path / "audit-blocks.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    on, off = (
        [float(row["adjusted_use"]) for row in rows if row["biases"] == side] for side in ("on", "off")
    )
    without = [float(row["saving_without_pair_percent"]) for row in rows[::2]]
    result = verify(six_hours)
    half = math.hypot(stats.t.ppf(0.975, 8) * math.sqrt(8 * np.var(without)), 1.96 * result.systematic)
    assert 100 * (1 - stats.gmean(np.divide(on, off))) == pytest.approx(result.saving.value, abs=1e-4)
    assert (result.saving.high - result.saving.low) / 2 == pytest.approx(half, rel=1e-3)
    page = (tmp_path / "audit.html").read_text(encoding="utf-8")
    assert "IPMVP option B" in page and page.count("<circle") == 36
    assert NAME not in page and "Ridge &lt;b&gt;&amp;amp;" in page


@pytest.mark.parametrize("seconds", [0, 3.5 * PAIR])
def test_too_few_blocks_claim_nothing(tmp_path, loadshare, seconds):
    record(tmp_path, station(), seconds)
    status, out, _ = loadshare("verify", tmp_path, "--out", tmp_path / "early.html")
    assert status == 0 and "Too few blocks" in out and "%" not in out
    found = json.loads(loadshare("verify", tmp_path, "--json")[1])
    assert (found["saving_percent"], found["saving_interval_percent"]) == (None, None)
    assert found["blocks"] == 2 * (seconds // PAIR)


def test_without_a_trial_it_says_how_to_run_one(tmp_path, loadshare):
    record(tmp_path / "plain", station(), 100, trial=False)
    for folder in (tmp_path / "plain", tmp_path / "missing"):
        status, _, error = loadshare("verify", folder)
        assert status == 2 and "--write --trial" in error


@pytest.mark.parametrize("option", [("--precision", "0"), ("--precision", "nan"), ("--trial", "4")])
def test_a_wrong_option_is_refused(six_hours, loadshare, option):
    status, _, error = loadshare("verify", six_hours, *option)
    assert status == 2 and "Give" in error


def test_a_standstill_costs_nothing_and_is_named(tmp_path):
    def trip(time, values):
        if time > 5 * PAIR:
            values |= {key: 0.0 for key in values if key.endswith(("speed", "running", "power", "flow"))}

    record(tmp_path / "ran", station(), 5 * PAIR)
    record(tmp_path / "stood", station(), 10 * PAIR, change=trip)
    ran, stood = verify(tmp_path / "ran"), verify(tmp_path / "stood")
    assert stood.off_cost["power"].value == pytest.approx(ran.off_cost["power"].value, rel=0.02)
    assert stood.stood == pytest.approx(5 * PAIR, abs=120) and "stood for 200 minutes" in text(stood)
    assert {block.left_out for block in stood.blocks[10:20]} == {rules.STOOD}


def test_each_block_has_the_prices_that_held_then(tmp_path):
    """The biases move load to the motor, which saves money only while electricity is cheap."""

    def priced(electricity):
        drivers = {"*": {"driver": TURBINE}, "K1": {"driver": {"kind": "electric", "efficiency": "95 %"}}}
        energy = {"electricity_price": f"{electricity} EUR/MWh", "fuel_price": "35 EUR/MWh"}
        changes = {"station": {"objective": "money"}, "energy": energy, "compressor": drivers}
        return load_scenario("worn").vary(changes).station

    record(tmp_path, priced(38), 6.5 * PAIR, 0.0)
    before = verify(tmp_path)
    record(tmp_path, priced(190), 0.4 * PAIR, 0.0, start=6.5 * PAIR + 20)
    after = verify(tmp_path)
    true = 100 * (1 - (0.43 * 40 + 0.57 * 100) / (40 / 3 + 200 / 3))
    assert [before.saving.value, after.saving.value] == pytest.approx([true, true], abs=0.15)
    least, _, greatest = after.prices["electricity_price"]
    assert (least * 3.6e9, greatest * 3.6e9) == pytest.approx((38, 190))
    assert after.blocks[13].use > 1.5 * after.blocks[11].use


def test_a_trial_outlives_its_samples(tmp_path, six_hours):
    brief = replace(station(), records=station().records.model_copy(update={"retention": 600.0}))
    record(tmp_path, brief, 9 * PAIR - 20)
    assert len(list(History(tmp_path).samples())) < 600
    thinned, whole = verify(tmp_path), verify(six_hours)
    assert astuple(thinned.saving) == pytest.approx(astuple(whole.saving)) and thinned.notes == whole.notes
