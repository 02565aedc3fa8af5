import contextlib
import tomllib

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from station_model import InputError, load_station
from tests.station_model.station_files import TEXT, edit, in_k1, in_k1_signals, in_table, new_table, station


def refusal(*changes, **options):
    with pytest.raises(InputError) as raised:
        station(*changes, **options)
    assert str(raised.value).startswith("ridge.toml")
    return str(raised.value)


def line_of(words, text):
    return text[: text.index(words)].count("\n") + 1


def test_all_problems_come_together_each_with_its_line():
    text = edit(
        ("layout =", "layuot ="),
        ('"18.0 g/mol"', "18.0"),
        ('speed_range = ["3000 rpm", "5200 rpm"]', 'speed_range = [\n  "3000 rpm",\n  "5200 rpm",\n]'),
        ('K2.Power", unit = "kW"', 'K2.Power", unit = "bar"'),
        ('speed_bias          = { node = "s=K2', 'sped_bias = { node = "s=K2'),
    )
    assert refusal(text=text).splitlines() == [
        "ridge.toml has 4 problems:",
        f"  line {line_of('layuot', text)}, station.layuot: unknown key; did you mean layout?",
        f'  line {line_of("molar_mass", text)}, gas.molar_mass: 18.0 needs a unit, such as "18.0 g/mol"',
        f"  line {line_of('K2.Power', text)}, compressor K2, signals.power: "
        "'bar' is not a unit of power; use one such as kW, MW, hp",
        f"  line {line_of('sped_bias', text)}, compressor K2, signals.sped_bias: "
        "unknown key; did you mean speed_bias?",
    ]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("version = 1", "version = 2\nnovel = 1"), "format 2 is newer"),
        (("[plant]", "[plnat]"), "did you mean plant?"),
        (('security = "none"', ""), "plant.security: missing"),
        (('security = "none"', 'security = "Basic128Rsa15"'), '"Basic256Sha256"'),
        (('security = "none"', 'security = "Basic256Sha256"'), "needs server_certificate"),
        (in_table("[plant]", 'server_certificate = "s.der"'), "no effect"),
        (in_table("[plant]", 'user = "u"'), "needs password_env"),
        (('poll = "1 s"', 'poll = "20 s"'), "watchdog"),
        (('poll = "1 s"', 'poll = "0 s"'), "above zero"),
        (('poll = "1 s"', "poll = 1 s"), "in quotes"),
        (('poll = "1 s"', "poll = “1 s”"), "typographic"),
        (("opc.tcp://127.0.0.1:4840", "127.0.0.1:4840"), "opc.tcp://host:4840"),
        (("127.0.0.1:4840", "127.0.0.1:99999"), "opc.tcp://host:4840"),
        (('name = "K2"', 'name = "K1"'), "already named 'K1'"),
        (("s=K2.Bias", "s=K1.Bias"), "already that of K1.speed_bias"),
        (("s=K2.Flow", "s=K1.Flow"), "already that of K1.flow"),
        (("s=K1.Pd", "s=K1.Ps"), "already that of K1.suction_pressure"),
        (("s=Station.Heartbeat", "s=Station.OptimizerOn"), "already that of enable"),
        (("s=K1.Speed", "K1.Speed"), "not a node id"),
        (('K1.Speed", unit = "rpm"', 'K1.Speed"'), "needs the unit"),
        (("heartbeat    =", "# ="), "add the signal heartbeat"),
        (("power               =", "# ="), "power (or discharge_temperature)"),
        (('max_bias = "300 rpm"', ""), "add max_bias"),
        (in_k1_signals('speed_setpoint = { node = "i=5", unit = "rpm" }'), "not both"),
        (in_k1_signals('fuel = { node = "i=5", unit = "kg/h" }'), "heating_value"),
        (in_k1_signals('recycle_valve = { node = "i=5", range = [100, 0] }'), "low end first"),
        (in_k1_signals('recycle_valve = { node = "i=5", scale = nan }'), "finite"),
        (('layout = "parallel"', 'layout = "serial"'), 'set controls = "flow"'),
        (('Delivered", unit = "t/h"', 'Delivered", unit = "m3/h"'), "actual volume flow"),
        (('"k.csv"', '"lost.csv"'), "lost.csv"),
        (('"k.csv"', '"maps\\k.csv"'), "Windows path"),
        (("basis =", "bassis ="), "did you mean basis?"),
        (('["3000 rpm", "5200 rpm"]', '["5200 rpm", "3000 rpm"]'), "lower speed first"),
        (('["3000 rpm", "5200 rpm"]', '["3000 rad/s", "5200 rad/s"]'), "far from the map's 3000 to 5200 rpm"),
        (('"10 %"', "10"), 'such as "10 %"'),
        (('"300 rpm"', '"-300 rpm"'), "not be negative"),
        (in_k1('max_power = "5 MW"\nmin_power = "6 MW"'), "below max_power"),
        (in_k1('max_power = "gaslib"'), "no GasLib file"),
        (in_k1('critical_speeds = [["2000 rpm", "6000 rpm"]]'), "whole speed_range"),
        (
            in_k1('driver = { kind = "gas_turbine", curve = [["9 MW", "2 MW"], ["20 MW", "5 MW"]] }'),
            "shaft power",
        ),
        (in_table("[station]", 'objective = "fuel"'), "needs a [compressor.driver]"),
        (in_table("[station]", 'atmosphere = "1013 bar"'), "check its unit"),
        (new_table('[energy]\nfuel_price = "9 USD/MMBtu"\nelectricity_price = "80 EUR/MWh"'), "one currency"),
        (new_table('[history]\ntime_zone = "Mars"'), "not a time zone"),
        (("compressibility = 0.9", "composition = { methane = 100 }"), "one or the other"),
        (
            ("compressibility = 0.9", 'compressibility = 0.9\nsignals.C1 = { node = "i=5", unit = "%" }'),
            "usual",
        ),
    ],
)
def test_each_mistake_is_named(change, words):
    assert words in refusal(change)


