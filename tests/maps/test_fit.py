import casadi
import numpy as np
import pytest

from station_model import Gas
from station_model.errors import InputError
from station_model.maps import MapSpec, fit_map, load_map
from station_model.maps.splines import fit_line
from station_model.maps.surface import ARRAYS, SpeedScale
from station_model.maps.validation import leave_one_line_out
from tests.maps.map_files import IN_SI, LINE, POINTS, RPM, load, table


@pytest.fixture(scope="module")
def machine():
    return fit_map(*IN_SI.T, "isentropic")


def assert_follows_the_fan_laws(fitted, rpm, rtol, line=LINE):
    flow, head, efficiency = np.transpose(line) * [[rpm / 3000 / 3600], [1000 * (rpm / 3000) ** 2], [0.01]]
    np.testing.assert_allclose(fitted.head(flow, rpm * RPM), head, rtol=rtol)
    np.testing.assert_allclose(fitted.efficiency(flow, rpm * RPM), efficiency, rtol=rtol)


@pytest.mark.parametrize("rpm", [2000, 3500, 4700, 6000])
def test_between_and_beyond_the_lines(machine, rpm):
    assert_follows_the_fan_laws(machine, rpm, 0.001)
    assert machine.surge_flow(rpm * RPM) * 3600 == pytest.approx(3 * rpm, rel=0.001)
    assert machine.choke_flow(rpm * RPM) * 3600 == pytest.approx(5 * rpm, rel=0.001)


def test_one_line_gives_the_others_by_the_fan_laws():
    fitted = load(table("flow [m3/h],head [kJ/kg],efficiency [%]", POINTS[:5, 1:].T), speed="3000 rpm")
    assert_follows_the_fan_laws(fitted, 4200, 0.001)
    assert "fan laws" in fitted.notes[0]
    assert leave_one_line_out(fitted) is None


def test_lines_that_stop_short_do_not_distort_the_map():
    fitted = fit_map(*np.delete(IN_SI, [6, 9, 13, 14], axis=0).T, "isentropic")
    assert_follows_the_fan_laws(fitted, 3500, 0.003, LINE[:-1])  # the last is now past choke
    assert fitted.choke_flow(5000 * RPM) == pytest.approx(IN_SI[12, 1], rel=0.01)


@pytest.mark.parametrize("seed", range(30))
def test_the_limit_lines_never_bulge_past_smooth_true_ones_whatever_the_spacing(seed):
    rng = np.random.default_rng(seed)
    rpm = np.append([3500, 4300, 5000], rng.uniform(3500, 5000, rng.integers(0, 6)))
    rpm = np.sort(np.append(rpm, rng.choice(rpm) * rng.uniform(1.005, 1.03)))  # a rated line by a round one
    slope, bend = rng.uniform(-0.1, 0.6, 2), rng.uniform(-0.3, 0.8, 2)

    def true(rpm):
        x = rpm[:, None] / 5000 - 0.85
        return (rpm[:, None] / 3600 * [3, 5] * (1 + slope * x + bend * x**2)).T

    surge, choke = true(rpm)
    short = rng.uniform(0, 0.03, (2, len(rpm))) * rng.integers(0, 2, (2, len(rpm)))
    flow = np.linspace(surge * (1 + short[0]), choke * (1 - short[1]), 6)
    place = (flow - surge) / (choke - surge)
    head, efficiency = rpm**2 * (3.3 - place**2) / 1000, 0.8 - 0.2 * (place - 0.5) ** 2
    fitted = fit_map(rpm * RPM + 0 * flow, flow, head, efficiency, "isentropic")
    between = np.linspace(rpm[0], rpm[-1], 100)
    found = np.array([fitted.surge_flow(between * RPM), fitted.choke_flow(between * RPM)])
    inwards = (found / true(between) - 1) * [[1], [-1]]
    assert inwards.min() > -0.01 and inwards.max() < 0.04


