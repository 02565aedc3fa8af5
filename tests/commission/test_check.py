"""`loadshare check` on a stranger's worn station, whose tags do not say what their units are."""

import json
import tomllib
from dataclasses import replace

import pytest
import tomli_w

from station_sim import Simulator, load_scenario
from supervisor.commission.machines import check_machines
from supervisor.commission.signals import typical
from tests.link.driving import dead_endpoint
from tests.link.field import BIASES, NAMES, NUMBERS, TAGS, write_station

PRESSURES = [f"{unit}.{side}_pressure" for unit in NAMES for side in ("suction", "discharge")]


@pytest.fixture
def check(plc, loadshare, tmp_path):
    """check(changed signals): the findings by level, as {subject: text}."""

    def run(signals=(), *options, seconds=0):
        path = write_station(tmp_path, plc.endpoint, signals=signals)
        status, out, _ = loadshare("check", path, "--json", "--seconds", seconds, *options)
        found = {"ok": {}, "warning": {}, "problem": {}}
        for finding in json.loads(out)["findings"]:
            texts, subject = found[finding["level"]], finding["subject"]
            texts[subject] = texts.get(subject, "") + finding["text"]
        assert status == (2 if found["problem"] else 0)
        assert plc.writes == []
        return found

    return run


def unit(text, *keys):
    return {key: {"unit": text} for key in keys}


def simulated(name, **changes):
    simulator = Simulator(load_scenario(name).vary(**changes))
    read = simulator.measure().values
    return simulator.station, {key: typical(s, [read[key]]) for key, s in simulator.station.signals.items()}


def found(station, values, level):
    return {each.subject: each.text for each in check_machines(station, values) if each.level == level}


def swap(one, other):
    return {one: {"node": f"i={NUMBERS[other]}"}, other: {"node": f"i={NUMBERS[one]}"}}


def test_a_worn_but_rightly_mapped_station_passes_and_its_noise_is_measured(plc, check):
    plc.free_run(0.005)
    found = check(seconds=1)
    assert found["problem"] == found["warning"] == {}
    assert found["ok"].keys() >= TAGS.keys()

    def figure(subject, after):
        return float(found["ok"][subject].partition(after)[2].split()[0])

    assert figure("C-101 head", "kJ/kg, ") == pytest.approx(-6, abs=2)
    assert figure("C-102 efficiency by power", "%, ") == pytest.approx(-8, abs=2)
    noises = [figure(key, "noise ") for key in PRESSURES]
    assert sum(noises) / len(noises) == pytest.approx(0.2, rel=0.7)


@pytest.mark.parametrize("name", ["mismatched", "serial-worn", "low-load", "no-power-meter", "biased-meters"])
def test_no_simulated_station_raises_a_false_alarm(name):
    simulator = Simulator(load_scenario(name))
    for _ in range(15):
        simulator.step(1.0)
        read = simulator.measure().values
        values = {key: typical(signal, [read[key]]) for key, signal in simulator.station.signals.items()}
        findings = list(check_machines(simulator.station, values))
        assert [finding for finding in findings if finding.level == "problem"] == []
        assert "K3 head" in {finding.subject for finding in findings}


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (unit("kW", "C-102.power"), 'readings fit "hp"'),
        (unit("m3/h", "C-101.flow", "C-102.flow"), 'readings fit "ACFM"'),
        (unit("rad/s", "C-101.speed"), 'readings fit "rpm"'),
        (unit("degC", "C-102.suction_temperature"), 'readings fit "degF"'),
        (unit("barg", *PRESSURES), 'readings fit "psig"'),
        (unit("psia", "C-102.suction_pressure"), "gauge and absolute"),
        (unit("psia", "C-101.discharge_pressure"), "gauge and absolute"),
        (swap("C-101.suction_pressure", "C-101.discharge_pressure"), "swapped"),
        (swap("C-102.flow", "C-102.power"), "swapped"),
        (swap("C-101.flow", "C-102.flow"), "swapped"),
    ],
    ids=str,
)
def test_a_mistake_is_caught_and_named_from_the_readings_alone(check, mistake, cause):
    problems = check(mistake)["problem"]
    assert cause in problems.get(", ".join(mistake), ""), problems


def test_gauge_for_absolute_on_every_pressure_is_at_least_a_warning(check):
    found = check(unit("psia", *PRESSURES))
    assert "C-102 head" in found["warning"] | found["problem"]


def test_a_tag_s_own_unit_settles_what_the_readings_cannot(plc, check):
    plc.reset(units={key: tag[0] for key, tag in TAGS.items() if tag[0]})
    assert check()["problem"] == {}
    problems = check(unit("psia", *PRESSURES) | unit("MW", "C-101.power"))["problem"]
    assert all("gauge and absolute are mixed up" in problems[key] for key in PRESSURES)
    assert 'the server says "hp", and the file "MW"' in problems["C-101.power"]


