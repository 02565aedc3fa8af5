"""A map in YAML or JSON: eCalc's charts, and any other list of curves or of points."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import yaml

from station_model.errors import InputError
from station_model.maps.readings import BLANK, MAX_POINTS, Readings, limit_named, too_long
from station_model.maps.titles import Title, recognise
from station_model.text import decode

MAX_BYTES = 2 * 10**6  # the parser is slow
# A plant's model has rates and discharge pressures too, so those two make no curve.
_OF_A_CURVE = {"speed", "head", "pressure_ratio", "efficiency", "power", "discharge_temperature"}
_INSTEAD = "Write it as a table, with the header: speed [rpm],flow [m3/h],head [kJ/kg],efficiency [%]"


class _Curve(NamedTuple):
    fields: dict[str, yaml.Node]  # its own, and the plain values of whatever holds it
    units: dict[str, yaml.Node]
    chart: str
    limit: str = ""  # where it is the surge, choke or control line


def is_chart(data: bytes, name: str) -> bool:
    start = data[:20_000].translate(None, b"\0\xef\xbb\xbf\xfe\xff")  # its ASCII, in any encoding
    looks = re.search(rb'\A\s*(\{|\[\s*\{)\s*"|(?im:^[ -]*curves?:\s*$\s+(-|\w+:))', start)
    return bool(looks) or name.lower().endswith((".yaml", ".yml", ".json"))


def _fields(node: yaml.Node | None) -> dict[str, yaml.Node]:
    pairs = node.value if isinstance(node, yaml.MappingNode) else []
    return {key.value: value for key, value in pairs if isinstance(key, yaml.ScalarNode)}


def _title(key: str, unit: str | None = None) -> Title | None:
    title = recognise(key, unit) or recognise(re.sub(r"s(?![a-z])", "", key.replace("ies", "y")), unit)
    return title if title and title.role != "line" else None


def _role(key: str) -> str | None:
    return title.role if (title := _title(key)) else None


def _curves(node: yaml.Node, above: _Curve, seen: set[int]) -> Iterator[_Curve]:
    """Every mapping that is a curve or a point. `seen` stops an alias from being followed twice."""
    fields = _fields(node)
    named = {key.lower(): value for key, value in fields.items()}
    if id(node) in seen or ("active" in named and named["active"].value == "false"):
        return
    seen.add(id(node))
    above = above._replace(units=above.units | _fields(named.get("units")))
    roles = {_role(key): value for key, value in fields.items() if not _fields(value)}
    if is_curve := "flow" in roles and bool(roles.keys() & _OF_A_CURVE):
        own = {key: value for key, value in fields.items() if not _fields(value)}
        yield from _lines(above._replace(fields=above.fields | own), roles["flow"])
    plain = {key: value for key, value in fields.items() if isinstance(value, yaml.ScalarNode)}
    above = above._replace(fields=above.fields | plain)
    if named.keys() & {"curve", "curves"}:
        name = named["name"].value if "name" in named else f"line {node.start_mark.line + 1}"
        above = above._replace(chart=str(name))
    for key, child in [("", item) for item in _items(node) if item is not node] + list(fields.items()):
        if key.lower() != "units" and (not is_curve or limit_named(key)):
            yield from _curves(child, above._replace(limit=limit_named(key) or above.limit), seen)


def _items(node: yaml.Node) -> list[yaml.Node]:
    return node.value if isinstance(node, yaml.SequenceNode) else [node]


def _lines(curve: _Curve, flow: yaml.Node) -> Iterator[_Curve]:
    """The curve itself or, where it has a list of flows for each speed, each of its lines."""
    if not any(isinstance(line, yaml.SequenceNode) for line in _items(flow)):
        yield curve
        return
    lists = {key: own for key, node in curve.fields.items() if len(own := _items(node)) == len(flow.value)}
    for i in range(len(flow.value)):
        yield curve._replace(fields=curve.fields | {key: own[i] for key, own in lists.items()})


def _number(node: yaml.Node, name: str, key: str) -> float:
    text = node.value if isinstance(node, yaml.ScalarNode) else "[...]"
    try:
        return np.nan if BLANK.fullmatch(text) else float(text)
    except ValueError:
        row = node.start_mark.line + 1
        raise InputError(f"{name}, row {row}: the {key} {text[:40]!r} is not a number. Mend it.") from None


def _points(curve: _Curve, name: str) -> Readings:
    stated = {key[:-4]: node for key, node in curve.fields.items() if key.lower().endswith("unit")}
    units = {_role(key): str(node.value) for key, node in (stated | curve.units).items()}
    titles: dict[str, Title] = {}
    values: dict[str, list[float]] = {}
    labels, row = {"chart": curve.chart}, 0
    for key, node in curve.fields.items():
        if title := _title(key):
            role = title.role
            title = title if title.unit else _title(key, units.get(role)) or title
            titles[role], values[role] = title, [_number(item, name, key) for item in _items(node)]
            row = node.start_mark.line + 1 if role == "flow" else row
        elif isinstance(node, yaml.ScalarNode):
            labels[key] = node.value
    count = len(values["flow"])
    for role, own in values.items():
        if len(own) != count and (role != "speed" or len(own) != 1):
            raise InputError(
                f"{name}, row {row}: this curve has {count} flows, but {len(own)} values of {role}. "
                "Give as many of each."
            )
    if "speed" in titles and not titles["speed"].unit and "CHART_TYPE" in curve.fields:
        titles["speed"] = titles["speed"]._replace(unit="rpm")  # eCalc has no other
    rows, limits = np.full(count, row), np.full(count, curve.limit, object)
    numbers = {role: np.resize(own, count) for role, own in values.items()}
    texts = {key: np.full(count, text, object) for key, text in labels.items()}
    return Readings(name, rows, titles, numbers, limits, labels=texts)


def from_chart(data: bytes, name: str) -> Readings:
    if len(data) > MAX_BYTES:
        raise InputError(f"{name} is over the limit of {MAX_BYTES // 10**6} MB for YAML or JSON. {_INSTEAD}")
    text = decode(data, name).expandtabs(2).replace("\xa0", " ")  # YAML knows only plain spaces
    try:
        # Composing builds no objects, so no tag in the file is acted on.
        documents = list(yaml.compose_all(text, yaml.SafeLoader))
        curves = [curve for root in documents for curve in _curves(root, _Curve({}, {}, ""), set())]
    except (yaml.YAMLError, RecursionError) as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{name} is not valid YAML or JSON: {cause}. {_INSTEAD}") from None
    if not curves:
        raise InputError(
            f"{name} is YAML or JSON with no curves of SPEED, RATE, HEAD and EFFICIENCY in it. "
            f"If it names a file of curves, give that file. Otherwise: {_INSTEAD}"
        )
    parts, count = [], 0
    for curve in sorted(curves, key=lambda curve: curve.limit):
        parts.append(_points(curve, name))
        if (count := count + len(parts[-1].rows)) > MAX_POINTS:
            raise too_long(name)
    return Readings.joined(parts)
