"""The numbers in one file of a map, by role, still in the file's own units."""

import re
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from station_model.errors import InputError
from station_model.maps.spec import MapSpec
from station_model.maps.titles import Title, fits, recognise
from station_model.tables import Table

MAX_POINTS = 20_000
BLANK = re.compile(r"(?i)|[-–—.?]+|#?n\.?/?a\.?|nan|null|none|-9999?([.,]0*)?")
_SPEED = r"(\d[\d.,]*(?:[' ]\d{3})?(?:e0)?) ?[\[(]?(rpm|1/min|min-1|%)[\])]?"
_HEADING = re.compile(rf"(?i)#? ?(?:(?:speed|n) ?[:=]? ?|(?!.*%)){_SPEED}(?: speed)?:?")
_LIMITS = {"surge": r"surge|sll", "choke": r"choke|stone ?wall", "control": r"control|scl"}


@dataclass
class Readings:
    name: str
    rows: np.ndarray
    titles: dict[str, Title]
    values: dict[str, np.ndarray]  # NaN where a cell is blank
    limits: np.ndarray  # "surge", "choke" or "control" for a point of that line, otherwise ""
    notes: list[str] = field(default_factory=list)


def limit_named(label: str) -> str:
    # "Surge control line" is the control line.
    return next((name for name in reversed(_LIMITS) if re.search(_LIMITS[name], label, re.I)), "")


def too_long(name: str) -> InputError:
    return InputError(f"{name} has over {MAX_POINTS:,} rows, the limit for a map. Is it a history?")


def _choose_columns(table: Table, spec: MapSpec) -> dict[str, tuple[int, Title]]:
    found: dict[str, list[tuple[int, Title]]] = {}
    for index, text in enumerate(table.columns):
        if title := recognise(text, table.units[index]):
            found.setdefault(title.role, []).append((index, title))

    basis = spec.basis or max(
        ("polytropic", "isentropic"),
        key=lambda basis: sum(any(title.basis == basis for _, title in each) for each in found.values()),
    )

    def merit(title: Title) -> tuple[bool, ...]:
        """A speed in rpm and an actual flow need no reference to go with them."""
        kind = {"speed": "speed", "flow": "volume_flow"}.get(title.role)
        is_direct = bool(title.unit and kind and fits(title.unit, (kind,))) and not title.standard
        return title.exact, title.basis == basis, is_direct, bool(title.unit)

    chosen = {}
    for role, candidates in found.items():
        best, *others = sorted(candidates, key=lambda candidate: merit(candidate[1]), reverse=True)
        # The same quantity in two units is no conflict. Two columns that look alike are.
        if twins := [index for index, title in others if title == best[1] and role != "line"]:
            raise InputError(
                f"{table.name}: columns {best[0] + 1} and {twins[0] + 1} both hold the "
                f"{role.replace('_', ' ')}. Give one row a point, with the speed lines below one another."
            )
        chosen[role] = best
    return chosen


def one_unit(table: Table, units: set[str]) -> str:
    if len({unit.lower() for unit in units}) > 1:
        raise InputError(f"{table.name} gives speeds in {' and '.join(sorted(units))}. Use one unit.")
    return min(units)


def _read_speed_cells(
    table: Table, rows: np.ndarray, texts: np.ndarray, values: np.ndarray, title: Title
) -> Title:
    """Fills in `values` where a cell carries its unit, as "9000 rpm" does."""
    found = {i: match for i, text in enumerate(texts) if (match := re.fullmatch(_SPEED, text[:40], re.I))}
    if not found:
        return title
    values[list(found)] = table.as_numbers([[match[1] for match in found.values()]], rows[list(found)])[0]
    return title._replace(unit=one_unit(table, {match[2] for match in found.values()}))


def _speed_headings(table: Table) -> dict[int, tuple[str, str]]:
    """By row, the number and unit of each heading such as "Speed = 9000 rpm" above a block of points."""
    rows = islice(table.all_rows(len(table.columns)), 2 * MAX_POINTS)
    texts = ((row, " ".join(filter(None, cells))[:60]) for row, cells in rows)
    return {row: (found[1], found[2]) for row, text in texts if (found := _HEADING.fullmatch(text))}


def from_table(table: Table, spec: MapSpec) -> Readings:
    chosen = _choose_columns(table, spec)
    if "flow" not in chosen:
        some = ", ".join(repr(title[:30]) for title in table.columns[:8])
        raise InputError(
            f"{table.name} has no flow column among {some}. "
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
            raise too_long(table.name)
    if not any(len(chunk.rows) for chunk in chunks):
        raise InputError(f"{table.name} has a header but no points. Add one row a point.")
    rows = np.concatenate([chunk.rows for chunk in chunks])
    texts = {role: np.concatenate([c.texts[i] for c in chunks]) for role, (i, _) in chosen.items()}
    values = {role: np.concatenate([c.numbers[i] for c in chunks]) for role, (i, _) in chosen.items()}
    titles = {role: title for role, (_, title) in chosen.items() if role != "line"}

    if "speed" in titles:
        titles["speed"] = _read_speed_cells(table, rows, texts["speed"], values["speed"], titles["speed"])
    headings = {} if "speed" in titles or spec.speed else _speed_headings(table)

    labels = zip(*(texts.get(role, [""] * len(rows)) for role in ("line", "speed")), strict=True)
    limits = np.array([limit_named(" ".join(pair)) for pair in labels], object)
    is_point = np.any([np.isfinite(values[role]) for role in titles], axis=0)  # not a footnote
    is_point &= ~np.isin(rows, list(headings))
    for role, title in titles.items():
        blank = np.array([bool(BLANK.fullmatch(text)) for text in texts[role]])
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
    readings = Readings(table.name, rows[is_point], titles, kept, limits[is_point])
    if headings:
        starts, (numbers, units) = np.array(list(headings)), zip(*headings.values(), strict=True)
        speeds = np.r_[np.nan, table.as_numbers([numbers], starts)[0]]
        kept["speed"] = speeds[np.searchsorted(starts, readings.rows)]
        titles["speed"] = Title("speed", one_unit(table, set(units)))
        readings.notes.append("Took each line's speed from the heading above it.")
    return readings