@pytest.mark.parametrize("accuracy", [None, 0.4])
def test_a_map_s_stated_accuracy_is_honoured(accuracy):
    station, values = simulated("as-new")
    # The machines need more speed than their maps say, for the same duty.
    values |= {key: v._replace(si=1.12 * v.si) for key, v in values.items() if v.signal.kind == "speed"}
    units = tuple(replace(unit, map=replace(unit.map, accuracy=accuracy)) for unit in station.compressors)
    station = replace(station, compressors=units, source=f"{accuracy}")
    assert bool(found(station, values, "problem")) == (accuracy is None)


@pytest.mark.parametrize("lossy", [["K1"], ["K1", "K2"], ["K1", "K2", "K3"]])
@pytest.mark.parametrize(("side", "factor"), [("suction", 0.9), ("discharge", 1 / 0.9)])
def test_lines_may_lose_a_tenth_of_the_pressure(lossy, side, factor):
    station, values = simulated("mismatched", signals=["suction_header", "discharge_header"])
    for key, value in values.items():  # the same machines at the same points, on denser or thinner gas
        name = value.signal.name
        heavier = (
            name in ("power", "suction_pressure", "discharge_pressure") or value.signal.kind == "mass_flow"
        )
        other_header = name.endswith("_header") and not name.startswith(side)
        if (value.signal.owner in lossy and heavier) or (other_header and len(lossy) == 3):
            values[key] = value._replace(si=value.si * factor)
    for side in ("suction", "discharge")[: 2 * (len(lossy) < 3)]:
        del values[f"{side}_header"]
    assert found(station, values, "problem") == {}
    assert not [subject for subject in found(station, values, "warning") if "header" in subject]


def test_a_unit_in_recycle_behind_its_check_valve_is_not_compared_yet():
    station, values = simulated("as-new", signals=["recycle_valve"])
    for key, si in (
        ("K3.recycle_valve", 1.0),
        ("K3.discharge_pressure", 1.05 * values["K3.suction_pressure"].si),
    ):
        values[key] = values[key]._replace(si=si)
    assert found(station, values, "problem") == {}
    assert "not on line" in found(station, values, "warning")["K3"]


def test_a_running_unit_that_the_file_lacks_is_the_cause_and_no_unit_of_measure(plc, loadshare, tmp_path):
    path = write_station(tmp_path, plc.endpoint)
    for key in ("demand", "delivered"):
        plc.field.tags[key] *= 1.5
    out = loadshare("check", path, "--seconds", 0)[1]
    assert "a running unit is missing from the file" in out
    assert "wrong unit" not in out


def test_limits_that_protect_nothing_and_a_writable_enable_are_warnings(plc, loadshare, tmp_path):
    def warned(limits, *options, **changes):
        path = write_station(tmp_path, plc.endpoint, unit=limits, **changes)
        findings = json.loads(loadshare("check", path, "--seconds", 0, "--json", *options)[1])["findings"]
        return {f["subject"].removeprefix("C-101 ") for f in findings if f["level"] == "warning"} - {"clock"}

    sound = {
        "max_power": "4 MW",
        "max_discharge_temperature": "150 degC",
        "max_discharge_pressure": "26 barg",
    }
    assert warned(sound) == {"limit_controllers"}
    enforced = {"limit_controllers": list(sound)}
    assert warned(sound | enforced) == set()
    slips = {
        "max_power": "40 MW",
        "max_discharge_temperature": "900 degC",
        "max_discharge_pressure": "260 barg",
    }
    slips |= {"surge_margin": "1 %", "max_bias_rate": "2000 rpm/s"}
    assert warned(slips | enforced) == slips.keys()
    assert warned({}, signals={"enable": plc.add("Enable", True)}) == {"enable"}


@pytest.mark.parametrize(
    ("names", "level"),
    [
        ("{unit}.{name}", "problem"),
        ("Train{letter}_{name}", "problem"),
        ("{name}{number}", "problem"),
        ("Tag{serial}", None),
    ],
)
def test_crossed_bias_tags_show_in_the_names_on_the_server(plc, check, names, level):
    plc.reset(names=names)
    assert check()["problem"] == {}
    crossed = check(swap(*BIASES))["problem"]
    assert ("swapped, by their names" in crossed.get(", ".join(BIASES), "")) == bool(level)


def test_every_problem_is_in_one_table(plc, loadshare, tmp_path):
    plc.reset(types={"demand": "String"}, read_only=["heartbeat"], ranges={BIASES[0]: (-100, 100)})
    plc.status = {"C-102.power": "BadSensorFailure"}
    path = write_station(tmp_path, plc.endpoint, signals={"C-101.flow": {"node": "s=Absent"}})
    status, out, error = loadshare("check", path, "--seconds", 0)
    rows = {tuple(line.split()[:2]): line for line in out.splitlines()}
    assert status == 2
    assert "is a String" in rows["problem", "demand"]
    assert "may not write" in rows["problem", "heartbeat"]
    assert "no node 's=Absent'" in rows["problem", "C-101.flow"]
    assert "BadSensorFailure" in rows["problem", "C-102.power"]
    assert "less than max_bias" in rows["warning", BIASES[0]]
    assert f"{path} is not fit to run" in error


