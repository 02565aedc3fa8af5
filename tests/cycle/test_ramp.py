import numpy as np
import pytest

from station_sim import load_scenario
from supervisor.cycle.ramp import Ramp
from supervisor.cycle.sample import Sample

STATION = load_scenario("worn").station
PATH = tuple((x, -x, 0.0) for x in np.linspace(0, 20, 31))


def follow(ramp, stray, step=1.0):
    trail = []
    while not ramp.done:
        values = {"demand": 100.0, "delivered": 100 * (1 + stray)}
        trail.append(ramp.advance(Sample(len(trail) * step, values, (0.0,) * 3, (True,) * 3, (True,) * 3)))
    return np.array(trail)


def test_it_slows_down_while_delivery_strays_and_still_ends():
    calm, upset = follow(Ramp(PATH, STATION), 0.0), follow(Ramp(PATH, STATION), 0.01)
    assert len(upset) > 10 * len(calm)
    assert tuple(calm[-1]) == tuple(upset[-1]) == PATH[-1]


def test_an_offset_that_was_there_before_does_not_slow_it():
    assert len(follow(Ramp(PATH, STATION, offset=0.01), 0.01)) == len(follow(Ramp(PATH, STATION), 0.0))


@pytest.mark.parametrize("haste", [0.0, 1.0])
@pytest.mark.parametrize("step", [0.1, 5.0])
def test_it_keeps_the_gates_rate(haste, step):
    trail = follow(Ramp(((0, 0, 0), (30, -10, 0), (60, 0, 0)), STATION, haste=haste), 0.0, step)
    assert np.abs(np.diff(trail, axis=0)).max() <= STATION.compressors[0].max_bias_rate * step
