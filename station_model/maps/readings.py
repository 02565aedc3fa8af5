"""The numbers in one file of a map, by role, still in the file's own units."""

import re
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from station_model.errors import InputError
from station_model.maps.columns import Block, blocks, speed_heading
from station_model.maps.spec import UNIT_KINDS, MapSpec
from station_model.maps.titles import UNIT_KEYS, Title, fits
from station_model.tables import Chunk, Table

MAX_POINTS = 20_000
BLANK = re.compile(r"(?i)|[-–—.?]+|#?n\.?/?a\.?|nan|null|none|-9999?([.,]0*)?")
CASE_WORDS = re.compile(
    r"(?i)(?<![a-z])(cases?|gas|fall|caso|cas|[iv]gv|vanes?|angle|mol[a-z]*|mw|composition|section|stage|casing"
    r"|compressor|unit|machine|chart)(?![a-z])"
)
_MOST_LABELS = 50  # columns that are searched for cases
_LIMITS = {"surge": r"surge|sll", "choke": r"choke|stone ?wall", "control": r"control|scl"}


@dataclass
class Readings:
    name: str
    rows: np.ndarray
    titles: dict[str, Title]
    values: dict[str, np.ndarray]  # NaN where a cell is blank
    limits: np.ndarray  # "surge", "choke" or "control" for a point of that line, otherwise ""
    notes: list[str] = field(default_factory=list)
    labels: dict[str, np.ndarray] = field(default_factory=dict)  # the other columns' text, by title

    @property
    def places(self) -> np.ndarray:
        return np.array([f"{self.name}, row {row}" for row in self.rows], object)

    def take(self, which: np.ndarray) -> "Readings":
        values = {role: cells[which] for role, cells in self.values.items()}
        labels = {title: cells[which] for title, cells in self.labels.items()}
        return replace(self, rows=self.rows[which], limits=self.limits[which], values=values, labels=labels)

    @staticmethod
    def joined(parts: list["Readings"]) -> "Readings":
        """Speed lines below one another. They must agree on their units."""
        name, titles = parts[0].name, dict[str, Title]()
        for part, role, title in ((own, *pair) for own in parts for pair in own.titles.items()):
            first = titles.setdefault(role, title)
            if title == Title(role) and all(part.limits):  # a limit line leaves its units to the others
                continue
            if (first.unit, first.factor, first.basis) != (title.unit, title.factor, title.basis):
                raise InputError(f"{name} gives the {role} of its lines in unlike units. Title them alike.")

        def stacked(tables: list[dict[str, np.ndarray]], blank: object) -> dict[str, np.ndarray]:
            keys = dict.fromkeys(key for table in tables for key in table)
            sized = [(own, np.full(len(part.rows), blank)) for own, part in zip(tables, parts, strict=True)]
            return {key: np.concatenate([own.get(key, empty) for own, empty in sized]) for key in keys}

        return Readings(
            name,
            np.concatenate([part.rows for part in parts]),
            titles,
            stacked([part.values for part in parts], np.nan),
            np.concatenate([part.limits for part in parts]),
            [note for part in parts for note in part.notes],
            stacked([part.labels for part in parts], ""),
        )

    def name_speeds(self, units: set[str], spec: MapSpec) -> None:
        """Gives their unit to speeds that came from the names of curves."""
        self.titles["speed"] = Title("speed", one_unit(self.name, units) if units else None)
        if not units and not spec.speed_unit and np.nanmin(self.values["speed"]) > 1000:
            self.titles["speed"] = Title("speed", "rpm")
            self.notes.append("Took the names of the curves as speeds in rpm.")


