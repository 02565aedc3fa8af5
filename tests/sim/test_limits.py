import pytest

from station_sim import Simulator
from tests.sim.plants import RPM, quiet, run, speeds


def test_each_limit_that_is_crossed_is_named_and_a_driver_gives_little_more_than_its_limit():
    limits = {
        "K1": {"max_power": [["0 degC", "14 MW"], ["30 degC", "10 MW"]], "min_suction_pressure": "44.9 bar"},
        "K2": {"min_power": "20 MW", "max_discharge_temperature": "30 degC"},
        "K3": {"max_discharge_pressure": "66.5 bar", "critical_speeds": [["4000 rpm", "4400 rpm"]]},
    }
    simulator = Simulator(quiet("worn", {"compressor": limits}))
    simulator.write("K2.speed_bias", 700 * RPM)
    seen = run(simulator, 90)
    assert set(seen[30].limits_crossed) == {
        *("K1.max_power", "K1.suction_pressure", "K2.min_power", "K2.discharge_temperature"),
        *("K2.bias", "K3.discharge_pressure"),
    }
    assert set(seen[-1].limits_crossed) - set(seen[30].limits_crossed) == {"K3.critical_speed"}
    assert seen[-1].units[0].power == pytest.approx(1.03 * 12e6, rel=1e-3)
    floor = next(crossing for crossing in seen[-1].crossings if crossing.limit == "K2.min_power")
    least = min(truth.units[1].power for truth in seen)
    assert floor[1:] == pytest.approx((100 * (1 - least / 20e6), 90, False), abs=0.1)


def test_absolute_setpoints_under_a_master_in_percent_and_the_fall_back():
    simulator = Simulator(quiet("unlike", signals=["speed_setpoint"]))
    ranges, biases = [(3300, 5200), (3100, 5100), (4340, 6300)], [0, 30, -50]

    def local():
        share = simulator.measure().values["master_speed"]
        return [(low + share * (high - low)) * RPM for low, high in ranges]

    for beat in range(60):
        for name, speed, bias in zip(("K1", "K2", "K3"), local(), biases, strict=True):
            simulator.write(f"{name}.speed_setpoint", speed + bias * RPM)
        simulator.write("heartbeat", beat + 1)
        simulator.step(1.0)
    offsets = [(speed - base) / RPM for speed, base in zip(speeds(simulator.truth), local(), strict=True)]
    assert offsets == pytest.approx(biases, abs=0.5)
    assert speeds(run(simulator, 90)[-1]) == pytest.approx(local(), abs=0.5 * RPM)
    assert simulator.measure().values["K3.speed_setpoint"] == pytest.approx(local()[2])
