import numpy as np
import pytest

from station_model import load_station
from station_model.errors import InputError
from station_sim import Simulator, bundled_scenarios, many_units
from station_sim.limits import LimitWatch
from station_sim.optimum import Optimum
from station_sim.simulator import steady_solver
from tests.sim.plants import T_H, bundled, run

# What the stations were designed to offer, in percent.
SAVINGS = {"worn": 0.5, "mismatched": 3.9, "low-load": 2.1, "as-new": 0.0, "serial-worn": 0.7}


def at_each_demand(steady):
    rated = steady.network.rated_conditions()
    return [rated._replace(demand=d.value, offtake=d.offtake) for d in steady.network.scenario.demands]


@pytest.mark.parametrize("name", bundled_scenarios())
def test_the_baseline_meets_every_demand_within_every_limit(name):
    scenario = bundled(name)
    steady = steady_solver(scenario)
    watch = LimitWatch(steady.network.limits, dwell=0.0)
    states = [steady.solve(conditions) for conditions in at_each_demand(steady)]
    for state in states:
        for i, point in enumerate(state.units):
            watch.check(i, point, scenario.headers.ambient, 1.0)
    assert len(states) == 4 and all(state.meets_demand for state in states)
    assert watch.crossings == ()
    if name in ("parallel", "serial", "low-load", "surge-low-load"):
        assert any(unit.net_flow < 0.98 * unit.mass_flow for state in states for unit in state.units)
    if name in ("parallel", "serial"):
        assert np.ptp([unit.efficiency for unit in states[0].units]) > 0.1
    if name in SAVINGS:
        optimum = Optimum(steady)
        best = sum(optimum.solve(conditions)[1].cost for conditions in at_each_demand(steady))
        assert 100 * (1 - best / sum(s.cost for s in states)) == pytest.approx(SAVINGS[name], abs=0.12)


def test_the_saved_station_file_holds_none_of_the_truth(tmp_path):
    scenario = bundled("unlike")
    path = scenario.write_station(tmp_path, "opc.tcp://127.0.0.1:4999")
    station = load_station(path)
    assert station.require_live().endpoint == "opc.tcp://127.0.0.1:4999"
    assert station.compressors == scenario.station.compressors
    assert not any(word in path.read_text() for word in ("truth", "wear", "noise", "headers", "_loss"))


def test_many_units_each_carry_the_load_of_the_original_and_no_two_are_alike():
    scenario = many_units(5, bundled("biased-meters"))
    assert [unit.name for unit in scenario.station.compressors] == ["K1", "K2", "K3", "K4", "K5"]
    assert len({unit.wear for unit in scenario.units}) == 5
    truth = run(Simulator(scenario), 10)[-1]
    assert truth.delivered == pytest.approx(2200 * T_H * 5 / 3, rel=0.01)
    with pytest.raises(InputError, match="parallel"):
        many_units(30, bundled("serial"))