def test_read_only_tags_are_enough_for_advice(plc, check):
    plc.reset(read_only=["heartbeat", *BIASES])
    assert check()["problem"].keys() == {"heartbeat", *BIASES}
    assert check((), "--advisory")["problem"] == {}


def test_a_stopped_unit_is_not_compared_with_its_map(plc, check):
    tags = plc.field.tags
    tags |= {"C-102.speed": 0, "C-102.flow": 0, "C-102.power": 0}
    tags |= {"C-102.discharge_pressure": tags["C-102.suction_pressure"]}
    tags |= dict.fromkeys(("demand", "delivered"), 0.45 * tags["demand"])
    found = check()
    assert found["problem"] == {}
    assert found["warning"]["C-102"].startswith("stopped")


def test_a_map_with_a_mistyped_row_is_a_warning(plc, loadshare, tmp_path):
    path, table = write_station(tmp_path, plc.endpoint), tmp_path / "map.csv"
    table.write_text(table.read_text().replace("9000,3.0000,50.000", "9000,3.0000,56.000"))
    _, out, _ = loadshare("check", path, "--seconds", 0)
    assert ["warning", "C-101", "map"] in [line.split()[:3] for line in out.splitlines()]


def test_a_dead_endpoint_is_a_row_of_the_table(loadshare, tmp_path):
    with dead_endpoint() as endpoint:
        status, out, _ = loadshare("check", write_station(tmp_path, endpoint))
    assert status == 2
    assert f"{endpoint}: connection refused" in out


@pytest.mark.parametrize("name", ["speed", "flow", "suction_pressure", "power"])
def test_no_cause_is_guessed_from_a_signal_that_could_not_be_read(plc, check, name):
    assert check({f"C-102.{name}": {"node": "s=Absent"}})["problem"].keys() == {f"C-102.{name}"}


@pytest.mark.parametrize("name", ["mismatched", "serial-worn"])
def test_nor_whichever_signal_is_missing_in_parallel_or_in_series(name):
    simulator = Simulator(load_scenario(name))
    read, signals = simulator.measure().values, simulator.station.signals
    for missing in signals:
        values = {key: typical(signal, [read[key]]) for key, signal in signals.items() if key != missing}
        assert [f for f in check_machines(simulator.station, values) if f.level == "problem"] == [], missing


def test_a_status_word_taken_for_a_flag_is_a_problem_that_names_bit(plc, check):
    plc.reset(types={"enable": "UInt16"})
    plc.field.tags["enable"] = 0x25
    assert "add bit = " in check()["problem"]["enable"]
    found = check({"enable": {"bit": 1}})
    assert "enable" not in found["warning"]
    assert "off" in found["ok"]["enable"]


def test_an_override_is_checked_as_the_loop_that_has_the_station_or_one_that_waits(plc, loadshare, tmp_path):
    def results(setpoint, active, unit="psig", demand=1.0):
        plc.reset()
        plc.field.tags["demand"] *= demand
        pressure = plc.field.tags["C-101.discharge_pressure"]
        loop = {"controls": "discharge_pressure", "active": plc.add("Selected", active)}
        loop["setpoint"] = plc.add("SP", setpoint * pressure) | {"unit": unit}
        loop["measured"] = plc.add("PV", pressure) | {"unit": "psig"}
        path = write_station(tmp_path, plc.endpoint)
        path.write_text(tomli_w.dumps(tomllib.loads(path.read_text()) | {"override": [loop]}))
        findings = json.loads(loadshare("check", path, "--seconds", 0, "--json")[1])["findings"]
        return {f["subject"]: f["text"] for f in findings if f["level"] == "problem"}

    assert results(1.2, False) == results(1.0, True, demand=3.0) == {}
    assert "station delivery" in results(1.2, False, demand=3.0)
    assert "wrong unit" in results(1.2, False, unit="barg")["override1_setpoint"]


def test_an_override_that_is_only_a_flag_names_the_table(loadshare, tmp_path):
    flag = {"override_active": {"node": "s=Limited"}}
    out = loadshare("check", write_station(tmp_path, "opc.tcp://127.0.0.1", displays=flag), "--offline")[1]
    assert "[[override]]" in out


@pytest.mark.parametrize("name", ["vanes-worn", "throttle-worn", "mixed-actuators", "override"])
def test_fixed_speeds_and_overrides_pass_and_their_mistakes_are_named(name):
    station, values = simulated(name)
    assert found(station, values, "problem") == {}
    assert {f"{unit.name} head" for unit in station.compressors} <= {
        f.subject for f in check_machines(station, values)
    }
    key = next((key for key in values if key.endswith(".position")), "K1.speed")
    wrong = values | {key: values[key]._replace(si=100 * values[key].si)}
    assert any(subject.startswith(values[key].signal.owner) for subject in found(station, wrong, "problem"))
