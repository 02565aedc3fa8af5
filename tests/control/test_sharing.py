"""Stations that share something other than speed, and plants as they are in the field."""

from dataclasses import replace

import numpy as np
import pytest

from loadshare.study import Hooks, Loop, run_study
from station_sim import Fault, Simulator, load_scenario
from supervisor.core import Supervisor
from supervisor.guards.response_time import ResponseTime


def short(name, duration, **changes):
    return load_scenario(name).vary({"scenario": {"period": "2 s"}}, duration=duration, **changes)


def alarms(study):
    return [event.code for _, event in study.events if event.kind == "fault"]


@pytest.mark.parametrize("name", ["surge-mismatched", "turbine-mismatched", "play", "deadband"])
def test_it_finds_the_saving_against_the_plants_own_sharing_and_tells_the_truth(name):
    plants = []
    study = run_study(short(name, 1500), hooks=Hooks(observe=lambda *poll: plants.append(poll[3])))
    usual, best = plants[-1].optimum()
    true, reported = (
        100 * (1 - plants[-1].steady_state(study.status.biases).cost / usual.cost),
        study.status.insight,
    )
    assert true > 0.85 * 100 * (1 - best.cost / usual.cost)
    assert reported.saving_now.percent.low < true < reported.saving_now.percent.high
    assert reported.saving_now.percent.value == pytest.approx(true, abs=0.15 + 0.15 * true)
    assert not alarms(study) and not study.score.surged and not study.score.limits_crossed
    assert not any("anew" in event.text for _, event in study.events)


def test_a_fall_in_demand_does_not_leave_a_unit_on_recycle_under_a_slow_loop():
    high, low = (demand.value for demand in load_scenario("flow-mismatched").demands[1:3])
    recycled = []

    def observe(*poll):
        recycled.append(max(1 - unit.net_flow / unit.mass_flow for unit in poll[3].truth.units))

    run_study(short("flow-mismatched", 1100, demands=[(0, high), (800, low)]), hooks=Hooks(observe=observe))
    assert max(recycled[(800 + 150) // 2 :]) < 0.01  # unled, the loop takes five minutes


@pytest.mark.parametrize(
    ("name", "ends"), [("surge-mismatched", "standby"), ("turbine-mismatched", "stopped")]
)
def test_a_lost_signal_or_a_stop_takes_the_biases_back_without_an_upset(name, ends):
    scenario = short(name, 900, faults=[Fault("bad", at=400, signal="K2.flow")] * (ends == "standby"))
    stop = Hooks(
        reading=lambda reading, _: replace(reading, stopping=ends == "stopped" and reading.time >= 400)
    )
    study = run_study(scenario, hooks=stop)
    assert np.abs(study.trace.biases[200]).max() > 0.1 * scenario.station.compressors[0].max_bias
    assert study.status.state == ends and not any(study.status.biases)
    assert study.score.upset_percent < 0.5


def test_a_unit_in_manual_under_a_loop_is_found_without_its_signal():
    scenario = short("surge-mismatched", 0.1, faults=[Fault("manual", at=30, unit="K3")])
    loop, faults = Loop(Simulator(scenario), Supervisor(scenario.station, write=True)), ()
    while (
        not any(fault.consequence == "leave the unit out" for fault in faults) and loop.simulator.time < 1500
    ):
        faults = loop.poll().status.faults
    assert ("speed_not_following", "K3") in [(fault.code, fault.unit) for fault in faults]
    assert {fault.unit for fault in faults} == {"K3"}


@pytest.mark.parametrize("lag", [20.0, 90.0, 300.0])
def test_the_response_time_is_learned_from_one_move(lag):
    found, noise = ResponseTime(load_scenario("surge-worn").station), np.random.default_rng(1)
    biases = (0.1, -0.04, -0.06)
    for time in range(1, int(2 * lag)):
        found.see(
            biases,
            list(np.array(biases) * -np.expm1(-time / lag) + noise.normal(0, 0.005, 3)),
            lambda _: 0.0,
            1.0,
        )
    assert lag / 1.5 < found.seconds < 1.5 * lag


def test_the_response_time_is_learned_from_a_ramp_whose_steps_are_too_small_to_feel():
    found, lag = ResponseTime(load_scenario("surge-worn").station), 40.0
    rates = np.array([1.0, -0.4, -0.6]) * 1e-4
    for time in range(1, 400):
        found.see(tuple(rates * time), list(rates * (time + lag * np.expm1(-time / lag))), lambda _: 0.0, 1.0)
    assert lag / 1.5 < found.seconds < 1.5 * lag
