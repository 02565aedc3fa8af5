"""The numbers in one file of a map, by role, still in the file's own units."""

import re
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from station_model.errors import InputError
from station_model.maps.spec import MapSpec
from station_model.maps.titles import Title, fits, recognise
from station_model.tables import Table, TableOptions, open_table

MAX_POINTS = 20_000
_BLANK = re.compile(r"(?i)|[-–—.?]+|#?n\.?/?a\.?|nan|null|none|-9999?([.,]0*)?")
_LIMITS = {"surge": r"surge|sll", "choke": r"choke|stone ?wall", "control": r"control|scl"}


@dataclass
class Readings:
    name: str
    rows: np.ndarray
    titles: dict[str, Title]
    values: dict[str, np.ndarray]  # NaN where a cell is blank
    limits: np.ndarray  # "surge", "choke" or "control" for a point of that line, otherwise ""
    notes: list[str] = field(default_factory=list)


def _limit(label: str) -> str:
    # "Surge control line" is the control line.
    return next((name for name in reversed(_LIMITS) if re.search(_LIMITS[name], label, re.I)), "")


def _too_long(name: str) -> InputError:
    return InputError(f"{name} has over {MAX_POINTS:,} rows, the limit for a map. Is it a history?")


def _choose_columns(table: Table, spec: MapSpec) -> dict[str, tuple[int, Title]]:
    found: dict[str, list[tuple[int, Title]]] = {}
    for index, text in enumerate(table.columns):
        if title := recognise(text, table.units[index]):
            found.setdefault(title.role, []).append((index, title))

    def merit(title: Title) -> tuple[bool, ...]:
        is_actual = bool(title.unit) and fits(str(title.unit), ("volume_flow",)) and not title.standard
        return title.exact, title.basis == (spec.basis or "polytropic"), is_actual, bool(title.unit)

    chosen = {}
    for role, candidates in found.items():
        best, *others = sorted(candidates, key=lambda candidate: merit(candidate[1]), reverse=True)
        # The same quantity in two units is no conflict. Two columns that look alike are.
        if twins := [index for index, title in others if title == best[1] and role != "line"]:
            raise InputError(
                f"{table.name}: columns {best[0] + 1} and {twins[0] + 1} both hold the {role.replace('_', ' ')}. "
                "Give one row a point, with the speed lines below one another."
            )
        chosen[role] = best
    return chosen


def _from_table(table: Table, spec: MapSpec) -> Readings:
    chosen = _choose_columns(table, spec)
    if "flow" not in chosen:
        raise InputError(
            f"{table.name} has no flow column among {', '.join(repr(title[:30]) for title in table.columns[:8])}. "
            "A map needs a header such as: speed [rpm],flow [m3/h],head [kJ/kg],efficiency [%]"
        )
    columns = [index for index, _ in chosen.values()]
    chunks = []
    for chunk in table.chunks(columns, texts=columns):
        chunks.append(chunk)
        if chunk.overlong:
            raise InputError(
                f"{table.name}, row {chunk.overlong[0]}: more cells than the header has titles. "
                "Remove the extra cell, or put a number with a comma in quotes."
            )
        if sum(len(chunk.rows) for chunk in chunks) > MAX_POINTS:
            raise _too_long(table.name)
    if not any(len(chunk.rows) for chunk in chunks):
        raise InputError(f"{table.name} has a header but no points. Add one row a point.")
    rows = np.concatenate([chunk.rows for chunk in chunks])
    texts = {role: np.concatenate([c.texts[i] for c in chunks]) for role, (i, _) in chosen.items()}
    values = {role: np.concatenate([c.numbers[i] for c in chunks]) for role, (i, _) in chosen.items()}
    titles = {role: title for role, (_, title) in chosen.items() if role != "line"}

    labels = zip(*(texts.get(role, [""] * len(rows)) for role in ("line", "speed")), strict=True)
    limits = np.array([_limit(" ".join(pair)) for pair in labels], object)
    is_point = np.any([np.isfinite(values[role]) for role in titles], axis=0)  # not a footnote
    for role, title in titles.items():
        blank = np.array([bool(_BLANK.fullmatch(text)) for text in texts[role]])
        values[role][blank] = np.nan
        unreadable = is_point & ~blank & np.isnan(values[role]) & ((limits == "") | (role != "speed"))
        if unreadable.any():
            first = unreadable.argmax()
            raise InputError(
                f"{table.name}, row {rows[first]}: the {role.replace('_', ' ')} {texts[role][first][:40]!r} "
                "is not a number. Mend or remove that row."
            )
        if any(text.endswith("%") for text in texts[role]):
            titles[role] = title._replace(unit="%")
    kept = {role: values[role][is_point] for role in titles}
    return Readings(table.name, rows[is_point], titles, kept, limits[is_point])


