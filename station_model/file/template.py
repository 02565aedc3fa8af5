"""The commented station file and the sample map that `loadshare init` writes."""

import itertools
from pathlib import Path

from station_model.actuators import FIXED_SPEED_KINDS
from station_model.errors import InputError
from station_model.sharing import SHARINGS, Sharing
from station_model.topology import LAYOUTS, Topology

_STATION = """\
# A loadshare station file. Every quantity has a unit; paths are relative to this file.
# The names and numbers are samples. docs/reference/keys.md lists every key.
# For several sections on a shaft, or a unit with no flow meter, see docs/station-file.md.
version = 1

[station]
name = "My station"
layout = "{layout}"  # "parallel", or "serial" with the units in the order of flow
shares = "{shares}"  # what the plant's controls hold equal; `loadshare init --help` lists the kinds
# controls = "{controls}"  # what the master holds: "flow", "discharge_pressure" or "suction_pressure"
# objective = "power"  # or "fuel", "money", "co2", which need each unit's driver
# atmosphere = "1.01325 bar"  # added to gauge pressures (barg, psig, kPag)

[gas]  # or, in place of all three: composition = {{ methane = 92.5, ethane = 5, nitrogen = 2.5 }}
molar_mass = "18.0 g/mol"
compressibility = 0.9
isentropic_exponent = 1.3

[plant]
endpoint = "opc.tcp://127.0.0.1:4840"
namespace = "urn:example:station"  # a URI, resolved on every connect
security = "none"  # on a plant network name a policy, such as "Basic256Sha256", and set:
# certificate = "loadshare.der"  # `loadshare certificate` makes this and its key
# private_key = "loadshare.pem"
# server_certificate = "server.der"  # any other server is refused
# user = "loadshare"
# password_env = "LOADSHARE_PASSWORD"  # secrets come from the environment or a file, never from here
poll = "1 s"
# watchdog = "10 s"  # the plant's gate drops the biases after this long without a heartbeat

[signals]  # for `loadshare assess`, give column = "HEADER" beside or in place of a node
demand       = {{ node = "s=Station.Setpoint", unit = "{demand}" }}  # the master's setpoint
delivered    = {{ node = "s=Station.Delivered", unit = "{demand}" }}  # what the master measures
{master}
enable       = {{ node = "s=Station.OptimizerOn" }}  # the operator's permission
heartbeat    = {{ node = "s=Station.Heartbeat" }}  # written: an integer that changes with every poll
# suction_header   = {{ node = "s=Station.Ps", unit = "barg" }}
# discharge_header = {{ node = "s=Station.Pd", unit = "barg" }}
# override_active  = {{ node = "s=Station.Override" }}  # a limit controller has taken over
# state            = {{ node = "s=Station.OptimizerState" }}  # written, for the plant's screens
# fault            = {{ node = "s=Station.OptimizerFault" }}  # likewise; 0 for none
# saving           = {{ node = "s=Station.OptimizerSaving", unit = "%" }}

# Where the master is a selector, give one such table for each loop that can take the station from it.
# [[override]]
# controls = "suction_pressure"
# setpoint = {{ node = "s=Station.MinPs.SP", unit = "barg" }}
# measured = {{ node = "s=Station.MinPs.PV", unit = "barg" }}
# active   = {{ node = "s=Station.MinPs.Selected" }}
"""

