import math

import numpy as np
import pytest

from station_sim import FAULT_KINDS, Fault, Simulator
from station_sim.instruments import Instrument, Transmitters
from tests.sim.plants import bundled, run


@pytest.fixture(scope="module")
def simulator():
    return Simulator(bundled("worn"))


def readings(simulator, seconds, biases=None):
    return [run(simulator, 1, biases) and simulator.measure() for _ in range(seconds)]


def test_a_seed_repeats_a_run_and_its_noise_whatever_is_written():
    def flows(seed, biases=None):
        simulator, seen = Simulator(bundled("drifting"), seed), []
        for _ in range(20):
            true, read = run(simulator, 1, biases)[0].units[0].flow, simulator.measure().values["K1.flow"]
            seen.append((read, read / true))
        return np.array(seen).T

    first, biased = flows(3), flows(3, [5, 0, -5])
    assert np.array_equal(first, flows(3))
    assert biased[1] == pytest.approx(first[1], abs=1e-12) and biased[0, -1] > 1.01 * first[0, -1]
    assert np.abs(flows(4)[1] - first[1]).max() > 1e-3


def test_transmitters_have_the_stated_noise_bias_and_lag():
    meters = {
        "white": Instrument(noise=0.01, bias=0.02),
        "slow": Instrument(slow_noise=0.01, correlation_time=10),
        "temperature": Instrument(bias=0.5, lag=30),
    }
    transmitters, seen = Transmitters(meters, 1.0, np.random.default_rng(1)), []
    for time in range(6000):
        transmitters.advance(time)
        transmitters.sense([200, 200, 310 if time else 300], 1.0)
        seen.append(list(transmitters.read().values()))
    white, slow, temperature = np.array(seen).T
    assert (white.mean(), white.std(), slow.std()) == pytest.approx((204, 2, 2), abs=0.15)
    kept = [np.corrcoef(values[1:], values[:-1])[0, 1] for values in (white, slow)]
    assert kept == pytest.approx([0, math.exp(-0.1)], abs=0.04)  # three standard errors
    assert temperature[30] == pytest.approx(310.5 - 10 / math.e)


SPOILT = {  # the status, whether the timestamp goes on, and the value against the last good one
    "bad": ("bad", True, 1),
    "uncertain": ("uncertain", True, pytest.approx(1, rel=0.03)),
    "nan": (None, True, pytest.approx(math.nan, nan_ok=True)),
    "out_of_range": (None, True, pytest.approx(100)),
    "stale": (None, False, 1),
    "frozen": (None, True, 1),
    "spike": (None, True, pytest.approx(1.3, rel=0.03)),
    "zero": (None, True, 0),
    "drift": (None, True, pytest.approx(1.2, rel=0.03)),  # after the first of its 3600 s
    "offset": (None, True, pytest.approx(1.2, rel=0.03)),
}


@pytest.mark.parametrize("kind", [name for name, kind in FAULT_KINDS.items() if kind.target == "signal"])
def test_a_signal_fault_spoils_the_reading_for_its_time_and_leaves_the_plant_alone(simulator, kind):
    good = simulator.measure().values["delivered"]
    simulator.inject(
        Fault(kind, duration=3, signal="delivered", size={"offset": 0.2, "drift": 720}.get(kind))
    )
    values, quality, stamps = readings(simulator, 1)[0]
    seen = quality.get("delivered"), stamps["delivered"] == simulator.time, values["delivered"] / good
    assert seen == SPOILT[kind]
    values, quality, stamps = readings(simulator, 4)[-1]
    assert (quality, stamps["delivered"]) == ({}, simulator.time)
    assert [values["delivered"], simulator.truth.delivered] == pytest.approx([good] * 2, rel=0.02)


@pytest.mark.parametrize(
    ("kind", "moved"), [("clock_jump", 3605), ("clock_stop", 0), ("clock_backwards", -5)]
)
def test_clock_faults(simulator, kind, moved):
    before = simulator.measure().values["clock"]
    simulator.inject(Fault(kind))
    assert readings(simulator, 5)[-1].values["clock"] - before == pytest.approx(moved)
    simulator.clear(kind)
    assert readings(simulator, 2)[-1].values["clock"] - before == pytest.approx(moved + 2)


@pytest.mark.parametrize(
    ("key", "value"), [("K1.speed", 1), ("K9.speed_bias", 1), ("K1.speed_bias", math.nan), ("demand", 0)]
)
def test_bad_writes_are_refused(simulator, key, value):
    with pytest.raises(ValueError, match=key):
        simulator.write(key, value)
