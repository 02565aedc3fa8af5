"""An orifice whose pressure is taken behind the plate, against the library `fluids`."""

import numpy as np
import pytest
from fluids.flow_meter import differential_pressure_meter_solver

from station_model.file.elements import ElementSpec
from station_model.gas import Gas
from station_model.meters import DROP, FlowMeter

P, T, DP = 10e5, 290.0, 0.4e5
GAS = Gas(0.018, 0.9, 1.3).local(P, T, 1.5 * P)


def meter(**side):
    return FlowMeter(DROP, ElementSpec(pipe_diameter="500 mm", bore="300 mm", taps="flange", **side).build())


@pytest.mark.parametrize(("side", "upstream"), [("upstream", P), ("Downstream", P + DP)])
def test_the_flow_on_either_side(side, upstream):
    exact = differential_pressure_meter_solver(
        *(0.5, GAS.density(upstream, T), 1.2e-5, 1.3, 0.3, upstream, upstream - DP), taps="flange"
    )
    stated = meter(pressure_side=side)
    assert stated.mass_flow(DP, GAS, P, T) == pytest.approx(exact, rel=3e-4)
    assert stated.reading(exact, GAS, P, T) == pytest.approx(DP, rel=6e-4)
    assert stated.side_in_doubt(DP, P) is None


def test_an_unstated_side_is_asked_for_only_where_it_matters():
    assert "drops 4.0 % of the suction pressure" in meter().side_in_doubt(np.full(3, DP), P)
    assert meter().side_in_doubt(DP, 6 * P) is None
