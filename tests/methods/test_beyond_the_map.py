"""Beyond a map's speed lines the supervisor is less sure, and keeps further off."""

from dataclasses import replace

import numpy as np
import pytest

from station_model.maps import fit_map, model
from station_sim import load_scenario
from supervisor.accounting.valuation import Valuer
from tests.methods.settled import Rig, Settled, rig


def with_slow_lines_only(scenario):
    def shortened(unit):
        points = unit.map.points
        return replace(
            unit, map=fit_map(*points.take(points.speed < 0.75 * points.speed.max()), unit.map.basis)
        )

    station = replace(scenario.station, compressors=tuple(map(shortened, scenario.station.compressors)))
    return replace(scenario, station=station)


def caution(situation):
    """The back-off from the choke line, the width of the control line, and that of the saving's interval."""
    situation = replace(situation)  # with nothing cached
    loads = situation.forecast.present.loads + np.array([0.05, 0.0, -0.05])
    saving = Valuer(situation.estimator).value(situation.forecast, None, loads).insight.best_saving.percent
    back_off = 1 - situation.backed_off(situation.forecast.present).high.choke
    return np.array(
        [back_off.max(), situation.cautious.conditions.table.kink.min(), saving.high - saving.low]
    )


@pytest.mark.parametrize("beyond", [False, True])
def test_doubt_about_the_fan_laws_counts_only_beyond_the_lines(monkeypatch, beyond):
    plant = Rig(with_slow_lines_only(load_scenario("mismatched"))) if beyond else rig("mismatched")
    situation = Settled(plant, method=None).situation()
    doubting = caution(situation)
    monkeypatch.setattr(model, "HEAD_DOUBT", 0.0)
    monkeypatch.setattr(model, "SURGE_DOUBT", 0.0)
    trusting = caution(situation)
    assert (doubting > trusting if beyond else doubting == trusting).all()
