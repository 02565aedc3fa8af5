import io

import numpy as np
import openpyxl
import pytest

from station_model import Gas
from station_model.errors import InputError
from station_model.maps.titles import recognise
from station_model.tables import split_title
from station_model.units import conversion
from tests.maps.map_files import HEADER, POINTS, RPM, E, H, N, Q, assert_is_the_machine, load, table

# An ideal gas, so that every other axis follows from the textbook formulas.
STATE = {"suction_pressure": "40 bara", "suction_temperature": "15 degC"}
GAS = {**STATE, "molar_mass": "18 g/mol", "compressibility": 0.9, "isentropic_exponent": 1.3}
ZRT, SIGMA = 0.9 * 8.314462618 / 0.018 * 288.15, 0.3 / 1.3
MASS = Q / 3600 * 40e5 / ZRT
NORMAL = MASS / 0.018 * 0.022413970 * 3600
POWER = MASS * H / (E / 100)
FEET, ACFM = H * 1000 / 9.80665 / 0.3048, Q / 60 / 0.3048**3


def ratio(exponent):
    return (1 + 1000 * H * exponent / ZRT) ** (1 / exponent)


FORMS = {
    "ecalc": (
        "RATE, HEAD, EFFICIENCY, SPEED\n# [m3/h], [m], [frac], [rpm]",
        (Q, FEET * 0.3048, E / 100, N),
        {},
    ),
    "units row": ("eta,H,Q,n\n-,kJ/kg,m³/h,1/min", (E / 100, H, Q, N), {}),
    "dashes under units": (HEADER + "\n-,-,kJ/kg,-", POINTS.T, {}),
    "units as keys": (
        "SPEED,RATE,HEAD,EFFICIENCY",
        (N, Q / 60, H * 1000, E),
        {"speed_unit": "rpm", "flow_unit": "m3/min", "head_unit": "J/kg"},
    ),
    "american": (
        "Speed (%),Inlet Flow (ACFM),Adiabatic Head (ft-lbf/lbm),Eff. (%)",
        (N / 50, ACFM, FEET, E),
        {"rated_speed": "5000 rpm"},
    ),
    "snake case": ("speed_rpm,flow_acfm,head_ft,eff_pct", (N, ACFM, FEET, E), {}),
    "thousands": ("N [krpm],Q [10³ m³/h],Y [kNm/kg],η [%]", (N / 1000, Q / 1000, H, E), {}),
    "units in cells": (
        "speed,flow [m3/h],head [kJ/kg],efficiency",
        ([f"{n:.0f} rpm" for n in N], Q, H, [f"{e:.0f}%" for e in E]),
        {},
    ),
    "merged speeds": (HEADER, ([n if i % 5 == 0 else "" for i, n in enumerate(N)], Q, H, E), {}),
    "title rows": ("K-101\nSuction pressure,40,bara\nSpeed,5000,rpm\n\n" + HEADER, POINTS.T, {}),
    "spare columns": (
        f"Speed [%],Flow [kg/s],Motor efficiency [%],Polytropic head [m],{HEADER.replace('head', 'H_is')}",
        (N / 50, MASS, 0 * E + 96, FEET, *POINTS.T),
        {},
    ),
    "labelled points": (HEADER + ",type", (*POINTS.T, ["surge", "control", "design", "", "choke"] * 3), {}),
    "mass flow and power": ("N [rpm],m [kg/s],H [kJ/kg],Shaft power [kW]", (N, MASS, H, POWER), GAS),
    "station's gas": (
        HEADER.replace("m3/h", "kg/s"),
        (N, MASS, H, E),
        {**STATE, "gas": Gas(0.018, 0.9, 1.3)},
    ),
    "normal flow": (HEADER.replace("m3/h", "Nm3/h"), (N, NORMAL, H, E), GAS),
    "own standard": (
        HEADER.replace("m3/h", "Sm3/h"),
        (N, NORMAL * 293.15 / 273.15, H, E),
        {**GAS, "standard_temperature": "20 degC"},
    ),
    "ratio": ("rpm,Q [m3/h],PR,eta_is", (N, Q, ratio(SIGMA), E), GAS),
    "polytropic pressure and power": (
        "rpm,Q [m3/h],Discharge pressure [barg],Power [MW]",
        (N, Q, 40 * ratio(SIGMA / (E / 100)) - 1.01325, POWER / 1000),
        {**GAS, "basis": "polytropic"},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_table_gives_the_same_machine(form):
    header, columns, keys = FORMS[form]
    assert_is_the_machine(load(table(header, columns), **keys))


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes on K-101"])
    sheet = book.create_sheet("Curves")
    for row in [HEADER.split(","), *POINTS.tolist()]:
        sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def blocks():
    short = HEADER.removeprefix("speed [rpm],")
    return "\n".join(f"Speed = {n} rpm\n" + table(short, POINTS[n == N, 1:].T) for n in (3000, 4000, 5000))


@pytest.mark.parametrize(
    "saved",
    [
        lambda: table().replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        lambda: table().replace(",", ";").replace(".", ",").replace("m3", "m³").encode("cp1252"),
        workbook,
        blocks,
    ],
)
def test_every_way_of_saving_gives_the_same_machine(saved):
    assert_is_the_machine(load(saved()))


@pytest.mark.parametrize(
    ("title", "role", "basis"),
    [
        ("Hp (ft)", "head", "polytropic"),
        ("Head [kJ/kg] (isentropic)", "head", "isentropic"),
        ("POLYTROPIC_EFFICIENCY", "efficiency", "polytropic"),
        ("Förderhöhe [m]", "head", None),
        ("Qact (m3/hr)", "flow", None),
        ("ICFM", "flow", None),
        ("P [kW]", "power", None),
        ("Disch. Press. (psig)", "discharge_pressure", None),
        ("Pout/Pin", "pressure_ratio", None),
    ],
)
def test_titles(title, role, basis):
    found = recognise(title, split_title(title)[1])
    assert (found.role, found.basis) == (role, basis)


@pytest.mark.parametrize(
    "title",
    ["Inlet P [bar]", "Mechanical efficiency [%]", "Volume ratio", "Speed of sound [m/s]", "Power loss [kW]"],
)
def test_a_title_of_something_else_is_passed_over(title):
    assert recognise(title, split_title(title)[1]) is None


@pytest.mark.parametrize(
    ("unit", "kind", "scale"),
    [
        ("x1000 ACFM", "volume_flow", 0.471947),
        ("act. m3/h", "volume_flow", 1 / 3600),
        ("kgf-m/kg", "head", 9.80665),
        ("lbf-ft/lbm", "head", 2.98907),
        ("% of rated", "fraction", 0.01),
    ],
)
def test_vendors_units(unit, kind, scale):
    assert conversion(unit, kind).scale == pytest.approx(scale, rel=1e-5)


def test_unsorted_points_with_duplicates_and_placeholders():
    clutter = [POINTS[3], [0, 0, 0, 0], [4000, 0, 0, 75], [5000, -1, -1, -1], [-999] * 4]
    fitted = load(table(HEADER, np.vstack([POINTS[::-1], clutter]).T))
    assert fitted == load(table())
    assert fitted.notes == (
        "Left out rows 18, 19, 20, 21 of k.csv: placeholders.",
        "Left out row 17 of k.csv: duplicates.",
    )


def curves(values, flows=Q):
    return "\n".join(table(f"x,{n}", (flows[n == N], values[n == N])) for n in (3000, 4000, 5000))


ENGAUGE = {"flow_unit": "m3/h", "head_unit": "kJ/kg", "efficiency_file": "eta.csv"}


def test_engauge_files_on_different_flow_grids():
    def efficiency(flow):
        return 0.8 - 0.05 * (flow / N - 4) ** 2

    shifted = Q + 0.2 * N
    fitted = load(curves(H), others={"eta.csv": curves(efficiency(shifted), shifted)}, **ENGAUGE)
    np.testing.assert_allclose(fitted.points.head, 1000 * H)
    np.testing.assert_allclose(fitted.points.efficiency, efficiency(Q), atol=0.001)
    assert "Took the names of the curves as speeds in rpm." in fitted.notes


@pytest.mark.parametrize("name", ["4000 rpm", "4.000E+03", "4\u00a0000", "N=4000"])
def test_names_of_a_digitized_curve(name):
    files = [curves(values).replace("x,4000", f"x,{name}") for values in (H, E)]
    assert_is_the_machine(load(files[0], others={"eta.csv": files[1]}, **ENGAUGE), rtol=1e-4)


def test_engauge_curves_of_pressure_ratio():
    fitted = load(
        curves(ratio(SIGMA)), others={"eta.csv": curves(E)}, curves="pressure_ratio", **ENGAUGE, **GAS
    )
    assert_is_the_machine(fitted, rtol=1e-4)  # these efficiencies are the fit's


def test_a_digitized_surge_line_replaces_the_lowest_flows():
    surge = table("x,Surge line", (Q[1::5], H[1::5]))
    fitted = load(curves(H) + surge, others={"eta.csv": curves(E)}, **ENGAUGE)
    np.testing.assert_allclose(fitted.surge_flow(N[1::5] * RPM), Q[1::5] / 3600, rtol=0.002)


def test_columns_of_surge_and_choke_flow():
    fitted = load(table(HEADER + ",surge flow [m3/h],choke flow [m3/h]", (*POINTS.T, 3.2 * N, 4.8 * N)))
    assert fitted.surge_flow(4500 * RPM) * 3600 == pytest.approx(3.2 * 4500, rel=0.001)
    assert fitted.choke_flow(4500 * RPM) * 3600 == pytest.approx(4.8 * 4500, rel=0.001)


def with_cell(row, column, value):
    cells = POINTS.astype(object)
    cells[row - 2, column] = value
    return table(HEADER, cells.T)


@pytest.mark.parametrize(
    ("row", "column", "value"),
    [
        (9, 3, 150),
        (9, 3, 0.8),
        (9, 2, -5),
        (9, 2, 478),
        (9, 2, 4.78),
        (9, 2, "#DIV/0!"),
        (9, 1, 160000),
        (9, 0, 400),
        (9, 0, ""),
        (16, 2, 5.9),  # at the end of a line, where it drags the fit along
        (11, 1, 40000),
    ],
)
def test_a_point_that_cannot_be_right_is_refused_by_its_row(row, column, value):
    with pytest.raises(InputError, match=rf"k.csv, row {row}\b.*Mend or remove that row"):
        load(with_cell(row, column, value))


@pytest.mark.parametrize(
    ("column", "value", "words"), [(2, 1.1 * H[7], "head is 10.0 %"), (3, 70, "efficiency is 10.0 points")]
)
def test_a_doubtful_point_gets_a_warning_with_its_row(column, value, words):
    poor, named = load(with_cell(9, column, value)).warnings
    assert poor.startswith("The fit is poor")
    assert named.startswith(f"k.csv, row 9: the {words} off")


def test_metres_titled_as_kilojoules_get_a_warning():
    (warning,) = load(table(HEADER, (N, Q, H * 102, E))).warnings
    assert "head reaches 8301.7 kJ/kg" in warning


def test_a_much_lighter_gas_gets_a_warning():
    (warning,) = load(table(), gas=Gas(0.018, 0.9, 1.3), molar_mass="28 g/mol").warnings
    assert "Mach number by about -20 %" in warning


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (table("SPEED,RATE,HEAD,EFFICIENCY"), {}, 'no unit for speed, flow and head.*flow_unit = "m3/h"'),
        (table(HEADER.replace("rpm", "%")), {}, "what 100 % is.*rated_speed"),
        (table(HEADER.replace("m3/h", "kg/h")), {}, "mass flow.*suction_pressure.*molar_mass"),
        (table(HEADER.replace("flow", "standard flow")), {}, "Say which standard"),
        (table(HEADER.replace("kJ/kg", "bar")), {}, "head column: 'bar' is not a unit of head"),
        (table(HEADER, (N, Q, H, E / 100)), {}, 'efficiency_unit = "fraction"'),
        (table(HEADER.replace("head", "polytropic head")), {}, "says polytropic.*given as isentropic"),
        (table(), {"basis": None}, "does not say whether"),
        (table(HEADER + ",flow [m3/h]", (*POINTS.T, Q)), {}, "columns 2 and 5 both hold the flow"),
        (table("flow [m3/h],head [m],eta", (Q, H, E)), {}, "no speed column"),
        (table(HEADER, POINTS[:2].T), {}, "three or more flows"),
        (HEADER, {}, "no points"),
        (table() + "3000,1,1,1\n" * 20_000, {}, "over 20,000 rows"),
        (curves(H), {"flow_unit": "m3/h", "head_unit": "kJ/kg"}, "no efficiency.*efficiency_file"),
        (curves(H).replace("x,4000", "x,Curve2"), {}, "row 8: the curve 'Curve2' does not name its speed"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', {}, "XML entities"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_what_a_file_does_not_say_is_asked_for(content, keys, words):
    with pytest.raises(InputError, match=words):
        load(content, **keys)


def test_a_stated_accuracy_is_a_fraction_and_leaves_the_map_the_same():
    plain, rough = load(table()), load(table(), accuracy="40 %")
    assert (plain.accuracy, rough.accuracy) == (None, 0.4)
    assert rough.fingerprint == plain.fingerprint
    for wrong in ("0 %", "140 %", 40):
        with pytest.raises(ValueError, match=r"write a percentage|greater than 0"):
            load(table(), accuracy=wrong)
