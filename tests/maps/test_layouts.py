"""Maps as vendors and other programs lay them out. Each is the machine of map_files, or is refused."""

import json

import numpy as np
import pytest
import yaml

from station_model import Gas
from station_model.errors import InputError
from tests.maps.map_files import HEADER, POINTS, RPM, E, H, N, Q, assert_is_the_machine, load, table

SPEEDS = 3000, 4000, 5000


@pytest.mark.parametrize(
    ("title", "factor"),
    [
        ("Flow x 1000 (m3/h)", 1e3),
        ("Flow (m3/h) ×1000", 1e3),
        ("Flow (m3/h x 100)", 1e2),
        ("Flow (x10^3) [m3/h]", 1e3),
        ("Flow in thousands (m3/h)", 1e3),
        ("Flow (thousands of m3/h)", 1e3),
        ("Flow ('000 m3/h)", 1e3),
        ("Flow 1000s (m3/h)", 1e3),
        ("Flow/1000 [m3/h]", 1e3),
        ("Flow [10⁴ m³/h]", 1e4),
        ("Flow [1e3 m3/h]", 1e3),
        ("flow_x1000_m3_h", 1e3),
        ("Flow 1000 m3/h", 1e3),
        ("Volumenstrom in Tsd. [m3/h]", 1e3),
        ("Flow x 1000 （m3/h）", 1e3),
        ("Flow [m**3/h]", 1),
        ("K-101/102 flow (m3/h)", 1),
    ],
)
def test_a_multiplier_in_a_title(title, factor):
    assert_is_the_machine(load(table(HEADER.replace("flow [m3/h]", title), (N, Q / factor, H, E))))


@pytest.mark.parametrize("unit", ["m3/h", "1000 m3/h"])
def test_a_multiplier_counts_once_where_the_unit_is_given_too(unit):
    content = table(HEADER.replace("flow [m3/h]", "Flow x 1000"), (N, Q / 1000, H, E))
    assert_is_the_machine(load(content, flow_unit=unit))


@pytest.mark.parametrize(
    ("old", "new", "word"),
    [
        ("flow", "flow x 10^-3", r"x 10\^-3"),
        ("flow", "flow x 2.5", "x 2.5"),
        ("flow", "corrected flow", "corrected"),
        ("head", "head per stage", "per"),
        ("efficiency", "efficiency x 100", "x 100"),
        ("efficiency", "isothermal efficiency", "isothermal"),
        ("[%]", "[% of design]", "% of design"),
    ],
)
def test_a_word_that_changes_a_value_is_never_passed_over(old, new, word):
    with pytest.raises(InputError, match=f"k.csv: the title of the .* says '{word}'"):
        load(table(HEADER.replace(old, new)))


def test_any_other_unknown_word_gets_a_note():
    assert load(table(HEADER.replace("head", "predicted head"))).notes == (
        "Passed over 'predicted' in the title of the head.",
    )


def two_cases(title, first, second, faster=1.0):
    other = POINTS * [faster, 0.97 * faster, 1.02 * faster**2, 0.99]
    return table(f"{title},{HEADER}", (first + second, *np.vstack([POINTS, other]).T))


