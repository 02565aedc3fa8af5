"""Giving way to a driver's power limits must itself do no harm."""

import numpy as np
import pytest

from loadshare.study import Loop
from station_sim import Fault, Simulator, load_scenario
from supervisor.core import Supervisor
from supervisor.guards.power import PowerCheck
from supervisor.guards.unit import Unit


def misread(name, limits, signal, size, at, duration, end):
    """The truth at each poll from the misreading on, at a constant demand."""
    scenario = load_scenario(name)
    first = scenario.demands[0]
    scenario = scenario.vary({"compressor": limits}, demands=[(0, first.value, first.offtake)])
    plant = Simulator(scenario)
    plant.inject(Fault("offset", at, duration, signal=signal, size=size))
    loop = Loop(plant, Supervisor(scenario.station, write=True))
    truths = []
    while plant.time < end:
        loop.poll()
        if plant.time >= at:
            truths.append(plant.truth)
    assert np.ptp([truth.biases for truth in truths[:20]], axis=0).max() > 1, "nothing gave way"
    return truths


def test_biases_that_were_held_back_do_not_rush_after_their_ramp():
    truths = misread("serial", {"K1": {"max_power": "4.4 MW"}}, "K1.power", 0.3, 150, 22, 400)
    assert max(abs(truth.delivered / truth.demand - 1) for truth in truths) < 0.005


def test_giving_way_for_one_unit_takes_another_no_further_than_no_bias_would():
    truths = misread("turbines", {"K1": {"max_power": "11.5 MW"}}, "K3.power", 0.045, 900, 30, 1000)
    plain = Simulator(load_scenario("turbines"))
    assert plain.truth.units[0].power > 11.5e6
    assert truths[0].units[0].power < 11.5e6
    assert max(truth.units[0].power for truth in truths) < plain.truth.units[0].power


@pytest.mark.parametrize(
    ("power", "bias", "fault"), [(4.59e6, 10, "unit_overloaded"), (2.94e6, -10, "unit_underloaded")]
)
def test_missing_samples_do_not_hide_a_crossing_but_a_lost_meter_ends_it(power, bias, fault):
    limits = {"K1": {"max_power": "4.5 MW", "min_power": "3 MW"}}
    unit = Unit(load_scenario("parallel").vary({"compressor": limits}).station, 0)
    check, speed = PowerCheck(unit), {unit.speed: 0.9 * unit.top}
    samples = [speed if missing else {**speed, unit.power: power} for missing in np.arange(60) % 8 == 7]
    assert [check.check(values, bias, 1.0, free=True) for values in samples][30:] == [fault] * 30
    assert [check.check(speed, bias, 1.0, free=True) for _ in range(15)][-1] is None
