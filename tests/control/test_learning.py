"""The default method. Expected values are direct solves of the simulator's true machines."""

import numpy as np
import pytest

from tests.control.planned import Planned, varied
from tests.methods.settled import rig

RPM = np.pi / 30
DENTS = {
    "K1": {"truth": {"wear": {"bumps": [{"at": 0.35, "width": 0.08, "head": "-1 %", "efficiency": "-1 %"}]}}},
    "K2": {"truth": {"surge_margin": "14 %", "wear": {"head_tilt": "-4 %"}}},
}


@pytest.mark.parametrize("name", ["worn", "low-load", "serial-worn", "no-power-meter", "turbines"])
def test_it_finds_the_optimum_and_then_holds_still(name):
    enforced = {"compressor": {"*": {"limit_controllers": ["max_power"]}}} if name == "turbines" else {}
    plant = Planned(varied(name, {"tuning": {"demand_step": "1 %"}, **enforced}))
    actions = plant.run(12)
    assert plant.captured > 0.9
    assert "probe" not in actions[5:]
    assert actions[-5:].count("hold") >= 4
    interval = plant.decisions[-1].insight.saving_now.percent
    assert interval.low < plant.saved_percent < interval.high


def test_a_truth_that_the_corrections_cannot_represent():
    plant = Planned(varied("mismatched", {"compressor": DENTS}))
    plant.run(10)
    assert plant.captured > 0.9


def test_a_healthy_station_is_left_as_it_was():
    plant = Planned(rig("as-new"))
    assert plant.run(8)[-3:] == ["hold"] * 3
    usual = plant.rig.solver.solve(plant.conditions).cost
    two_hours = plant.states + plant.states[-1:] * 52  # at two minutes a decision
    assert np.mean([state.cost for state in two_hours]) < 1.0002 * usual


def test_what_was_learned_serves_a_new_demand_and_a_restart():
    first = Planned(rig("worn"))
    first.run(6)
    again = Planned(rig("worn"), seed=2, learned=[d.learned for d in first.decisions if d.learned][-1])
    again.change(demand=1.08 * again.conditions.demand)
    assert again.run(1) == ["move"]
    assert again.captured > 0.85


def test_one_bad_window_is_not_let_in():
    plant = Planned(rig("worn"))
    plant.run(6)
    before, plant.meters = plant.biases, {"K2.power": 1.08}
    assert "unlike" in plant.decide().reason
    plant.meters = {}
    plant.run(2)
    assert plant.biases == pytest.approx(before, abs=10 * RPM)


def test_a_wash_is_noticed_and_learned():
    plant = Planned(rig("worn"))
    plant.change(fouling=(0.06, 0.0, 0.0))
    plant.run(6)
    plant.change(fouling=(0.0, 0.0, 0.0))
    fouled = plant.decisions[-1].insight.units[0].efficiency_change.value
    plant.run(6)
    washed = plant.decisions[-1].insight.units[0].efficiency_change
    true, new = plant.states[-2].units[0], plant.station.compressors[0].map
    change = true.efficiency - new.efficiency(true.flow, true.speed)
    assert washed.low < change < washed.high
    assert washed.value == pytest.approx(
        change, abs=0.01
    )  # a power meter that is not stated is 1.2 % in doubt
    assert washed.value > fouled + 0.03
    assert any("K1 has changed, and has gained" in event.text for d in plant.decisions for event in d.events)
    assert plant.captured > 0.9


def test_signals_that_fit_no_machine_move_nothing():
    plant = Planned(rig("worn"), meters={"K1.power": 3.6})
    assert plant.run(3) == ["hold"] * 3
    assert plant.decisions[-1].notices[0].fault == "model_mismatch"


def test_a_flow_meter_that_is_off_does_not_make_a_saving_out_of_nothing():
    plant = Planned(rig("as-new"), meters={"K1.flow": 1.03})
    plant.run(8)
    assert plant.saved_percent > -0.03


def test_doubtful_meters_widen_the_interval_and_keep_the_baseline():
    meters = {"compressor": {"*": {"signals": {"power": {"accuracy": "10 %"}}}}}
    sure = Planned(rig("as-new"), meters={"K1.power": 1.05})
    unsure = Planned(varied("as-new", meters), meters=sure.meters)
    sure.run(6)
    rests = [unsure.saved_percent for _ in range(6) if unsure.decide().action != "probe"]
    assert rests[-1] > -0.005 > sure.saved_percent
    widths = [p.decisions[-1].insight.units[0].efficiency_change for p in (sure, unsure)]
    assert widths[1].high - widths[1].low > 3 * (widths[0].high - widths[0].low)


def test_each_unit_is_reported_against_its_datasheet():
    plant = Planned(rig("worn"))
    plant.run(4)
    seen = plant.decide().insight.units
    for unit, true, report in zip(plant.station.compressors, plant.states[-2].units, seen, strict=True):
        assert report.head_ratio.value == pytest.approx(
            true.head / unit.map.head(true.flow, true.speed), abs=0.005
        )
        change = true.efficiency - unit.map.efficiency(true.flow, true.speed)
        assert report.efficiency_change.value == pytest.approx(change, abs=0.005)


def test_advice_moves_nothing_and_names_the_biases():
    plant = Planned(rig("worn"))
    decision = plant.decide(advisory=True)
    assert not decision.path
    plant.biases = decision.insight.best_biases
    assert (
        decision.insight.best_saving.percent.low
        < plant.saved_percent
        < decision.insight.best_saving.percent.high
    )


def test_a_unit_in_manual_is_left_out_while_the_rest_go_on():
    plant = Planned(rig("worn"))
    plant.change(held=(None, plant.state.units[1].speed, None))
    plant.run(6)
    assert plant.biases[1] == 0
    assert plant.captured > 0.85


def test_it_advises_stopping_a_turbine_at_low_demand():
    plant = Planned(rig("turbines"))
    plant.change(demand=0.72 * plant.conditions.demand)
    plant.run(12)
    advice = plant.decisions[-1].insight.advice
    assert advice.startswith("Stopping K") and "a start costs" in advice
    without = plant.conditions._replace(running=tuple(f"K{i} " not in advice for i in (1, 2, 3)))
    fewer = plant.rig.optimum(without)[1]
    assert fewer.meets_demand and fewer.cost < plant.state.cost


def test_a_station_at_its_limit_is_learned_from_and_not_moved():
    plant = Planned(rig("worn"))
    plant.change(demand=3 * plant.conditions.demand)
    decision = plant.decide(give_way=True)
    assert decision.action == "hold" and not decision.notices
