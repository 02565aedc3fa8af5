import asyncio

import numpy as np
import pytest

from loadshare.demo import Demo, summary
from loadshare.study import run_trial
from station_model import InputError
from station_sim import load_scenario
from supervisor.core.states import RETREAT_WITHIN
from supervisor.historian import History
from supervisor.historian.replay import replay
from supervisor.runner import supervise
from supervisor.verify import verify

BLOCK, SETTLE = 480, round(RETREAT_WITHIN) + 12  # the ramp to zero may take all its time, and a few polls


def scenario(block, settle, duration):
    base = load_scenario("mismatched")
    changes = {"trial": {"block": f"{block} s", "settle": f"{settle} s"}, "scenario": {"period": "4 s"}}
    return base.vary(changes, duration=duration, demands=base.demands[:1])


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trial")
    study = run_trial(scenario(BLOCK, SETTLE, 10 * BLOCK + 6), folder, seed=1)
    return study, verify(folder), History(folder)


def test_the_meters_find_the_true_saving(trial):
    study, result, _ = trial
    spans = [np.array(block.spans[0]) - result.start for block in result.counted if block.on]
    true = np.mean([study.saved_percent(*span) for span in spans])
    # The best split saves 4.6 %. The first block is a cold start, whose ramp leaves too little of it.
    assert len(result.counted) == 8 and 4 < result.saving.low < true < result.saving.high
    assert result.agrees and result.own.value == pytest.approx(true, rel=0.15)


def test_delivery_is_kept(trial):
    score = trial[0].score
    assert score.upset_percent < 0.5 and not score.limits_crossed


def test_an_off_block_is_at_zero_bias_and_goes_on_learning(trial):
    study, result, history = trial
    for block in (block for block in result.counted if not block.on):
        start, stop = np.array(block.spans[0]) - result.start
        assert not study.trace.biases[(study.trace.time >= start) & (study.trace.time <= stop)].any()
        assert [span.code for span in history.states(*block.spans[0])] == ["trial_off"]
        assert history.decisions(*block.spans[0])


def test_an_on_block_moves_without_waiting_for_a_steady_state(trial):
    study, result, history = trial
    ends = [
        span.stop for span in history.states() if span.code == "trial_off" and span.stop < result.stop - 20
    ]
    biases = np.abs(study.trace.biases).max(axis=1)
    assert ends and all(np.interp(end + 16 - result.start, study.trace.time, biases) > 0 for end in ends)


def test_a_trial_replays_exactly(trial):
    history = trial[2]
    again = replay(history, history.runs()[0])
    assert again.decisions == len(history.decisions()) > 4
    assert (again.samples_differing, again.incomplete) == (0, "")


def test_the_demo_follows_the_schedule_over_opc_ua(tmp_path):
    demo = Demo(scenario(60, 30, 130), data_dir=tmp_path, trial=True)
    found = summary(demo, asyncio.run(demo.run()))["trial"]
    assert (found["blocks"], found["saving_percent"]) == (2, None)
    assert History(tmp_path).time_in_states()["trial_off"] == pytest.approx(65, abs=12)


def test_a_trial_needs_write(tmp_path):
    station = load_scenario("worn").station
    with pytest.raises(InputError, match="Add --write"):
        asyncio.run(supervise(station, write=False, trial=True, data_dir=tmp_path, stop=asyncio.Event()))


def test_a_fall_in_demand_hurries_the_ramp_to_zero(tmp_path):
    """Biases for the old demand would hold a unit in recycle, and the upset would slow the ramp further."""
    base = load_scenario("parallel")
    high, low = (pick(step.value for step in base.demands) for pick in (max, min))
    changes = {"trial": {"block": "6 min"}, "scenario": {"period": "2 s"}}
    study = run_trial(base.vary(changes, duration=660, demands=[(0, high), (364, low)]), tmp_path, seed=1)
    biases = np.abs(study.trace.biases).max(axis=1)
    assert np.interp(360, study.trace.time, biases) > 30 and np.interp(450, study.trace.time, biases) == 0
    assert study.score.upset_percent < 0.7 and not study.score.surged
