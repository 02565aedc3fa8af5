"""What the samples hold, as the code at hand reads them. make.py stores it, and the tests compare."""

import dataclasses
import hashlib
import math
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from pydantic import BaseModel

RELEASES = {commit: Path(__file__).parent / "samples" / commit for commit in ("404801b", "f8b4987")}
SAMPLES = RELEASES["404801b"]  # of a station that shares speed
# Where a file lies, and its text again, say nothing of how it was understood.
LEFT_OUT = {"path", "folder", "source", "files", "document", "station_document", "map", "true_maps"}


def plain(value):
    """As JSON, with an object's public fields by name."""
    if isinstance(value, BaseModel):
        return {name: plain(getattr(value, name)) for name in type(value).model_fields}
    if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        names = getattr(value, "_fields", None) or [field.name for field in dataclasses.fields(value)]
        skipped = () if type(value).__name__ == "DecisionRow" else LEFT_OUT
        return {name: plain(getattr(value, name)) for name in names if name not in skipped and name[0] != "_"}
    if isinstance(value, Mapping):
        return {key: plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(part) for part in value]
    if isinstance(value, float) and not math.isfinite(value):
        return repr(float(value))
    return value.item() if isinstance(value, np.generic) else value


def differences(released, today, place=""):
    """Where today's value is not the released one. Keys and fields may have been added."""
    if isinstance(released, dict) and today is not None:
        for key, part in released.items():
            try:
                found = today[key] if isinstance(today, Mapping) else getattr(today, key)
            except (KeyError, AttributeError):
                yield f"{place}.{key} is gone"
            else:
                yield from differences(part, found, f"{place}.{key}")
    elif isinstance(released, list) and hasattr(today, "__len__") and len(today) == len(released):
        for i, (part, found) in enumerate(zip(released, today, strict=True)):
            yield from differences(part, found, f"{place}[{i}]")
    elif isinstance(released, float) and isinstance(plain(today), int | float):
        if not math.isclose(released, today, rel_tol=2e-5):  # the API gives six digits
            yield f"{place} was {released}, and is {today}"
    elif released != plain(today):
        yield f"{place} was {released!r:.80}, and is {today!r:.80}"


def of_map(fitted):
    speed = np.linspace(*fitted.speed_range, 3)
    flow = (fitted.surge_flow(speed) + fitted.choke_flow(speed)) / 2
    return {"flow": flow, "head": fitted.head(flow, speed), "efficiency": fitted.efficiency(flow, speed)}


def of_station(station):
    return {"station": station, "maps": [of_map(unit.map) for unit in station.compressors]}


def of_scenario(scenario):
    return {"scenario": scenario, "true_maps": [of_map(fitted) for fitted in scenario.true_maps]}


def _digest(samples):
    """Samples are exact to the bit, and too many to list."""
    digest = hashlib.sha256()
    for s in samples:
        r, command = s.reading, s.command and (s.command.biases, s.command.reason)
        read = r.time, r.wall, r.values, r.quality, r.stamps, [n.fault for n in r.notices], r.stopping
        own = s.number, s.utc_ms, s.heartbeat, s.state, s.enabled, s.biases, s.job_issued, s.decision_taken
        digest.update(repr(plain([read, command, own, s.figures[:5]])).encode())
    return digest.hexdigest()


def of_records(history):
    runs = history.runs()
    rows = (
        "period",
        "series",
        "events",
        "decisions",
        "writes",
        "states",
        "faults",
        "time_in_states",
        "saved",
    )
    return {name: getattr(history, name)() for name in rows} | {
        "runs": runs,
        "samples": _digest(history.samples()),
        "trend": history.trend(history.series(), points=4),
        "insights": [history.insight(utc) for utc in np.linspace(*history.period(), 6)],
        "fingerprints": [history.station(run.id).fingerprint for run in runs],
        "began_with": [len(history.learned_at_start(run.id) or b"") for run in runs],
    }


def python_names(reference):
    """By module, the names that a Python reference shows. A member is `Class.member`."""
    found = {}
    for part in reference.split("\n## ")[1:]:
        head, *entries = part.split("\n### ")
        constants = "".join(re.findall(r"(?m)^Constants and types: .*", head))
        names = found[head.split()[0]] = re.findall(r"`(\w+)`", constants)
        for entry in entries:
            listed = "".join(line.partition("`: ")[0] + "`" for line in re.findall(r"(?m)^- (`.*)", entry))
            members = re.findall(r"`(?:async )?(\w+)[^`]*`", listed)
            names += [name := entry.split()[0], *(f"{name}.{member}" for member in members)]
    return found
