import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from station_model import InputError, MapSpec, load_station, restore_station, signal_key
from station_model.file.build import TABLES, StationSpec
from station_model.file.compressors import CompressorSpec
from station_model.file.drivers import DriverSpec, EnergySpec
from station_model.file.edges import InfluxDB, Plant, Records, Tuning
from station_model.file.history import HistoryFormat
from station_model.file.signals import SignalSpec
from station_model.gas import GasSpec
from station_model.gas_components import COMPONENTS
from station_model.signals import STATION_DISPLAYS, STATION_SIGNALS, UNIT_DISPLAYS, UNIT_SIGNALS
from tests.station_model.station_files import (
    FILES,
    TEXT,
    edit,
    in_k1,
    in_k1_signals,
    in_table,
    new_table,
    station,
)

RPM = math.pi / 30
DOCS = Path(__file__).parents[2] / "docs"
CONSTANTS = 'molar_mass = "18.0 g/mol"\ncompressibility = 0.9\nisentropic_exponent = 1.3'
HISTORY_ONLY = """
[station]
name = "Ridge"
layout = "parallel"
[gas]
composition = { C1 = 95, C2 = 5 }
signals.CH4 = { column = "AI_1", unit = "mol%" }
[history]
time_zone = "Europe/Oslo"
day_first = true
[[compressor]]
name = "A"
map = { file = "k.csv", basis = "polytropic" }
[compressor.signals]
speed = { column = "N", unit = "1/min" }
flow = { column = "Q", unit = "Sm3/h" }
suction_pressure = { column = "Ps", unit = "kPag" }
discharge_pressure = { column = "Pd", unit = "kPag" }
suction_temperature = { column = "Ts", unit = "°C" }
discharge_temperature = { column = "Td", unit = "°C" }
"""


def test_a_file_loads_in_si_with_its_defaults():
    ridge = station()
    k1 = ridge.compressors[0]
    assert (ridge.controls, ridge.method, ridge.objective) == ("flow", "learning", "power")
    assert (ridge.require_live().poll, ridge.plant.watchdog, ridge.gas.molar_mass) == pytest.approx(
        (1, 10, 0.018)
    )
    assert k1.speed_range == pytest.approx((3000 * RPM, 5200 * RPM))
    assert (k1.surge_margin, k1.max_bias, k1.max_bias_rate) == pytest.approx((0.1, 300 * RPM, 10.4 * RPM))
    assert k1.map.head(9000 / 3600, 3000 * RPM) == pytest.approx(29300, rel=0.01)
    assert k1.power_limit(None, 400) is None
    assert ridge.signals["K2.suction_pressure"].to_si(np.array([0, 40])) == pytest.approx([101325, 4101325])
    assert {key for key, s in ridge.signals.items() if s.written} == {
        "heartbeat",
        "K1.speed_bias",
        "K2.speed_bias",
    }
    assert ridge.master_line(0) == (0, 1)


def test_atmosphere_reaches_signals_and_limits():
    ridge = station(
        in_table("[station]", 'atmosphere = "80 kPa"'), in_k1('max_discharge_pressure = "70 barg"')
    )
    assert (
        ridge.signal(0, "discharge_pressure").to_si(70)
        == ridge.compressors[0].max_discharge_pressure
        == 70.8e5
    )


def test_a_master_in_percent_spans_each_units_own_range():
    ridge = station(('MasterOut", unit = "rpm"', 'MasterOut", unit = "%"'), ('"3000 rpm"', '"3200 rpm"'))
    assert ridge.master_line(0) == pytest.approx((3200 * RPM, 2000 * RPM))
    assert ridge.master_line(1) == pytest.approx((3000 * RPM, 2200 * RPM))


def test_integer_tags_ranges_and_accuracies():
    ridge = station(
        ('K1.Ps", unit = "barg"', 'K1.Ps", unit = "barg", raw_range = [0, 27648], range = [0, "10 MPag"]'),
        ('K1.Ts", unit = "degC"', 'K1.Ts", unit = "degF", scale = 0.1, offset = -100, accuracy = "0.9 degF"'),
        ('K1.Flow", unit = "m3/h"', 'K1.Flow", unit = "m3/h", accuracy = "2 %"'),
        in_k1_signals('running = { node = "ns=3;i=7", scale = -1, offset = 1 }'),
    )
    pressure, temperature = ridge.signals["K1.suction_pressure"], ridge.signals["K1.suction_temperature"]
    assert pressure.to_si(13824) == pytest.approx(5101325)
    assert pressure.range == pytest.approx((101325, 10101325))
    assert temperature.from_si(273.15) == pytest.approx(1320)
    assert (temperature.accuracy, temperature.accuracy_absolute) == (None, pytest.approx(0.5))
    assert ridge.signals["K1.flow"].accuracy == 0.02
    assert ridge.signals["K1.running"].to_si(True) == 0


