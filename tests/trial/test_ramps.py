import json

import numpy as np
import pytest

from loadshare.study import run_trial
from station_sim import load_scenario
from station_sim.simulator import steady_solver
from supervisor.report.trial import text
from supervisor.verify import ramps, rules, verify
from tests.trial.by_hand import record
from tests.trial.test_verify import PAIR, station

NAN = np.nan


@pytest.mark.parametrize(
    ("percent", "step", "arrived"),
    [
        ([10, 30, 50, 50, 50, 50, 50, 50, 50, 50], None, 2),
        ([0, 0, 0, 0, 0, 0, 20, 40, 50, 50], None, 8),  # a slow plant's steady state comes first
        ([10, 30, 30, 30, 40, 50, 50, 50, 50, 50], None, 5),  # a rest on the way
        ([10, 50, 50, 50, 50, 50, 50, 50, 70, 90], None, 1),  # a later move counts
        ([10, 50, 30, 30, 60, 90, 90, 90, 90, 90], None, 1),  # so does one after they turned back
        ([10, 50, 50, 50, 70, 90, 90, 90, 90, 90], 4, 1),  # and one that follows demand
        ([10, 20, 30, 40, 50, 60, 60, 60, 60, 60], 2, 5),
        ([NAN, NAN, NAN, NAN, 0, 20, NAN, 50, 50, 50], None, 7),  # a restart
        ([10, 20, 30, 40, 50, 60, 70, 80, 90, 100], None, 10),
        ([0] * 10, None, 0),
        ([NAN] * 10, None, 0),
    ],
)
def test_when_the_biases_have_arrived(percent, step, arrived):
    stepped = np.arange(10) == step
    assert ramps.ramped_in(np.divide(percent, 100), np.full(10, 60.0), stepped, 420.0) == arrived


def test_a_trial_finds_the_settled_saving_of_a_station_that_ramps_slowly(tmp_path):
    """In series the biases take about 20 minutes to arrive, and the default `settle` is 7."""
    base = load_scenario("serial")
    changes = {"scenario": {"period": "4 s"}, "trial": {"block": "40 min"}}
    scenario = base.vary(changes, duration=8 * PAIR + 8, demands=base.demands[:1])
    trace, result = run_trial(scenario, tmp_path, seed=1).trace, verify(tmp_path)
    ends = [block.stop - result.start - 10 for block in result.counted if block.on]
    solver = steady_solver(scenario)
    duty = solver.network.rated_conditions()._replace(demand=base.demands[0].value)
    costs = [solver.solve(duty, tuple(biases)).cost for biases in trace.biases[trace.time.searchsorted(ends)]]
    true = 100 * (1 - np.mean(costs) / solver.solve(duty, None).cost)
    assert len(result.counted) == 8 and result.saving.low < true < result.saving.high
    assert result.saving.value == pytest.approx(true, abs=0.1)


@pytest.mark.parametrize("seconds", [(840, 240), (240, 780)])
def test_both_blocks_of_a_pair_count_from_the_end_of_a_slow_ramp(tmp_path, seconds):
    record(tmp_path, station(), 8 * PAIR, ramps=seconds)
    result = verify(tmp_path)
    assert len(result.counted) == 16 and "a ramp outlasted settle" in text(result)
    assert result.saving.low < 3 < result.saving.high and result.saving.value == pytest.approx(3, abs=0.1)
    begins = np.reshape([block.spans[0][0] - block.start for block in result.counted], (-1, 2))
    assert begins[:, 0] == pytest.approx(begins[:, 1])


def test_what_counts_does_not_depend_on_the_meters(tmp_path):
    for name, saving in (("gain", 0.03), ("loss", -0.05)):
        record(tmp_path / name, station(), 4 * PAIR, saving, ramps=(840, 240))
    gain, loss = ([block.seconds for block in verify(tmp_path / name).blocks] for name in ("gain", "loss"))
    assert gain == pytest.approx(loss)


def test_blocks_too_short_for_the_ramp_state_no_saving_and_say_what_to_set(tmp_path, loadshare):
    """Only an on block that follows another would be left, and it is always the first of its pair."""
    record(tmp_path, station(), 20 * PAIR, ramps=(1140, 240))
    result = verify(tmp_path)
    assert [block.left_out for block in result.blocks].count(rules.TOO_SHORT) >= 8
    assert "blocks are too short" in text(result) and 'block = "40 min"' in text(result)
    found = json.loads(loadshare("verify", tmp_path, "--json", "--out", tmp_path / "short.html")[1])
    assert (found["saving_percent"], found["blocks_too_short"]) == (None, True)
