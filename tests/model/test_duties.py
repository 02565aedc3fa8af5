"""Duties that were never measured, and prices, against the simulator's steady states."""

import numpy as np
import pytest

from supervisor.model import conditions
from supervisor.model.corrections import datasheet
from supervisor.model.station import Forecast
from tests.control.planned import varied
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


def test_any_price_changes_the_cost_and_leaves_a_scale_to_divide_by():
    plant = Settled(rig("worn"), "learning")
    driver = {"kind": "electric", "efficiency": "96 %", "hourly_cost": "120 EUR"}
    energy = {"electricity_price": "80 EUR/MWh", "max_electricity": "50 MW"}
    changes = {"station": {"objective": "money"}, "energy": energy, "compressor": {"*": {"driver": driver}}}
    plant.rig = varied("worn", changes)
    plant.station = station = plant.rig.scenario.station
    forecast = assumed(plant, datasheet(station))
    assert forecast.conditions.ends(station, forecast.conditions.speeds)[1].electricity[0] == 50e6
    for price in (80.0, 0.0, -30.0):
        given = conditions.priced(station, forecast.conditions, {"electricity_price": price / 3.6e9})
        point = forecast.under(given).baseline
        megawatts = point.shaft_power / 0.96e6
        assert point.sections.electricity == pytest.approx(1e6 * megawatts)
        assert 3600 * point.cost == pytest.approx(price * megawatts + 3 * 120)
        assert 3600 * point.scale == pytest.approx(abs(price) * megawatts + 3 * 120)
