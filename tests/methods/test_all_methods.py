"""What holds for every method. The optimum is the simulator's own direct solve."""

from dataclasses import replace

import numpy as np
import pytest

from supervisor.methods import METHODS
from tests.methods.settled import Rig, Settled, rig

SEARCHING = ("modifier", "feasible", "feedback", "two-step")
OTHERS = tuple(name for name in METHODS if name != "learning")


@pytest.mark.parametrize(
    ("scenario", "method"),
    [("parallel", "modifier"), ("parallel", "feedback"), *(("serial", m) for m in SEARCHING)],
)
def test_it_finds_the_true_optimum_and_rests_there(scenario, method):
    plant = Settled(rig(scenario), method)
    actions = plant.run(8)
    assert plant.captured > 0.9
    assert actions[-3:].count("hold") >= 2
    for state in plant.states:
        assert state.meets_demand
        assert all(unit.surge_distance > 0.05 and unit.choke_distance > 0 for unit in state.units)


@pytest.fixture(scope="module")
def limited():
    """The best unit has less power, and the worst less bias, than the optimum would like."""
    equal, best = rig("parallel").simulator.optimum()
    power = (equal.units[0].power + best.units[0].power) / 2
    changes = {
        "K1": {"max_power": f"{power} W", "limit_controllers": ["max_power"]},
        "K3": {"max_bias": "150 rpm"},
    }
    return Rig(rig("parallel").scenario.vary({"compressor": changes})), power


@pytest.mark.parametrize("method", [*SEARCHING, "equal-turndown"])
def test_no_probe_or_move_crosses_a_limit(limited, method):
    plant = Settled(limited[0], method)
    plant.run(6)
    assert max(state.units[0].power for state in plant.states) <= limited[1]
    assert any(plant.biases)
    if method in SEARCHING:
        assert plant.captured > 0.7


@pytest.mark.parametrize("method", [*SEARCHING, "equal-turndown"])
def test_a_stopped_unit_is_left_alone(method):
    plant = Settled(rig("parallel"), method)
    plant.change(running=(True, False, True), demand=plant.conditions.demand * 2 / 3)
    plant.run(2)
    assert plant.biases[1] == 0
    assert plant.state.cost < plant.rig.optimum(plant.conditions)[0].cost


@pytest.mark.parametrize("method", ["modifier", "feasible", "feedback"])
def test_a_unit_in_manual_keeps_its_load(method):
    plant = Settled(rig("parallel"), method)
    before = plant.state.units[1]
    plant.change(held=(None, before.speed, None))
    plant.run(4)
    assert plant.state.units[1].net_flow == pytest.approx(before.net_flow, rel=1e-3)
    assert plant.captured > 0.85


@pytest.mark.parametrize("method", OTHERS)
def test_what_it_anticipates_delivers_the_same(method):
    plant = Settled(rig("parallel"), method)
    situation = plant.situation()
    plant.method.choose(situation)
    loads = plant.method.anticipate(situation)
    assert situation.forecast.conditions.weights @ loads == pytest.approx(1, abs=1e-4)
    assert np.abs(loads - situation.forecast.present.loads).max() > 0.01


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_the_stated_share_of_a_step(method):
    """After a few steps unfiltered, so that the method knows where it is going and needs no probe."""

    def step(gain):
        plant = Settled(rig("parallel"), method)
        plant.run(5)
        plant.biases = (0.0, 0.0, 0.0)
        situation = plant.situation()
        tuning = plant.station.tuning.model_copy(update={"filter_gain": gain})
        choice = plant.method.choose(replace(situation, station=replace(plant.station, tuning=tuning)))
        assert choice.action == "move"
        return choice.loads - situation.forecast.present.loads

    whole = step(1.0)
    assert np.abs(whole).max() > 0.01
    assert step(0.3) == pytest.approx(0.3 * whole, abs=1e-3)
