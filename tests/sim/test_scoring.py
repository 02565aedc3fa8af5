import pytest

from loadshare.study import Hooks, run_study
from station_model.errors import InputError
from station_sim import Baseline, Simulator, Trace, score
from station_sim.limits import Crossing
from supervisor.messages import Command, Output
from tests.sim.plants import T_H, bundled, quiet, run


@pytest.fixture(scope="module")
def equal():
    """400 s at equal speeds, with a change of demand at 100 s."""
    simulator = Simulator(quiet("worn", demands=[(0, 2200 * T_H), (100, 2210 * T_H)]))
    truths = [simulator.truth, *run(simulator, 400)]
    return truths, Baseline(simulator.scenario, trace=traced(truths))


def traced(truths):
    trace = Trace()
    for truth in truths:
        trace.record(truth)
    return trace


def test_equal_speeds_score_nothing(equal):
    result = score(traced(equal[0]), equal[1])
    assert (result.saved_percent, result.captured, result.upset_percent) == (0, 0, 0)
    assert result.total == pytest.approx(sum(truth.power for truth in equal[0][1:]), rel=1e-4)


def test_the_whole_run_counts_towards_the_saving(equal):
    """One percent more in the first quarter and one percent less in the rest is half a percent."""
    truths = [t._replace(cost=t.cost * (1.01 if t.time < 100 else 0.99)) for t in equal[0]]
    result = score(traced(truths), equal[1])
    assert result.saved_percent == pytest.approx(0.5, abs=0.01)
    assert result.captured == result.saved_percent / result.available_percent
    assert result.settled == pytest.approx(1 / result.settled_available_percent)


@pytest.mark.parametrize(("time", "upset"), [(0, 2), (100, 2), (101, 0), (280, 0), (281, 2)])
def test_the_upset_leaves_out_three_minutes_after_a_change_of_demand(equal, time, upset):
    truths = [t._replace(delivered=t.delivered - 0.02 * t.demand * (t.time == time)) for t in equal[0]]
    assert score(traced(truths), equal[1]).upset_percent == pytest.approx(upset)


@pytest.mark.parametrize(("slowness", "tripped", "upset"), [(1.5, None, 0), (1, 0, 0), (1, -300, 2)])
def test_it_leaves_out_longer_on_a_slow_plant_and_ten_minutes_after_a_trip(equal, slowness, tripped, upset):
    truths = [t._replace(delivered=t.delivered - 0.02 * t.demand * (t.time == 350)) for t in equal[0]]
    truths = [t._replace(last_trip_or_start=tripped) for t in truths] if tripped is not None else truths
    baseline = Baseline(equal[1].scenario.vary({"scenario": {"slowness": slowness}}), trace=equal[1].trace)
    assert score(traced(truths), baseline).upset_percent == pytest.approx(upset)


@pytest.mark.parametrize(("change", "lost"), [(-0.05, 2), (0.05, 0)])
def test_a_shortfall_in_those_times_is_delivery_lost(equal, change, lost):
    """5 % for 40 s is two seconds of demand. What happens outside those times is upset instead."""
    truths = [t._replace(delivered=t.delivered + change * t.demand * (240 < t.time <= 330)) for t in equal[0]]
    assert score(traced(truths), equal[1]).delivery_lost_s == pytest.approx(lost, abs=0.01)


def test_on_pressure_control_the_flow_has_an_upset_of_its_own(equal):
    simulator = Simulator(quiet("pressure-control"))
    truths = run(simulator, 5)
    spoilt = traced([t._replace(flow=1.02 * t.flow) for t in truths])
    result = score(spoilt, Baseline(simulator.scenario, trace=traced(truths)))
    assert (result.upset_percent, result.flow_upset_percent) == pytest.approx((0, 2))
    assert score(traced(equal[0]), equal[1]).flow_upset_percent is None


@pytest.mark.parametrize(
    ("crossing", "harm"),
    [
        (Crossing("K1.max_power", 1.05, 130), False),
        (Crossing("K1.max_power", 1.5, 100), True),
        (Crossing("K1.max_power", 0.5, 300), True),
        (Crossing("K2.max_power", 0.2, 1), True),
        (Crossing("K2.max_power", 2.5, 20, overshoot=True), False),
    ],
)
def test_harm_is_a_limit_crossed_further_or_longer_than_with_no_bias(equal, crossing, harm):
    ours, theirs = (
        traced([t._replace(crossings=(each,)) for t in equal[0][:3]])
        for each in (crossing, Crossing("K1.max_power", 1.0, 100))
    )
    assert score(ours, Baseline(equal[1].scenario, trace=theirs)).harm == (crossing.limit,) * harm


def test_a_decision_comes_as_late_as_the_scenario_says_while_the_plant_steps_on():
    asked, answered = [], []

    def observe(reading, decision, output, simulator):
        asked.extend([simulator.time] * bool(output.job))
        answered.extend([simulator.time] * bool(decision))

    late = bundled("parallel").vary({"scenario": {"decision_delay": "12 s"}}, duration=80)
    run_study(late, hooks=Hooks(observe=observe))
    assert answered[0] == asked[0] + 12


def test_nothing_is_captured_where_nothing_is_available():
    simulator = Simulator(quiet("as-new"))
    trace = traced(run(simulator, 5))
    assert score(trace, Baseline(simulator.scenario, trace=trace)).captured is None


def test_a_study_that_is_handed_the_optimum_captures_nearly_all_of_it():
    best = []

    def oracle(output, simulator):
        best[:] = best or simulator.optimum()[1].biases
        share = min(1.0, simulator.time / 30)
        return Output(Command(tuple(share * bias for bias in best), "oracle"), True, output.status)

    study = run_study(bundled("worn").vary(duration=300), write=False, hooks=Hooks(output=oracle))
    assert 0.9 < study.score.captured < 1
    assert 0 < study.score.upset_percent < 1 and study.score.duration == 300


def test_a_study_whose_polls_are_slower_than_the_watchdog_is_refused():
    with pytest.raises(InputError, match="watchdog above period"):
        run_study(bundled("worn").vary({"scenario": {"period": "30 s"}}))
