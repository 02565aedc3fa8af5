"""The parts of the commissioning record: the tag list, the settings, the gate and the last bump test."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError

from station_model import InputError, Signal, Station
from station_model.actuators import FIXED_SPEED_KINDS
from station_model.file.reader import parse_toml
from station_model.station import LIMIT_KEYS
from supervisor.commission.findings import Finding
from supervisor.control.constants import UPSET_LIMIT
from supervisor.link.access import timeouts
from supervisor.link.fitness import read_unit
from supervisor.link.tags import Tag
from supervisor.model.constants import DEMAND_RATE, DEMAND_STEP

LISTING = Path(__file__).with_name("gate.st")
TAG_COLUMNS = ("signal", "direction", "node", "type", "low", "high", "unit", "note")
_TYPES = {"flag": "Boolean", "count": "Int32", "time": "Double"}  # to suggest; the rest are Float
_NOTES = {
    "enable": "the operator's permission; read-only for loadshare",
    "heartbeat": "any change is a beat; not retained",
    "applied_bias": "the gate's Applied",
    "counter": "changes while the display signals are alive",
    "state": "a code, from the manual's table of states",
    "fault": "a code, from the manual's table of faults; 0 for none",
}
_ACTUATOR_KEYS = ("speed_range", "turbine_speed_range", "fixed_speed", *FIXED_SPEED_KINDS)
_LIMIT_KEYS = (*LIMIT_KEYS, "critical_speeds", "limit_controllers")
_TUNING = {
    "demand_step": f"{100 * DEMAND_STEP:g} %",
    "demand_rate": f"{100 * 60 * DEMAND_RATE:.3g} %/min",
    "upset_limit": f"{100 * UPSET_LIMIT:g} %",
}


def tag_list(station: Station, tags: Mapping[str, Tag]) -> list[tuple[object, ...]]:
    """For the control system's vendor. `tags` give what a server has already."""
    signals = (signal for signal in (station.signals | station.displays).values() if signal.node)
    return [_tag_row(station, signal, tags.get(signal.key)) for signal in signals]


def _tag_row(station: Station, signal: Signal, tag: Tag | None) -> tuple[object, ...]:
    unit = read_unit(station, signal, signal.unit) if signal.unit else None
    scaled = unit and not (
        math.isclose(unit.scale, signal.scale) and math.isclose(unit.offset, signal.offset)
    )
    kind = "Int32" if scaled or signal.bit is not None else _TYPES.get(signal.kind, "Float")
    ends = _range(station, signal) or (tag.server_range if tag else None)
    low, high = (float(f"{unit.from_si(end) if unit else end:.6g}") for end in ends) if ends else ("", "")
    notes = [_NOTES.get(signal.name, "")]
    if signal.written and signal.unit_index is not None and not signal.is_display:
        notes.append("the gate's Request; not retained")
    if unit and scaled:
        notes.append(f"value = {signal.scale / unit.scale:.6g} × raw + {unit.from_si(signal.offset):.6g}")
    notes += [f"bit {signal.bit}"] * (signal.bit is not None) + ["optional"] * (not signal.required)
    direction = "write" if signal.is_display else "read and write" if signal.written else "read"
    kind = tag.type.name if tag and tag.type else kind
    return signal.key, direction, signal.address, kind, low, high, signal.unit, "; ".join(filter(None, notes))


def _range(station: Station, signal: Signal) -> tuple[float, float] | None:
    if signal.range or signal.unit_index is None:
        return signal.range or {"heartbeat": (0, 32767), "counter": (0, 32767)}.get(signal.name)
    unit = station.compressors[signal.unit_index]
    if signal.is_bias or signal.name in ("applied_bias", "advised_bias"):
        return -unit.max_bias, unit.max_bias
    if signal.name == "position":
        return unit.position_range
    return (0.0, unit.speed_range[1]) if signal.name in ("speed", "speed_setpoint") else None


