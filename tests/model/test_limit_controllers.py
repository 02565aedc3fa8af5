"""Units that their own controllers stop at a limit. The truth is the simulator with that unit held there."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq

from supervisor.model import conditions
from supervisor.model.corrections import LEVEL
from supervisor.model.estimator import Estimator, Outcome
from supervisor.model.station import Forecast
from tests.control.planned import varied
from tests.methods.settled import Settled, rig

RPM = np.pi / 30


@cache
def limit():
    """Some percent below what K1 takes with no bias."""
    return 0.94 * Settled(rig("worn"), "learning").state.units[0].power


@cache
def limited():
    k1 = {"max_power": f"{limit()} W", "limit_controllers": ["max_power"]}
    return varied("worn", {"compressor": {"K1": k1}})


class Riding(Settled):
    """K1 runs no faster than its power allows."""

    @property
    def state(self):
        def held(speed):
            return rig("worn").solver.solve(self.conditions._replace(held=(speed, None, None)), self.biases)

        free = rig("worn").solver.solve(self.conditions, self.biases)
        if free.units[0].power < limit():
            return free
        speed = free.units[0].speed
        return held(brentq(lambda n: held(n).units[0].power - limit(), 0.98 * speed, speed, xtol=1e-3))


def learned(*steps):
    plant = Riding(limited(), "learning")
    for biases in steps:
        plant.biases = tuple(RPM * np.array(biases))
        situation = plant.situation()
        assert situation.update.outcome is Outcome.LEARNED
    return plant, situation


def test_the_baseline_rides_a_limit_that_the_biases_keep_clear_of():
    plant, situation = learned((-80, 0, 0), (-120, 30, 0), (-100, -20, 20))
    forecast, saved = situation.forecast, -plant.state.cost
    plant.biases = (0.0, 0.0, 0.0)
    usual = forecast.baseline
    assert forecast.held(usual).tolist() == [True, False, False]
    assert usual.units.power == pytest.approx([unit.power for unit in plant.state.units], rel=0.004)
    assert usual.level == pytest.approx(plant.state.master, rel=3e-4)
    assert usual.cost - forecast.present.cost == pytest.approx(
        saved + plant.state.cost, abs=4e-4 * usual.cost
    )


def test_a_unit_held_back_teaches_no_offset_and_no_play():
    plant, situation = learned((0, 0, 0), (20, 0, 0), (-100, 0, 0), (30, 0, 0))
    assert situation.forecast.present.loads == pytest.approx(situation.forecast.conditions.loads, abs=1e-3)
    assert abs(situation.estimator.corrections.offset[0]) < 5e-4
    assert situation.estimator.play.size == 0
    plant.biases = (-100 * RPM, 0.0, 0.0)
    freed = situation.forecast.settle(np.array(plant.biases))
    assert freed.units.power == pytest.approx([unit.power for unit in plant.state.units], rel=0.005)


def test_the_gradient_of_a_baseline_at_a_limit_is_that_of_finite_differences():
    forecast = learned((-100, 0, 0))[1].forecast
    gradient = forecast.settled_gradients(forecast.baseline)[0].reshape(3, -1)
    for column in (LEVEL, type(forecast.corrections).efficiency.index.start):
        other = forecast.corrections.changed()
        other.array[0, column] += 1e-3
        change = replace(forecast, corrections=other).baseline.cost - forecast.baseline.cost
        assert 1e-3 * gradient[0, column] == pytest.approx(change, abs=3e-6 * forecast.baseline.cost)


def test_the_flag_and_the_drivers_own_figure_serve_with_no_stated_limit():
    signals = {"at_limit": {"node": "s=A"}, "available_power": {"node": "s=B", "unit": "MW"}}
    flagged = varied("worn", {"compressor": {"K1": {"signals": signals}}})
    plant, station = Riding(rig("worn"), "learning"), flagged.scenario.station
    window = replace(plant._window(), limited=(True, False, False))
    window.mean["K1.available_power"] = limit()
    estimator = Estimator(station)
    update = estimator.learn(window)
    found = conditions.find(station, window, update.evidence, update.reconciled)
    forecast = Forecast(flagged.model, estimator.corrections, found)
    forecast = forecast.anchored(update.evidence.holds.units.following)
    assert found.ends(station, found.speeds)[1].power[0] == limit()
    assert forecast.settle(np.array([50 * RPM, 0, 0])).units.power[0] == pytest.approx(limit(), rel=0.003)


@pytest.mark.parametrize(("without", "least", "most"), [([], 0.0, 0.005), (["power"], 0.015, 0.1)])
def test_a_plan_goes_up_to_an_enforced_limit_only_where_a_meter_shows_it(without, least, most):
    power = 1.2 * limit()
    k1 = {"max_power": f"{power} W", "limit_controllers": ["max_power"]}
    plant = Settled(varied("worn", {"compressor": {"K1": k1}, "scenario": {"without": without}}), "learning")
    assert least < 1 - plant.situation().present_limits.high.power[0] / power < most
