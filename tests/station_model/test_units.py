import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from station_model import InputError, conversion, parse_quantity, units

# Expected values are from the definitions: 1 ft = 0.3048 m, 1 lb = 0.45359237 kg, g = 9.80665 m/s².
TURN = 2 * math.pi
QUANTITIES = {
    "speed": [
        *(
            (f"60{unit}", TURN)
            for unit in (" rpm", "RPM", " 1/min", "/min", " min-1", " min⁻¹", " U/min", " r/min")
        ),
        *(("1 Hz", TURN), ("1 1/s", TURN), ("3 rad/s", 3), ("0.06 krpm", TURN)),
    ],
    "speed_rate": [("60 rpm/s", TURN), ("3600 rpm/min", TURN)],
    "pressure": [
        *(("2 bar", 2e5), ("2 bara", 2e5), ("2 barg", 301325), ("2 bar(g)", 301325), ("2 BAR G", 301325)),
        *(("100 kPag", 201325), ("1 MPa", 1e6), ("1 psia", 6894.757), ("1 psig", 108219.757)),
        ("1 kg/cm²g", 199391.5),
    ],
    "temperature": [
        ("20 degC", 293.15),
        ("20 °C", 293.15),
        ("20 C", 293.15),
        ("-40 deg F", 233.15),
        ("9 degR", 5),
    ],
    "mass_flow": [("3.6 t/h", 1), ("3600 KG/H", 1), ("60 lb/min", 0.45359237)],
    "volume_flow": [("3600 m3/h", 1), ("3600 m³/h", 1), ("3600 Am^3/hr", 1), ("60 ACFM", 0.3048**3)],
    # An ideal gas fills 22.41397 l/mol at 0 °C and 23.64483 l/mol at 15 °C; a pound-mole is 379.48 scf.
    "standard_flow": [
        *(("3600 Nm3/h", 1 / 0.02241397), ("3600 Sm³/h", 1 / 0.02364483), ("0.0864 MSm3/d", 1 / 0.02364483)),
        *(("1 MMSCFD", 1e6 / 379.484 * 453.59237 / 86400), ("1000 MSCFD", 1e6 / 379.484 * 453.59237 / 86400)),
    ],
    "head": [("1 kJ/kg", 1000), ("1 m", 9.80665), ("1 ft", 2.989067), ("1 ft-lbf/lbm", 2.989067)],
    "power": [("1 kW", 1000), ("1 KW", 1000), ("1 hp", 745.69987), ("3.6 GJ/h", 1e6)],
    "fraction": [("10 %", 0.1), ("10%", 0.1), (0.1, 0.1), ("10 mol%", 0.1)],
    "time": [("5 ms", 0.005), ("2 min", 120), ("90 days", 7776000)],
}


@pytest.mark.parametrize(
    ("kind", "text", "si"), [(k, *row) for k, rows in QUANTITIES.items() for row in rows]
)
def test_plant_spellings(kind, text, si):
    assert parse_quantity(text, kind) == pytest.approx(si, rel=1e-5)


def test_gauge_pressure_follows_the_atmosphere():
    gauge = conversion("barg", "pressure", atmosphere=0.8e5)
    assert gauge.to_si(1) == 1.8e5
    assert gauge.from_si(1.8e5) == 1


def test_standard_flow_becomes_mass_flow_at_the_stated_conditions():
    found = conversion("Sm3/s", ("volume_flow", "standard_flow"), molar_mass=0.018, standard=(273.15, 101325))
    assert (found.kind, found.scale) == ("mass_flow", pytest.approx(0.018 / 0.02241397))


def test_the_shortcut_table_agrees_with_pint():
    for kind, known in units._COMMON.items():
        for unit, scale in known.items():
            assert units._ask_pint(unit, kind) == pytest.approx((scale, 0)), unit
    for unit, expected in units._COMMON_TEMPERATURES.items():
        assert units._ask_pint(unit, "temperature") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "kind", "words"),
    [
        (5200, "speed", 'needs a unit, such as "5200 rpm"'),
        ("5200 bar", "speed", "not a unit of speed"),
        ("50 %", "speed", "not a unit of speed"),
        ("1,5 bar", "pressure", "decimal point"),
        ("5 200 rpm", "speed", "thousands mark"),
        ("5 Nm3/h", "volume_flow", "not a unit of volume flow"),
        ("5 ton/h", "mass_flow", "t/h"),
        ("1e999 bar", "pressure", "not a number"),
        ("nan bar", "pressure", "not a number"),
        (True, "fraction", "not a number"),
        ("1 m**9**9**9", "head", "not a unit of head"),
    ],
)
def test_refusals_say_why(text, kind, words):
    with pytest.raises(InputError) as refusal:
        parse_quantity(text, kind)
    assert words in str(refusal.value)


@given(st.text("0123456789 ./*^-()%°³mkgbarhsCNe", max_size=12), st.sampled_from(list(units.KINDS)))
def test_any_unit_is_read_or_refused(unit, kind):
    with contextlib.suppress(InputError):
        assert 0 < conversion(unit, kind).scale < math.inf
