"""An invented machine with guide vanes, which no fan law describes; and one with a throttle."""

import json

import numpy as np
import pytest

from station_model.actuators import GuideVanes, SuctionThrottle
from station_model.errors import InputError
from station_model.maps import MapSpec
from station_model.maps.load import file_map
from station_model.maps.reference import Reference
from tests.maps.map_files import POINTS, RPM, load, table

ANGLES = -15, 0, 7.5, 30, 45, 60
VANES = GuideVanes(4192 * RPM, (np.radians(60), np.radians(-15)))


def machine(angle, along):
    """Flow in m3/h, head in kJ/kg and efficiency in %, this far from surge to choke."""
    shut = (angle + 15) / 75
    flow = 20_000 * (1 - 0.3 * shut - 0.08 * shut**2) * (1 + 0.5 * along)
    head = 50 * (1 - 0.1 * shut - 0.08 * shut**2) * (1 - 0.08 * along - (0.22 + 0.1 * shut) * along**2)
    return flow, head, 83 - 14 * (shut - 0.2) ** 2 - 24 * (along - 0.45) ** 2


A = np.repeat(ANGLES, 6)
Q, H, E = machine(A, np.tile(np.linspace(0, 1, 6), 6))
TITLES = "flow [m3/h]", "head [kJ/kg]", "efficiency [%]"
HEADER = ",".join(TITLES)


def line(angle):
    return Q[angle == A], H[angle == A], E[angle == A]


def digitized(values, name):
    return "".join(table(f"x,{name.format(a)}", (Q[a == A], values[a == A])) for a in ANGLES)


def side_by_side(at):
    titles = (title.replace(" [", f" {at.format(a)} [") for a in ANGLES for title in TITLES)
    return table(",".join(titles), [column for a in ANGLES for column in line(a)])


FORMS = {
    "a column": table(f"IGV angle [deg],{HEADER}", (A, Q, H, E)),
    "beside the speed": table(f"rpm,Vanes,{HEADER}", (0 * A + 4192, [f"{a}°" for a in A], Q, H, E)),
    "merged cells": table(f"Winkel,{HEADER}", ([f"{a}" * (i % 6 == 0) for i, a in enumerate(A)], Q, H, E)),
    "headings": "".join(f"IGV = {a} deg\n{table(HEADER, line(a))}" for a in ANGLES),
    "bare headings": "".join(f"Guide vanes: {a}\n{table(HEADER, line(a))}" for a in ANGLES),
    "titles": side_by_side("at {}°"),
    "bare titles": side_by_side("IGV {}"),
    "json": json.dumps(
        {
            "curves": [
                {"igvAngle": a} | dict(zip(TITLES, np.array(line(a)).tolist(), strict=True)) for a in ANGLES
            ]
        }
    ),
}


def assert_is_the_machine(fitted):
    assert fitted.warnings == ()
    for angle in (-10, 20, 52):
        flow, head, efficiency = machine(angle, np.linspace(0, 1, 9))
        setting = fitted.vanes.at_angle(np.radians(angle))
        np.testing.assert_allclose(fitted.head(flow / 3600, setting), 1000 * head, rtol=0.005)
        np.testing.assert_allclose(fitted.efficiency(flow / 3600, setting), efficiency / 100, atol=0.002)
        limits = fitted.surge_flow(setting), fitted.choke_flow(setting)
        assert limits == pytest.approx(flow[[0, -1]] / 3600, rel=0.003)


@pytest.mark.parametrize("form", FORMS)
def test_a_line_for_each_angle(form):
    assert_is_the_machine(load(FORMS[form], actuator=VANES))
    by_itself = Reference(MapSpec(file="k.csv"), None, 1e5, as_flags=True)
    fitted, _ = file_map(lambda name: FORMS[form].encode(), by_itself)
    assert_is_the_machine(fitted)
    assert [fitted.label(end) for end in fitted.speed_range] == ["60 deg", "-15 deg"]


@pytest.mark.parametrize("name", ["{}", "{} deg", "IGV {}°"])
def test_digitized_curves_named_by_their_angles(name):
    keys = {"efficiency_file": "e.csv", "flow_unit": "m3/h", "head_unit": "kJ/kg"}
    assert_is_the_machine(
        load(digitized(H, name), others={"e.csv": digitized(E, name)}, actuator=VANES, **keys)
    )


def test_vanes_that_do_not_suit_the_map_are_refused():
    with pytest.raises(InputError, match="most load at -15 deg, but guide_vanes goes the other way"):
        load(FORMS["a column"], actuator=GuideVanes(VANES.speed, VANES.angles[::-1]))
    with pytest.raises(InputError, match="a line for each of two or more vane angles"):
        load(table(), actuator=VANES)


def test_a_throttled_units_line_is_at_its_fixed_speed():
    fitted = load(table(HEADER, POINTS[:5, 1:].T), actuator=SuctionThrottle(3000 * RPM))
    assert (fitted.speed_range, fitted.notes) == ((3000 * RPM, 3000 * RPM), ())
