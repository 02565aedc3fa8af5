"""Units of fixed speed. Expected values are direct solves of the simulator's true machines."""

import numpy as np
import pytest

from supervisor.model.estimator import Outcome
from tests.methods.settled import Settled, rig


class Positioned(Settled):
    def _window(self):
        window, state = super()._window(), self.state
        for unit, point in zip(self.station.compressors, state.units, strict=True):
            window.mean[f"{unit.name}.position"] = unit.actuator.position(point.speed)
            window.error[f"{unit.name}.position"] = window.scatter[f"{unit.name}.position"] = 1e-4
        window.mean[self.station.master_key] = state.master
        return window


@pytest.mark.parametrize("name", ["vanes-mismatched", "throttle-mismatched"])
def test_a_few_moves_teach_the_loads_and_the_saving_at_other_positions(name):
    plant = Positioned(rig(name), "learning", noise=0.001)
    usual = plant.state
    for biases in [(0, 0, 0), (0.1, -0.1, 0), (-0.1, 0, 0.1), (0, 0.1, -0.1)]:
        plant.biases = biases
        situation = plant.situation()
        assert situation.update.outcome is Outcome.LEARNED
    forecast, plant.biases = situation.forecast, (0.08, -0.03, -0.07)
    true, expected = plant.state, forecast.settle(np.array(plant.biases))
    assert expected.units.net_flow == pytest.approx([unit.net_flow for unit in true.units], rel=0.01)
    saving = 1 - expected.cost / forecast.baseline.cost
    assert saving == pytest.approx(1 - true.cost / usual.cost, rel=0.1, abs=3e-4)
