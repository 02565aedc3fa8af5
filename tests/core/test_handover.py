"""Leaving, being killed, coming back, and holds that must not last."""

import pytest

from station_sim import load_scenario
from supervisor.guards.applied import AppliedBias
from supervisor.guards.following import FollowingChecks
from supervisor.guards.unit import Unit
from tests.core.trial import CYCLE, STATIONS, Trial, under_bias


@pytest.mark.parametrize("station", STATIONS)
def test_a_stop_ramps_to_zero_in_time(station):
    def check(trial):
        trial.until(lambda output: output.status.state == "converged", 2400)
        trial.stopping = True
        last = trial.until(lambda output: output.finished, 70)  # the gate's rate needs up to 63 s
        assert last.output.command.biases == (0, 0, 0)
        trial.run(20)
        assert trial.plant.gate.applied == [0, 0, 0]
        trial.assert_unharmed()

    under_bias("bare", check, station)


def test_a_stop_with_the_link_down_leaves_at_once():
    def check(trial):
        trial.link("link_lost", reads=False, writes=False)
        trial.stopping = True
        (step,) = trial.run(1)
        assert step.output.finished and not step.output.command

    under_bias("bare", check)


@pytest.mark.parametrize(("plant", "dead_for"), [("bare", 4), ("bare", 90), ("full", 90)])
def test_a_restart_after_a_kill_resumes_from_what_the_plant_applies(plant, dead_for):
    def check(trial):
        trial.link(None, writes=False)
        trial.run(dead_for)
        trial.mend()
        trial.start()
        first = trial.until(lambda output: output.command or output.heartbeat, 20)
        assert max(first.applied) > 0.02 * trial.top
        assert first.output.command.biases == pytest.approx(first.applied, abs=0.002 * trial.top)
        trial.until(lambda output: any(event.kind == "learned" for event in output.events), 200)
        trial.assert_unharmed()

    under_bias(plant, check)


def test_a_stall_past_the_watchdog_does_not_bring_the_old_biases_back():
    def check(trial):
        trial.plant.step(100)
        step = trial.until(lambda output: output.command or output.heartbeat, 10)
        assert step.applied[0] < 0.9 * trial.steps[0].applied[0]
        assert step.output.command.biases == pytest.approx(step.applied, abs=0.005 * trial.top)

    under_bias("bare", check)


def test_the_first_reading_after_an_outage_is_believed():
    """A plant that steps with the heartbeat would never send a second one."""

    def check(trial):
        trial.link("link_lost", reads=False, writes=False)
        trial.run(120)
        trial.mend()
        (step,) = trial.run(1)
        assert step.output.command.biases == pytest.approx(step.applied, abs=0.005 * trial.top)

    under_bias("bare", check)


def test_a_tag_that_the_gate_left_standing_is_not_taken_for_the_bias_of_a_unit_without_a_speed():
    def check(trial):
        tags = {f"{u.name}.speed_bias": b for u, b in zip(trial.units, trial.status.biases, strict=True)}
        trial.inject("enable_withdrawn")
        trial.run(420)
        trial.mend()
        trial.inject("bad", signal="K1.speed")
        trial.shown = tags
        step = trial.until(lambda output: output.command, 10)
        assert step.output.command.biases == step.applied == (0, 0, 0)

    under_bias("bare", check)


def test_advice_is_logged_and_not_repeated():
    def check(trial):
        trial.inject("enable_withdrawn")
        events = [event for step in trial.run(600) for event in step.output.events]
        advice = [event.text for event in events if event.kind == "advice"]
        assert 1 <= len(advice) <= 2 and advice[0].startswith("Biases of K1 +")

    under_bias("bare", check)


def test_a_watchdog_that_clears_every_tag_is_not_blamed_on_the_unit_with_the_largest_bias():
    units = [Unit(load_scenario("parallel").station, i) for i in range(3)]
    applied, reported = [AppliedBias(unit) for unit in units], []
    checks = FollowingChecks(units, applied, lambda code, *_, **__: reported.append(code))
    for now in (0.0, 30.0):
        for each, following, bias in zip(applied, checks.each, (9.0, -0.5, 0.5), strict=True):
            each.tag = bias
            following.restart(bias)
            each.tag = 0.0
        checks.check_tags((9.0, -0.5, 0.5), [True] * 3, now, 1.0)
        assert checks.blame([True] * 3, now, biased=True) == [True] * 3
    assert reported == ["bias_overwritten"] * 2


