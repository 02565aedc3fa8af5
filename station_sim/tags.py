"""The bundled server's tag for each signal, in the units that plants use."""

from collections.abc import Sequence
from typing import Any

from station_model.errors import InputError
from station_sim.spec import Settings

PLANT = {"endpoint": "opc.tcp://127.0.0.1:4840", "namespace": "urn:loadshare:simulator", "security": "none"}

_STATION = {
    "master_speed": ("MasterOut", "rpm"),
    "enable": ("OptimizerOn", None),
    "heartbeat": ("Heartbeat", None),
    "clock": ("Clock", "s"),
    "suction_header": ("SuctionHeader", "barg"),
    "discharge_header": ("DischargeHeader", "barg"),
    "override_active": ("OverrideActive", None),
    "ambient_temperature": ("Ambient", "degC"),
    "station_flow": ("TotalFlow", "t/h"),
}
_UNIT = {
    "speed": ("Speed", "rpm"),
    "flow": ("Flow", "m3/h"),
    "suction_pressure": ("Ps", "barg"),
    "discharge_pressure": ("Pd", "barg"),
    "suction_temperature": ("Ts", "degC"),
    "power": ("Power", "kW"),
    "speed_bias": ("Bias", "rpm"),
    "discharge_temperature": ("Td", "degC"),
    "speed_setpoint": ("SpeedSP", "rpm"),
    "recycle_valve": ("Recycle", "%"),
    "net_flow": ("NetFlow", "t/h"),
    "running": ("Running", None),
    "automatic": ("Auto", None),
    "applied_bias": ("AppliedBias", "rpm"),
    "fuel": ("Fuel", "kW"),
    "surge_distance": ("SurgeDistance", "%"),
}
_ALWAYS = {"master_speed", "enable", "heartbeat", "clock", *list(_UNIT)[:7]}


def mapped(settings: Settings) -> set[str]:
    """The names of the signals that the station file gets."""
    for name in (*settings.signals, *settings.without):
        if name not in _STATION and name not in _UNIT:
            raise InputError(f"{name!r} is not a signal; use one of {', '.join([*_STATION, *_UNIT])}")
    names = (_ALWAYS | set(settings.signals)) - set(settings.without)
    if "speed_setpoint" in names:
        names.discard("speed_bias")
    if "power" not in names:
        names.add("discharge_temperature")
    return names


def station_tags(settings: Settings, on_flow: bool) -> dict[str, Any]:
    node, unit = ("Flow", "t/h") if on_flow else ("Pressure", "barg")
    tags = {"demand": (f"{node}SP", unit), "delivered": (node, unit), **_STATION}
    tags["master_speed"] = "MasterOut", settings.master
    return _entries("Station", tags, ["demand", "delivered", *mapped(settings)])


def unit_tags(settings: Settings, unit_name: str) -> dict[str, Any]:
    return _entries(unit_name, _UNIT, list(mapped(settings)))


def _entries(prefix: str, tags: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    return {
        name: {"node": f"s={prefix}.{node}"} | ({"unit": unit} if unit else {})
        for name, (node, unit) in tags.items()
        if name in names
    }
