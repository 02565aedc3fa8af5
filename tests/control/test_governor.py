"""The governor, with the planner's response, against the simulator's steady states."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from supervisor.control.governor import Governor, Order
from supervisor.guards import Loops, Sample
from supervisor.guards.delivery import Delivery
from supervisor.guards.duty import DutyWatch
from supervisor.guards.reset import Reset, ResetFit
from tests.control.planned import Planned
from tests.methods.settled import rig

ALL, ZERO = (True,) * 3, (0.0,) * 3
STATION = rig("worn").scenario.station
TARGET = (20.0, -20.0, 0.0)


def course(station, start, target, response=None, *, short=0.0, dt=1.0, within=math.inf, reset=30.0):
    """The biases at each poll, while delivery is `short` of the demand."""
    governor, delivery, trail = Governor(station), Delivery(station.master.main), [start]
    for _ in range(round(60 / dt)):
        delivery.see({"demand": 1.0, "delivered": 1 - short}, dt)
    known = Loops(reset=Reset(reset, reset))
    plant = delivery, DutyWatch(station), known, float
    sample = Sample(0, 0, dt, {}, True, start, start, ALL, ALL, (), *plant, start, (False,) * 3, (0,) * 3)
    for _ in range(20_000):
        order = Order(target, within - dt * (len(trail) - 1), may_grow=True)
        trail.append(
            tuple(governor.step(replace(sample, biases=trail[-1], felt=trail[-1]), order, None, response))
        )
        if governor.arrived:
            return np.array(trail)
    raise AssertionError(f"stuck at {trail[-1]}")


def test_it_slows_down_while_delivery_strays_and_still_ends():
    calm, upset = course(STATION, ZERO, TARGET), course(STATION, ZERO, TARGET, short=0.009)
    assert len(upset) > 5 * len(calm)
    assert tuple(calm[-1]) == tuple(upset[-1]) == TARGET


def test_a_master_loop_that_is_four_times_slower_gets_a_move_that_is_four_times_longer():
    quick, slow = (len(course(STATION, ZERO, TARGET, reset=reset)) for reset in (30.0, 120.0))
    assert slow == pytest.approx(4 * quick, rel=0.05)


def test_a_deadline_is_kept_whatever_delivery_does():
    assert len(course(STATION, TARGET, ZERO, short=0.009, within=40.0)) <= 42


@pytest.mark.parametrize("within", [math.inf, 0.0])
@pytest.mark.parametrize("dt", [0.5, 5.0])
def test_it_keeps_the_gates_rate(within, dt):
    trail = course(STATION, ZERO, (60.0, -10.0, 0.0), dt=dt, within=within, reset=1.0)
    assert np.abs(np.diff(trail, axis=0)).max() <= STATION.compressors[0].max_bias_rate * dt


@pytest.mark.parametrize("name", ["low-load", "serial-worn"])
def test_the_master_loop_has_little_to_correct_on_the_way_there_and_back(name):
    plant = Planned(rig(name))
    plant.run(4)
    plant.biases = ZERO
    plan = plant.decide()
    for start, end in pairwise((ZERO, plan.path[-1], ZERO)):
        trail = course(plant.station, start, end, plan.response)
        masters = [
            plant.rig.solver.solve(plant.conditions, tuple(b)).master for b in trail[:: len(trail) // 6]
        ]
        assert np.ptp(masters) < 0.1 * np.abs(plan.path[-1]).max()


def test_the_part_of_a_move_that_needs_nothing_of_the_master_comes_first():
    plant = Planned(rig("mismatched"))
    plant.run(4)
    plant.biases, most = ZERO, STATION.compressors[0].max_bias
    plan = plant.decide()
    end = np.array(plan.path[-1])
    end += most - end.max()  # the same split, with the master lower by this much
    trail = course(plant.station, ZERO, tuple(end), plan.response)
    assert np.ptp(trail[len(trail) // 2]) > 0.9 * np.ptp(end)


def test_governors_that_have_shown_no_play_are_no_longer_waited_for():
    plant = Planned(rig("mismatched"))
    cold = plant.decide()
    plant.run(2)
    assert plant.decide().response.play.max() < cold.response.play.min() / 3


def test_what_has_been_learned_makes_a_move_quicker():
    plant = Planned(rig("mismatched"))
    cold = plant.decide()
    plant.run(4)
    plant.biases = ZERO
    assert np.linalg.norm(plant.decide().response.by_load) < 0.7 * np.linalg.norm(cold.response.by_load)


@pytest.mark.parametrize(("reset", "offset"), [(40.0, 0.0), (240.0, 0.0), (100.0, 0.01)])
def test_the_reset_time_is_learned_from_an_integrator_behind_drifting_headers(reset, offset):
    fit, noise, output = ResetFit(), np.random.default_rng(1), 0.8
    for time in range(3600):
        short = 6 * (0.8 + 0.02 * math.sin(time / 150) - output)
        output += (short + noise.normal(0, 0.003)) / reset
        fit.see(output, short + offset + noise.normal(0, 0.003), 0.0, 1.0)
    assert 0.8 * reset < fit.reset.least < reset < fit.reset.most < 1.25 * reset


def test_noise_that_the_master_does_not_share_makes_no_move_quicker():
    fit, noise, output = ResetFit(), np.random.default_rng(1), 0.8
    for _ in range(7200):
        output += (6 * (0.8 - output) + noise.normal(0, 0.003)) / 240
        fit.see(output, 6 * (0.8 - output) + noise.normal(0, 0.003), 0.0, 1.0)
    assert fit.reset.seconds(300.0) > 240
