import math
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from supervisor.historian.timeline import Timeline

NOW = 1_800_000_000


def stamps(clocks, poll=1.0, timeline=None):
    timeline = timeline or Timeline()
    return [timeline.stamp(clock, n * poll, NOW + n * poll) - NOW * 1000 for n, clock in enumerate(clocks)]


@pytest.mark.parametrize(
    ("clocks", "poll", "expected"),
    [
        ([50, 51, 52.5], 1, [0, 1000, 2500]),
        ([NOW, NOW + 1], 1, [0, 1000]),
        ([0, 5, 10], 0.002, [0, 5000, 10_000]),  # faster than real time
        ([0, 0, 0, 1], 0.25, [0, 1, 2, 1000]),  # polled between its ticks
        ([0, 0, 0, 0, 3], 3, [0, 1, 3001, 6001, 9001]),  # stopped: wall time takes over
        ([100, 101, 0, 1], 1, [0, 1000, 2000, 3000]),  # set back
        ([0, 1, 3601, 3602], 1, [0, 1000, 2000, 3000]),  # set forward
        ([0, 1e9, 2, 1e9, 4], 1, [0, 1000, 2000, 3000, 4000]),  # glitches
        ([0, 1, None, math.nan, 4], 1, [0, 1000, 2000, 3000, 4000]),  # unreadable for a while
        ([0, 5, None, None, 2000], 0.01, [0, 5000, 5010, 5020, 5030]),  # too far even for a fast plant
        ([0, 50, None, None, 200], 0.01, [0, 50_000, 50_010, 50_020, 200_000]),
    ],
)
def test_stamps_follow_the_plant_clock_while_it_is_sound(clocks, poll, expected):
    assert stamps(clocks, poll) == expected


@given(st.lists(st.none() | st.floats() | st.floats(0, 5), min_size=2, max_size=12), st.floats(0, 10))
def test_no_two_stamps_are_alike(clocks, poll):
    assert all(b > a for a, b in pairwise(stamps(clocks, poll)))


def test_a_restart_keeps_the_anchor_of_a_fast_plant_and_never_goes_back():
    def after_an_hour():
        return Timeline((NOW + 3600) * 1000, NOW * 1000, ahead=True)

    assert stamps([3700, 3701], timeline=after_an_hour()) == [3_700_000, 3_701_000]
    assert stamps([0, 1], timeline=after_an_hour()) == [3_600_001, 3_601_001]
