import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from supervisor.core.limits import limit
from supervisor.core.unit import Unit
from tests.core.trial import warm


@pytest.fixture(scope="module")
def units():
    return [Unit(warm("bare").station, i) for i in range(3)]


@given(
    present=st.tuples(*[st.floats(-120, 120)] * 3),
    wanted=st.tuples(*[st.floats()] * 3),
    master=st.none() | st.floats(0, 1500),
    dt=st.floats(0, 60),
)
def test_the_last_check_holds_whatever_is_wanted(units, present, wanted, master, dt):
    for unit, now, bias in zip(units, present, limit(units, present, wanted, master, dt), strict=True):
        assert math.isfinite(bias) and abs(bias) <= unit.max_bias
        assert abs(bias - now) <= unit.rate * dt + 1e-9
        if master is None:
            assert abs(bias) <= abs(now)
        elif bias > max(now, 0):
            assert master + bias <= unit.top + 1e-9
        elif bias < min(now, 0):
            assert master + bias >= unit.low - 1e-9


def test_all_units_are_slowed_alike(units):
    rate = units[0].rate
    assert limit(units, (0, 0, 0), (100, -50, 10), 800.0, 1.0) == pytest.approx((rate, -rate / 2, rate / 10))