def _curve_speed(table: Table, row: int, label: str, spec: MapSpec) -> tuple[str, str | None]:
    """The number and the unit in the name of a digitized curve. A limit line has neither."""
    found = re.fullmatch(r"(?i)(?:n|speed)?[ =_]*(\d[\d.,' ]*(?:e0)?)[ _]*(\D*|1/min|min-1)", label)
    if found and not _limit(label):
        return found[1].strip(), found[2] or None
    if _limit(label) or spec.speed:
        return "", None
    raise InputError(
        f"{table.name}, row {row}: the curve {label[:40]!r} does not name its speed. Rename it, as in x,9000; "
        f"or, for a map with one line, give {table.options.setting('speed', '9000 rpm')}."
    )


def _from_engauge(table: Table, spec: MapSpec, role: str) -> Readings:
    """A row `x,NAME` starts each curve. With several names in it, the curves share their flows."""
    lines = list(islice(table.all_rows(max(len(cells) for _, cells in table.head) + 1), MAX_POINTS + 1))
    if len(lines) > MAX_POINTS:
        raise _too_long(table.name)
    points: list[tuple[int, str, str, str]] = []
    units, limits = set(), []
    start, names = 0, list[str]()
    for row, (first, *cells) in lines:
        if first.lower() == "x":
            start, names = row, cells
        elif start and re.search(r"\d", first) and not first.startswith("#"):
            if any(cell and not name for name, cell in zip(names, cells, strict=True)):
                raise InputError(
                    f"{table.name}, row {row}: more cells than curves. Put a number with a comma in quotes."
                )
            for name, cell in zip(names, cells, strict=True):
                if not _BLANK.fullmatch(cell):
                    speed, unit = _curve_speed(table, start, name, spec)
                    points.append((row, speed, first, cell))
                    limits.append(_limit(name))
                    units |= {unit} - {None}
    if not points:
        raise InputError(f"{table.name} names a curve but has no points.")
    rows = np.array([point[0] for point in points])
    texts = [[str(point[i]) for point in points] for i in (1, 2, 3)]
    values = dict(zip(("speed", "flow", role), table.as_numbers(texts, rows), strict=True))
    if (unreadable := np.isnan(values["flow"] + values[role])).any():
        raise InputError(
            f"{table.name}, row {rows[unreadable][0]}: not a pair of numbers. Mend or remove it."
        )
    if len(units) > 1:
        raise InputError(
            f"{table.name} names its curves in {' and '.join(sorted(map(str, units)))}. Use one unit."
        )
    readings = Readings(
        table.name, rows, {key: Title(key) for key in values}, values, np.array(limits, object)
    )
    if np.isnan(values["speed"]).all():
        del values["speed"], readings.titles["speed"]
    elif units:
        readings.titles["speed"] = Title("speed", units.pop())
    elif not spec.speed_unit and np.nanmin(values["speed"]) > 1000:
        readings.titles["speed"] = Title("speed", "rpm")
        readings.notes.append("Took the names of the curves as speeds in rpm.")
    if len(set(rows)) < len(rows):
        readings.notes.append(
            f"The curves of {table.name} share their flows. Engauge extrapolates them past surge and choke "
            "in such an export: choose raw X and Y values instead."
        )
    return readings


def read_file(data: bytes, name: str, spec: MapSpec, options: TableOptions, role: str) -> Readings:
    """`role` is what the curves are, should the file be Engauge Digitizer's, which does not say."""
    table = open_table(data, options, expect=lambda title: recognise(title) is not None, name=name)
    has_header = any(recognise(title) for title in table.columns[1:]) and table.columns[0].lower() != "x"
    if not has_header and any(cells[0].lower() == "x" and len(cells) > 1 for _, cells in table.head):
        return _from_engauge(table, spec, role)
    return _from_table(table, spec)
