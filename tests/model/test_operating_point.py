"""Operating points from readings, against the simulator's true steady states."""

import numpy as np
import pytest

from station_model.operating_point import operating_points
from tests.methods.settled import Settled, rig


@pytest.mark.parametrize("name", ["last-section", "orifice", "no-flow-meter", "no-power-meter"])
def test_exact_readings_give_the_true_point(name):
    plant = Settled(rig(name), "learning", noise=0.0)
    readings, station = plant._window().mean, plant.station
    twice = {key: np.full(2, value) for key, value in readings.items()}
    for i, unit in enumerate(plant.state.units):
        found, rows = (operating_points(station.shaft(i), station.gas, each) for each in (readings, twice))
        for point, row, true in zip(found, rows, unit.sections, strict=True):
            for what in ("flow", "mass_flow", "head", "efficiency"):
                assert getattr(point, what) == pytest.approx(getattr(true, what), rel=2e-3)
                assert getattr(row, what) == pytest.approx(getattr(point, what), rel=1e-3)