def filled_down(cells: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """As merged cells are meant: an empty one has the value above it."""
    return cells[np.maximum.accumulate(np.where(filled, np.arange(len(cells)), 0))]


def limit_named(label: str) -> str:
    # "Surge control line" is the control line.
    return next((name for name in reversed(_LIMITS) if re.search(_LIMITS[name], label, re.I)), "")


def too_long(name: str) -> InputError:
    return InputError(f"{name} has over {MAX_POINTS:,} rows, the limit for a map. Is it a history?")


def one_unit(name: str, units: set[str]) -> str:
    if len({unit.lower() for unit in units}) > 1:
        raise InputError(f"{name} gives one quantity in {' and '.join(sorted(units))}. Use one unit.")
    return min(units)


def _with_cell_units(name: str, chunks: list[Chunk], index: int, title: Title) -> tuple[np.ndarray, Title]:
    """A column's numbers, and its title with the unit that its cells carry, as "9000 rpm" does."""
    values = np.concatenate([chunk.numbers[index] for chunk in chunks])
    found = [chunk.quantities[index] for chunk in chunks if index in chunk.quantities]
    if not found or title.role not in UNIT_KEYS:
        return values, title
    amounts, units = map(np.concatenate, zip(*found, strict=True))
    known = {
        unit for unit in set(units) if unit and fits(unit.strip("[]()"), UNIT_KINDS[UNIT_KEYS[title.role]])
    }
    stated = {unit.strip("[]()") for unit in known} | ({title.unit} if np.isfinite(values).any() else set())
    worded = np.concatenate([chunk.worded[index] for chunk in chunks])
    values[worded] = np.where(np.isin(units, list(known)), amounts, np.nan)
    return values, title._replace(unit=one_unit(name, set(filter(None, stated)))) if known else title


def _headings(table: Table) -> dict[int, str]:
    """By row, the text of each row that is too short to be a point."""
    rows = islice(table.all_rows(len(table.columns)), 2 * MAX_POINTS)
    filled = ((row, list(filter(None, cells))) for row, cells in rows)
    return {row: " ".join(cells)[:60] for row, cells in filled if 0 < len(cells) <= 3}


def _case_headings(headings: dict[int, str], rows: np.ndarray) -> np.ndarray:
    """For each row, the nearest headings above it that speak of a case, such as "Gas: lean"."""
    labels, points, label, fresh = [], set(rows.tolist()), "", True
    for row in sorted(points | {row for row, text in headings.items() if CASE_WORDS.search(text)}):
        if row in points:
            labels.append(label)
        else:
            label = f"{'' if fresh else label} {headings[row].lstrip('# ')}".strip()
        fresh = row in points
    return np.array(labels, object)


def from_table(table: Table, spec: MapSpec, role: str) -> Readings:
    """`role` is what a column holds whose title is only a speed."""
    lines = blocks(table, spec, role)
    if not all("flow" in line.columns for line in lines):
        some = ", ".join(repr(title[:30]) for title in table.columns[:8])
        raise InputError(
            f"{table.name} has no flow column among {some}. "
            "A map needs a header such as: speed [rpm],flow [m3/h],head [kJ/kg],efficiency [%]"
        )
    columns = {index for line in lines for index, _ in line.columns.values()}
    numeric = {index for line in lines for key, (index, _) in line.columns.items() if key != "line"}
    others = [index for index in range(len(table.columns)) if index not in numeric][:_MOST_LABELS]
    chunks, headings = _chunks(table, columns, others), _headings(table)
    readings = Readings.joined([_read_block(table, spec, chunks, line, others, headings) for line in lines])
    if all(line.speed and "speed" not in line.columns for line in lines):
        readings.name_speeds({line.speed[1] for line in lines if line.speed and line.speed[1]}, spec)
    return readings


def _chunks(table: Table, columns: set[int], others: list[int]) -> list[Chunk]:
    chunks = []
    for chunk in table.chunks(columns, texts=[*columns, *others]):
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
    return chunks


def _read_block(
    table: Table, spec: MapSpec, chunks: list[Chunk], block: Block, others: list[int], short: dict[int, str]
) -> Readings:
    chosen = block.columns
    rows = np.concatenate([chunk.rows for chunk in chunks])
    texts = {role: np.concatenate([c.texts[i] for c in chunks]) for role, (i, _) in chosen.items()}
    values, titles = {}, {}
    for role in [role for role in chosen if role != "line"]:
        values[role], titles[role] = _with_cell_units(table.name, chunks, *chosen[role])
    headings = {row: found for row, text in short.items() if (found := speed_heading(text))}
    headings = {} if "speed" in titles or spec.speed or block.speed else headings

    labels = zip(*(texts.get(role, [""] * len(rows)) for role in ("line", "speed")), strict=True)
    limits = np.array([limit_named(" ".join(pair)) for pair in labels], object)
    is_point = np.any([np.isfinite(values[role]) for role in titles], axis=0)  # not a footnote
    is_point &= ~np.isin(rows, list(headings))
    if block.speed:  # the flows may be every line's
        is_point &= np.any([texts[role] != "" for role in titles if role != "flow"], axis=0)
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
    for index in others:
        cells = np.concatenate([chunk.texts[index] for chunk in chunks])
        readings.labels[table.columns[index] or f"column {index + 1}"] = cells[is_point]
    readings.labels["case heading"] = _case_headings(short, readings.rows)
    if block.speed and "speed" not in titles:
        kept["speed"] = np.repeat(table.as_numbers([block.speed[:1]], rows[:1])[0], len(readings.rows))
    if headings:
        starts, (numbers, units) = np.array(list(headings)), zip(*headings.values(), strict=True)
        speeds = np.r_[np.nan, table.as_numbers([numbers], starts)[0]]
        kept["speed"] = speeds[np.searchsorted(starts, readings.rows)]
        readings.name_speeds(set(units) - {""}, spec)
        readings.notes.append("Took each line's speed from the heading above it.")
    return readings