@pytest.mark.parametrize("seed", range(40))
def test_a_strongly_curved_surge_line_is_followed_between_lines_far_apart(seed):
    rng = np.random.default_rng(seed)
    speed = np.append([0.45, rng.uniform(0.55, 0.9), 1.0], rng.uniform(0.45, 1.0, rng.integers(0, 3)))
    slope, bend = rng.uniform(-0.1, 0.4), rng.uniform(-1.0, 0.8)

    def true(speed):
        return speed * (1 + slope * (speed - 0.75) + bend * (speed - 0.75) ** 2)

    scale, between = SpeedScale(0.45, 1.0), np.linspace(0.45, 1.0, 100)
    inwards = (
        fit_line(scale, speed, true(speed), side=-1)(*scale(between, ARRAYS), ARRAYS) / true(between) - 1
    )
    assert inwards.min() > -0.01 and inwards.max() < 0.05


def test_leaving_a_line_out_shows_one_that_does_not_belong():
    points = IN_SI.copy()
    points[5:10, 2] *= 1.05
    assert leave_one_line_out(fit_map(*points.T, "isentropic")).head_rms == pytest.approx(
        1 - 1 / 1.05, abs=0.002
    )


def test_far_off_the_map_the_values_stay_usable(machine):
    flow, speed = np.meshgrid(np.linspace(-5, 100, 60), np.linspace(0, 2000, 60))
    assert (machine.head(flow, speed) > 0).all()
    efficiency = machine.efficiency(flow, speed)
    assert ((efficiency > 0.2) & (efficiency < 1)).all()


def test_floats_arrays_and_symbols_agree(machine):
    q, n = casadi.SX.sym("q"), casadi.SX.sym("n")
    for function in (machine.head, machine.efficiency):
        symbolic = casadi.Function("f", [q, n], [function(q, n), casadi.jacobian(function(q, n), q)])
        for flow in (1.0, 4.0, 9.0):
            value, slope = map(float, symbolic(flow, 400.0))
            below, at, above = function(flow + np.array([-1e-5, 0, 1e-5]), 400.0)
            assert [value, function(flow, 400.0)] == pytest.approx([at, at])
            assert slope == pytest.approx((above - below) / 2e-5, rel=1e-3, abs=1e-4)


def test_a_map_of_quadratics_gives_them_back_and_carries_over_to_another_gas():
    spec = MapSpec(
        pressure_ratio=(1.0, 0.0, 0.0, 4e-6, 1e-8, -1e-4),
        efficiency=(0.6, 0.0, 0.1, 0.0, 0.0, 0.0),
        **{
            "speed_unit": "rpm",
            "flow_unit": "kg/s",
            "suction_pressure": "40 bara",
            "suction_temperature": "300 K",
        },
    )
    gas = Gas(0.018, 0.9, 1.3)
    fitted = load_map(spec, ".", gas, speed_range=(3000 * RPM, 5000 * RPM))
    zrt = 0.9 * 8.314462618 / 0.018 * 300
    flow, speed = 110 * zrt / 40e5, 4000 * RPM
    ratio = 1 + 4e-6 * 4000 * 110 + 1e-8 * 4000**2 - 1e-4 * 110**2
    duty = fitted.duty(flow, speed, gas, 40e5, 300.0)
    assert (duty.mass_flow, duty.discharge_pressure) == pytest.approx((110, 40e5 * ratio), rel=0.002)
    assert fitted.efficiency(flow, speed) == pytest.approx(0.6 + 0.1 * ratio, abs=0.002)

    # The same head lifts a gas of twice the molar mass twice as far in ratio ** m - 1.
    m = 0.3 / 1.3 / (0.6 + 0.1 * ratio)
    heavy = fitted.duty(flow, speed, Gas(0.036, 0.9, 1.3), 20e5, 300.0)
    expected = 20e5 * (1 + 2 * (ratio**m - 1)) ** (1 / m)
    assert (heavy.mass_flow, heavy.discharge_pressure) == pytest.approx((110, expected), rel=0.004)


def test_a_surge_line_right_of_choke_is_refused():
    with pytest.raises(InputError, match="At 3000 rpm the surge line is not left of choke"):
        fit_map(*IN_SI.T, "isentropic", surge=([3000 * RPM], [5.0]))