_UNIT = """
[[compressor]]
name = "{name}"
map = {{ file = "{map}", basis = "isentropic" }}  # or "polytropic"; `loadshare map FILE` plots it
{actuator}
surge_margin = "10 %"  # the anti-surge control line, in flow, right of the surge line
{setpoints}max_bias = "{max_bias}"  # the same as in the plant's gate
# max_bias_rate = "{rate}"  # by default {usual_rate}
# max_power = "25 MW"
# max_discharge_temperature = "120 degC"
# Which of these limits do the unit's own controls enforce? loadshare keeps a reserve to the others.
# limit_controllers = ["max_power"]
{critical}# driver = {{ kind = "electric", efficiency = "96 %", price = "80 EUR/MWh" }}
# For a flow in mbar: flow_element = {{ dp = "250 mbar", flow = "20000 m3/h", density = "34 kg/m3" }}

[compressor.signals]
{setting:19} = {{ node = "s={name}.{node}", unit = "{setting_unit}" }}
flow                = {{ node = "s={name}.Flow", unit = "m3/h" }}  # at suction, with recycle; or a mass flow
suction_pressure    = {{ node = "s={name}.Ps", unit = "barg" }}  # barg is gauge; bar and bara are absolute
discharge_pressure  = {{ node = "s={name}.Pd", unit = "barg" }}
suction_temperature = {{ node = "s={name}.Ts", unit = "degC" }}
power               = {{ node = "s={name}.Power", unit = "kW" }}{no_meter}
{shared}{bias:19} = {{ node = "s={name}.Bias", unit = "{unit}" }}  # written: the plant {enters}
# recycle_valve     = {{ node = "s={name}.Recycle", unit = "%" }}
# running           = {{ node = "s={name}.Running" }}
# automatic         = {{ node = "s={name}.Auto" }}
# at_limit          = {{ node = "s={name}.Limited" }}  # one of its limit_controllers is acting
# applied_bias      = {{ node = "s={name}.AppliedBias", unit = "{unit}" }}  # what the gate lets through
"""

ACTUATORS = {"speed": 'speed_range = ["3000 rpm", "5200 rpm"]'} | {
    key: f'fixed_speed = "4500 rpm"\n{key} = {kind.example}  # {kind.note}'
    for key, kind in FIXED_SPEED_KINDS.items()
}
_CRITICAL = '# critical_speeds = [["3900 rpm", "4050 rpm"]]\n'
_MASTER_SPEED = """\
master_speed = { node = "s=Station.MasterOut", unit = "rpm" }  # or "%" of each unit's speed range"""
_MASTER_OUTPUT = """\
master_output = { node = "s=Station.MasterOut", unit = "%" }  # 0 and 100 are its limits"""
_SHARED = '{signal:19} = {{ node = "s={name}.{node}", unit = "{unit}" }}  # as the plant\'s controls see it\n'
_RAMP = 30  # s to max_bias, at the sample rate

_END = """
# [influxdb]
# url = "http://127.0.0.1:8086"
# org = "plant"
# bucket = "loadshare"
# token_env = "INFLUX_TOKEN"

# [trial]                         # for `loadshare run --write --trial`
# block = "20 min"

# [records]
# retention = "90 d"
"""

# An invented line at 3000 rpm (m3/h, kJ/kg, %), from surge to choke. The others follow by the fan laws.
_LINE = [
    (9000, 29.3, 75),
    (11000, 28.4, 80),
    (13000, 26.7, 82.5),
    (15000, 24.2, 82),
    (17000, 20.8, 78),
    (19000, 16.5, 70),
]


def sample_map(actuator: str = "speed") -> str:
    # Each line's label, and its flow, head and efficiency against `_LINE`.
    if actuator == "guide_vanes":
        first = "IGV angle [deg]"
        lines = [(a, 1.5 - a / 150, 2.25 - a / 120, 1 - (a / 200) ** 2) for a in (60, 40, 20, 0)]
    else:
        first, speeds = "speed [rpm]", (3000, 3700, 4500, 5200) if actuator == "speed" else (4500,)
        lines = [(rpm, rpm / 3000, (rpm / 3000) ** 2, 1.0) for rpm in speeds]
    rows = [
        f"{label},{flow * by_flow:.0f},{head * by_head:.1f},{efficiency * by_efficiency:.3g}\n"
        for label, by_flow, by_head, by_efficiency in lines
        for flow, head, efficiency in _LINE
    ]
    return f"{first},flow [m3/h],head [kJ/kg],efficiency [%]\n" + "".join(rows)


