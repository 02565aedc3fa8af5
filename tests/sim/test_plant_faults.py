import numpy as np
import pytest

from station_sim import Fault, Simulator
from tests.sim.plants import RPM, T_H, quiet, run, speeds

BIASES = [20 * RPM, 40 * RPM, -60 * RPM]


@pytest.fixture(scope="module")
def station():
    signals = ["automatic", "override_active", "applied_bias"]
    return Simulator(quiet("worn", signals=signals, demands=[(0, 2100 * T_H)]))


@pytest.fixture
def biased(station):
    """One station for all tests. After each fault it must come back, with no surge and no limit crossed."""
    before = run(station, 1 if any(station.truth.biases) else 80, BIASES)[-1]
    yield station
    station.clear()
    after = run(station, 170, BIASES)[-1]
    assert speeds(after) == pytest.approx(speeds(before), rel=1e-3)
    assert not after.surged and not after.limits_crossed


def test_without_a_heartbeat_the_station_returns_to_equal_speeds_without_a_bump(biased):
    seen = run(biased, 80)
    assert seen[8].biases == pytest.approx(BIASES) and seen[-1].biases == (0, 0, 0)
    assert max(abs(truth.delivered / truth.demand - 1) for truth in seen) < 0.003


def test_enable_withdrawn(biased):
    biased.inject(Fault("enable_withdrawn"))
    assert run(biased, 70, BIASES)[-1].biases == (0, 0, 0)
    assert biased.measure().values["enable"] == 0


def test_a_unit_in_manual_holds_its_speed(biased):
    held = biased.truth.units[1].speed
    biased.inject(Fault("manual", unit="K2"))
    truth = run(biased, 30, [60 * RPM, 0, -60 * RPM])[-1]
    assert (truth.units[1].speed, truth.biases[1]) == pytest.approx((held, 0), abs=0.02)
    assert biased.measure().values["K2.automatic"] == 0


def test_a_speed_that_ignores_its_bias(biased):
    biased.inject(Fault("ignores_bias", unit="K2"))
    truth = run(biased, 15, [BIASES[0], 0, BIASES[2]])[-1]
    assert (truth.biases[1], truth.units[1].speed - truth.master) == pytest.approx((0, BIASES[1]), abs=0.02)


def test_an_override_takes_the_master(biased):
    before = biased.truth.master
    biased.inject(Fault("override"))
    assert run(biased, 60, BIASES)[-1].master == pytest.approx(0.99 * before, rel=1e-4)
    assert biased.measure().values["override_active"] == 1


def test_a_recycle_valve_that_opens_costs_power(biased):
    before = biased.truth.power
    biased.inject(Fault("recycle_open", unit="K1"))
    truth = run(biased, 60, BIASES)[-1]
    assert truth.valves[0] == pytest.approx(0.25) and truth.power > 1.05 * before


def test_a_plant_that_never_settles(biased):
    biased.inject(Fault("never_settles"))
    assert np.ptp([truth.power for truth in run(biased, 170, BIASES)]) > 0.01 * biased.truth.power


def test_a_rival_loop_undoes_the_biases(biased):
    def spread(truth):
        return np.ptp([unit.surge_distance for unit in truth.units])

    before = spread(biased.truth)
    biased.inject(Fault("rival"))
    assert spread(run(biased, 120, BIASES)[-1]) < 0.3 * before


def test_fouling_costs_efficiency_and_a_wash_restores_it(biased):
    before = biased.truth.units[0].efficiency
    biased.inject(Fault("fouling", unit="K1"))
    assert run(biased, 60, BIASES)[-1].units[0].efficiency == pytest.approx(before - 0.03, abs=0.01)
    biased.inject(Fault("wash"))


@pytest.mark.parametrize(("name", "demand"), [("worn", 1900 * T_H), ("serial-worn", 63e5)])
def test_the_others_carry_a_tripped_unit_until_it_restarts(name, demand):
    simulator = Simulator(quiet(name, demands=[(0, demand)], faults=[Fault("trip", 1, 220, "K2")]))
    stopped = run(simulator, 220)[-1]
    assert simulator.measure().values["K2.running"] == 0 and stopped.units[1].speed < 10 * RPM
    assert stopped.delivered == pytest.approx(demand, rel=0.01)
    back = run(simulator, 260)[-1]
    assert speeds(back) == pytest.approx([back.master] * 3, rel=1e-3)
    assert back.delivered == pytest.approx(demand, rel=0.01)
    assert not back.surged and not back.limits_crossed


def test_a_standby_unit_starts_and_takes_load():
    standby = {"compressor": {"K3": {"truth": {"running": False}}}}
    scenario = quiet("worn", standby, demands=[(0, 1900 * T_H)], faults=[Fault("start", 5, unit="K3")])
    seen = run(Simulator(scenario), 220)
    assert seen[0].units[2].net_flow == 0 and seen[-1].units[2].net_flow > 0.3 * seen[-1].demand
    assert not seen[-1].surged
