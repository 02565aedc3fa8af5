"""Several maps in one file, such as gas cases or guide-vane angles. They must never be fitted as one."""

import re
from collections import Counter
from contextlib import suppress
from itertools import combinations

import numpy as np

from station_model.errors import InputError
from station_model.maps.fit import speed_lines
from station_model.maps.readings import CASE_WORDS, Readings, filled_down
from station_model.maps.reference import Reference
from station_model.maps.suspects import refuse
from station_model.tables.header import plain

_LEAST_POINTS = 3  # that make a line
_DISAGREE = 0.005  # two passes along one line differ by more than digitizing does


def _lines(file: Readings) -> list[np.ndarray]:
    """The points of each speed line, in the file's order."""
    speed = file.values.get("speed", np.ones(len(file.rows)))
    speed = filled_down(speed, np.isfinite(speed))
    points = np.flatnonzero((file.limits == "") & (speed > 0) & (file.values["flow"] > 0))
    return [np.sort(points[line]) for line in speed_lines(speed[points]) if len(line)]


def _overlap(first: np.ndarray, second: np.ndarray) -> bool:
    shared = min(first.max(), second.max()) - max(first.min(), second.min())
    return bool(shared > 0.6 * max(np.ptp(first), np.ptp(second)))


def _parts_cases(file: Readings, title: str, labels: np.ndarray) -> bool:
    """Whether each label has whole lines of its own. One that just names each speed line does not count."""
    lines, flow = _lines(file), file.values["flow"]
    parts = [{label: line[labels[line] == label] for label in set(labels[line])} for line in lines]
    cells = [{label: own for label, own in part.items() if len(own) >= _LEAST_POINTS} for part in parts]
    names = [label for cell in cells for label in cell]
    covered = sum(len(own) for cell in cells for own in cell.values())
    if len(set(names)) < 2 or covered < 0.8 * sum(map(len, lines)):
        return False
    if CASE_WORDS.search(title):
        return len(names) > min(len(set(names)), len(lines))
    pairs = (pair for cell in cells for pair in combinations(list(cell.values())[:20], 2))
    return any(_overlap(flow[a], flow[b]) for a, b in pairs)


def _key(label: str) -> str | float:
    with suppress(ValueError):
        return float(label.replace(",", ".").replace("−", "-").rstrip("°"))
    return plain(label).rstrip(".")


def _spelt_alike(labels: np.ndarray) -> np.ndarray:
    first: dict[str | float, str] = {}
    spelling = {label: first.setdefault(_key(label), label) for label in dict.fromkeys(labels)}
    return np.array([spelling[label] for label in labels], object)


def one_case(file: Readings, reference: Reference) -> Readings:
    """The points of the case that the map's entry names. Raises InputError where it must, and does not."""
    stated = reference.spec.case or ""
    wanted = [_key(part) for part in dict.fromkeys((stated, *re.split(r"\s*[,;]\s*", stated))) if part]
    file.labels = {title: _spelt_alike(filled_down(own, own != "")) for title, own in file.labels.items()}
    chosen: list[str] = []
    while parting := {title: own for title, own in file.labels.items() if _parts_cases(file, title, own)}:
        matches = (
            (key, title, label)
            for key in wanted
            for title, cells in parting.items()
            for label in dict.fromkeys(cells)
            if _key(label) == key
        )
        if (match := next(matches, None)) is None:
            title = max(parting, key=lambda title: bool(CASE_WORDS.search(title)))
            names = [label[:40] for label in dict.fromkeys(parting[title]) if label]
            example = reference.settings("case", value=", ".join([*chosen, names[0]]))
            raise InputError(
                f"{file.name} holds several maps, told apart by {title!r}: {', '.join(names[:12])}. "
                f"Choose the one that the unit runs on, as in {example}."
            )
        key, title, label = match
        counts = Counter(parting[title])
        stray = np.array([counts[own] < _LEAST_POINTS for own in parting[title]])
        refuse(stray, file.places, f"a {title!r} of its own, which is too few points for a map")
        wanted.remove(key)
        chosen.append(label)
        file = file.take(parting[title] == label)
        file.notes.append(f"Read only the points of {file.name} whose {title!r} is {label}.")
    only = {title: cells[0] for title, cells in file.labels.items() if len(set(cells)) == 1 and cells[0]}
    if stated and not chosen and not any(_key(label) in wanted for label in only.values()):
        for title in filter(CASE_WORDS.search, only):
            raise InputError(
                f"{file.name} has no case {stated!r}: its {title!r} is {only[title]} throughout."
            )
    return file


def unmarked_cases(file: Readings) -> list[str]:
    """A warning where a file runs along one speed line twice, with other values."""
    flow = file.values["flow"]
    values = next(column for role, column in file.values.items() if role != "speed" and "flow" not in role)
    for line in _lines(file):
        line = line[values[line] > 0]
        steps = np.diff(flow[line])
        passes = np.split(line, np.flatnonzero(steps * np.median(steps) < 0) + 1) if len(steps) else []
        if len(passes) > 1 and min(map(len, passes)) > _LEAST_POINTS:
            first, second = (own[np.argsort(flow[own])] for own in passes[:2])
            inside = second[(flow[second] >= flow[first[0]]) & (flow[second] <= flow[first[-1]])]
            apart = np.abs(np.interp(flow[inside], flow[first], values[first]) / values[inside] - 1)
            if len(inside) > 1 and np.median(apart) > _DISAGREE:
                rows = " and ".join(str(file.rows[own[0]]) for own in passes[:2])
                return [
                    f"{file.name} runs along one speed line twice, from rows {rows}, with other values. "
                    "If those are two cases, keep only one."
                ]
    return []
