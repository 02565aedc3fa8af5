import numpy as np
import pytest

from supervisor import rto
from supervisor.rto.prices import clear_market
from tests.rto.plants import boilers


@pytest.mark.parametrize("seed", range(20))
def test_a_price_is_found_where_nearly_every_price_saturates_the_subsystems(seed):
    random = np.random.default_rng(seed)
    gain, marginal, most = 10 ** random.uniform(0, 3), random.normal(1, 0.3, 3), random.uniform(0.02, 0.4, 3)

    def demand(price):
        return np.clip(-gain * (marginal + price), -0.35, most).sum(keepdims=True), None

    zero = np.zeros(1)
    price, _, _ = clear_market(demand, zero, (zero, zero), step=None, tolerance=1e-9, rounds=60)
    assert abs(demand(price)[0]) <= 1e-9


def test_a_fixed_price_step_clears_only_if_it_is_short_enough():
    """Demand falls by 2 / 2.6 for each unit of price, so dual ascent is stable below a step of 2.6."""
    m = rto.Plant(boilers(True))([1, 1])
    short, long = (
        rto.DistributedLocalModifiers(boilers(False), price_step=step, rounds=20).step(m) for step in (1.5, 3)
    )
    assert short.u == pytest.approx(rto.LocalModifiers(boilers(False)).step(m).u, abs=1e-6)
    assert long.status == "Not_Coordinated"


def test_a_price_is_zero_between_the_limits_and_signed_beyond_them():
    price, residual = rto.update_price([0.1, 0, 0], used=[1, 3, -1], lower=0, upper=2, penalty=0.5)
    assert [*price, *residual] == pytest.approx([0, 0.5, -0.5, -0.2, 1, -1])
