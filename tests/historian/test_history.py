import math

import numpy as np
import pytest

from supervisor.historian import History, Recorder
from supervisor.messages import ActiveFault, Decision, Event, Quality
from testbed.by_hand import insight, make_station, output, reading

STEP, COUNT = 20, 3000
FLOWS = np.random.default_rng(1).normal(4, 1, COUNT)
BAD = range(500, 520)


@pytest.fixture(scope="module")
def history(tmp_path_factory, station):
    """A closed run, then one with other units that is still open and so has samples not yet rolled up."""
    folder = tmp_path_factory.mktemp("data")
    fault = ActiveFault("signal_bad", "K1's flow is bad.", "hold", 0.0, "K1")

    def feed(records, numbers):
        for n in numbers:
            bad = n in BAD
            quality = {"K1.flow": Quality.BAD} if bad else {}
            status = output(
                "holding" if bad else "converged",
                faults=(fault,) if bad else (),
                insight=insight(saved=1e3 * STEP * (n - numbers[0])),
                events=(Event("probe" if n % 200 else "move", str(n)),) if n % 100 == 0 else (),
            )
            decision = Decision("probe" if n % 1000 else "move", str(n)) if n % 500 == 0 else None
            records.record(reading(STEP * n, {"K1.flow": FLOWS[n]}, quality=quality), decision, status)
            if n % 100 == 99:
                records.flush()

    with Recorder(folder, station, write=True) as records:
        feed(records, range(2000))
    with Recorder(folder, make_station(folder, units=("K3", "K1")), write=True) as records:
        feed(records, range(2000, COUNT))
        yield History(folder)


@pytest.mark.parametrize(
    ("first", "last", "points"), [(0, 2999, 10), (0, 2999, 50), (0, 2999, 700), (450, 600, 300)]
)
def test_trends_agree_with_the_samples(history, first, last, points):
    utc = history.period()[0] + STEP * np.arange(COUNT)
    good = np.delete(np.arange(COUNT), BAD)
    trend = history.trend(["K1.flow", "K1.bias", "unheard of"], utc[first], utc[last], points)
    assert points / 3 <= len(trend.utc) <= points
    assert trend.utc[0] <= utc[first] and utc[last] < trend.utc[-1] + trend.step
    for at, start in enumerate(trend.utc):
        inside = FLOWS[good[(utc[good] >= start) & (utc[good] < start + trend.step)]]
        expected = (inside.mean(), inside.min(), inside.max()) if len(inside) else (math.nan,) * 3
        found = [statistic["K1.flow"][at] for statistic in (trend.mean, trend.low, trend.high)]
        assert found == pytest.approx(expected, nan_ok=True)
        assert trend.count["K1.flow"][at] == len(inside)
    assert np.isnan(trend.mean["unheard of"]).all()
    assert np.nanmin(trend.low["K1.bias"]) == (-1.0 if last > 2000 else 1.0)  # K1 is second in the later run


def test_states_and_faults_by_period(history):
    start, _ = history.period()
    assert history.time_in_states() == {"converged": STEP * (COUNT - 2 - 20), "holding": STEP * 20}
    assert history.time_in_states(start + 10_100, start + 10_500) == {"holding": 300, "converged": 100}
    (span,) = history.faults(start + 10_100)
    assert (span.start - start, span.stop - start) == pytest.approx((10_100, 10_400))
    assert (span.code, span.unit, span.consequence, span.ongoing) == ("signal_bad", "K1", "hold", False)
    assert history.faults(start + 20_000) == []
    assert [span.ongoing for span in history.states()] == [False, False, False, True]


def test_events_and_decisions_by_period(history):
    start, _ = history.period()
    assert [e.text for e in history.events(start + 2000, start + 6000)] == ["100", "200", "300"]
    assert [e.text for e in history.events(kinds=["move"], limit=2)] == ["2600", "2800"]
    assert [d.reason for d in history.decisions(actions=["probe"])] == ["500", "1500", "2500"]


def test_the_insight_of_a_time_is_that_of_its_run(history):
    start, _ = history.period()
    assert history.insight(start - 1) is None
    assert history.insight(start + 6000) == insight(saved=6e6)
    assert history.insight() == insight(saved=1e3 * STEP * 999)


def test_a_directory_with_no_samples_yet(tmp_path, station):
    with Recorder(tmp_path, station, write=True):
        history = History(tmp_path)
        assert (history.period(), history.insight(), history.time_in_states()) == (None, None, {})
        assert len(history.trend(["demand"]).utc) == 0
        assert history.saved().shaft.value == 0
        assert {"demand", "K1.bias", "power"} <= set(history.series())
