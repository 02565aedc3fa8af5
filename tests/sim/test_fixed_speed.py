"""Units of fixed speed, with guide vanes or a suction throttle."""

import itertools
import math

import numpy as np
import pytest

from station_sim import Fault, Simulator
from tests.sim.plants import RPM, T_H, quiet, run, speeds

QUICK = {"sharing_response": "15 s"}


def tight(name, overrides=None, **changes):
    """With no play."""
    units = {"*": {"truth": {"governor": {"play": 0}}}} | (overrides or {})
    return Simulator(quiet(name, {"scenario": QUICK, "compressor": units}, **changes))


def signal(simulator, name):
    values = simulator.measure().values
    return np.array([values.get(f"K{i}.{name}", math.nan) for i in (1, 2, 3)])


@pytest.mark.parametrize("name", ["vanes-worn", "throttle-worn"])
def test_a_bias_moves_the_position_and_never_the_speed(name):
    simulator, biases = tight(name), (0.1, 0.0, -0.08)
    truth = run(simulator, 110, biases)[-1]
    assert signal(simulator, "position") - biases == pytest.approx([truth.master] * 3, abs=1e-3)
    assert signal(simulator, "speed") == pytest.approx([4320 * RPM] * 3, rel=2e-3)
    assert speeds(truth) == pytest.approx(speeds(simulator.steady_state(biases)), rel=2e-4)
    assert truth.delivered == pytest.approx(truth.demand, rel=1e-3)


def test_with_vanes_a_new_machine_lies_on_the_line_of_its_angle():
    """The bundled lines follow from one, by the formulas in the maps' README."""
    simulator = tight("vanes-as-new")
    point, angle = simulator.truth.units[0], 60 - 75 * signal(simulator, "position")[0]
    flows, heads = np.loadtxt(
        simulator.scenario.folder / "maps/gaslib-7-line.csv", delimiter=",", skiprows=1
    ).T[1:3]
    straight = 3600 * point.flow / (1 - 0.004 * angle - 3e-5 * angle**2)
    head = 1000 * np.interp(straight, flows, heads) * (1 - 0.0022 * angle - 2e-5 * angle**2)
    assert point.head == pytest.approx(head, rel=5e-3)


def test_a_throttle_takes_the_pressure_that_its_curve_says():
    simulator = tight("throttle-as-new")
    point, position = simulator.truth.units[0], signal(simulator, "position")[0]
    area = 0.09 + 0.91 * (1 - math.cos(math.pi / 2 * position))
    loss = (0.008 + 0.008 / area**2) * (point.net_flow / (2200 * T_H / 3)) ** 2
    assert 1 - point.suction_pressure / 45e5 == pytest.approx(loss, rel=1e-4) and loss > 0.05


def test_the_optimum_of_throttles_is_the_best_of_several():
    simulator = tight("throttle-worn", demands=[(0, 2050 * T_H)])
    grid = itertools.product(np.linspace(-0.28, 0.28, 5), repeat=3)
    tried = [state for state in map(simulator.steady_state, grid) if state.meets_demand]
    least = min(state.cost for state in tried if all(unit.choke_distance > 0 for unit in state.units))
    assert least * 0.99 < simulator.optimum()[1].cost <= least * (1 + 1e-6)


def test_a_sharing_loop_serves_every_kind_at_once():
    simulator, biases = tight("mixed-actuators"), (0.15, 0.0, -0.05)
    truth = run(simulator, 200, biases)[-1]
    assert np.ptp(signal(simulator, "surge_distance") - biases) < 3e-3
    assert speeds(truth) == pytest.approx(speeds(simulator.steady_state(biases)), rel=1e-3)
    assert np.isnan(signal(simulator, "position")).tolist() == [False, True, False]


@pytest.mark.parametrize("name", ["vanes-worn", "throttle-worn"])
def test_a_unit_trips_and_starts_while_the_others_hold_their_power(name):
    limited = {key: {"max_power": "16.5 MW", "limit_controllers": ["max_power"]} for key in ("K1", "K3")}
    simulator = tight(name, limited, faults=[Fault("trip", 1, 120, "K2")])
    stopped = run(simulator, 120)[-1]
    assert signal(simulator, "speed")[1] < 250 * RPM and signal(simulator, "position")[1] == 0
    assert stopped.units[2].power == pytest.approx(16.5e6, rel=3e-3)
    back = run(simulator, 280)[-1]
    assert back.delivered == pytest.approx(back.demand, rel=5e-3) and all(back.conditions.running)
    assert not back.surged and not back.limits_crossed
