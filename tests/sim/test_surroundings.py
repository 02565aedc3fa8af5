"""The pipeline behind the station, its demand and its prices."""

import numpy as np
import pytest

from loadshare.study import Hooks, run_study
from station_sim import Simulator
from tests.sim.plants import T_H, quiet, run

MWH = 3.6e9
TARIFF = {
    "electricity_price": [["01:00", "200 EUR/MWh"], ["01:01", "-20 EUR/MWh"]],
    "time_zone": "Europe/Berlin",
}
MONEY = {"station": {"objective": "money"}, "energy": TARIFF}


def test_linepack_takes_up_what_the_consumers_do_not_draw():
    """An hour's gas at 63.8 bar: 10 % more flow for 100 s raises that by 0.28 %, less what then flows out."""
    headers = {"downstream": "55 bar", "linepack": "1 h", "drift": 0}
    simulator = Simulator(quiet("worn", {"headers": headers}, demands=[(0, 2200 * T_H), (10, 2420 * T_H)]))
    seen = run(simulator, 200)
    assert seen[8].conditions.sink == pytest.approx(63.8e5, rel=1e-6)
    rise = (seen[199].conditions.sink - seen[99].conditions.sink) / 63.8e5
    drawn = ((seen[150].conditions.sink - 55e5) / 8.8e5) ** 0.5
    assert rise == pytest.approx((1.1 - drawn) * 100 / 3600, rel=0.01)


def test_behind_linepack_a_change_of_offtake_reaches_the_station_only_slowly():
    def gained(linepack):
        steps = [(0, 66e5), (1, 66e5, 1.1)]
        scenario = quiet("pressure-control", {"headers": {"linepack": linepack}}, demands=steps)
        return run(Simulator(scenario), 150)[-1].flow / scenario.rated_flow - 1

    assert gained(None) == pytest.approx(0.1, abs=0.005) and 0.005 < gained("4 h") < 0.02


def test_a_highest_pressure_takes_the_station_from_flow_control_and_gives_it_straight_back():
    steps = [(0, 1930 * T_H), (5, 2350 * T_H), (900, 1930 * T_H)]
    simulator = Simulator(
        quiet(
            "override", {"instruments": {"default": {"noise": 0}, "override1_measured": None}}, demands=steps
        )
    )
    seen, values = run(simulator, 900), simulator.measure().values
    assert (values["override1_active"], values["override_active"]) == (1, 1)
    assert values["override1_measured"] == pytest.approx(values["override1_setpoint"]) == 65.2e5
    assert max(truth.discharge_header for truth in seen) < 65.4e5
    held = 2200 * T_H * (7.2 / 8) ** 0.5  # the pipeline's square law
    assert [seen[-1].flow, *(state.delivered for state in simulator.optimum())] == pytest.approx([held] * 3)
    back = run(simulator, 100)[-1]  # the setpoint's ramp takes 45 s of them
    assert back.delivered == pytest.approx(back.demand, rel=2e-3)
    assert simulator.measure().values["override1_active"] == 0


def test_a_chart_ripples_about_the_smooth_one_by_the_stated_share():
    smooth, rippled = (
        Simulator(quiet("worn", {"compressor": {"K1": {"truth": {"wear": {"ripple": size}}}}})).plant.network
        for size in ("0 %", "0.5 %")
    )
    heads = [
        [
            float(network.machines[0].point(0.48 * w, 0.48 * w, w, 45e5, 288, 0).head)
            for w in range(330, 540, 4)
        ]
        for network in (smooth, rippled)
    ]
    change = np.divide(heads[1], heads[0]) - 1
    assert (change.min(), change.max()) == pytest.approx((-0.005, 0.005), abs=2e-4)


def test_a_demand_that_is_held_ends_the_schedule():
    simulator = Simulator(quiet("worn", demands=[(0, 600), (5, 650)]))
    simulator.hold_demand(620)
    assert run(simulator, 8)[-1].demand == 620
    assert [demand.value for demand in simulator.as_run().demands] == [600, 620]


def test_the_cost_and_the_optimum_follow_the_tariff_in_its_own_zone():
    hourly = {"compressor": {"K3": {"driver": {"hourly_cost": "360 EUR"}}}}
    simulator = Simulator(quiet("turbines", MONEY | hourly))
    loads = []
    for price in (200, -20):
        truth = run(simulator, 40)[-1]
        first, second, motor = (unit.power for unit in truth.units)
        fuel = 12.5e6 + 2.42 * first + 9e6 + 2.28 * second
        assert truth.cost == pytest.approx((30 * fuel + price * motor / 0.96) / MWH + 0.1)
        assert simulator.measure().values["electricity_price"] == pytest.approx(price / MWH)
        loads.append(simulator.optimum()[1].units[2].power)
    assert loads[0] < motor < loads[1]


def test_the_optimum_keeps_within_the_sites_electricity_and_a_crossing_is_named():
    energy = {"electricity_price": "10 EUR/MWh", "max_electricity": "14 MW"}
    simulator = Simulator(quiet("turbines", MONEY | {"energy": energy}))
    assert simulator.optimum()[1].units[2].power == pytest.approx(14e6 * 0.96, rel=1e-4)
    assert "max_electricity" in run(simulator, 30, [0, 0, 20])[-1].limits_crossed


@pytest.mark.parametrize(
    ("changes", "without"),
    [(MONEY, ["electricity_price"]), ({"price": [{"electricity_price": "200 EUR/MWh"}]}, [])],
)
def test_a_study_reads_the_price_from_the_tariff_or_from_its_signal(changes, without):
    seen = []
    hooks = Hooks(observe=lambda reading, *_: seen.append(reading.values["electricity_price"] * MWH))
    run_study(quiet("turbines", changes, without=without, duration=2), hooks=hooks)
    assert seen == pytest.approx([200, 200])
