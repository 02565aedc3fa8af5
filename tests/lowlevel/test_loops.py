import math

import pytest

from lowlevel import PI, AntiSurge, Master, SpeedLoop


def test_pi_follows_the_textbook_law():
    pi = PI(2.0, 0.5, output=1.0)
    outputs = [pi.update(0.4, 0.5, -10, 10) for _ in range(4)]
    assert outputs == pytest.approx([1 + 2 * 0.4 + 0.5 * 0.4 * t for t in (0.5, 1, 1.5, 2)])


@pytest.mark.parametrize("sign", [1, -1])
def test_pi_leaves_its_limit_as_soon_as_the_error_shrinks(sign):
    pi = PI(1.0, 0.1)
    for _ in range(1000):
        assert abs(pi.update(sign * 5.0, 1.0, -1, 1)) == 1
    assert pi.update(sign * 4.0, 1.0, -1, 1) == pytest.approx(sign * (1 - 1.0 + 0.4))


def test_pi_takes_over_and_is_retuned_without_a_bump():
    pi = PI(3.0, 0.2)
    pi.track(0.7, error=2.0)
    assert pi.update(2.0, 1e-6, -10, 10) == pytest.approx(0.7, abs=1e-5)
    pi.retune(9.0, 1.0)
    assert pi.update(2.0, 1e-6, -10, 10) == pytest.approx(0.7, abs=1e-5)


def test_pi_holds_through_a_nan_and_carries_on():
    pi = PI(1.0, 1.0, output=0.3)
    assert pi.update(math.nan, 1.0, -10, 10) == 0.3
    assert pi.update(0.1, 1.0, -10, 10) == pytest.approx(0.5)


class Lag:
    """A plant that delivers 100 at an output of 0.5."""

    def __init__(self, gain=80.0, **options):
        self.gain, self.delivered = gain, 100.0
        self.master = Master(100.0, 0.5, (0.0, 1.0), gain=gain, lag=5, response=10, ramp_time=20, **options)

    def run(self, seconds):
        seen = []
        for _ in range(10 * seconds):
            output = self.master.update(self.delivered, 0.1)
            self.delivered += (100 + self.gain * (output - 0.5) - self.delivered) * 0.1 / 5
            seen.append(self.delivered)
        return seen


@pytest.mark.parametrize("gain", [80.0, -80.0])
def test_master_ramps_to_a_demand_without_overshoot_whichever_way_the_plant_acts(gain):
    plant = Lag(gain)
    plant.master.set_demand(120.0)
    seen = plant.run(120)
    assert seen[99] == pytest.approx(100 + 10 / math.e, abs=0.2)  # a ramp through a lag of 10 s, after 10 s
    assert max(seen) <= 120
    assert seen[-1] == pytest.approx(120, abs=0.01)


def test_master_recovers_at_once_from_a_long_demand_above_capacity():
    plant = Lag()
    plant.master.set_demand(200.0)
    assert plant.run(1000)[-1] == pytest.approx(140)
    plant.master.set_demand(100.0)
    assert plant.run(70)[-1] == pytest.approx(100, abs=1)


def test_master_resumes_from_an_override_without_a_bump():
    plant = Lag(damping=3.0)
    plant.delivered = 84.0
    plant.master.track(0.3, 84.0)
    assert plant.master.update(84.0, 0.1) == pytest.approx(0.3, abs=1e-3)
    assert plant.run(200)[-1] == pytest.approx(100, abs=0.01)


def test_master_filters_noise_and_ignores_a_nan():
    raw, damped = Lag().master, Lag(damping=4.0).master
    assert damped.update(math.nan, 1.0) == 0.5
    assert damped.update(101.0, 1.0) - 0.5 == pytest.approx((raw.update(101.0, 1.0) - 0.5) / 5)


def test_governor_holds_speed_under_a_new_load_within_its_torque():
    loop, speed, torques = SpeedLoop(inertia=50.0, response=0.6, torque=100.0), 400.0, []
    for _ in range(1200):
        torques.append(loop.update(420.0, speed, 180.0, 0.05))
        speed += (torques[-1] - 130.0) / 50.0 * 0.05
        assert speed < 420.5
    assert (speed, torques[-1], max(torques)) == pytest.approx((420, 130, 180), rel=1e-4)
    assert loop.trip() == 0


def test_anti_surge_stays_shut_right_of_the_control_line():
    loop = AntiSurge(0.1, distance=0.3)
    assert {loop.update(0.3, 0.25) for _ in range(1000)} == {0}


def test_anti_surge_opens_fast_after_a_long_rest_and_closes_slowly():
    loop = AntiSurge(0.1, distance=0.5)
    for _ in range(1000):
        loop.update(0.5, 0.25)
    assert [loop.update(0.0, 0.25) for _ in range(4)][-1] == 1
    assert [loop.update(0.5, 0.25) for _ in range(40)][-1] == pytest.approx(0.9)


def test_anti_surge_opens_before_a_fast_approach_reaches_the_control_line():
    loop = AntiSurge(0.1, distance=0.3)
    assert [loop.update(distance, 0.25) for distance in (0.25, 0.2, 0.15)][-1] > 0.5


def test_anti_surge_settles_on_the_control_line():
    loop, distance = AntiSurge(0.1, distance=0.07), 0.07
    for _ in range(400):
        distance += (0.07 + 2 * loop.update(distance, 0.25) - distance) * 0.25
    assert (distance, loop.valve) == pytest.approx((0.1, 0.015), abs=1e-4)