def test_limits():
    k1 = station(
        in_k1('max_power = [["30 degC", "10 MW"], ["0 degC", "13 MW"]]\nmin_power = "3 MW"'),
        in_k1('critical_speeds = [["4000 rpm", "4200 rpm"], ["3900 rpm", "4100 rpm"]]'),
    ).compressors[0]
    limits = [k1.power_limit(ambient, 400) for ambient in (253.15, 288.15, 313.15, None)]
    assert limits == pytest.approx([13e6, 11.5e6, 9e6, 10e6])
    assert k1.critical_speeds == (pytest.approx((3900 * RPM, 4200 * RPM)),)


def test_drivers_price_each_objective():
    ridge = station(
        new_table(
            '[energy]\nelectricity_price = "0.09 €/kWh"\nfuel_price = "30 EUR/MWh"\nfuel_co2 = "200 kg/MWh"\n'
            'co2_price = "50 EUR/t"\nheating_value = "48 MJ/kg"'
        ),
        in_table("[station]", 'objective = "money"'),
        in_k1(
            'driver = { kind = "gas turbine",'
            ' curve = [["2 MW", "9.4 MW"], ["5 MW", "17.5 MW"], ["10 MW", "35 MW"]],'
            ' start_cost = "500 EUR", min_run_time = "4 h" }'
        ),
        ('name = "K2"', 'name = "K2"\ndriver = { kind = "electric", efficiency = "90 %" }'),
        in_k1_signals('fuel = { node = "s=K1.Fuel", unit = "kg/h" }'),
    )
    assert ridge.cost_curve(0, "fuel") == pytest.approx((5e6, 2, 1e-7))
    hourly = [np.polyval(ridge.cost_curve(i, "money")[::-1], 10e6) * 3600 for i in (0, 1)]
    assert hourly == pytest.approx([35 * (30 + 0.2 * 50), 10 / 0.9 * 90])
    assert ridge.cost_curve(1, "co2") is None
    assert (ridge.currency, ridge.compressors[0].driver.start_cost) == ("EUR", 500)
    assert ridge.signals["K1.fuel"].to_si(3600) == pytest.approx(48e6)


def test_coefficients_are_in_their_stated_unit():
    driver = 'driver = { kind = "gas_turbine", coefficients = [4000, 2.5, 1e-5], coefficients_unit = "kW" }'
    assert np.polyval(station(in_k1(driver)).cost_curve(0, "fuel")[::-1], 1e6) == pytest.approx(6510e3)


def test_a_gaslib_file_supplies_fuel_curve_and_power_limit(shared_data):
    ridge = station(
        ('file = "k.csv", basis = "isentropic"', 'file = "g.cs", compressor = "compressor_1"'),
        in_k1('max_power = "gaslib"\ndriver = { kind = "gas_turbine", curve = "gaslib" }'),
        files={**FILES, "g.cs": (shared_data / "gaslib" / "GasLib-4197.cs").read_bytes()},
    )
    # The file's own measurement: 46215 kW of fuel at 10500 kW.
    assert np.polyval(ridge.cost_curve(0, "fuel")[::-1], 10500e3) == pytest.approx(46215e3)
    at_freezing = 218.901581627 + 3.39006873561 * 5000 - 0.000240713587488 * 5000**2
    assert ridge.compressors[0].power_limit(273.15, 5000 * RPM) == pytest.approx(at_freezing * 1e3)


def test_a_history_needs_no_plant_but_cannot_run():
    ridge = station(text=HISTORY_ONLY)
    assert ridge.signals["gas:methane"].to_si(95) == pytest.approx(0.95)
    assert ridge.signals["A.discharge_temperature"].required
    assert ridge.compressors[0].speed_range == pytest.approx((3000 * RPM, 5200 * RPM))
    assert (ridge.history.time_zone, ridge.history.day_first) == ("Europe/Oslo", True)
    # 16.744 g/mol over 23.645 l/mol and a compressibility of 0.9978.
    assert ridge.signals["A.flow"].to_si(3600) == pytest.approx(0.7097, rel=3e-4)
    with pytest.raises(InputError) as refusal:
        ridge.require_live()
    for words in "ridge.toml", "[plant]", "heartbeat", "speed_bias", "max_bias", "signals.flow: a node":
        assert words in str(refusal.value)


def test_units_may_share_a_header_transmitter():
    ridge = station(("s=K2.Ps", "s=K1.Ps"))
    assert ridge.signal(0, "suction_pressure").node == ridge.signal(1, "suction_pressure").node


