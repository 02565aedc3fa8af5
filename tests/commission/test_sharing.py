"""`check` on simulated stations of each kind, with the right `shares` and with a wrong one."""

from dataclasses import replace
from functools import cache

import pytest

from station_sim import Simulator, load_scenario
from supervisor.commission.machines import check_machines
from supervisor.commission.signals import typical

KINDS = {
    "mismatched": "speed",
    "surge-mismatched": "surge_distance",
    "flow-mismatched": "flow",
    "power-mismatched": "power",
    "turbine-mismatched": "turbine_speed",
    "surge-serial": "surge_distance",
}


@cache
def read(name):
    simulator = Simulator(load_scenario(name))
    simulator.step(10.0)
    values, station = simulator.measure().values, simulator.station
    return station, {key: typical(signal, [values[key]]) for key, signal in station.signals.items()}


def shares(station, values, **options):
    return next(found for found in check_machines(station, values, **options) if found.subject == "shares")


@pytest.mark.parametrize("name", [*KINDS, "surge-low-load", "turbine-as-new"])
def test_the_right_rule_is_no_problem(name):
    station, values = read(name)
    assert [found for found in check_machines(station, values) if found.level == "problem"] == []
    assert shares(station, values).level == "ok"


@pytest.mark.parametrize("name", KINDS)
def test_a_wrong_rule_is_told_with_the_one_that_fits(name):
    station, values = read(name)
    found = shares(replace(station, shares="power" if "speed" in KINDS[name] else "speed"), values)
    assert found.level != "ok"
    assert f'would fit shares = "{KINDS[name]}"' in found.text


def test_a_rule_whose_signal_is_not_mapped_is_asked_for():
    station, values = read("turbine-mismatched")
    values = values | {"K1.flow": values["K1.flow"]._replace(si=1.1 * values["K1.flow"].si)}  # a larger unit
    signals = {key: signal for key, signal in station.signals.items() if signal.name != "turbine_speed"}
    found = shares(replace(station, shares="speed", signals=signals), {key: values[key] for key in signals})
    assert found.level == "warning" and "or turbine_speed or position if" in found.text


def test_units_that_a_bias_holds_apart_are_not_judged():
    station, values = read("mismatched")
    station, tag = replace(station, shares="flow"), values["K1.speed_bias"]
    assert shares(station, values).level == "problem"
    assert "not judged" in shares(station, values, supervised=True).text
    assert "not judged" in shares(station, values | {"K1.speed_bias": tag._replace(si=10.0)}).text


def test_a_shared_signal_in_the_wrong_unit_is_named():
    station, values = read("surge-mismatched")
    signal, si, _ = values["K2.surge_distance"]
    wrong = typical(replace(signal, unit="fraction", scale=1.0), [100 * si])
    problems = [f for f in check_machines(station, values | {signal.key: wrong}) if f.level == "problem"]
    assert any(f.subject == signal.key and 'fit "%"' in f.text for f in problems)
