import numpy as np
import pytest

from station_sim.optimum import Optimum
from station_sim.simulator import steady_solver
from tests.sim.direct import Direct
from tests.sim.plants import RPM, T_H, bundled, speeds

LIMITED = {"K1": {"max_power": "15 MW"}, "K2": {"critical_speeds": [["4150 rpm", "4260 rpm"]]}}
BETWEEN_STAGES = {"K1": {"max_discharge_pressure": "49 bar"}, "K3": {"min_suction_pressure": "57 bar"}}


def solve(scenario, demand):
    steady = steady_solver(scenario)
    conditions = steady.network.rated_conditions()._replace(demand=demand)
    return conditions, *Optimum(steady).solve(conditions)


@pytest.mark.parametrize(
    ("name", "limits", "demand"),
    [
        pytest.param("parallel", {}, 660 * T_H, id="two units on the control line"),
        pytest.param("worn", {}, 1600 * T_H, id="recycle at the optimum"),
        pytest.param("serial", {}, 66e5, id="bias limits"),
        pytest.param("serial", {}, 52.5e5, id="recycle in series"),
        pytest.param("unlike", {}, 1800 * T_H, id="master in percent"),
        pytest.param("turbines", {}, 2050 * T_H, id="fuel"),
        pytest.param("worn", LIMITED, 2200 * T_H, id="power limit and critical speeds"),
        pytest.param("serial-worn", BETWEEN_STAGES, 66e5, id="pressures between stages"),
    ],
)
def test_no_split_on_a_fine_grid_beats_the_optimum(name, limits, demand):
    scenario = bundled(name).vary({"compressor": limits})
    conditions, equal, best = solve(scenario, demand)
    assert best.meets_demand and best.cost < equal.cost
    assert best.cost == pytest.approx(Direct(scenario, conditions).least_cost(), rel=3e-5)
    assert np.all(np.abs(best.biases) <= [unit.max_bias * 1.0001 for unit in scenario.station.compressors])


def test_demand_above_capacity_offers_nothing():
    _, equal, best = solve(bundled("worn"), 5000 * T_H)
    assert not equal.meets_demand and best == equal
    assert speeds(equal) == pytest.approx([5200 * RPM] * 3)


def test_the_optimum_is_never_worse_than_equal_speeds_that_keep_every_limit():
    slow = {"*": {"max_bias": "20 rpm"}, "K3": {"speed_range": ["3000 rpm", "4020 rpm"]}}
    _, equal, best = solve(bundled("worn").vary({"compressor": slow}), 2200 * T_H)
    assert equal.master - equal.units[2].speed > 40 * RPM
    assert best.cost <= equal.cost
