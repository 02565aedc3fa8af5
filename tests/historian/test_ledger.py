"""The account of any period, from the records."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from supervisor.booking import Basis
from supervisor.historian import History, Recorder
from testbed.by_hand import reading
from tests.historian.booked import booked

STEP, COUNT, RESTART = 7, 1200, 700
USED = np.random.default_rng(2).uniform(5e6, 3e7, COUNT)
STANDS, UNKNOWN = range(300, 400), range(500, 520)


def rates(n):
    if n in STANDS:
        return 0.0, 0.0, Basis.STOPPED
    return (USED[n], 0.0, Basis.UNKNOWN) if n in UNKNOWN else (USED[n], 0.02 * USED[n], Basis.VALUED)


@pytest.fixture(scope="module")
def history(tmp_path_factory, station):
    """A closed run, and one that is still open."""
    folder = tmp_path_factory.mktemp("data")

    def feed(records, numbers):
        for n in numbers:
            records.record(reading(STEP * n), None, booked(*rates(n)))
            if n % 97 == 0 or n == COUNT - 1:
                records.flush()

    with Recorder(folder, station, write=True) as records:
        feed(records, range(RESTART))
    with Recorder(folder, station, write=True) as records:
        feed(records, range(RESTART, COUNT))
        yield History(folder)


def by_hand(start, stop):
    """The energy used, with each poll's rate held since the poll before. A run's first has no time."""
    ends = STEP * np.arange(COUNT)
    seconds = np.clip(np.minimum(ends, stop) - np.maximum(ends - STEP, start), 0, None)
    seconds[[0, RESTART]] = 0
    return seconds @ [rates(n)[0] for n in range(COUNT)]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.integers(-50_000, 1000 * STEP * COUNT + 50_000), min_size=3, max_size=6))
def test_any_split_of_a_period_adds_up_to_the_whole_and_each_part_agrees_with_the_polls(history, cuts):
    edges = np.sort(cuts) / 1000
    utc = history.period()[0] + edges
    parts, whole = history.accounts(utc), history.account(utc[0], utc[-1])
    assert sum(part.totals for part in parts) == pytest.approx(whole.totals, rel=1e-9, abs=1e-3)
    expected = [by_hand(start, stop) for start, stop in pairwise(edges)]
    assert [part.used.shaft for part in parts] == pytest.approx(expected, rel=1e-9, abs=1e-3)


def test_a_moment_reads_the_same_at_any_zoom(history):
    moment = history.period()[0] + STEP * 601
    for seconds in (0.001, 1, STEP):
        account = history.account(moment - seconds, moment)
        assert account.used.shaft / seconds == pytest.approx(USED[601], rel=1e-6)
        assert account.saving.percent.value == pytest.approx(100 * 0.02 / 1.02, rel=1e-6)
    assert history.sample_at(moment).figures[:3] == pytest.approx((USED[601], 1.02 * USED[601], 2 / 1.02))


def test_time_is_named_by_what_is_known_of_it(history):
    start, whole = history.period()[0], history.account()
    assert (whole.seconds(Basis.STOPPED), whole.seconds(Basis.UNKNOWN)) == (STEP * 100, STEP * 20)
    assert whole.seconds() == STEP * (COUNT - 2)
    assert history.account(start + STEP * 310, start + STEP * 390).saving is None
    assert history.account(start + STEP * 502, start + STEP * 515).saving is None
    saved = history.saved()
    assert (saved.shaft.value, saved.shaft.low, saved.money) == (
        whole.saved.shaft,
        whole.saved.shaft / 2,
        None,
    )