def template(units: int, layout: str, map_name: str, shares: str = "speed", actuator: str = "speed") -> str:
    if actuator not in ACTUATORS:
        raise InputError(f"--actuator must be one of {', '.join(ACTUATORS)}, not {actuator!r}")
    if layout not in LAYOUTS:
        raise InputError(f"--layout must be parallel or serial, not {layout!r}")
    topology = Topology.of(layout, units)
    kinds = [name for name, kind in SHARINGS.items() if kind.in_series or topology.divides_flow]
    if shares not in kinds:
        raise InputError(f"--shares {shares}: units {topology.words} can share {', '.join(kinds)}")
    sharing, controls = SHARINGS[shares], Topology.usual_controls(layout)
    if actuator != "speed" and not sharing.serves_fixed_speed:
        raise InputError(f"--shares {shares}: units of fixed speed share position, or have a sharing loop")
    head = _STATION.format(
        layout=layout,
        shares=shares,
        controls=controls,
        demand="t/h" if controls == "flow" else "barg",
        master=_MASTER_OUTPUT if sharing.name != "speed" else _MASTER_SPEED,
    )
    tables = (_compressor(f"K{number + 1}", map_name, sharing, actuator) for number in range(units))
    return head + "".join(tables) + _END


def _compressor(name: str, map_name: str, sharing: Sharing, actuator: str) -> str:
    size, unit = sharing.bias_example.split()
    by_speed = sharing.name == "speed"
    setting, setting_unit = ("speed", "rpm") if actuator == "speed" else ("position", "%")
    if sharing.trims:
        enters, usual_rate = f"holds {sharing.name} less this equal", "max_bias in a minute"
    else:
        enters = f"adds it to {'master_speed' if by_speed else 'master_output'}"
        usual_rate = "0.2 % of the top setpoint a second"
    shared = _SHARED.format(
        signal=sharing.name, name=name, node=sharing.name.title().replace("_", ""), unit=unit
    )
    return _UNIT.format(
        name=name,
        map=map_name,
        actuator=ACTUATORS[actuator],
        critical=_CRITICAL * (actuator == "speed"),
        setting=setting,
        node=setting.title(),
        setting_unit=setting_unit,
        setpoints=f'{sharing.setpoint_range} = ["70 %", "103 %"]  # at a master_output of 0 and of 100 %\n'
        * sharing.frees_speed,
        max_bias=sharing.bias_example,
        rate=f"{float(size) / _RAMP:.3g} {unit}/s",
        usual_rate=usual_rate,
        no_meter="  # or discharge_temperature, with no meter" * (sharing.name != "power"),
        shared=shared * (f"\n{sharing.name} " not in _UNIT and sharing.name != setting),
        bias="speed_bias" if by_speed else "bias",
        unit=unit,
        enters=enters,
    )


def write_template(
    path: Path, units: int, layout: str, shares: str = "speed", actuator: str = "speed"
) -> tuple[Path, Path]:
    """Writes both files and returns their paths. A sample map that is already there is used again."""
    try:
        if path.is_dir() or not (path.suffix or path.exists()):
            path = path / "station.toml"
        points = sample_map(actuator).encode()
        names = (f"sample-map{f'-{number}' if number > 1 else ''}.csv" for number in itertools.count(1))
        places = (path.parent / name for name in names if name != path.name)
        map_path = next(p for p in places if not p.exists() or (p.is_file() and p.read_bytes() == points))
        text = template(units, layout, map_path.name, shares, actuator)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as stream:
            stream.write(text)
        if not map_path.exists():
            with map_path.open("xb") as binary:
                binary.write(points)
    except FileExistsError as error:
        raise InputError(
            f"{error.filename} already exists and was left as it is; give another name"
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot write {error.filename or path}: {error.strerror}; choose another folder"
        ) from None
    return path, map_path