def settings(station: Station) -> Iterator[tuple[str, str, str]]:
    """Each key, its value, and whether that is the file's or a default."""
    from supervisor.methods.constants import HORIZON  # its package takes a while to import

    document, plant = parse_toml(station.source, station.path), station.require_live()

    def row(key: str, table: Mapping[str, object], default: str, where: str) -> tuple[str, str, str]:
        return (f"{where} {key}", *((_text(table[key]), "file") if key in table else (default, "default")))

    for key in ("layout", "shares", "controls", "method", "objective"):
        yield row(key, document.get("station", {}), getattr(station, key), "[station]")
    yield row("atmosphere", document.get("station", {}), f"{station.atmosphere / 1e5:g} bar", "[station]")
    for number, loop in enumerate(station.master.overrides, 1):
        yield f"override{number} controls", loop.controls, "file"
    derived = timeouts(plant)._asdict() | {"channel_lifetime": 3600.0, "settle": station.trial.settling}
    derived |= _TUNING | {"horizon": HORIZON, "pair_every": 2 * station.trial.block}
    for name, unset in (
        ("plant", "none"),
        ("tuning", "chosen as it runs"),
        ("records", "none"),
        ("trial", ""),
    ):
        for key, value in getattr(station, name):
            value = derived.get(key) if value is None else value
            default = (
                unset if value is None else _duration(value) if isinstance(value, float) else _text(value)
            )
            idle = value is None or (key == "mode" and plant.security == "none")
            if name != "plant" or not idle:
                yield row(key, document.get(name, {}), default, f"[{name}]")
    label, size = station.bias_unit
    for unit, table in zip(station.compressors, document["compressor"], strict=True):
        yield from (row(key, table, "", unit.name) for key in _ACTUATOR_KEYS if key in table)
        yield row("max_bias", table, f"{unit.max_bias / size:.6g} {label}", unit.name)
        yield row("max_bias_rate", table, f"{unit.max_bias_rate / size:.4g} {label}/s", unit.name)
        yield from (row(key, table, "none", unit.name) for key in _LIMIT_KEYS)
        for casing, own in zip(unit.casings, table.get("section", [table]), strict=True):
            yield row("surge_margin", own, f"{100 * casing.surge_margin:g} %", casing.name)
            yield from (
                row(key, own, "", casing.name) for key in _LIMIT_KEYS if own is not table and key in own
            )


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(f"({_text(each)})" if isinstance(each, list) else _text(each) for each in value)
    return str(value).lower() if isinstance(value, bool) else str(value)


def _duration(seconds: float) -> str:
    return f"{seconds / 86400:g} d" if seconds >= 86400 else f"{seconds:.4g} s"


def gate_listing(station: Station) -> str:
    """The manual's listing, with this station's number of units, limits and watchdog."""
    units, signals = (
        station.compressors,
        [station.signals[station.bias_key(i)] for i in range(len(station.compressors))],
    )
    measures = [read_unit(station, signal, signal.unit) for signal in signals]
    sizes = [measure.scale if measure else 1.0 for measure in measures]

    def array(amounts: list[float]) -> str:
        return f"[{', '.join(_real(si / size) for si, size in zip(amounts, sizes, strict=True))}]"

    starts = {
        "Absolute": "FALSE" if signals[0].is_bias else "TRUE",
        "MaxBias": array([unit.max_bias for unit in units]),
        "MaxRate": array([unit.max_bias_rate for unit in units]),
        "Watchdog": _real(station.require_live().watchdog),
    }
    text = re.sub(r"(?<=1\.\.)3|(?<=1 TO )3", str(len(units)), LISTING.read_text(encoding="utf-8"))
    for name, start in starts.items():
        text = re.sub(rf"^( +{name} +: [^;]*?)( := [^;]*)?;", rf"\1 := {start};", text, count=1, flags=re.M)
    order = ", ".join(
        f"{i}: {u.name} in {s.unit}" for i, (u, s) in enumerate(zip(units, signals, strict=True), 1)
    )
    return f"(* {order.replace('*', ' ')} *)\n{text}"  # a name must not end the comment


def _real(value: float) -> str:
    return f"{value:.9f}".rstrip("0").removesuffix(".") + ".0" * (round(value, 9) % 1 == 0)


class Bumped(NamedTuple):
    time: str
    wiring: dict[str, str]  # what it was a test of
    findings: list[Finding]


def wiring(station: Station) -> dict[str, str]:
    plant = station.require_live()
    tags = {key: f"{s.address} {s.scale:g} {s.offset:g}" for key, s in station.signals.items() if s.required}
    return tags | {"server": f"{plant.namespace} at {' or '.join(plant.endpoints)}"}


def _bump_file(station_file: Path) -> Path:
    return station_file.with_suffix(".bump.json")


def save_bump(station: Station, station_file: Path, findings: list[Finding]) -> Path:
    path, now = _bump_file(station_file), f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
    try:
        path.write_text(
            json.dumps(Bumped(now, wiring(station), findings)._asdict(), indent=1), encoding="utf-8"
        )
    except OSError as error:
        remedy = "Keep the table above, or test from a copy of the station file in a folder of your own"
        raise InputError(f"Cannot write {path}: {error.strerror}. {remedy}.") from None
    return path


def load_bump(station_file: Path) -> Bumped | None:
    path = _bump_file(station_file)
    try:
        return TypeAdapter(Bumped).validate_json(path.read_bytes()) if path.exists() else None
    except (OSError, ValidationError):
        raise InputError(f"Cannot read {path}. Delete it, or run `loadshare bump` again.") from None
