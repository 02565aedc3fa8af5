"""Every fault of the table, on a station under bias: detection, consequence and recovery, with no harm."""

from itertools import pairwise, takewhile

import pytest

from supervisor.core import FAULTS, Consequence
from supervisor.core.faults import HOLD_LIMIT, RETRY_LIMIT
from tests.core.cases import CASES
from tests.core.trial import A_CYCLE, CYCLE, LIMITS, STATIONS, under_bias


def active(output, case):
    return any((fault.code, fault.unit) == (case.code, case.unit) for fault in output.status.faults)


def size(biases):
    return max(map(abs, biases))


def assert_no_growth(steps, units=range(3)):
    for before, after in pairwise(steps):
        if after.output.command:
            assert all(
                abs(after.output.command.biases[i]) <= abs(before.output.status.biases[i]) for i in units
            )


def assert_nothing_learned(steps):
    assert not any(step.output.job for step in steps)


def assert_cycle_goes_on(steps):
    assert steps[-1].output.status.state in CYCLE
    assert all(step.output.command and step.output.heartbeat for step in steps)


def released(trial, case, steps):
    assert not any(step.output.command or step.output.heartbeat for step in steps)
    if case.lasts > trial.plant.gate.watchdog:
        assert size(steps[-1].applied) < size(steps[0].applied)


def followed(trial, case, steps):
    assert_nothing_learned(steps)
    for step in steps:
        assert step.output.status.state == "following"
        assert step.output.command.biases == pytest.approx(step.applied, abs=0.005 * trial.top)
        assert size(step.output.command.biases) <= size(trial.steps[0].applied) + 1e-9


def ramped_to_zero(trial, case, steps):
    steps = list(takewhile(lambda step: active(step.output, case), steps))  # a rival is tried again
    assert_no_growth(steps)
    assert_nothing_learned(steps)
    assert steps[-1].output.status.state == "standby"
    assert not any(steps[-1].applied)


def held(trial, case, steps):
    if case.lasts > HOLD_LIMIT:
        return ramped_to_zero(trial, case, steps)
    assert_no_growth(steps)
    assert_nothing_learned(steps)
    if case.code == "recycle_open":  # the master loop makes up for it, and that change of duty ends a hold
        assert {step.output.status.state for step in steps} <= {"holding", "retreating", "standby"}
        return None
    assert {step.output.status.state for step in steps} == {"holding"}
    assert steps[-1].applied == pytest.approx(steps[0].output.status.biases, abs=0.002 * trial.top)


def skipped(trial, case, steps):
    around = trial.steps[-3:]
    assert_no_growth(around)
    assert_nothing_learned(around)
    assert_cycle_goes_on(around)


def retried(trial, case, steps):
    assert_no_growth(steps)
    assert_cycle_goes_on(steps)
    assert case.lasts < RETRY_LIMIT or not any(steps[-1].applied)


def gave_way(trial, case, steps):
    assert_cycle_goes_on(steps)
    if case.unit:
        assert_no_growth(steps)
    if case.code == "unit_underloaded":
        assert steps[0].applied[2] < steps[-1].applied[2] <= 0
        assert 0.76 * trial.plant.truth.units[2].power > 0.995 * trial.units[2].min_power
    elif case.code == "unit_overloaded":
        assert steps[-1].applied[0] < steps[0].applied[0]
        assert 1.2 * trial.plant.truth.units[0].power < 1.005 * trial.units[0].power_limit(None, trial.top)
    else:
        assert min(steps[-1].applied) >= 0


def left_out(trial, case, steps):
    index = [unit.name for unit in trial.units].index(case.unit)
    assert_no_growth(steps, [index])
    assert_cycle_goes_on(steps[-5:])
    assert steps[-1].output.command.biases[index] == 0
    if not any(steps[-1].applied):  # biases that were meant for other units have gone, and are found anew
        trial.until(lambda output: any(output.status.biases), A_CYCLE)


def reported(trial, case, steps):
    if case.code == "enable_withdrawn":
        assert not any(step.output.command for step in steps)
        assert size(steps[-1].applied) < size(steps[0].applied)
    else:
        assert_cycle_goes_on(steps)
        if not any(step.output.job for step in steps):
            trial.until(lambda output: output.job, A_CYCLE)


SHOWS = {
    Consequence.RELEASE: released,
    Consequence.FOLLOW: followed,
    Consequence.RAMP_TO_ZERO: ramped_to_zero,
    Consequence.HOLD: held,
    Consequence.SKIP: skipped,
    Consequence.RETRY: retried,
    Consequence.GIVE_WAY: gave_way,
    Consequence.LEAVE_OUT: left_out,
    Consequence.REPORT: reported,
}


# Every case in parallel on flow control, and each fault's first case on the other stations.
FIRST = {case.code: case for case in reversed(CASES)}.values()
GRID = [(case, station) for station in STATIONS for case in (CASES if station == "parallel" else FIRST)]
GRID.sort(key=lambda entry: (entry[1], entry[0].plant))  # a worker then warms up fewer plants


@pytest.mark.parametrize(("case", "station"), GRID, ids=[f"{s} {c.code} {c.name} {c.plant}" for c, s in GRID])
def test_a_fault_is_detected_answered_and_left_behind(case, station):
    def check(trial):
        case.begin(trial)
        found = trial.until(lambda output: active(output, case), case.within)
        assert case.code in [event.code for event in found.output.events if event.kind == "fault"]
        SHOWS[FAULTS[case.code].consequence](trial, case, [found, *trial.run(case.lasts)])

        trial.mend()
        if case.end:
            case.end(trial)
        standing = {"reserve_holds_back"} if case.plant in LIMITS else set()  # nothing enforces their limit
        trial.until(lambda output: {fault.code for fault in output.status.faults} <= standing, case.clears)
        if case.code == "rival_loop" and any(step.output.status.faults for step in trial.run(60)):
            trial.until(lambda output: not output.status.faults, 2 * case.clears)  # tried again too soon
        events = [(s.time, e) for s in trial.steps for e in s.output.events if e.code == case.code]
        assert events[-1][1].kind == "cleared"
        trial.until(lambda output: output.job, A_CYCLE)
        trial.until(
            lambda output: output.status.state in CYCLE and size(output.status.biases) > 0.01 * trial.top, 600
        )
        trial.run(20)
        trial.assert_resumed_where_the_plant_was()
        trial.assert_unharmed()

    under_bias(case.plant, check, station)


def test_every_fault_has_a_case():
    assert {case.code for case in CASES} == set(FAULTS)
