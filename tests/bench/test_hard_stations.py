"""Stations of the fleet that each stand for a kind of trouble."""

import numpy as np

from loadshare.study import run_study


def test_with_no_bias_units_at_their_limit_controllers_are_left_to_them():
    study = run_study("fleet-11-17")  # a trip at 51 min leaves the other five near capacity until 88 min
    near_capacity = (study.trace.time > 55 * 60) & (study.trace.time < 88 * 60)
    assert np.abs(study.trace.biases[near_capacity]).max() < 0.005
    assert study.score.flow_upset_percent < 0.5 and not study.score.harm


def test_leading_a_sharing_loop_through_a_change_of_demand_does_not_hunt():
    score = run_study("fleet-11-100").score  # six in series; hunting there halves the saving
    assert score.settled > 0.8 and score.upset_percent < 0.5 and not score.harm


def test_a_duty_that_drifts_on_under_a_slow_loop_leaves_time_for_steady_states():
    study = run_study("fleet-13-19")
    assert not [event for _, event in study.events if event.code == "never_settles"]
    assert study.score.flow_upset_percent < 0.5
