"""The whole supervisor against the dynamic simulator."""

from dataclasses import replace

import numpy as np
import pytest

from loadshare.study import Hooks, Loop, run_study
from station_sim import Simulator, load_scenario
from supervisor.core import Supervisor


def saving_between(study, start, end):
    time = study.trace.time
    during = (start <= time) & (time < end)
    return 100 * (1 - study.trace.cost[during].sum() / study.baseline.trace.cost[: len(time)][during].sum())


def test_the_biases_go_along_with_a_deep_cut_in_demand():
    scenario = load_scenario("parallel").vary(duration=640, demands=[(0, 950 / 3.6), (400, 660 / 3.6)])
    study = run_study(scenario)
    assert saving_between(study, 400, 640) > 2  # the old biases would recycle away a fifth of the power
    assert study.score.least_surge_distance > 0.07
    assert study.score.upset_percent < 0.5


@pytest.mark.parametrize("share", [0.96, 0.92])
def test_an_ordinary_fall_in_demand_leaves_no_unit_on_recycle(share):
    recycled = []

    def observe(*poll):
        recycled.append(max(1 - unit.net_flow / unit.mass_flow for unit in poll[3].truth.units))

    demands = [(0, 800 / 3.6), (900, share * 800 / 3.6)]
    run_study(load_scenario("parallel").vary(duration=1150, demands=demands), hooks=Hooks(observe=observe))
    assert max(recycled[1020:]) < 0.02


def test_they_follow_the_pipeline_where_the_setpoint_stays():
    scenario = load_scenario("serial")
    pressure = scenario.demands[0].value
    study = run_study(scenario.vary(duration=2640, demands=[(0, pressure), (2450, pressure, 0.75)]))
    assert any(2450 < time < 2510 and "following" in event.text for time, event in study.events)
    available = 100 * (1 - study.baseline.optimum_share(study.trace.time)[-1])
    assert saving_between(study, 2580, 2640) > 0.7 * available


@pytest.mark.parametrize("slowness", [0.4, 3])
def test_faster_and_slower_plants(slowness):
    scenario = load_scenario("mismatched").vary({"scenario": {"slowness": slowness}}, duration=1400)
    study = run_study(scenario)
    assert saving_between(study, 1340, 1400) > 0.85 * study.score.available_percent
    assert study.score.upset_percent < 0.5
    assert not study.score.surged and not study.score.limits_crossed


def test_a_unit_at_its_power_limit_is_not_raised_ahead_of_a_fall_in_demand():
    scenario = load_scenario("turbines")
    high, low = (demand.value for demand in scenario.demands[1:3])
    study = run_study(scenario.vary(duration=500, demands=[(0, high), (400, low)]))
    assert study.trace.biases[-1, 2] > 2 * study.trace.biases[400, 2] > 0
    assert not study.score.limits_crossed


def test_a_unit_at_its_power_limit_gives_way_before_a_rise_in_demand():
    scenario = load_scenario("turbines")
    first, second = (demand.value for demand in scenario.demands[:2])
    study = run_study(scenario.vary(duration=500, demands=[(0, first), (400, second)]))
    assert study.trace.biases[400, 2] > 2 * abs(study.trace.biases[-1, 2])
    assert not study.score.limits_crossed


def test_a_demand_beyond_capacity_gets_all_the_speed_there_is():
    scenario = load_scenario("parallel").vary(duration=420, demands=[(0, 950 / 3.6), (300, 2000 / 3.6)])
    study = run_study(scenario)
    assert study.trace.biases[300].min() < -30
    assert study.trace.biases[360:].min() >= 0


def test_an_answer_that_a_change_of_demand_has_overtaken_is_not_carried_out():
    scenario = load_scenario("parallel").vary(demands=[(0, 950 / 3.6), (80, 780 / 3.6)])
    loop = Loop(Simulator(scenario), Supervisor(scenario.station, write=True))
    while not loop.decision:
        loop.poll()
    late, loop.decision = loop.decision, None
    assert late.path and loop.simulator.time < 80
    for _ in range(25):
        loop.poll()
    loop.decision = late
    assert not any(
        event.kind == late.action and late.reason in event.text
        for _ in range(5)
        for event in loop.poll().events
    )


@pytest.mark.parametrize(
    ("name", "key", "room"), [("parallel", "min_power", 0.95), ("serial", "max_power", 1.025)]
)
def test_a_limit_that_is_only_just_kept_with_no_bias_is_kept_through_changes_of_demand(name, key, room):
    scenario = load_scenario(name)
    demands = [(350 * i, demand.value, demand.offtake) for i, demand in enumerate(scenario.demands[:3])]
    plain, side = scenario.vary(duration=850, demands=demands), np.sign(room - 1)
    limits = room * side * (side * powers(plain, write=False)).max(axis=0)
    assert (side * (powers(plain) / limits - 1)).max() > 0.02, "the biases would not have crossed it anyway"
    units = {f"K{i + 1}": {key: f"{limit} W"} for i, limit in enumerate(limits)}
    assert (side * (powers(plain.vary({"compressor": units})) / limits - 1)).max() < 0.005


def test_a_limit_with_no_meter_is_kept_after_a_rise_in_demand():
    scenario = load_scenario("serial")
    demands = [(900 * i, demand.value) for i, demand in enumerate(scenario.demands[2:])]
    plain = scenario.vary(duration=1300, demands=demands)
    hottest = {
        f"K{i + 1}": {"max_discharge_temperature": f"{unit.discharge_temperature + 3} K"}
        for i, unit in enumerate(Simulator(plain.vary(demands=[(0, demands[1][1])])).truth.units)
    }
    study = run_study(plain.vary({"compressor": hottest}))
    assert "K1.discharge_temperature" not in scenario.station.signals
    assert study.trace.biases[-1].any() and not study.score.harm


