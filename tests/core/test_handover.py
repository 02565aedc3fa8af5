"""Leaving, being killed, coming back, and holds that must not last."""

import pytest

from supervisor.core.giving_way import give_way
from supervisor.core.ledger import Ledger
from supervisor.core.patience import Patience
from supervisor.core.plant import PlantChecks
from supervisor.core.signals import SignalChecks
from supervisor.core.unit import Unit
from tests.core.trial import CYCLE, under_bias, warm


def test_a_stop_ramps_to_zero_in_time():
    def check(trial):
        trial.stopping = True
        last = trial.until(lambda output: output.finished, 60)
        assert last.output.command.biases == (0, 0, 0)
        trial.run(20)
        assert trial.plant.gate.applied == [0, 0, 0]
        trial.assert_unharmed(bump=0.02)  # this bias takes the whole deadline at the full rate

    under_bias("bare", check)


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
    station = warm("bare").station
    units = [Unit(station, i) for i in range(3)]
    checks = PlantChecks(station, units, SignalChecks(station), ledger := Ledger())
    for now in (0.0, 30.0):
        for applied, following, bias in zip(checks.applied, checks.following, (9.0, -0.5, 0.5), strict=True):
            applied.tag = bias
            following.restart(bias)
            applied.tag = 0.0
        ledger.open(now, now)
        checks.check_tags((9.0, -0.5, 0.5), now, 1.0)
        checks.check([None] * 3, None, now, 1.0)
        ledger.close(blind=False)
        assert [fault.code for fault in ledger.shown] == ["bias_overwritten"]


@pytest.mark.parametrize(("delivered", "share"), [(99.2, 0.2), (90.0, 1.0)])
def test_a_bias_gives_way_faster_the_more_delivery_is_missing(delivered, share):
    station = warm("bare").station
    units = [Unit(station, i) for i in range(3)]
    checks = PlantChecks(station, units, SignalChecks(station), Ledger())
    for _ in range(100):
        checks.master.check({"demand": 100.0, "delivered": delivered, "master_speed": units[0].top}, 0.0, 1.0)
    biases = (0.0, -20.0, 0.0)
    after = give_way(units, checks, biases, biases, 1.0, False)
    assert after == pytest.approx([0.0, -20.0 + share * units[1].rate, 0.0])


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


@pytest.mark.parametrize("signal", ["master_speed", "enable"])
def test_setpoints_are_not_left_standing_without(signal):
    def check(trial):
        trial.inject("bad", signal=signal)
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


@pytest.mark.parametrize(("bias", "ends"), [(20.0, True), (40.0, False)])
def test_a_hold_ends_in_a_critical_speed_band(bias, ends):
    unit = Unit(warm("bare").station, 0)
    unit.critical_speeds = ((810.0, 830.0),)
    patience = Patience([unit])
    patience.update({"master_speed": 800.0}, [bias], 1.0, hold=True, retry=False)
    assert patience.held_too_long == ends