CASES = {
    "gases": (two_cases("gas", ["Lean"] * 15, ["Rich"] * 15), "gas", "lean"),
    "typed unevenly": (two_cases("gas", ["lean."] + ["LEAN"] * 14, ["Rich"] * 15), "gas", "Lean"),
    "vanes": (two_cases("IGV [deg]", [0] * 15, [-15] * 15), r"IGV \[deg\]", 0),
    "any title": (two_cases("Betriebspunkt", ["A"] * 15, ["B"] * 15), "Betriebspunkt", "A"),
    "merged cells": (two_cases("type", ["Summer"] + [""] * 14, ["Winter"] + [""] * 14), "type", "Summer"),
    "other speeds": (two_cases("MW", [18.5] * 15, [21] * 15, faster=1.1), "MW", "18.50"),
    "headings": (
        f"Case 1\n{table()}\nCase 2\n{table(HEADER, (N, Q, 1.02 * H, E))}",
        "case heading",
        "Case 1",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_several_cases_are_never_merged(name):
    content, column, case = CASES[name]
    with pytest.raises(InputError, match=f"several maps, told apart by '{column}'.*case = "):
        load(content)
    fitted = load(content, case=case)
    assert_is_the_machine(fitted)
    assert fitted.notes[0].startswith("Read only the points")


def test_a_case_by_gas_and_by_vane_angle():
    rows = [
        (gas, vane, *p * [1, 1, k * j, 1])
        for gas, k in (("A", 1.1), ("B", 1))
        for vane, j in ((0, 1), (20, 0.9))
        for p in POINTS
    ]
    content = table(f"gas,vane,{HEADER}", list(zip(*rows, strict=True)))
    with pytest.raises(InputError, match=r"told apart by 'vane'.*B, 0"):
        load(content, case="B")
    assert_is_the_machine(load(content, case="B, 0"))
    with pytest.raises(InputError, match="has no case 'Rich'"):
        load(table(f"gas,{HEADER}", (["Lean"] * 15, *POINTS.T)), case="Rich")


def test_a_mistyped_case_costs_no_point_in_silence():
    with pytest.raises(InputError, match="row 2 has a 'gas' of its own"):
        load(two_cases("gas", ["Laen"] + ["Lean"] * 14, ["Rich"] * 15), case="Lean")


def test_columns_that_name_lines_or_points_are_no_cases():
    spare = N / 5000, N / 100, [1, 2, 3, 4, 5] * 3, ["K1"] * 15, [1.4, 1.3, 1.3, 1.3, 1.4] * 3
    assert_is_the_machine(load(table(f"Mach,vane angle,point,unit,exponent,{HEADER}", (*spare, *POINTS.T))))


def test_cases_that_nothing_marks_get_a_warning():
    fitted = load(table(HEADER, np.vstack([POINTS, POINTS * [1, 1, 1.015, 1]]).T))
    assert "one speed line twice, from rows 2 and 17" in fitted.warnings[0]


def beside(*quantities):
    return [values[n == N] for n in SPEEDS for values in quantities]


def titled(pattern):
    return ",".join(pattern.format(n=n, percent=n // 50) for n in SPEEDS)


def sharing_flows(header, *quantities):
    flows = np.unique(Q)
    lines = [dict(zip(Q[n == N], values[n == N], strict=True)) for n in SPEEDS for values in quantities]
    return table(header, [flows, *([line.get(flow, "") for flow in flows] for line in lines)])


THREE = "flow [m3/h],head [kJ/kg],efficiency [%]"
SIDE_BY_SIDE = {
    "speeds above": table(f"{titled('{n} rpm,,')}\n{titled(THREE)}", beside(Q, H, E)),
    "bare speeds above": table(f"{titled('{n},,')}\n{titled(THREE)}", beside(Q, H, E)),
    "percent above": table(f"{titled('{percent}%,,')}\n{titled(THREE)}", beside(Q, H, E)),
    "a row of units": table(
        "\n".join(map(titled, ("N = {n} rpm,,", "Q,H,eta", "m3/h,kJ/kg,%"))), beside(Q, H, E)
    ),
    "a speed column each": table(titled(HEADER), beside(N, Q, H, E)),
    "speeds in titles": table(titled("Q_{n} [m3/h],Head @ {n} [kJ/kg],eff {n} (%)"), beside(Q, H, E)),
    "one flow column": sharing_flows(
        "flow [m3/h]," + titled("head at {n} rpm [kJ/kg],efficiency at {n} rpm [%]"), H, E
    ),
}


@pytest.mark.parametrize("layout", SIDE_BY_SIDE)
def test_speed_lines_side_by_side(layout):
    assert_is_the_machine(load(SIDE_BY_SIDE[layout], rated_speed="5000 rpm"))


def test_a_column_for_each_speed_in_a_file_for_each_quantity():
    head, efficiency = (sharing_flows("flow [m3/h]," + titled("{n} rpm"), values) for values in (H, E))
    fitted = load(head, others={"e.csv": efficiency}, efficiency_file="e.csv", head_unit="kJ/kg")
    assert_is_the_machine(fitted, rtol=1e-4)


@pytest.mark.parametrize("separator", [",", ";"])
def test_webplotdigitizers_datasets_of_unequal_lengths(separator):
    def export(values):
        columns = [[*column, ""] for column in beside(Q, values)]
        columns[-2][-1], columns[-1][-1] = columns[-2][0], columns[-1][0]  # a point clicked twice
        return table(f"{titled('{n} rpm,')}\n{titled('X,Y')}", columns).replace(",", separator)

    keys = {"efficiency_file": "e.csv", "flow_unit": "m3/h", "head_unit": "kJ/kg"}
    fitted = load(export(H), others={"e.csv": export(E)}, **keys)
    assert_is_the_machine(fitted, rtol=1e-4)


DIGITIZED = {"efficiency_file": "e.csv", "flow_unit": "m3/h", "head_unit": "kJ/kg"}


@pytest.mark.parametrize(
    ("title", "point"),
    [("# x, {}", '"{:.1f}", "{:.5f}"'), ("#x;{} rpm", "{:.1f};{:.5f}"), ("# x {}", "{:.0f} {:.5f}")],
)
def test_curves_exported_for_gnuplot(title, point):
    def export(values):
        curves = ([title.format(n), *map(point.format, Q[n == N], values[n == N])] for n in SPEEDS)
        return "\n\n\n".join(map("\n".join, curves)).replace(".", "." if title == "# x {}" else ",")

    assert_is_the_machine(load(export(H), others={"e.csv": export(E)}, **DIGITIZED), rtol=1e-4)


@pytest.mark.parametrize("layout", ["blocks", "columns", "too far"])
def test_curves_on_shared_flows_are_pointed_out(layout):
    flows = np.linspace(9000, 25000 if layout == "too far" else 16000, 8)

    def export(values):
        curves = [np.polyval(np.polyfit(Q[n == N], values[n == N], 2), flows) for n in SPEEDS]
        if layout == "columns":
            return table("x,3000,4000,5000", [flows, *curves])
        return "".join(table(f"x,{n}", [flows, curve]) for n, curve in zip(SPEEDS, curves, strict=True))

    try:
        said = load(export(H), others={"e.csv": export(E)}, **DIGITIZED).warnings[0]
    except InputError as error:
        said = str(error)
    assert "share their flows" in said and "raw X and Y" in said


@pytest.mark.parametrize(
    "label",
    ["{},N", "N,{}", "n =,{},1/min", "Drehzahl [1/min],{}", "rpm,{}", "{},Speed", "{} rpm", "# N: {}"],
)
def test_a_speed_above_each_block(label):
    header = HEADER.partition(",")[2]
    blocks = (f"{label.format(n)}\n{table(header, POINTS[n == N, 1:].T)}" for n in SPEEDS)
    assert_is_the_machine(load("\n".join(blocks)))


def test_every_cell_may_carry_its_unit():
    cells = [[f"{x:.6f} {unit}" for x in own] for own, unit in ((N, "1/min"), (Q, "m³/h"), (H, "kJ/kg"))]
    assert_is_the_machine(load(table("speed,flow,head,efficiency [%]", [*cells, E])))
    cells[2][3] = "24600 J/kg"
    with pytest.raises(InputError, match="in J/kg and kJ/kg"):
        load(table("speed,flow,head,efficiency [%]", [*cells, E]))


@pytest.mark.parametrize(
    ("lines", "steps", "fall"), [([0, 5, 10], [1, 2], 0.012), ([5], [1], 0.03), ([10], [1, 2, 3], 0.003)]
)
def test_a_line_that_goes_on_left_of_its_peak_starts_at_the_peak(lines, steps, fall):
    left = [POINTS[lines] * [1, 1 - 0.1 * step, 1 - fall * step, 1 - 0.03 * step] for step in steps]
    fitted = load(table(HEADER, np.vstack([POINTS, *left]).T))
    assert fitted.surge_flow(4000 * RPM) * 3600 == pytest.approx(12000, rel=0.001)
    (warning,) = fitted.warnings
    assert f"head rises with flow at {len(lines) * len(steps)} point(s), first in k.csv, row 17" in warning


@pytest.mark.parametrize(("unit", "scale"), [("KJ_PER_KG", 1), ("JOULE_PER_KG", 1000), ("M", 1000 / 9.80665)])
def test_ecalcs_names_of_units(unit, scale):
    header = f"SPEED,RATE,HEAD,EFFICIENCY\n# RPM,AM3_PER_HOUR,{unit},PERCENTAGE"
    assert_is_the_machine(load(table(header, (N, Q, H * scale, E))))


CONSUMERS = [{"RATE": rate, "DISCHARGE_PRESSURE": 58} for rate in ("SIM;GAS {*} 2", 5e6, ["SIM;A", "SIM;B"])]
PLANT = {"VARIABLES": {"rate": {"VALUE": "SIM;GAS"}}, "INSTALLATIONS": [{"CONSUMERS": CONSUMERS}]}


def chart(name="k1", head=H):
    columns = {"RATE": Q, "HEAD": head, "EFFICIENCY": E / 100}
    return {
        "NAME": name,
        "CHART_TYPE": "VARIABLE_SPEED",
        "UNITS": {"RATE": "AM3_PER_HOUR", "HEAD": "KJ_PER_KG", "EFFICIENCY": "FRACTION"},
        "CURVES": [{"SPEED": n} | {key: v[n == N].tolist() for key, v in columns.items()} for n in SPEEDS],
    }


@pytest.mark.parametrize(
    "content",
    [
        yaml.safe_dump(chart()),
        yaml.safe_dump({"MODELS": [chart()]} | PLANT, default_flow_style=None).encode("utf-16"),
        json.dumps(chart(), indent="\t"),
        json.dumps([dict(zip(HEADER.split(","), point, strict=True)) for point in POINTS.tolist()]),
    ],
    ids=["yaml", "a whole model", "json", "json points"],
)
def test_a_chart_in_yaml_or_json(content):
    assert_is_the_machine(load(content))


@pytest.mark.parametrize("as_matrices", [False, True])
def test_json_with_its_own_surge_and_choke_curves(as_matrices):
    flows, heads, efficiencies = (own.reshape(3, 5).tolist() for own in (Q, H, E))
    keys = "speed_rpm", "flow_m3h", "head_kJkg", "polytropicEfficiency_pct"
    columns = SPEEDS, flows, heads, efficiencies
    document = {"speedCurves": [dict(zip(keys, line, strict=True)) for line in zip(*columns, strict=True)]}
    if as_matrices:
        document = dict(zip(("speeds", "flows", "heads", "polytropicEfficiencies"), columns, strict=True))
    limits = {
        "surgeCurve": {"active": True, "flow": Q[1::5].tolist(), "head": H[1::5].tolist()},
        "stoneWallCurve": {"active": False, "flow": Q[2::5].tolist(), "head": H[2::5].tolist()},
    }
    content = json.dumps({"headUnit": "kJ/kg"} | limits | document)
    fitted = load(content, basis="polytropic", speed_unit="rpm", flow_unit="m3/h")
    assert_is_the_machine(fitted)
    ends = fitted.surge_flow(4500 * RPM), fitted.choke_flow(4500 * RPM)
    assert ends == pytest.approx((3.5 * 4500 / 3600, 5 * 4500 / 3600), rel=0.002)


def test_a_model_with_two_charts_needs_one_named():
    content = yaml.safe_dump({"MODELS": [chart("k2", 1.1 * H), chart()]})
    with pytest.raises(InputError, match="told apart by 'chart': k2, k1"):
        load(content)
    assert_is_the_machine(load(content, case="k1"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("CURVES:\n  FILE: k1.csv\n" + yaml.safe_dump(PLANT), "YAML or JSON with no curves.*give that file"),
        ("CURVES:\n  - RATE: [1, 2\n", "not valid YAML"),
        ("CURVES:\n  - RATE: [1, 2]\n    HEAD: [3]\n", "row 2: this curve has 2 flows, but 1 values of head"),
        ("CURVES:\n  - RATE: [1, 2]\n    HEAD: [3, high]\n", "row 3: the HEAD 'high' is not a number"),
    ],
)
def test_a_chart_that_cannot_be_read(content, words):
    with pytest.raises(InputError, match=words):
        load(content)


@pytest.mark.parametrize("lean", [0.0, 0.002, -0.002])
def test_a_vertical_tail_at_choke_is_left_out(lean):
    tails = [POINTS[4::5] * [1, 1 + step * lean, 1 - 0.2 * step, 1 - 0.25 * step] for step in (1, 2, 3)]
    fitted = load(table(HEADER, np.vstack([POINTS, *tails]).T))
    assert_is_the_machine(fitted)
    assert "Left out 9 points where lines drop straight down" in fitted.notes[0]


STATE = {"suction_pressure": "40 bara", "suction_temperature": "15 degC"}
ZRT, SIGMA = 0.9 * 8.314462618 / 0.018 * 288.15, 0.3 / 1.3


@pytest.mark.parametrize("basis", ["isentropic", "polytropic"])
@pytest.mark.parametrize("rise", ["Discharge pressure [barg]", "head [kJ/kg]"])
def test_a_map_of_discharge_temperature(basis, rise):
    exponent = SIGMA / (E / 100 if basis == "polytropic" else 1)
    barg = 40 * (1 + 1000 * H * exponent / ZRT) ** (1 / exponent) - 1.01325
    fahrenheit = 1.8 * 288.15 * (1 + 1000 * H / (E / 100) * SIGMA / ZRT) - 459.67
    columns = N, Q, H if "head" in rise else barg, fahrenheit
    content = table(f"rpm,Q [m3/h],{rise},Disch. Temp. (°F)", columns)
    assert_is_the_machine(load(content, basis=basis, gas=Gas(0.018, 0.9, 1.3), **STATE))


def test_a_real_gass_discharge_state_gives_back_the_map():
    gas = Gas.from_composition({"methane": 85, "ethane": 10, "propane": 5})
    duty = load(table(), basis="polytropic").duty(Q / 3600, N * RPM, gas, 40e5, 288.15)
    files = [
        table(f"rpm,Q [m3/h],{title}", (N, Q, values))
        for title, values in (("Pd [Pa]", duty.discharge_pressure), ("Td [K]", duty.discharge_temperature))
    ]
    keys = {"temperature_file": "t.csv", "basis": "polytropic", "gas": gas, **STATE}
    assert_is_the_machine(load(files[0], others={"t.csv": files[1]}, **keys), rtol=2e-3)


def test_a_discharge_temperature_that_no_machine_gives_is_refused():
    with pytest.raises(InputError, match="row 2 has a discharge temperature that implies an efficiency"):
        load(
            table("rpm,Q [m3/h],H [kJ/kg],Td [degC]", (N, Q, H, 0 * N + 20)),
            gas=Gas(0.018, 0.9, 1.3),
            **STATE,
        )
