"""The cost of a duty against the simulator's true optimum, which has a solver of its own."""

from dataclasses import replace

import numpy as np
import pytest

from station_model import RPM
from station_sim import load_scenario
from supervisor.model.conditions import Headers
from supervisor.plan.cost import Costs, every_lineup, points
from supervisor.plan.duty import Duty
from testbed.lineups import TrueCosts, example, without_losses
from tests.plan.stations import duty, lineup, machines, plain


def split(scenario, asked, running, **options):
    return Costs(machines(scenario), [asked]).of(running[None], **options).take(slice(None), 0)


def point(scenario, asked, running):
    found = split(scenario, asked, running)
    return found.take(0), points(machines(scenario), [asked], running[None], found)


@pytest.mark.parametrize(
    ("asked", "names"),
    [
        (duty(2300, price=20), ("GT1", "GT2", "E4")),  # the biases' reach holds the motor back
        (duty(2000, price=-30), ("GT2", "E4", "E5")),
        (duty(1500, price=250), ("GT1", "GT3", "E5")),  # in recycle
        (duty(2100, air=303.0), ("GT1", "GT2")),  # too hot a day
        (duty(2100, air=273.0), ("GT1", "GT2")),
    ],
)
def test_it_is_the_true_optimum_and_the_true_baseline(asked, names):
    running = lineup(*names)
    for biased, true in zip((False, True), TrueCosts(plain()).states(asked, running), strict=True):
        found = split(plain(), asked, running, biased=biased).take(0)
        assert found.meets(asked.headers.flow) == (true is not None)
        if true:
            assert found.cost == pytest.approx(true.cost, rel=1e-3)


def test_above_capacity_it_gives_the_most_and_names_the_limit():
    running = lineup("GT1", "E4")
    found, at = point(plain(), duty(4000), running)
    assert at.limits == [["max_power", None, None, "max_power", None]]
    assert at.states.sections.power[0, running] == pytest.approx([15.5e6, 9e6], rel=1e-3)
    true = TrueCosts(plain())
    assert np.isfinite(true.cost(duty(3.6 * 0.998 * found.delivered), running))
    assert np.isinf(true.cost(duty(3.6 * 1.003 * found.delivered), running))


def test_the_motors_draw_no_more_than_the_site_may():
    scenario = without_losses(example({"energy": {"max_electricity": "15 MW"}}))
    running = lineup("GT2", "E4", "E5")
    assert split(plain(), duty(1950, price=10), running).taken[0, 3:].sum() > 16e6
    found, at = point(scenario, duty(1950, price=10), running)
    assert found.meets(1950 / 3.6) and at.limits[0][3:] == ["max_electricity"] * 2
    assert at.states.totals.electricity[0] == pytest.approx(15e6, rel=1e-3)
    most = split(scenario, duty(4000), running).take(0)
    assert (
        most.taken[3:].sum() == pytest.approx(15e6)
        and most.delivered < split(plain(), duty(4000), running).delivered
    )


def test_no_unit_is_left_on_a_critical_speed():
    asked, running = duty(1900), lineup("GT1", "GT2")
    speed = point(plain(), asked, running)[1].states.sections.speed[0, 0] / RPM
    band = [f"{speed - 40:.0f} rpm", f"{speed + 60:.0f} rpm"]
    scenario = without_losses(example({"compressor": {"GT1": {"critical_speeds": [band]}}}))
    found, at = point(scenario, asked, running)
    assert not -38 < at.states.sections.speed[0, 0] / RPM - speed < 58
    assert found.cost == pytest.approx(TrueCosts(scenario).cost(asked, running), rel=1e-3)


def test_a_unit_in_manual_keeps_its_share():
    found = split(plain(), duty(2300, held={3: 0.2}), lineup("GT1", "GT2", "E4")).take(0)
    assert found.meets(2300 / 3.6) and found.shares[3] == pytest.approx(0.2)


def test_units_that_cannot_make_the_head_cannot_run():
    asked = replace(duty(1000), headers=Headers(30e5, 70e5, 285.0, 300.0))
    found = Costs(machines(plain()), [asked]).of(every_lineup(5)).take(0)
    assert found.cost[0] == 0 and np.isinf(found.cost[1:]).all() and not found.delivered.any()


def test_units_in_series():
    scenario = load_scenario("serial")
    scenario = scenario.vary({"station": {"controls": "flow"}, "demand": [{"value": "310 t/h"}]})
    headers = scenario.headers.model_copy(update={"downstream": None})
    as_new = tuple(section.map for section in scenario.station.sections)
    scenario = replace(without_losses(scenario), true_maps=as_new, headers=headers)
    known, truth, everyone = machines(scenario), TrueCosts(scenario), np.ones(3, dtype=bool)
    known.corrections.cooler_slip = 0.2  # the simulator's coolers
    known.corrections.cooler_outlet = (0.8 * headers.temperature + 0.2 * 330) / 100

    def asked(flow):
        return Duty(Headers(30e5, 62e5, headers.temperature, flow))

    found = Costs(known, [asked(86.0), asked(60.0), asked(500.0)]).of(every_lineup(3))
    for t, flow in enumerate((86.0, 60.0)):
        assert found.cost[t, -1] == pytest.approx(truth.cost(asked(flow), everyone), rel=3e-4)
    assert np.isinf(found.cost[:, [1, 2, 4]]).all()  # no unit makes this ratio alone
    most = found.delivered[2, -1]
    assert np.isfinite(truth.cost(asked(0.99 * most), everyone)) and np.isinf(
        truth.cost(asked(1.01 * most), everyone)
    )


@pytest.mark.parametrize("name", ["vanes-as-new", "throttle-as-new"])
def test_units_at_a_fixed_speed(name):
    scenario = without_losses(load_scenario(name))
    headers, truth = scenario.headers, TrueCosts(scenario)
    asked = Duty(Headers(headers.suction, headers.discharge, headers.temperature, 0.66 * scenario.rated_flow))
    two = np.array([True, True, False])
    assert split(scenario, asked, two).cost[0] == pytest.approx(truth.cost(asked, two), rel=2e-3)
    assert point(scenario, asked, np.array([True, False, False]))[1].limits == [["position", None, None]]


def test_a_throttled_unit_is_given_no_more_than_it_passes_wide_open():
    scenario = without_losses(load_scenario("throttle-as-new"))
    headers, truth, one = scenario.headers, TrueCosts(scenario), np.array([True, False, False])

    def asked(flow):
        return Duty(Headers(headers.suction, headers.discharge, headers.temperature, flow))

    most = split(scenario, asked(scenario.rated_flow), one).take(0).delivered
    reached = [truth.states(asked(most * share), one)[1] is not None for share in (0.998, 1.002)]
    assert reached == [True, False]
