"""A map in YAML or JSON: eCalc's charts, and any other list of curves or of points."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import yaml

from station_model.errors import InputError
from station_model.maps.readings import BLANK, MAX_POINTS, Readings, too_long
from station_model.maps.titles import Title, recognise
from station_model.text import decode

MAX_BYTES = 2 * 10**6  # the parser is slow
_INSTEAD = "Write it as a table, with the header: speed [rpm],flow [m3/h],head [kJ/kg],efficiency [%]"


class _Curve(NamedTuple):
    fields: dict[str, yaml.Node]  # its own, and the plain values of whatever holds it
    units: dict[str, yaml.Node]
    chart: str


def is_chart(data: bytes, name: str) -> bool:
    start = data[:20_000].translate(None, b"\0\xef\xbb\xbf\xfe\xff")  # its ASCII, in any encoding
    looks = re.search(rb'\A\s*(\{|\[\s*\{)\s*"|(?im:^[ -]*curves?:\s*$\s+(-|\w+:))', start)
    return bool(looks) or name.lower().endswith((".yaml", ".yml", ".json"))


def _fields(node: yaml.Node | None) -> dict[str, yaml.Node]:
    pairs = node.value if isinstance(node, yaml.MappingNode) else []
    return {key.value: value for key, value in pairs if isinstance(key, yaml.ScalarNode)}


def _role(key: str) -> str | None:
    title = recognise(key)
    return title.role if title and title.role != "line" else None


def _curves(node: yaml.Node, above: _Curve, seen: set[int]) -> Iterator[_Curve]:
    """Every mapping that has a flow. `seen` stops an alias from being followed twice."""
    if id(node) in seen:
        return
    seen.add(id(node))
    fields = _fields(node)
    named = {key.lower(): value for key, value in fields.items()}
    units = above.units | _fields(named.get("units"))
    if any(_role(key) == "flow" for key in fields):
        yield _Curve(above.fields | fields, units, above.chart)
        return
    plain = {key: value for key, value in fields.items() if isinstance(value, yaml.ScalarNode)}
    chart = above.chart
    if named.keys() & {"curve", "curves"}:
        chart = str(named["name"].value) if "name" in named else f"line {node.start_mark.line + 1}"
    children = [value for key, value in fields.items() if key.lower() != "units"]
    for child in node.value if isinstance(node, yaml.SequenceNode) else children:
        yield from _curves(child, _Curve(above.fields | plain, units, chart), seen)


def _number(node: yaml.Node, name: str, key: str) -> float:
    text = node.value if isinstance(node, yaml.ScalarNode) else "[...]"
    try:
        return np.nan if BLANK.fullmatch(text) else float(text)
    except ValueError:
        raise InputError(
            f"{name}, row {node.start_mark.line + 1}: the {key} {text[:40]!r} is not a number. Mend it."
        ) from None


def _points(curve: _Curve, name: str) -> Readings:
    units = {_role(key): str(node.value) for key, node in curve.units.items()}
    titles: dict[str, Title] = {}
    values: dict[str, list[float]] = {}
    labels, row = {"chart": curve.chart}, 0
    for key, node in curve.fields.items():
        if (role := _role(key)) and (title := recognise(key, units.get(role))):
            items = node.value if isinstance(node, yaml.SequenceNode) else [node]
            titles[role], values[role] = title, [_number(item, name, key) for item in items]
            row = node.start_mark.line + 1 if role == "flow" else row
        elif isinstance(node, yaml.ScalarNode):
            labels[key] = node.value
    count = len(values["flow"])
    for role, numbers in values.items():
        if len(numbers) != count and (role != "speed" or len(numbers) != 1):
            raise InputError(
                f"{name}, row {row}: this curve has {count} flows, but {len(numbers)} values of {role}. "
                "Give as many of each."
            )
    if "speed" in titles and not titles["speed"].unit and "CHART_TYPE" in curve.fields:
        titles["speed"] = titles["speed"]._replace(unit="rpm")  # eCalc has no other
    return Readings(
        name,
        np.full(count, row),
        titles,
        {role: np.resize(numbers, count) for role, numbers in values.items()},
        np.full(count, "", object),
        labels={key: np.full(count, text, object) for key, text in labels.items()},
    )


def from_chart(data: bytes, name: str) -> Readings:
    if len(data) > MAX_BYTES:
        raise InputError(f"{name} is over the limit of {MAX_BYTES // 10**6} MB for YAML or JSON. {_INSTEAD}")
    try:
        # Composing builds no objects, so no tag in the file is acted on. JSON may be indented with tabs.
        documents = list(yaml.compose_all(decode(data, name).expandtabs(2), yaml.SafeLoader))
        curves = [curve for root in documents for curve in _curves(root, _Curve({}, {}, ""), set())]
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(
            f"{name} is not valid YAML or JSON: {' '.join(str(error).split())[:200]}. {_INSTEAD}"
        ) from None
    if not curves:
        raise InputError(
            f"{name} is YAML or JSON with no curves of SPEED, RATE, HEAD and EFFICIENCY in it. "
            f"If it names a file of curves, give that file. Otherwise: {_INSTEAD}"
        )
    parts, count = [], 0
    for curve in curves:
        parts.append(_points(curve, name))
        if (count := count + len(parts[-1].rows)) > MAX_POINTS:
            raise too_long(name)
    return Readings.joined(parts)
