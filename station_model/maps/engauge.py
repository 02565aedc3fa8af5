"""Curves as Engauge Digitizer and WebPlotDigitizer export them: no units, and one quantity a file."""

import re
from itertools import islice

import numpy as np

from station_model.errors import InputError
from station_model.maps.readings import BLANK, MAX_POINTS, Readings, limit_named, too_long
from station_model.maps.spec import MapSpec
from station_model.maps.titles import Title, recognise
from station_model.tables import Table

_NAMED_SPEED = re.compile(
    r"(?i)(?:n|speed|head|eff|efficiency|eta|power|[iv]gv|vane|angle)?[ =_:@]*"
    r"([-+−]?[0-9][0-9.,'\s]*(?:e\+?\d+)?)[ _]*(\D*|1/min|min-1)"
)


def _names(cells: list[str]) -> list[str] | None:
    """The row that starts a curve, without the # that it has for gnuplot. None for any other row."""
    cells = cells[1:] if cells[0] == "#" else cells
    return ["x", *cells[1:]] if cells[1:] and cells[0].lstrip("# ").lower() == "x" else None


def is_engauge(table: Table) -> bool:
    has_header = any(recognise(title) for title in table.columns[1:]) and table.columns[0].lower() != "x"
    return not has_header and any(_names(cells) for _, cells in table.head)


def _curve_speed(table: Table, row: int, label: str, spec: MapSpec) -> tuple[str, str | None]:
    """The number and the unit in the name of a digitized curve. A limit line has neither."""
    found = _NAMED_SPEED.fullmatch(label)
    if found and not limit_named(label):
        return found[1].strip(), found[2] or None
    if limit_named(label) or spec.speed:
        return "", None
    raise InputError(
        f"{table.name}, row {row}: the curve {label[:40]!r} does not name its speed. "
        f"Rename it, as in x,9000; or, for one line, give {table.options.setting('speed', '9000 rpm')}."
    )


def _curves(header: list[str], above: list[str]) -> list[tuple[str, int, int]]:
    """The name of each curve, and its columns of flows and of values."""
    last = max(i for i, cell in enumerate(header) if cell)
    if [cell.lower() for cell in header[: last + 1]] == ["x", "y"] * ((last + 1) // 2) and any(above):
        return [(above[x] or above[x + 1], x, x + 1) for x in range(0, last, 2)]
    return [(name, 0, y) for y, name in enumerate(header[: last + 1]) if y]


def from_engauge(table: Table, spec: MapSpec, role: str) -> Readings:
    """A row `x,NAME` starts each curve. With several names in it, the curves share their flows.

    WebPlotDigitizer puts the curves side by side, each name above a pair of columns `X,Y`.
    `role` is what the curves are, which the file does not say.
    """
    lines = list(islice(table.all_rows(max(len(cells) for _, cells in table.head) + 1), MAX_POINTS + 1))
    if len(lines) > MAX_POINTS:
        raise too_long(table.name)
    points: list[tuple[int, str, str, str]] = []
    units, limits = set[str](), []
    start, curves, above = 0, list[tuple[str, int, int]](), list[str]()  # a name, and its two columns
    for row, cells in lines:
        if names := _names(cells):
            start, curves = row, _curves(names, above)
        elif start and not cells[0].startswith("#") and any(re.search(r"\d", cells[x]) for _, x, _ in curves):
            if any(cells[1 + max(y for *_, y in curves) :]):
                raise InputError(
                    f"{table.name}, row {row}: more cells than curves. Put a number with a comma in quotes."
                )
            for name, x, y in curves:
                if not BLANK.fullmatch(cells[y]):
                    speed, unit = _curve_speed(table, start, name, spec)
                    points.append((row, speed, cells[x], cells[y]))
                    limits.append(limit_named(name))
                    units |= {unit} if unit else set()
        above = cells if any(cells) else above
    if not points:
        raise InputError(f"{table.name} names a curve but has no points.")
    rows = np.array([point[0] for point in points])
    texts = [[str(point[i]) for point in points] for i in (1, 2, 3)]
    values = dict(zip(("speed", "flow", role), table.as_numbers(texts, rows), strict=True))
    if (unreadable := np.isnan(values["flow"] + values[role])).any():
        first = rows[unreadable][0]
        raise InputError(f"{table.name}, row {first}: not a pair of numbers. Mend or remove it.")
    titles = {key: Title(key) for key in values}
    readings = Readings(table.name, rows, titles, values, np.array(limits, object))
    if np.isnan(values["speed"]).all():
        del values["speed"], readings.titles["speed"]
    else:
        readings.name_speeds(units, spec)
    return readings
