"""One signal by itself: a frozen one is found by its noise, and a live one is left alone."""

from itertools import accumulate

import numpy as np
import pytest

from station_sim import load_scenario
from supervisor.guards.watch import Watch

SIGNAL = load_scenario("parallel").station.signals["K1.flow"]


def noise(seed, count=1500):
    return 100 + 0.1 * np.random.default_rng(seed).normal(size=count)


def frozen_at(values):
    watch = Watch(SIGNAL, 0.04, 0.1)
    for time, value in enumerate(values):
        watch.see(float(value), time)
        if watch.frozen(time):
            return time
    return None


@pytest.mark.parametrize("scans_a_poll", [1, 2])
@pytest.mark.parametrize("deadband", [0.05, 0.1, 0.2, 0.25, 0.3, 0.4])
def test_a_live_signal_behind_a_deadband_is_never_frozen(deadband, scans_a_poll):
    for seed in range(10):
        passed = accumulate(noise(seed), lambda held, new: new if abs(new - held) >= deadband else held)
        assert frozen_at(list(passed)[::scans_a_poll]) is None


@pytest.mark.parametrize(
    ("shown", "within"),
    [
        (lambda x: x, 12),
        (lambda x: np.repeat(x[::5], 5), 60),
        (lambda x: np.round(x, 1), 180),
        (lambda x: np.interp(range(len(x)), range(0, len(x), 10), x[::10]), 120),
    ],
    ids=["noisy", "scanned slowly", "coarse", "interpolated"],
)
def test_a_signal_that_stops_dead_is_found_by_its_own_noise(shown, within):
    live = list(shown(noise(1))[:1485])
    assert len(live) < frozen_at(live + live[-1:] * within)