@pytest.mark.parametrize(
    "change",
    [
        in_table("[plant]", 'password = "hunter2!"'),
        in_table("[plant]", "password = hunter2!"),
        in_table("[plant]", 'pasword = "hunter2!"'),
        in_table("[plant]", 'user = "u"\npassword_env = "hunter2!"'),
        ('security = "none"', 'security = { user = "u", password = "hunter2!" }'),
        ("opc.tcp://", "opc.tcp://u:hunter2!@"),
        new_table('[influxdb]\ntoken = "hunter2!"'),
        new_table('[influxdb]\nurl = "http://127.0.0.1:8086/?u=a&p=hunter2!"'),
    ],
)
def test_a_secret_is_refused_and_not_repeated(change):
    assert "hunter2" not in refusal(change)


def test_control_characters_stay_off_the_terminal():
    assert "\x1b" not in refusal(('name = "K1"', 'name = "\\u001b[2J"\n"\\u001b[1m" = 1'))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "cannot read"),
        (b"", "loadshare init"),
        (b"PK\x03\x04\0\0", "not a text file"),
        (b"#" * 1_000_001, "limit of 1 MB"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
        (b"[[compressor]]\n" * 101, "at most 100 units"),
        (b"[compressor]\n", "double brackets"),
    ],
    ids=range(7),
)
def test_files_that_are_no_station_file(tmp_path, content, words):
    if content is not None:
        (tmp_path / "s.toml").write_bytes(content)
    with pytest.raises(InputError, match=rf"(?s)(?=.*s\.toml).*{words}"):
        load_station(tmp_path / "s.toml")


def slots(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(value, dict | list):
            yield from slots(value)


ODD_VALUES = [
    "",
    "x",
    "0 rpm",
    "-1 s",
    "5 %",
    0,
    -1,
    1e308,
    float("nan"),
    True,
    [],
    [[]],
    [1, 2],
    {},
    {"a": 1},
]


@settings(max_examples=80)
@given(st.integers(0, len(list(slots(tomllib.loads(TEXT)))) - 1), st.sampled_from(ODD_VALUES))
def test_any_value_anywhere_loads_or_is_refused(index, value):
    document = tomllib.loads(TEXT)
    table, key = list(slots(document))[index]
    table[key] = value
    with contextlib.suppress(InputError):
        assert len(station(text=tomli_w.dumps(document)).compressors) == 2
