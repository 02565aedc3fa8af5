"""Which columns of a table hold a map: one set of them, or one for each speed line, side by side."""

import re
from collections import defaultdict
from typing import NamedTuple

from station_model.errors import InputError
from station_model.maps.spec import MapSpec
from station_model.maps.titles import Title, fits, recognise
from station_model.tables import Table, split_title
from station_model.tables.header import is_value
from station_model.tables.numbers import EXACT

_SPEED = r"(\d[\d.,]*(?:[' ]\d{3})?(?:e0)?) ?[\[(]?(rpm|1/min|min-1|%)[\])]?"
_BEFORE_SPEED = r"(?<![^\W_])(?:(?:speed|n|at) ?[:=]? ?)?"
_ANGLE, _DEGREES = r"([-+−]?\d\d?(?:[.,]\d+)?)(?:e0)?", r"(°|deg(?:rees?)?|grad)(?! ?[CFK]\b|[a-z])"
_SPEED_IN_TITLE = (
    re.compile(rf"(?i)(?<![^\W_])(?:at )?(?:(?:[iv]gv|vane|angle)[ :=]*)*{_ANGLE} ?[\[(]?{_DEGREES}[\])]?"),
    re.compile(rf"(?i)(?:^|(?:(?:[iv]gv|vane|angle)[ :=]*)+){_ANGLE}()(?= \[|$)"),  # of guide vanes, likewise
    re.compile(rf"(?i){_BEFORE_SPEED}(?!\d{{4,}} ?[\[(]?%){_SPEED}(?: speed)?"),  # not "efficiency 9000 (%)"
    re.compile(rf"(?i){_BEFORE_SPEED}(\d{{2,6}}(?:\.\d+)?|\d\d?[,. ]\d{{3}})()(?![^\W_])"),
)

Titles = dict[int, Title]  # by column
Chosen = dict[str, tuple[int, Title]]  # by role
Speed = tuple[str, str]  # its number and its unit, as written


class Block(NamedTuple):
    columns: Chosen
    speed: Speed | None = None  # where a title gives it


def _split_speed(text: str) -> tuple[str, Speed | None]:
    """("head [m]", ("9000", "rpm")) from "head at 9000 rpm [m]"."""
    for pattern in _SPEED_IN_TITLE:
        if found := pattern.search(text[:200]):
            rest = f"{text[: found.start()].rstrip(' _@,-')} {text[found.end() :].lstrip(' _:,-')}"
            return re.sub(r"\(\s*\)|\[\s*\]", "", rest).strip(), (found[1], found[2])
    return text, None


def is_title(text: str) -> bool:
    return not is_value(text) and bool(recognise(text) or recognise(_split_speed(text)[0]))


def _choose(table: Table, titles: Titles, spec: MapSpec) -> Chosen:
    found: dict[str, list[tuple[int, Title]]] = defaultdict(list)
    for index, title in titles.items():
        found[title.role].append((index, title))
    if found.keys() & {"efficiency", "power"} or spec.efficiency_file or spec.power_file:
        found.pop("discharge_temperature", None)

    stated = [basis for each in found.values() for basis in {title.basis for _, title in each}]
    basis = spec.basis or max(("polytropic", "isentropic"), key=stated.count)

    def merit(title: Title) -> tuple[bool, ...]:
        """A speed in rpm and an actual flow need no reference to go with them."""
        kind = {"speed": "speed", "flow": "volume_flow"}.get(title.role)
        is_direct = bool(title.unit and kind and fits(title.unit, (kind,))) and not title.standard
        return not title.alters, not title.unknown, title.basis == basis, is_direct, bool(title.unit)

    chosen = {}
    for role, candidates in found.items():
        best, *others = sorted(candidates, key=lambda candidate: merit(candidate[1]), reverse=True)
        # The same quantity in two units is no conflict. Two columns that look alike are.
        twins = [i for i, title in others if (merit(title), title.unit) == (merit(best[1]), best[1].unit)]
        if twins and role != "line":
            raise InputError(
                f"{table.name}: columns {best[0] + 1} and {twins[0] + 1} both hold the "
                f"{role.replace('_', ' ')}. If they are speed lines, put each one's speed in its title, "
                "as in head at 9000 rpm [kJ/kg]. If they are cases, keep one."
            )
        chosen[role] = best
    return chosen


