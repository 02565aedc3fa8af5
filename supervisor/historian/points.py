"""The InfluxDB schema: what each sample, decision and event becomes. docs/records.md describes it."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from influxdb_client import Point

from supervisor.historian.rows import DecisionRow, EventRow, Run
from supervisor.historian.samples import FIGURES, Sample, recorded_name
from supervisor.messages import Quality

_LONGEST_TEXT = 2000
# Line protocol has no way to write a backslash at the end of a tag or before a separator.
_UNWRITABLE = re.compile(r"\\(?=[\\, =\"]|$)")
_CONTROL = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff]")


def _text(text: str) -> str:
    """A control character becomes a space. In a tag, an unwritable backslash also becomes a slash."""
    return _CONTROL.sub(" ", text[:_LONGEST_TEXT])


def _line(measurement: str, utc_ms: int, tags: dict[str, str | None], fields: dict[str, Any]) -> str:
    point = Point(measurement).time(utc_ms * 1_000_000)
    for key, value in tags.items():
        if value:
            point.tag(key, _UNWRITABLE.sub("/", _text(value)))
    for key, value in fields.items():
        # Every number is a float, so that no field ever changes its type. The client leaves NaN out.
        point.field(key, _text(value) if isinstance(value, str) else float(value))
    return point.to_line_protocol()


def _sharing_tags(run: Run, unit: str | None = None) -> dict[str, str | None]:
    """`shares` keeps apart biases in unlike units. Speed has none, so that its series go on as they began."""
    return {"station": run.station, "unit": unit, "shares": None if run.shares == "speed" else run.shares}


def sample_lines(run: Run, sample: Sample) -> Iterator[str]:
    reading = sample.reading
    station: dict[str, Any] = dict(zip(FIGURES, sample.figures, strict=True))
    station |= {"sample": sample.number, "state": sample.state, "writing": sample.command is not None}
    units: dict[str, dict[str, Any]] = {name: {} for name in run.units}
    for name, bias in zip(run.units, sample.biases, strict=False):
        units[name]["bias"] = bias
    sections: dict[str, dict[str, Any]] = {}  # by their full names, as "K1.LP"
    doubtful = [key for key, quality in reading.quality.items() if quality != Quality.GOOD]
    for key, value in reading.values.items():
        if key in doubtful:
            continue
        if not math.isfinite(value):
            doubtful.append(key)
            continue
        unit, _, signal = recorded_name(key).rpartition(".")
        if unit in units:
            units[unit][signal] = value
        elif any(unit.startswith(f"{name}.") for name in units):
            sections.setdefault(unit, {})[signal] = value
        else:
            station[key] = value
    station["bad_signals"] = len(doubtful)
    if doubtful:
        station["bad_signal_names"] = ", ".join(doubtful)
    yield _line("loadshare_station", sample.utc_ms, _sharing_tags(run), station)
    for name, fields in units.items():
        if line := _line("loadshare_unit", sample.utc_ms, _sharing_tags(run, name), fields):
            yield line
    for section, fields in sections.items():
        name = max((name for name in units if section.startswith(f"{name}.")), key=len)
        tags = _sharing_tags(run, name) | {"section": section.removeprefix(f"{name}.")}
        yield _line("loadshare_section", sample.utc_ms, tags, fields)


def decision_line(run: Run, decision: DecisionRow) -> str:
    fields: dict[str, Any] = {"sample": decision.sample, "reason": decision.reason}
    tags: dict[str, str | None] = {"station": run.station, "action": decision.action}
    return _line("loadshare_decision", round(decision.utc * 1000), tags, fields)


def target_lines(run: Run, decision: DecisionRow) -> Iterator[str]:
    for name, bias in zip(run.units, decision.path[-1] if decision.path else (), strict=False):
        tags = _sharing_tags(run, name)
        if line := _line("loadshare_target", round(decision.utc * 1000), tags, {"bias": bias}):
            yield line


def event_lines(run: Run, events: Sequence[EventRow]) -> Iterator[str]:
    seen: Counter[tuple] = Counter()
    for event in events:
        # Like events of one poll share a stamp: only a tag keeps the second from replacing the first.
        like = (event.sample, event.kind, event.code, event.unit or None)
        seen[like] += 1
        tags = {"station": run.station, "kind": event.kind, "code": event.code, "unit": event.unit}
        tags["repeat"] = str(seen[like]) if seen[like] > 1 else None
        yield _line(
            "loadshare_event", round(event.utc * 1000), tags, {"sample": event.sample, "text": event.text}
        )
