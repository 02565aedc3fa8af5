"""A unit's settings against what its map covers."""

import casadi as ca
import numpy as np
import pytest

from station_model import InputError, parse_station
from tests.maps.map_files import HEADER, POINTS, RPM, N, load, table

STATION = """
[station]
name = "Moor"
layout = "parallel"
[gas]
molar_mass = "18 g/mol"
compressibility = 0.9
isentropic_exponent = 1.3
"""
UNIT = """
[[compressor]]
name = "{name}"
map = {{ file = "k.csv", basis = "isentropic" }}
{keys}
[compressor.signals]
speed = {{ column = "n{name}", unit = "rpm" }}
flow = {{ column = "q{name}", unit = "m3/h" }}
power = {{ column = "w{name}", unit = "kW" }}
suction_pressure = {{ column = "ps", unit = "bara" }}
discharge_pressure = {{ column = "pd", unit = "bara" }}
suction_temperature = {{ column = "ts", unit = "degC" }}
"""


@pytest.fixture
def warnings(tmp_path):
    """Of a unit with these keys. Its sister, which shares the map, has none."""

    def warnings(keys, points=POINTS):
        (tmp_path / "k.csv").write_text(table(HEADER, points.T))
        text = STATION + UNIT.format(name="K1", keys=keys) + UNIT.format(name="K2", keys="")
        unit, sister = parse_station(text, tmp_path).compressors
        assert (sister.map.warnings, sister.map) == ((), unit.map)
        return unit.map.warnings

    return warnings


def test_a_control_line_past_choke(warnings):
    assert warnings('surge_margin = "60 %"') == ()
    (warning,) = warnings('surge_margin = "70 %"')
    assert "is past choke" in warning
    assert "only 66.7 % right of surge" in warning


def test_a_speed_range_past_the_map(warnings):
    assert warnings('speed_range = ["3000 rpm", "5040 rpm"]') == ()
    for ends in ('"2400 rpm", "5000 rpm"', '"3000 rpm", "5400 rpm"'):
        (warning,) = warnings(f"speed_range = [{ends}]")
        assert "reaches past the map's 3000 to 5000 rpm" in warning


@pytest.mark.parametrize("keys", ["", 'speed_range = ["4000 rpm", "4000 rpm"]'])
def test_a_unit_of_fixed_speed_is_told_so_at_once(warnings, keys):
    with pytest.raises(InputError, match=r"K1.*give fixed_speed") as refusal:
        warnings(keys, POINTS[N == 4000])
    assert "lower speed first" not in str(refusal.value)


def test_doubt_is_zero_between_the_lines_and_grows_smoothly_beyond():
    fitted, symbol = load(table()), ca.SX.sym("speed")
    assert not np.any(fitted.doubt(np.linspace(3000, 5000, 9) * RPM))
    doubt = fitted.doubt(symbol).surge_flow
    function = ca.Function("doubt", [symbol], [doubt, ca.gradient(doubt, symbol)])
    for rpm in (2000, 2900, 5100, 6000):
        assert float(function(rpm * RPM)[0]) == pytest.approx(fitted.doubt(rpm * RPM).surge_flow)
    assert 0 < fitted.doubt(2900 * RPM).head < fitted.doubt(2000 * RPM).head
    assert abs(float(function(5000.5 * RPM)[1])) < 1e-3 * float(function(6000 * RPM)[1])