def _titled_by_speed(table: Table, titles: Titles, role: str) -> dict[Speed | None, Titles]:
    """Columns such as "head at 9000 rpm", or just "9000". Those under None are shared, as a flow may be."""
    lines: dict[str, dict[int, tuple[Speed, Title]]] = defaultdict(dict)
    for index, text in enumerate(table.columns):
        rest, speed = _split_speed(text)
        name, unit = split_title(rest)
        if speed and table.units[index] != split_title(text)[1]:  # from a row of units
            unit = table.units[index]
        if speed and (title := recognise(rest, unit) if name else Title(role, unit)):
            lines[title.role][index] = speed, title
    groups: dict[Speed | None, Titles] = {None: dict(titles)}
    for columns in lines.values():
        if len({speed for speed, _ in columns.values()}) > 1:
            for index, (speed, title) in columns.items():
                groups.setdefault(speed, {})[index] = title
                groups[None].pop(index, None)
    return groups


def _repeated(titles: Titles) -> list[Titles]:
    """The same titles again and again. A new set starts where one is repeated."""
    groups: list[Titles] = [{}]
    for index, title in titles.items():
        if title in groups[-1].values():
            groups.append({})
        groups[-1][index] = title
    alike = all(set(group.values()) == set(groups[0].values()) for group in groups)
    return groups if alike else [titles]


def speed_heading(text: str, *, may_be_bare: bool = False) -> Speed | None:
    """From text that says nothing but a speed, as "N = 9000", "9000 rpm" or "Drehzahl [1/min] 9000"."""
    rest, speed = _split_speed(text)
    title = recognise(re.sub(r"^[^\w%]+|[\s:=]+$", "", rest))
    if not speed or (re.search(r"[^\W_]", rest) and not (title and title.role == "speed")):
        return None
    is_plain = may_be_bare or re.search(r"[^\d\W]", text.replace(EXACT, ""))  # or else it may be a flow
    return (speed[0], speed[1] or (title and title.unit) or "") if is_plain else None


def _speed_above(table: Table, first: int, last: int) -> Speed | None:
    """In a row above the header, over these columns."""
    above = [cells[first : last + 1] for row, cells in table.head if row < table.first_row][:-5:-1]
    found = (speed_heading(" ".join(filter(None, cells)), may_be_bare=True) for cells in above)
    return next(filter(None, found), None)


def blocks(table: Table, spec: MapSpec, role: str) -> list[Block]:
    """`role` is what a column holds whose title is only a speed."""
    known = {index: recognise(text, table.units[index]) for index, text in enumerate(table.columns)}
    titles = {index: title for index, title in known.items() if title}
    lines = _titled_by_speed(table, titles, role)
    shared = lines.pop(None)
    if lines and not any(title.role == "speed" for title in shared.values()):
        return [Block(_choose(table, _nearest(shared, min(own)) | own, spec), n) for n, own in lines.items()]
    groups = _repeated(titles)
    if len(groups) > 1:
        found = [Block(_choose(table, own, spec), _speed_above(table, min(own), max(own))) for own in groups]
        if all(block.speed or "speed" in block.columns for block in found):
            return found
    return [Block(_choose(table, titles, spec))]


def _nearest(shared: Titles, place: int) -> Titles:
    """Of columns with the same title, the last one left of `place`."""
    order = sorted(shared, key=lambda index: (index < place, -abs(index - place)))
    return {index: title for title, index in {shared[index]: index for index in order}.items()}
