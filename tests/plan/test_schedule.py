"""Schedules against dynamic programming, and against trying every one."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from supervisor.plan.commitment import Rules, Start, commit
from supervisor.plan.cost import Costs, every_lineup, number
from supervisor.plan.duty import Outlook
from supervisor.plan.schedule import plan
from testbed.lineups import broken_times, invented_outlook, least_cost
from tests.plan.stations import duty, lineup, machines, plain


def hours(*duties, out=()):
    unavailable = np.zeros((len(duties), 5), dtype=bool)
    for hour, name in out:
        unavailable[hour] |= lineup(name)
    return Outlook(3600.0 * np.arange(len(duties) + 1), duties, unavailable)


def begun(*names, since=np.inf):
    return Start(lineup(*names), np.full(5, since))


@pytest.mark.parametrize(("seed", "start"), [(3, None), (4, begun("GT1", "GT3"))])
def test_a_week_is_as_cheap_as_any_schedule(seed, start):
    known, outlook = machines(plain()), invented_outlook(168, seed)
    found = plan(known, outlook, start)
    splits = Costs(known, outlook.duties).of(every_lineup(5))
    hourly = np.where(splits.meets(outlook.demand[:, None]), 3600 * splits.cost, np.inf)
    cost = hourly[np.arange(168), number(found.schedule.running)].sum() + found.schedule.start_cost.sum()
    least = least_cost(known.station, hourly, start and start.running)
    assert cost == pytest.approx(least, rel=found.gap + 1e-6) and found.gap < 2e-4
    assert found.schedule.cost.sum() == pytest.approx(cost, rel=1e-3)
    assert found.schedule.cost.sum() < 0.95 * found.baseline.cost.sum()
    assert not broken_times(known.station, found.schedule.running)
    assert not broken_times(known.station, found.baseline.running)


@pytest.mark.parametrize("seed", range(6))
def test_least_times_hold_over_uneven_steps(seed):
    rng, lineups = np.random.default_rng(seed), every_lineup(2)
    times, costs = 900.0 * np.cumsum(rng.integers(1, 6, 6)), rng.uniform(-2, 10, (6, 4))
    rules = Rules(rng.uniform(0, 2, 2), *900.0 * rng.integers(0, 9, (2, 2)))
    start = Start(rng.random(2) < 0.5, 900.0 * rng.integers(0, 5, 2)) if seed % 3 else None

    def total(chosen):
        cost, on = costs[range(6), chosen].sum(), lineups[chosen[0]] if start is None else start.running
        switched = np.full(2, -np.inf) if start is None else times[0] - start.since
        for time, then in zip(times, lineups[list(chosen)], strict=True):
            if ((then != on) & (time - switched < np.where(on, rules.least_run, rules.least_rest))).any():
                return np.inf
            cost, switched, on = (
                cost + rules.start_cost @ (then & ~on),
                np.where(then != on, time, switched),
                then,
            )
        return cost

    chosen = commit(costs, lineups, times, rules, start).chosen
    assert total(chosen) == pytest.approx(min(map(total, product(range(4), repeat=6))))


def test_too_much_demand_gets_all_there_is_and_the_rest_is_planned():
    found = plan(machines(plain()), hours(duty(1900), duty(6000), duty(0), out=[(1, "E5")]), begun())
    most = Costs(machines(plain()), [duty(6000)]).of(lineup("GT1", "GT2", "GT3", "E4")[None]).delivered.item()
    assert found.shortfall(found.schedule) == pytest.approx([0, 6000 / 3.6 - most, 0])
    assert found.schedule.running[2, :3].all() and found.surplus[2] == 0  # they recycle out their least time


def test_no_turbine_is_started_just_before_its_outage():
    asked = [duty(900, price=300)] * 4
    assert plan(machines(plain()), hours(*asked), begun()).schedule.running[:, 1].all()
    assert not plan(machines(plain()), hours(*asked, out=[(3, "GT2")]), begun()).schedule.running[:, 1].any()


def test_a_turbine_that_the_demand_needs_runs_until_its_outage():
    outlook = hours(duty(1500), duty(4000), duty(1500), duty(1500), out=[(2, "GT2")])
    found = plan(machines(plain()), outlook, begun("E4", "E5"))
    assert not found.shortfall(found.schedule).any()
    assert np.argwhere(found.cut_short).tolist() == [[2, 1]]


def test_pressures_that_no_unit_can_run_between_are_told_from_too_much_demand():
    asked = duty(1500)
    beyond = replace(asked, headers=asked.headers._replace(discharge=140e5))
    assert plan(machines(plain()), hours(duty(6000), beyond)).off_the_maps.tolist() == [False, True]


def test_a_unit_that_must_rest_leaves_a_shortfall_only_for_that_time():
    found = plan(machines(plain()), hours(*[duty(2500)] * 3), begun("E4", "E5", since=3000.0))
    assert (found.shortfall(found.schedule) > 0).tolist() == [True, True, False]
    assert found.schedule.running[:2].tolist() == [lineup("E4", "E5").tolist()] * 2


def test_a_spare_keeps_another_unit_running():
    outlook = hours(duty(1950, price=300), duty(4000, price=300))
    assert plan(machines(plain()), outlook, spare=0.0).schedule.running[0].sum() == 2
    found = plan(machines(plain()), outlook, spare=0.2)
    assert found.schedule.splits.sure[0] > 1.2 * 1950 / 3.6
    assert found.tight.tolist() == [False, True] and found.schedule.running[1].all()


def test_the_baseline_takes_units_in_the_files_order_and_keeps_their_least_times():
    outlook = hours(duty(800), duty(1700), duty(800), duty(2500), out=[(3, "GT3")])
    baseline = plan(machines(plain()), outlook).baseline
    expected = [("GT1",), ("GT1", "GT2"), ("GT1", "GT2"), ("GT1", "GT2", "E4")]
    assert baseline.running.tolist() == [lineup(*names).tolist() for names in expected]
    assert baseline.start_cost.tolist() == [0, 900, 0, 60]


def test_for_energy_like_units_are_not_swapped_for_nothing():
    known = machines(plain())
    known = replace(known, station=replace(known.station, objective="power"))
    found = plan(known, hours(*[duty(1800 + 10 * (hour % 3)) for hour in range(14)]))
    assert not found.schedule.starts.any()
