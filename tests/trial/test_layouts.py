"""Every kind of station, from the simulator's own signals at two steady splits."""

from dataclasses import replace

import numpy as np
import pytest

from station_sim import Simulator, load_scenario
from station_sim.instruments import Instrument
from supervisor.accounting.schedule import Schedule
from supervisor.verify.evaluate import evaluate
from supervisor.verify.rules import Readings

SCHEDULE = Schedule(1, 600.0, 300.0, 1200.0)


@pytest.mark.parametrize(
    ("name", "without"),
    [
        ("serial-worn", []),
        ("pressure-control", []),
        ("orifice", ["power"]),
        ("no-flow-meter", []),
        ("two-sections", ["power"]),
    ],
)
def test_the_meters_give_the_true_saving(name, without):
    changes = {"headers": {"drift": "0 %"}}
    scenario = load_scenario(name).vary(changes, without=without)
    scenario = replace(scenario, instruments=dict.fromkeys(scenario.instruments, Instrument()))
    simulator, station = Simulator(scenario), scenario.station
    seen = {False: (simulator.measure().values, simulator.truth.cost)}
    best = simulator.optimum()[1].biases
    for beat in range(150):
        for i, bias in enumerate(best):
            simulator.write(station.bias_key(i), bias * min(beat / 20, 1))
        simulator.write("heartbeat", beat)
        simulator.step(3.0)
    seen[True] = simulator.measure().values, simulator.truth.cost
    blocks = [block for pair in range(1, 5) for block in SCHEDULE.pair(pair)]
    means = {key: np.array([[seen[block.on][0][key]] * 2 for block in blocks]) for key in station.signals}
    always = np.ones((8, 2), bool)
    readings = Readings(blocks, means, np.array([300.0, 300.0]), 1, always, ~always, 0.0 * always, 4800.0)
    saving, true = evaluate(station, SCHEDULE, readings).saving, 100 * (1 - seen[True][1] / seen[False][1])
    assert 0.2 < saving.low < true < saving.high < saving.low + 1.0  # no noise: it is the meters' part alone
