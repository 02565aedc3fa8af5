"""Stations, readings and outputs made by hand, for the records."""

import json
import re
import time

from station_model import parse_station
from supervisor.booking import Amounts, Basis, Entry
from supervisor.messages import Command, Estimate, Insight, Output, Reading, Saving, Status, UnitInsight

STATION = """
[station]
name = {name}
layout = "parallel"
[gas]
molar_mass = "18.0 g/mol"
compressibility = 0.9
isentropic_exponent = 1.3
[plant]
endpoint = "opc.tcp://127.0.0.1:4840"
namespace = "urn:example:ridge"
security = "none"
[signals]
demand = {{ node = "s=Demand", unit = "t/h" }}
delivered = {{ node = "s=Flow", unit = "t/h" }}
master_speed = {{ node = "s=Master", unit = "rpm" }}
enable = {{ node = "s=On" }}
heartbeat = {{ node = "s=Heartbeat" }}
clock = {{ node = "s=Clock", unit = "s" }}
"""

UNIT = """
[[compressor]]
name = {name}
map = {{ file = "map.csv", basis = "isentropic" }}
speed_range = ["3000 rpm", "5000 rpm"]
surge_margin = "10 %"
max_bias = "600 rpm"
[compressor.signals]
speed = {{ node = "s={i}.Speed", unit = "rpm" }}
flow = {{ node = "s={i}.Flow", unit = "m3/h" }}
suction_pressure = {{ node = "s={i}.Ps", unit = "barg" }}
discharge_pressure = {{ node = "s={i}.Pd", unit = "barg" }}
suction_temperature = {{ node = "s={i}.Ts", unit = "degC" }}
power = {{ node = "s={i}.Power", unit = "kW" }}
speed_bias = {{ node = "s={i}.Bias", unit = "rpm" }}
"""


def sharing(text, shares, unit, max_bias):
    """The station file's text, for a station that shares something other than speed."""
    text = text.replace("[gas]", f'shares = "{shares}"\n[gas]')
    text = re.sub(r'master_speed(.*)"rpm"', r'master_output\1"%"', text)
    text = re.sub(r'speed_bias(.*)"rpm"', rf'bias\1"{unit}"', text)
    keys = 'turbine_speed_range = ["70 %", "103 %"]' * (shares == "turbine_speed")
    text = text.replace('"600 rpm"', f'"{max_bias} {unit}"\n{keys}')
    if shares in ("flow", "power"):
        return re.sub(rf'(?m)^({shares} = .*unit = )".*"', rf'\1"{unit}"', text)
    return re.sub(r"(?m)^bias(.*)Bias(.*)", rf"\g<0>\n{shares}\1Shared\2", text)


def make_station(folder, extra="", *, name="Ridge", units=("K1", "K2"), head=30.0, shares=None):
    """`shares` is the shared variable, its unit and the largest bias."""
    rows = ["speed [rpm],flow [m3/h],head [kJ/kg],efficiency [%]"]
    for speed in (3000, 4000, 5000):
        for x in (1.0, 1.2, 1.4, 1.6, 1.8):
            work = head * (speed / 3000) ** 2 * (1 - 0.4 * (x - 1) ** 2 - 0.05 * (x - 1))
            rows.append(f"{speed},{3 * speed * x:.0f},{work:.3f},{82 - 40 * (x - 1.35) ** 2:.2f}")
    (folder / "map.csv").write_text("\n".join(rows))
    text = STATION.format(name=json.dumps(name))
    text += "".join(UNIT.format(name=json.dumps(unit), i=i) for i, unit in enumerate(units))
    return parse_station((sharing(text, *shares) if shares else text) + extra, folder, "station.toml")


def influx_table(port, more=""):
    return f'[influxdb]\nurl = "http://127.0.0.1:{port}"\norg = "plant"\nbucket = "loadshare"\n{more}\n'


def reading(t, values=None, **more):
    values = {"demand": 100.0, "K1.flow": float(t), "K2.speed": 400.0} if values is None else values
    return Reading(float(t), more.pop("wall", float(t)), {"clock": float(t), **values}, **more)


def insight(saved=0.0, power=9e6):
    def saving(shaft):
        return Saving(Estimate(0.01, 0.0, 0.02), Estimate(shaft, 0.5 * shaft, 1.5 * shaft))

    near = Estimate(1.0, 0.99, 1.01)
    unit = UnitInsight(4.0, 5e4, 0.8, 0.3, 0.0, near, near, 4.1, 5e4, ((3.0, 5.5e4, 0.78), (5.0, 4e4, 0.75)))
    return Insight(power, power + 1e5, saving(1e5), saving(saved), (1.0, -1.0), saving(2e5), (unit, None))


def entry(seen):
    """What the account would book at this insight."""
    now, saved = seen.saving_now.shaft, seen.saving_so_far.shaft.value
    used, rate, doubt, so_far = (Amounts(x, x) for x in (seen.power, now.value, now.high - now.value, saved))
    return Entry(Basis.VALUED, 1.0, used, rate, doubt, so_far=so_far)


def output(state="settling", *, biases=(1.0, -1.0), faults=(), insight=None, events=(), job=None):
    status = Status(state, f"It is {state}.", True, biases, faults, insight, entry=insight and entry(insight))
    return Output(Command(biases, "hold"), True, status, events, job)


def wait_for(condition, seconds=60.0):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return result
