import math

import pytest

from station_model import RPM, InputError, load_station
from station_model.actuators import FIXED_SPEED_KINDS
from station_model.file.template import sample_map, template, write_template
from station_model.running import turning
from tests.station_model.station_files import in_k1, station

THROTTLED = {
    "text": template(2, "parallel", "k.csv", "position", "suction_throttle"),
    "files": {"k.csv": sample_map("suction_throttle").encode()},
}


@pytest.mark.parametrize("shares", ["position", "surge_distance"])
@pytest.mark.parametrize(
    ("actuator", "shut"), [("guide_vanes", (13000 * 1.1, 26.7 * 1.75)), ("suction_throttle", (19500, 60.1))]
)
def test_init_writes_a_station_whose_map_answers_the_position(tmp_path, shares, actuator, shut):
    ridge = load_station(write_template(tmp_path, 2, "parallel", shares, actuator)[0])
    ridge.require_live()
    section = ridge.sections[1]
    for position, (flow, head) in ((0.0, shut), (1.0, (19500, 60.1))):
        setting = section.setting({"K2.position": position})
        assert section.map.head(flow / 3600, setting) == pytest.approx(1e3 * head, rel=0.01)
        assert section.actuator.shaft_speed(setting) == pytest.approx(4500 * RPM)
    assert section.map.warnings == ()


@pytest.mark.parametrize("key", FIXED_SPEED_KINDS)
def test_every_listed_kind_is_written_by_init_and_read_back(tmp_path, key):
    ridge = load_station(write_template(tmp_path, 1, "parallel", "position", key)[0])
    assert type(ridge.compressors[0].actuator) is FIXED_SPEED_KINDS[key]


def test_a_position_needs_no_speed_signal_and_its_bias_is_of_the_travel():
    ridge = station(**THROTTLED)
    assert ridge.signals["K1.position"].required and "K1.speed" not in ridge.signals
    assert (ridge.master_line(0), ridge.compressors[0].max_bias) == ((0, 1), pytest.approx(0.2))
    assert math.isclose(ridge.signals[ridge.bias_key(0)].to_si(5), 0.05)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("suction_throttle = true", ""), "needs one of guide_vanes"),
        (in_k1('guide_vanes = ["60 deg", "0 deg"]'), "needs one of guide_vanes"),
        (("suction_throttle = true", 'guide_vanes = ["5°", "5 deg"]'), "two different angles"),
        (("suction_throttle = true", "guide_vanes = [60, 0]"), "needs a unit"),
        (('fixed_speed = "4500 rpm"', ""), "needs fixed_speed"),
        (in_k1('critical_speeds = [["1 rpm", "2 rpm"]]'), "whose speed varies"),
        (('shares = "position"', 'shares = "turbine_speed"'), 'needs shares = "position"'),
        (("position            =", "# "), "missing; add position"),
        (('"20 %"', '"120 %"'), "above the top setpoint"),
    ],
)
def test_a_wrong_actuator_is_named_with_its_line(change, words):
    with pytest.raises(InputError, match=rf"line \d+, compressor K1.*{words}"):
        station(change, **THROTTLED)


def test_a_fixed_speed_that_is_not_measured_runs_by_its_flag_its_power_or_its_gas():
    shaft = station(**THROTTLED).shaft(0)
    working = {"K1.suction_pressure": 45e5, "K1.discharge_pressure": 65e5, "K1.flow": 5.0}
    assert turning(shaft, working) == 1
    assert turning(shaft, working | {"K1.flow": 0.1}) == 0
    assert turning(shaft, working | {"K1.power": 0.0}) == 0
    assert turning(shaft, working | {"K1.power": 0.0, "K1.running": 1.0}) == 1
    assert math.isnan(turning(shaft, {}))