@pytest.mark.parametrize("name", ['K "1", <b>nord</b>', "a.flow", "压缩机 №1", "gas:methane", "[red]\n"])
def test_a_name_may_hold_anything(name):
    ridge = station(('name = "K1"', f"name = '''{name}'''"))
    assert ridge.signals[signal_key(name, "flow")].unit_index == 0
    assert len(ridge.signals) == len(station().signals)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_as_editors_save_it(tmp_path, encoding, line_end):
    text = edit(("My station", "Kårstø"), ("degC", "°C"), ("m3/h", "m³/h"))
    (tmp_path / "k.csv").write_bytes(FILES["k.csv"])
    (tmp_path / "s.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    ridge = load_station(tmp_path / "s.toml")
    assert (ridge.name, ridge.source, ridge.files) == ("Kårstø", text, FILES)


def test_it_survives_pickling_and_restoring():
    ridge = station()
    for copy in pickle.loads(pickle.dumps(ridge)), restore_station(ridge.source, ridge.files):
        assert (copy.fingerprint, copy.signals, copy.plant) == (ridge.fingerprint, ridge.signals, ridge.plant)


def test_the_fingerprint_changes_only_with_what_learning_depends_on():
    same = station(('poll = "1 s"', 'poll = "2 s"'), ('"300 rpm"', '"200 rpm"'), ("My station", "Other"))
    assert same.fingerprint == station().fingerprint
    changed = [
        station(('name = "K1"', 'name = "K9"')),
        station((CONSTANTS, "composition = { methane = 1 }")),
        station(('layout = "parallel"', 'layout = "serial"\ncontrols = "flow"')),
        station(files={"k.csv": FILES["k.csv"].replace(b"29.3", b"29.4")}),
    ]
    assert len({ridge.fingerprint for ridge in [same, *changed]}) == 5


def test_secrets_are_fetched_only_when_asked_for(tmp_path, monkeypatch):
    (tmp_path / "k.csv").write_bytes(FILES["k.csv"])
    influx = '[influxdb]\nurl = "http://127.0.0.1:8086"\norg = "o"\nbucket = "b"\ntoken_file = "token"\n'
    (tmp_path / "s.toml").write_text(
        edit(in_table("[plant]", 'user = "u"\npassword_env = "RIDGE_PW"')) + influx
    )
    monkeypatch.delenv("RIDGE_PW", raising=False)
    ridge = load_station(tmp_path / "s.toml")
    with pytest.raises(InputError, match="RIDGE_PW is not set"):
        ridge.plant.password()
    with pytest.raises(InputError, match="token_file: cannot read"):
        ridge.influxdb.token()
    monkeypatch.setenv("RIDGE_PW", "hunter2")
    (tmp_path / "token").write_bytes("t0ken\r\n".encode("utf-8-sig"))
    assert (ridge.plant.password(), ridge.influxdb.token()) == ("hunter2", "t0ken")
    assert b"hunter2" not in pickle.dumps(ridge)


def test_every_key_is_documented():
    tables = [StationSpec, GasSpec, Plant, SignalSpec, CompressorSpec, DriverSpec, EnergySpec]
    tables += [InfluxDB, Records, HistoryFormat, Tuning]
    keys = {
        *TABLES,
        *STATION_SIGNALS,
        *UNIT_SIGNALS,
        *STATION_DISPLAYS,
        *UNIT_DISPLAYS,
        *(key for table in tables for key in table.model_fields),
    }
    manual = (DOCS / "station-file.md").read_text() + (DOCS / "reference/keys.md").read_text()
    assert keys - set(re.findall(r"`\[*(\w+)\]*`", manual)) == set()
    assert set(COMPONENTS) - set(re.findall(r"`(\w+)`", (DOCS / "gas.md").read_text())) == set()
    assert set(MapSpec.model_fields) - set(re.findall(r"\w+", manual)) == set()


def test_the_reference_pages_example_loads():
    example = re.search(r"```toml\n(.*?)```", (DOCS / "station-file.md").read_text(), re.S)[1]
    assert restore_station(example, {"k1.csv": FILES["k.csv"]}).require_live().security == "none"


def test_the_templates_commented_keys_work_when_switched_on():
    text = re.sub(r"(?m)^# (?=\[|\w+ +=)", "", TEXT).replace(
        'security = "none"', 'security = "basic256sha256"'
    )
    ridge = station(text=text)
    assert (ridge.plant.security, ridge.influxdb.bucket) == ("Basic256Sha256", "loadshare")
    assert ridge.compressors[1].power_limit(None, 400) == 25e6
