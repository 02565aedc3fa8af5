"""Duties that were never measured, and prices, against the simulator's steady states."""

import numpy as np
import pytest

from supervisor.model import conditions
from supervisor.model.station import Forecast
from tests.methods.settled import Settled, rig


def assumed(plant, corrections, values=None):
    state, c = plant.state, plant.conditions
    flow = plant.rig.solver.network.boundary(c, state.delivered)[2]
    ends = state.suction_header, state.discharge_header
    if not plant.station.topology.divides_flow:
        ends = state.units[0].suction_pressure, state.units[-1].discharge_pressure
    duty = conditions.Headers(*ends, c.temperature, flow)
    given = conditions.assumed(plant.station, corrections, np.array(c.running), duty, values or {})
    return Forecast(plant.rig.model, corrections, given)


@pytest.mark.parametrize("name", ["worn", "serial-worn", "last-section"])
def test_what_was_learned_gives_the_cost_of_a_duty_from_its_headers_alone(name):
    plant = Settled(rig(name), "learning")
    plant.run(4)
    learned, plant.biases = plant.situation().estimator.corrections, (0.0,) * len(plant.biases)
    plant.change(demand=1.02 * plant.conditions.demand)
    usual = assumed(plant, learned).baseline
    assert usual.cost == pytest.approx(plant.state.cost, rel=0.004)
    assert usual.units.speed == pytest.approx([unit.speed for unit in plant.state.units], rel=0.002)
