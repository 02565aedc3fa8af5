import numpy as np
import pytest
from scipy import signal, stats

from supervisor.control.steady_state import SteadyState, trends

SIGNALS = 12


def noise(kind, seconds, seed, period=1.0):
    draws = np.random.default_rng(seed).standard_normal((int(seconds / period) + 500, SIGNALS))
    if kind == "slow":
        kept = np.exp(-period / 60)
        draws = signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], draws, axis=0)
    return {"none": 0.0, "white": 0.0033, "slow": 0.0033}[kind] * draws[500:]


def steady_windows(values, period=1.0):
    """(time, trends) of each window found, starting afresh after each as the cycle does."""
    detector, found = SteadyState(), []
    for k, row in enumerate(values):
        detector.add(k * period, list(row))
        if window := detector.find(np.ones(len(row), dtype=bool)):
            found.append((k * period, window))
            detector.reset()
    return found


@pytest.mark.parametrize("period", [0.2, 1.0, 5.0])
@pytest.mark.parametrize("kind", ["none", "white", "slow"])
def test_a_steady_plant_is_found_steady(kind, period):
    found = steady_windows(50 * (1 + noise(kind, 1800, 1, period)), period)
    assert sum(window.duration for _, window in found) > (0.6 if kind == "slow" else 0.9) * 1800
    assert found[0][0] < (360 if kind == "slow" else 150)
    assert np.mean([window.mean for _, window in found]) == pytest.approx(50, rel=1e-3)


@pytest.mark.parametrize("kind", ["none", "white", "slow"])
def test_a_drift_of_one_percent_a_minute_is_never_steady(kind):
    drift = np.exp(0.01 / 60 * np.arange(1800.0))[:, None]
    assert not steady_windows(drift * (1 + noise(kind, 1800, 2)))


def test_a_drift_in_one_signal_among_many_is_enough():
    values = 1 + noise("white", 1800, 3)
    values[:, 0] *= np.exp(0.015 / 60 * np.arange(1800.0))
    assert not steady_windows(values)


@pytest.mark.parametrize(("limit", "found"), [(None, True), (0.0025 / 60, False)])
def test_a_slow_drift_will_do_after_a_long_wait_unless_the_user_has_set_a_limit(limit, found):
    detector, windows = SteadyState(drift_limit=limit), []
    for time in range(400):
        detector.add(time, [np.exp(0.007 / 60 * time)])
        windows.append(detector.find(np.ones(1, dtype=bool), waited=time))
    assert not any(windows[:240]) and any(windows) == found


def test_hunting_is_not_steady():
    swing = 0.03 * np.sin(2 * np.pi * np.arange(1800.0) / 45)[:, None]
    assert not steady_windows(1 + swing + noise("white", 1800, 4))


@pytest.mark.parametrize("lag", [10.0, 60.0])
def test_the_average_after_a_step_is_near_the_final_value(lag):
    response = 0.1 * np.exp(-np.arange(900.0) / lag)[:, None]
    _, window = steady_windows(1 - response + noise("white", 900, 5))[0]
    assert window.mean.mean() == pytest.approx(1, abs=0.006)


def test_on_white_noise_the_slope_and_its_error_are_those_of_least_squares():
    times = np.arange(2000.0)
    values = 3 + 1e-3 * times + np.random.default_rng(6).standard_normal(2000)
    found, expected = trends(times, values[:, None]), stats.linregress(times, values)
    assert found.slope[0] == pytest.approx(expected.slope)
    assert found.slope_error[0] == pytest.approx(expected.stderr, rel=0.05)


def test_the_odd_missing_sample_is_bridged_but_a_missing_signal_is_not():
    values = 1 + noise("white", 300, 7)
    values[5, 0] = values[::2, 1] = np.nan
    _, window = steady_windows(values)[0]
    assert window.mean[0] == pytest.approx(1, abs=0.002)
    assert np.isnan(window.mean[1])


@pytest.fixture(scope="module")
def real_hour(shared_data):
    values = np.genfromtxt(shared_data / "ccp" / "UTGCA_1231_A_1s.csv", delimiter=",", skip_header=1)[:, 1:]
    return values + np.array([273.15, 101.325, 273.15, 101.325, 0, 0, 0])


def test_a_real_unit_at_constant_speed_is_steady_most_of_the_hour(real_hour):
    assert sum(window.duration for _, window in steady_windows(real_hour)) > 0.7 * 3600


def test_the_same_hour_with_a_drift_in_flow_is_not(real_hour):
    drifting = real_hour.copy()
    drifting[:, 4:6] *= np.exp(0.02 / 60 * np.arange(len(drifting)))[:, None]
    assert not steady_windows(drifting)