def test_a_fast_gate_does_not_throw_a_unit_onto_recycle_and_over_its_power_limit():
    scenario = load_scenario("low-load")
    demands = [(500 * i, demand.value) for i, demand in enumerate(scenario.demands[:3])]
    plain = scenario.vary(duration=1500, demands=demands)
    limits = 1.025 * powers(plain, write=False).max(axis=0)
    units = {
        f"K{i + 1}": {"max_power": f"{limit} W", "max_bias_rate": "31 rpm/s"}
        for i, limit in enumerate(limits)
    }
    assert (powers(plain.vary({"compressor": units})) / limits).max() < 1


def test_probes_do_not_get_round_the_filter():
    def spreads(gain):
        scenario = load_scenario("parallel").vary({"tuning": {"filter_gain": gain}}, duration=850)
        return np.ptp(run_study(scenario).trace.biases, axis=1)

    assert np.median(spreads(0.03)[-200:]) < 0.45 * spreads(1)[-1]


@pytest.mark.parametrize(("name", "upset"), [("field-worn", 0.5), ("slow", 0.3)])
def test_a_field_station_and_a_slow_one_are_hardly_upset(name, upset):
    score = run_study(load_scenario(name).vary(duration=2700)).score
    assert score.upset_percent < upset and score.delivery_lost_s < 2
    assert score.settled > 0.8 and not score.harm


@pytest.mark.parametrize("name", ["fleet-12-10", "fleet-15-85"], ids=["at rest", "during a move"])
def test_a_new_price_is_answered_at_once(name):
    scenario = load_scenario(name)
    study = run_study(scenario.vary(duration=1900))
    moves = [time for time, event in study.events if event.kind in ("move", "probe") and time >= 1800]
    assert moves[0] <= 1802 + scenario.settings.decision_delay


def jitter(reading, plant):
    price = reading.values["electricity_price"] * (1 + 0.1 * (plant.time % 2))
    return replace(reading, values={**reading.values, "electricity_price": price})


def test_a_jittery_price_does_not_get_round_the_filter():
    scenario = load_scenario("fleet-12-10").vary({"tuning": {"filter_gain": 0.03}}, duration=900)
    steady, jittery = (run_study(scenario, hooks=hooks).trace.biases for hooks in (Hooks(), Hooks(jitter)))
    assert np.abs(jittery[-300:]).mean() < 1.3 * np.abs(steady[-300:]).mean()


def test_a_jittery_price_leaves_time_for_steady_states_and_is_answered_from_the_biases_in_force():
    asked = []

    def observe(_reading, _decision, output, _plant):
        if output.job:
            asked.append((output.job.args[0], output.status.biases))

    scenario = load_scenario("fleet-12-10").vary(duration=1200)
    run_study(scenario, hooks=Hooks(jitter, observe=observe))
    windows = len({request.window.time for request, _ in asked})
    assert 8 < windows < len(asked) <= 2 * windows
    assert any(request.moved_to for request, _ in asked)
    starts = [request.moved_to or request.window.biases for request, _ in asked]
    steps = [unit.max_bias_rate * scenario.period for unit in scenario.station.compressors]
    assert (np.abs(np.subtract(starts, [biases for _, biases in asked])) <= steps).all()


def test_the_biases_stay_away_after_a_rise_in_demand_beyond_capacity():
    scenario = load_scenario("fleet-12-10")
    flow = scenario.demands[0].value
    biases = run_study(scenario.vary(duration=850, demands=[(0, flow), (700, 1.45 * flow)])).trace.biases
    assert np.abs(biases[740:]).max() < 0.05 * np.abs(biases[700]).max()


def test_a_station_that_a_reserve_holds_back_gets_no_bias_through_a_change_of_demand():
    study = run_study(load_scenario("fleet-13-23").vary(duration=2200))  # the demand rises at 33 min
    assert "reserve_holds_back" in {fault.code for fault in study.status.faults}
    assert not study.trace.biases.any()


def test_the_gas_that_a_move_stores_between_units_in_series_does_not_upset_the_pipeline():
    study = run_study(load_scenario("fleet-12-7").vary(duration=900))
    assert study.score.flow_upset_percent < 0.5 and study.saved_percent(600) > 0


def test_the_biases_follow_a_rise_in_demand_that_leaves_delivery_far_short_at_first():
    scenario = load_scenario("parallel").vary(duration=800, demands=[(0, 660 / 3.6), (700, 900 / 3.6)])
    assert saving_between(run_study(scenario), 770, 800) > 1.5


def test_a_unit_that_loses_far_more_in_its_pipes_than_the_others_is_learned():
    scenario = load_scenario("worn").vary(
        {"compressor": {"K2": {"truth": {"suction_loss": "10 %"}}}}, duration=600
    )
    study = run_study(scenario)
    assert not study.status.faults and study.saved_percent(500) > 0


def test_a_meter_that_drifts_raises_one_fault():
    study = run_study(load_scenario("fleet-12-2").vary(duration=6000), write=False)
    assert [event.kind for _, event in study.events if event.code == "meter_off"] == ["fault"]


def powers(scenario, write=True):
    rows = []
    hooks = Hooks(observe=lambda *poll: rows.append([unit.power for unit in poll[3].truth.units]))
    run_study(scenario, write=write, hooks=hooks)
    return np.array(rows)
