"""The bundled server's tag for each signal, in the units that plants use."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from station_model.errors import InputError
from station_model.prices import PRICE_KEYS
from station_model.signals import BIASES, MASTERS, SECTION_SIGNALS
from station_model.units import currency_of
from station_sim.files import table_list
from station_sim.spec import Settings, TruthTables

PLANT = {"endpoint": "opc.tcp://127.0.0.1:4840", "namespace": "urn:loadshare:simulator", "security": "none"}

_STATION = {
    "master_speed": ("MasterOut", "rpm"),
    "master_output": ("MasterOut", "%"),
    "enable": ("OptimizerOn", None),
    "heartbeat": ("Heartbeat", None),
    "clock": ("Clock", "s"),
    "suction_header": ("SuctionHeader", "barg"),
    "discharge_header": ("DischargeHeader", "barg"),
    "override_active": ("OverrideActive", None),
    "ambient_temperature": ("Ambient", "degC"),
    "station_flow": ("TotalFlow", "t/h"),
    "state": ("OptimizerState", None),
    "fault": ("OptimizerFault", None),
    "saving": ("Saving", "%"),
    "possible_saving": ("PossibleSaving", "%"),
    "counter": ("OptimizerCounter", None),
}
_PRICES = dict(
    zip(PRICE_KEYS, [("ElectricityPrice", "MWh"), ("FuelPrice", "MWh"), ("CO2Price", "t")], strict=True)
)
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
    "turbine_speed": ("TurbineSpeed", "%"),
    "bias": ("Bias", "rpm"),
    "position": ("Position", "%"),
    "at_limit": ("AtLimit", None),
    "available_power": ("AvailablePower", "kW"),
    "available": ("Available", None),
    "advised_bias": ("AdvisedBias", "rpm"),
    "advised_running": ("AdvisedRunning", None),
}
_ALWAYS = {"enable", "heartbeat", "clock", *list(_UNIT)[:6]}


def mapped(settings: Settings, shares: str) -> set[str]:
    """The names of the signals that the station file gets."""
    known = [*_STATION, *_PRICES, *_UNIT]
    for name in (*settings.signals, *settings.without):
        if name not in known:
            raise InputError(f"{name!r} is not a signal; use one of {', '.join(known)}")
    names = _ALWAYS | {shares, *settings.signals}
    by_speed = shares == "speed"
    if not names & set(MASTERS):
        names.add(
            "master_speed"
            if by_speed or ("master" in settings.model_fields_set and settings.master == "rpm")
            else "master_output"
        )
    if not names & set(BIASES):
        names.add("speed_bias" if by_speed else "bias")
    elif "speed_setpoint" in names:
        names.discard("speed_bias")
    names -= set(settings.without)
    if not names >= {"power", "flow"}:
        names.add("discharge_temperature")
    return names


def station_tags(settings: Settings, shares: str, on_flow: bool) -> dict[str, Any]:
    node, unit = ("Flow", "t/h") if on_flow else ("Pressure", "barg")
    tags = {"demand": (f"{node}SP", unit), "delivered": (node, unit), **_STATION}
    tags["master_speed"] = "MasterOut", settings.master
    return _entries("Station", tags, ["demand", "delivered", *mapped(settings, shares)])


def override_tags(number: int, controls: Any) -> dict[str, Any]:
    unit = "t/h" if str(controls).lower() == "flow" else "barg"
    tags = {"setpoint": ("SP", unit), "measured": ("PV", unit), "active": ("Selected", None)}
    return _entries(f"Station.Override{number}", tags, list(tags))


def currency_in(written: Any) -> str | None:
    """Of a price or a tariff. The station file's reader says what is wrong with either."""
    found = re.search(r"[^\s\d]+(?=\s*/|\s+per\b)", str(written))
    return currency_of(found[0]) if found else None


def price_tags(truth: TruthTables, energy: Any) -> dict[str, Any]:
    """A price that changes has a tag unless it is left out, since plant time need not be the wall's."""
    tags, settings = {}, truth.scenario
    for key, (node, bought) in _PRICES.items():
        stated = energy.get(key) if isinstance(energy, Mapping) else None
        changes = isinstance(stated, list) or any(getattr(entry, key) for entry in truth.price)
        currency = currency_in(stated)
        if currency and (changes or key in settings.signals) and key not in settings.without:
            tags[key] = node, f"{currency}/{bought}"
    return _entries("Station", tags, list(tags))


def unit_tags(settings: Settings, shares: str, compressor: Mapping[str, Any]) -> dict[str, Any]:
    """The biases are in the unit of the shared variable, which the `compressor` table may have changed."""
    sections, names = table_list(compressor, "section"), mapped(settings, shares)
    owner = sections[0] if sections and shares == "flow" else compressor
    unit = _own(owner)[shares][1]
    with suppress(KeyError, TypeError):
        unit = owner["signals"][shares]["unit"] if shares != "speed" else unit
    tags = _own(compressor) | {
        name: (_UNIT[name][0], unit) for name in ("bias", "applied_bias", "advised_bias")
    }
    if "fixed_speed" in compressor:
        names.add("position")
    elif shares != "position":
        names.discard("position")
    if "max_power" not in compressor:
        names.discard("available_power")
    if not compressor.get("limit_controllers"):
        names.discard("at_limit")
    if sections:
        names -= SECTION_SIGNALS - ({"surge_distance"} & {shares})
    return _entries(str(compressor.get("name")), tags, list(names))


def section_tags(
    settings: Settings, shares: str, compressor: Mapping[str, Any], section: Mapping[str, Any]
) -> dict[str, Any]:
    names = mapped(settings, shares) & SECTION_SIGNALS
    if "surge_distance" not in settings.signals:  # one that is only shared is the shaft's
        names.discard("surge_distance")
    return _entries(f"{compressor.get('name')}.{section.get('name')}", _own(section), list(names))


def _own(table: Mapping[str, Any]) -> dict[str, Any]:
    return _UNIT | ({"flow": ("FlowDP", "mbar")} if "flow_element" in table else {})


def _entries(prefix: str, tags: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    return {
        name: {"node": f"s={prefix}.{node}"} | ({"unit": unit} if unit else {})
        for name, (node, unit) in tags.items()
        if name in names
    }
