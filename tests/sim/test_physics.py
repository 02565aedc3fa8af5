import numpy as np
import pytest

from station_sim import Simulator
from station_sim.dynamics import HEADER_TIME, PLENUM_TIME
from tests.sim.direct import Direct
from tests.sim.plants import RPM, T_H, quiet, run, speeds


@pytest.fixture(scope="module", params=["low-load", "serial"])
def settled(request):
    """After a change of demand, with biases, and with a unit on recycle."""
    demands, biases = {
        "low-load": ([(0, 1900 * T_H), (5, 1700 * T_H)], [20 * RPM, -10 * RPM, 0]),
        "serial": ([(0, 56e5), (5, 52.5e5)], [200 * RPM, 0, -200 * RPM]),
    }[request.param]
    simulator = Simulator(quiet(request.param, demands=demands))
    truth = run(simulator, 400, biases)[-1]
    assert max(truth.valves) > 0.02
    return simulator, truth


def test_the_settled_plant_matches_a_direct_solve(settled):
    simulator, truth = settled
    direct = Direct(simulator.scenario, truth.conditions)
    given = speeds(truth) if direct.serial else [unit.net_flow for unit in truth.units]
    expected = direct.split(*np.array(given[:2]))
    assert truth.delivered == pytest.approx(truth.demand, rel=1e-5)
    assert speeds(truth) == pytest.approx([unit.speed for unit in expected], rel=1e-4)
    assert [unit.power for unit in truth.units] == pytest.approx([u.power for u in expected], rel=2e-4)
    assert np.array(speeds(truth)) - truth.master == pytest.approx(truth.biases, abs=1e-3)
    assert simulator.steady_state(truth.biases).power == pytest.approx(truth.power, rel=1e-4)


def test_the_shaft_power_is_what_heats_the_gas(settled):
    cp = 0.9 * 8.314462618 / 0.018 * 1.3 / 0.3
    for unit in settled[1].units:
        heating = unit.mass_flow * cp * (unit.discharge_temperature - unit.suction_temperature)
        assert unit.power == pytest.approx(heating, rel=1e-6)


@pytest.mark.parametrize("name", ["worn", "serial-worn"])
def test_mass_and_energy_balance_through_a_transient(name):
    """The plant alone, with one driver's torque cut by a tenth and another's recycle valve opened."""
    simulator = Simulator(quiet(name))
    plant, conditions, network = simulator.plant, simulator.truth.conditions, simulator.plant.network
    torques = np.array([unit.power / unit.speed for unit in plant.units]) * [0.9, 1, 1]

    def stored():
        mass = sum(
            PLENUM_TIME
            * m.rated_flow
            * (u.suction_pressure / m.rated_suction + u.discharge_pressure / m.rated_discharge)
            for m, u in zip(network.machines, plant.units, strict=True)
        )
        return mass, 0.5 * np.dot(plant.inertias, np.square(speeds(plant))), plant.discharge_header

    before, rates = stored(), []
    for _ in range(1001):
        shafts = np.dot(torques, speeds(plant)) - sum(unit.power for unit in plant.units)
        rates.append((plant.inflow - plant.outflow, shafts))
        after = stored()
        plant.step(torques, [0, 0.1, 0], conditions, 0.02)
    mass, energy, header = np.subtract(after, before)
    assert abs(mass) > 0.5 and abs(energy) > 1e6
    assert np.trapezoid(rates, dx=0.02, axis=0) == pytest.approx([mass, energy], rel=2e-3, abs=0.005)
    in_header = HEADER_TIME * network.rated_flow * header / network.headers.discharge
    assert plant.gained == pytest.approx(mass + in_header, rel=2e-3)


@pytest.mark.parametrize(
    ("name", "low", "protected"),
    [("worn", 1300 * T_H, False), ("worn", 1300 * T_H, True), ("serial", 50e5, True)],
)
def test_a_unit_pushed_left_surges_only_without_anti_surge(name, low, protected):
    scenario = quiet(name, {"scenario": {"anti_surge": protected}})
    simulator = Simulator(scenario)
    simulator.write("demand", low)
    flows = []
    for _ in range(600):
        simulator.step(0.25)
        flows.append(min(unit.mass_flow for unit in simulator.truth.units))
        if flows[-1] < 0:
            break
    assert simulator.truth.surged != protected
    assert (min(flows) > 0) == protected  # in surge the flow reverses
    if protected:
        assert min(unit.surge_distance for unit in simulator.truth.units) == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize(
    ("name", "controls", "values"),
    [
        ("worn", "suction_pressure", ["45 bar", "44 bar"]),
        ("pressure-control", "discharge_pressure", ["66 bar", "68 bar"]),
        ("serial-worn", "suction_pressure", ["40 bar", "39 bar"]),
        ("serial-worn", "flow", ["800 t/h", "860 t/h"]),
    ],
)
def test_the_master_meets_a_new_demand_within_three_minutes(name, controls, values):
    demands = [{"at": f"{k} s", "value": value} for k, value in enumerate(values)]
    simulator = Simulator(quiet(name, {"station": {"controls": controls}, "demand": demands}))
    simulator.step(180)
    truth = simulator.truth
    assert truth.demand == simulator.scenario.demands[1].value
    assert truth.delivered == pytest.approx(truth.demand, rel=1e-3)
    assert not truth.surged and not truth.limits_crossed


def test_a_real_gas_starts_and_stays_in_its_steady_state():
    ideal = dict.fromkeys(["molar_mass", "compressibility", "isentropic_exponent"])
    simulator = Simulator(
        quiet("serial-worn", {"gas": ideal | {"composition": {"methane": 92, "ethane": 8}}})
    )
    first = simulator.truth
    assert run(simulator, 30)[-1].power == pytest.approx(first.power, rel=1e-4)
    hot, cooled = first.units[0].discharge_temperature, first.units[1].suction_temperature
    assert cooled - 288.15 == pytest.approx(0.2 * (hot - 288.15))
