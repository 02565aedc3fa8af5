"""Units that enforce their own limits, and the station's loops around them."""

import numpy as np
import pytest

from station_sim import Fault, Simulator
from tests.sim.plants import RPM, T_H, quiet, run, speeds

QUICK = {"sharing_response": "15 s"}
SIGNALS = ["at_limit", "available_power"]


def powers(state):
    return [unit.power / 1e6 for unit in state.units]


def limited(demands, **changes):
    steps = [(at, flow * T_H) for at, flow in demands]
    return Simulator(quiet("surge-limited", {"scenario": QUICK}, demands=steps, signals=SIGNALS, **changes))


@pytest.mark.parametrize(
    ("name", "key", "limit", "bias", "quantity", "value"),
    [
        ("worn", "max_power", "14.5 MW", 200 * RPM, "power", 14.5e6),
        ("worn", "min_power", "12 MW", -200 * RPM, "power", 12e6),
        ("turbine-worn", "max_power", "14 MW", 0.04, "power", 14e6),
        ("worn", "max_discharge_pressure", "67 bar", 300 * RPM, "discharge_pressure", 67e5),
        ("worn", "min_suction_pressure", "44.6 bar", 300 * RPM, "suction_pressure", 44.6e5),
        ("serial-worn", "max_discharge_temperature", "31 degC", 500 * RPM, "discharge_temperature", 304.15),
    ],
)
def test_a_controller_holds_its_limit_against_a_bias(name, key, limit, bias, quantity, value):
    own = {"compressor": {"K1": {key: limit, "limit_controllers": [key]}}}
    simulator = Simulator(quiet(name, own, signals=SIGNALS))
    assert simulator.measure().values["K1.at_limit"] == 0
    truth = run(simulator, 240 if "pressure" in key else 150, [bias, 0, 0])[-1]
    assert getattr(truth.units[0], quantity) == pytest.approx(value, rel=3e-4)
    assert simulator.measure().values["K1.at_limit"] == 1 and not truth.limits_crossed
    assert speeds(truth) == pytest.approx(speeds(simulator.steady_state((bias, 0, 0))), rel=1e-3)


def test_the_others_share_around_a_limited_unit_and_nothing_winds_up():
    simulator = limited([(0, 2150)])
    truth = run(simulator, 300, [0.35, 0.02, 0])[-1]
    values = simulator.measure().values
    assert powers(truth)[0] == pytest.approx(14, rel=1e-3) and values["K1.available_power"] == 14e6
    assert values["K2.surge_distance"] - values["K3.surge_distance"] == pytest.approx(0.02, abs=1e-3)
    assert truth.delivered == pytest.approx(truth.demand, rel=1e-3)
    assert powers(run(simulator, 60, [0, 0, 0])[-1])[0] < 13


def test_above_its_power_the_station_holds_at_capacity_and_comes_straight_back():
    simulator = limited([(0, 2150), (5, 3000), (200, 2150)])
    full = run(simulator, 200)[-1]
    assert powers(full) == pytest.approx([14, 15.5, 17.5], rel=1e-3)
    assert full.delivered == pytest.approx(simulator.steady_state().delivered, rel=1e-3)
    assert full.master < 0.9
    back = run(simulator, 75)[-1]
    assert back.delivered == pytest.approx(back.demand, rel=0.01)
    assert not back.surged and not back.limits_crossed


@pytest.mark.parametrize("demand", [3300, 4500])
def test_with_no_power_limit_a_demand_beyond_choke_makes_no_unit_surge(demand):
    steps = [(0, 2100 * T_H), (5, demand * T_H)]
    truth = run(Simulator(quiet("surge-mismatched", demands=steps)), 200)[-1]
    assert not truth.surged and truth.delivered > 3250 * T_H


def test_a_start_idles_until_warm_and_ends_although_the_others_are_at_their_limits():
    scenario = quiet("surge-limited", {"scenario": QUICK | {"warm_up": "60 s"}})
    simulator = Simulator(scenario.vary(faults=[Fault("trip", 1, 100, "K1")], signals=["available"]))
    tripped = run(simulator, 100)[-1]
    assert powers(tripped)[1:] == pytest.approx([15.5, 17.5], rel=1e-3)
    assert simulator.measure().values["K1.available"] == 0
    idling = run(simulator, 80)[-1]
    assert idling.units[0].speed == pytest.approx(3000 * RPM, rel=2e-3) and not idling.conditions.running[0]
    assert idling.last_trip_or_start == idling.time
    back = run(simulator, 220)[-1]
    assert all(back.conditions.running) and back.delivered == pytest.approx(back.demand, rel=0.01)
    assert not back.surged and not back.limits_crossed
    assert all(crossing.size_percent <= 3.1 for crossing in back.crossings)


def test_the_optimum_stops_on_the_limit_and_no_bias_does_better():
    simulator = limited([(0, 2350)])
    equal, best = simulator.optimum()
    assert powers(best)[0] == pytest.approx(14, rel=1e-4) and best.cost < 0.99 * equal.cost
    tried = [simulator.steady_state((a, b, 0)).cost for a in (0.1, 0.2, 0.4) for b in np.arange(0, 0.3, 0.02)]
    assert min(tried) == pytest.approx(best.cost, rel=1e-6)
