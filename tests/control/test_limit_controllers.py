"""Stations that run near their power limits, with and without controllers that enforce them."""

from dataclasses import replace

import numpy as np
import pytest

from loadshare.study import Hooks, run_study
from station_sim import Fault, Simulator, load_scenario
from supervisor.control.ceilings import Ceilings
from supervisor.messages import Cause
from tests.control.planned import Planned
from tests.methods.settled import rig


def rated(name, over, duration, *, enforced, **changes):
    """Each unit's limit is `over` times its power with no bias."""
    scenario = load_scenario(name).vary({"scenario": {"period": "2 s"}})
    scenario = scenario.vary(duration=duration, demands=[(0, scenario.demands[0].value)], **changes)
    limits = {"limit_controllers": ["max_power"]} if enforced else {}
    powers = [unit.power for unit in Simulator(scenario).truth.units]
    units = {f"K{i + 1}": {"max_power": f"{over * power} W", **limits} for i, power in enumerate(powers)}
    return scenario.vary({"compressor": units})


def test_a_reserve_that_holds_the_saving_back_is_named():
    study = run_study(rated("surge-worn", 1.25, 300, enforced=False))
    notices = [fault for fault in study.status.faults if fault.code == "reserve_holds_back"]
    assert notices and all(f"{fault.unit}'s max_power" in fault.sentence for fault in notices)
    assert "limit_controllers" in notices[0].sentence
    assert Cause.RESERVE in [reason.cause for reason in study.status.reasons]


def test_an_enforced_limit_is_planned_up_to_and_rested_at():
    scenario, powers, said = rated("surge-worn", 1.05, 2400, enforced=True), [], []

    def observe(_reading, _decision, output, plant):
        powers.append([unit.power for unit in plant.truth.units])
        said.extend(why.sentence for why in output.status.reasons if why.limit == "max_power")

    study = run_study(scenario, hooks=Hooks(observe=observe))
    assert said[0].startswith("on its way") and said[-1].startswith("held at its power limit")
    limits = [unit.power_limit(None, 0.0) for unit in scenario.station.compressors]
    used = np.mean(powers[-150:], axis=0) / limits
    assert 0.98 < used.max() < 1
    assert study.status.reasons[int(used.argmax())].limit == "max_power"
    assert study.score.settled > 0.85 and not study.score.harm and not study.status.faults
    assert sum(event.kind in ("move", "probe") for time, event in study.events if time > 1500) <= 1


@pytest.mark.parametrize(("name", "minutes"), [("fleet-13-68", 70), ("fleet-15-40", 90)])
def test_a_rising_demand_does_not_keep_a_biased_unit_over_the_limit_that_it_enforces(name, minutes):
    score = run_study(load_scenario(name).vary(duration=60 * minutes)).score
    assert score.crossings and not score.baseline_crossings, "no bias took a unit to its limit"
    assert not score.harm


def test_a_power_meter_that_reads_low_does_not_leave_its_unit_pressed_against_the_controller():
    low = [Fault("offset", at=0, signal=f"K{i}.power", size=-0.014) for i in (1, 2, 3)]
    scenario, polls = rated("serial-worn", 1.05, 2000, enforced=True, faults=low), []
    limits = [unit.power_limit(None, 0.0) for unit in scenario.station.compressors]
    study = run_study(scenario, hooks=Hooks(observe=lambda *poll: polls.append(poll[3].truth.units)))
    used = (np.array([[unit.power for unit in units] for units in polls]) / limits).max(axis=1)
    assert "K1.at_limit" not in scenario.station.signals and used.max() > 0.9995
    assert 0.98 < used[300:].mean() < 0.999
    assert study.score.flow_upset_percent < 0.5 and not study.score.harm


def test_no_bias_grows_after_a_trip_while_a_unit_is_being_relieved():
    faults = [Fault("offset", at=0, signal=f"K{i}.power", size=-0.014) for i in (1, 2, 3)]
    faults.append(Fault("trip", at=642, unit="K2"))
    scenario = rated("surge-worn", 1.05, 750, enforced=True, faults=faults)
    flow = scenario.demands[0].value
    trace = run_study(scenario.vary(demands=[(0, flow), (600, 1.02 * flow)])).trace
    sizes = np.abs(trace.biases[trace.time > 646])
    assert sizes[0].any() and not sizes[-1].any() and (np.diff(sizes, axis=0) <= 1e-12).all()


def test_no_bias_grows_while_a_unit_runs_up():
    study = run_study(load_scenario("fleet-15-44").vary(duration=3800))  # started at 56 min, running at 62
    sizes, time = np.abs(study.trace.biases).max(axis=1), study.trace.time
    assert sizes[time < 1300].max() > 0 == sizes[time > 3300].max()


@pytest.mark.parametrize("name", ["surge-mismatched", "mismatched"])
def test_after_a_trip_the_biases_go_and_come_back_for_the_units_that_are_left(name):
    scenario = load_scenario(name).vary({"scenario": {"period": "2 s"}})
    demands = [(0, 0.8 * scenario.demands[0].value)]
    study = run_study(
        scenario.vary(duration=1900, demands=demands, faults=[Fault("trip", at=700, unit="K2")])
    )
    sizes, time = np.abs(study.trace.biases), study.trace.time
    assert sizes[time < 700][-1].max() > 0 == sizes[time > 780][0].max()
    assert (np.diff(sizes[(time > 700) & (time < 800)], axis=0) <= 1e-12).all()
    assert sizes[-1, 1] == 0 < sizes[-1].max()
    assert study.score.delivery_lost_s < 2 and not study.score.harm


def test_a_controller_that_acted_below_the_stated_limit_is_remembered_for_a_while():
    plant = Planned(rig("worn"))
    ceilings, window = Ceilings(plant.station), plant.window()
    ceilings.within(replace(window, limited=(False, True, False)))
    later = ceilings.within(replace(window, time=window.time + 3600)).mean
    assert later["K2.available_power"] == pytest.approx(1.02 * window.mean["K2.power"])
    assert "K1.available_power" not in later
    more = {**window.mean, "K2.power": 1.1 * window.mean["K2.power"]}
    assert "K2.available_power" not in ceilings.within(replace(window, mean=more)).mean


def test_an_overloaded_unit_is_relieved_during_a_hold_too():
    scenario = rated(
        "parallel",
        2.0,
        760,
        enforced=False,
        faults=[Fault("bad", at=700, signal="K2.flow"), Fault("offset", at=704, signal="K1.power", size=0.7)],
    )
    study = run_study(scenario)
    assert study.status.state == "holding"
    assert study.trace.biases[-1, 0] < 0.7 * study.trace.biases[350, 0]


def test_a_stop_reaches_zero_while_a_limit_is_near():
    scenario = rated("mismatched", 1.35, 1100, enforced=False)
    first = scenario.demands[0].value
    stop = Hooks(reading=lambda reading, _: replace(reading, stopping=reading.time >= 900))
    study = run_study(scenario.vary(demands=[(0, first), (900, 1.33 * first)]), hooks=stop)
    assert study.trace.biases[445].any()
    assert study.status.state == "stopped" and study.trace.time[-1] < 960