def test_the_enable_withdrawn_in_mid_ramp():
    def check(trial):
        trial.inject("enable_withdrawn")
        trial.run(300)
        trial.mend()
        trial.until(lambda output: output.status.state in ("probing", "moving"), 300)
        assert trial.run(6)[-1].output.status.state in ("probing", "moving")
        trial.inject("enable_withdrawn")
        assert not any(step.output.command for step in trial.run(30))
        trial.mend()
        assert trial.run(10)[-1].output.status.state in CYCLE
        trial.assert_resumed_where_the_plant_was()
        trial.assert_unharmed()

    under_bias("bare", check)


@pytest.mark.parametrize("plant", ["bare", "setpoint"])
def test_an_enable_that_is_bad_for_long_stalls_no_plant_that_steps_with_the_heartbeat(plant):
    def check(trial):
        trial.inject("bad", signal="enable")
        steps = trial.run(600)
        assert all(step.output.heartbeat for step in steps)
        assert steps[-1].applied == pytest.approx((0, 0, 0), abs=1e-3 * trial.top)
        trial.mend()
        trial.until(lambda output: output.status.state in CYCLE and any(output.status.biases), 400)
        trial.assert_unharmed()

    under_bias(plant, check)


def test_an_enable_that_was_off_is_not_written_through_when_it_goes_bad():
    def check(trial):
        trial.inject("enable_withdrawn")
        trial.run(10)
        trial.inject("bad", signal="enable")
        assert not any(step.output.command for step in trial.run(300))

    under_bias("bare", check)


def test_setpoints_are_not_left_standing_without_the_masters_output():
    def check(trial):
        trial.inject("bad", signal="master_speed")
        assert not any(step.output.command or step.output.heartbeat for step in trial.run(40))
        trial.mend()
        trial.until(lambda output: output.status.state in CYCLE, 20)
        trial.assert_resumed_where_the_plant_was()
        trial.assert_unharmed()

    under_bias("setpoint", check)


def test_a_hold_ends_when_demand_moves():
    def check(trial):
        trial.inject("bad", signal="K2.flow")
        assert trial.run(10)[-1].output.status.sentence == "Holding: K2's flow signal has been bad"
        trial.set_demand(1.1)
        trial.until(lambda output: output.status.state == "retreating", 30)

    under_bias("bare", check)


def test_a_move_carries_on_after_a_hold():
    trial = Trial("bare")
    trial.until(lambda output: max(output.status.biases) > 0.001 * trial.top, 300)
    trial.inject("bad", signal="K2.flow")
    held = trial.run(40)
    trial.mend()
    trial.until(lambda output: output.status.state == "probing", 10)
    trial.until(lambda output: output.status.state == "settling", 400)
    assert held[0].output.status.biases == held[-1].output.status.biases
    assert max(trial.status.biases) > 2 * max(held[-1].applied)
    assert not any(step.output.job for step in trial.steps if step.time >= held[0].time)
    trial.assert_unharmed()


@pytest.mark.parametrize(("bias", "inside"), [(20.0, True), (40.0, False), (0.0, False)])
def test_a_bias_in_a_critical_speed_band_is_seen_with_no_speed_signal(bias, inside):
    unit = Unit(load_scenario("parallel").station, 0)
    unit.critical_speeds = ((790.0, 830.0),)
    assert unit.in_critical_band({"master_speed": 800.0}, bias) == inside


def test_a_restart_that_cannot_read_the_enable_takes_the_biases_back():
    def check(trial):
        trial.inject("bad", signal="enable")
        trial.start()
        steps = trial.run(600)
        assert steps[-1].output.heartbeat
        assert steps[-1].applied == pytest.approx((0, 0, 0), abs=1e-3 * trial.top)
        trial.assert_unharmed()

    under_bias("full", check)


def test_biases_that_no_solve_can_renew_go_when_demand_changes():
    def check(trial):
        trial.method.broken = True
        trial.until(lambda output: "solve_failed" in [fault.code for fault in output.status.faults], 400)
        trial.set_demand(0.9)
        assert not any(trial.run(120)[-1].applied)
        assert "solve_failed" in [fault.code for fault in trial.status.faults]

    under_bias("bare", check)


def test_a_demand_that_keeps_stepping_is_said_never_to_settle():
    def check(trial):
        for k in range(95):
            trial.set_demand(1.04 if k % 2 else 0.96)
            trial.run(20)
        assert "never_settles" in trial.alarms()

    under_bias("bare", check)


def test_the_last_free_unit_gives_up_its_bias():
    def check(trial):
        for unit in ("K2", "K3"):
            trial.inject("manual", unit=unit)
        steps = trial.run(600)
        assert 0 <= steps[-1].applied[0] < 0.9 * steps[0].applied[0]

    under_bias("full", check)
