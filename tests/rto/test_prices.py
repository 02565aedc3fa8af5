import numpy as np
import pytest

from supervisor import rto
from supervisor.rto.prices import clear_market
from tests.rto.plants import boilers


@pytest.mark.parametrize("seed", range(24))
def test_several_prices_are_found_where_nearly_every_price_saturates_the_subsystems(seed):
    random, markets = np.random.default_rng(seed), 2 + seed % 4
    uses, gain = random.normal(size=(markets, 3 * markets)), 10 ** random.uniform(0, 3)
    marginal, most = random.normal(1, 0.3, 3 * markets), random.uniform(0.02, 0.4, 3 * markets)
    lower, upper = -random.choice([0, 0.1, np.inf], markets), np.zeros(markets)

    def demand(prices):
        return uses @ np.clip(-gain * (marginal + prices @ uses), -0.35, most), None

    stale = random.normal(size=markets)
    prices, _, _ = clear_market(demand, stale, (lower, upper), step=None, tolerance=1e-9, rounds=300)
    used = demand(prices)[0]
    assert used == pytest.approx(np.clip(used, lower, upper), abs=1e-9)
    assert used[prices > 0] == pytest.approx(upper[prices > 0], abs=1e-9)
    assert used[prices < 0] == pytest.approx(lower[prices < 0], abs=1e-9)


def test_the_search_backs_away_from_prices_at_which_a_subsystem_cannot_answer():
    def demand(price):
        if price[0] > 0.3:
            raise rto.Unsolved(rto.Failure("out of the model's domain", "Invalid_Number_Detected"))
        return 5 - 20 * price, None

    zero = np.zeros(1)
    assert clear_market(demand, zero, (zero, zero), step=None, tolerance=1e-9, rounds=20)[0] == pytest.approx(
        0.25
    )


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
