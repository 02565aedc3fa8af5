"""Finding the header among title rows, and the units below or inside it."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from station_model.tables.source import Row
from station_model.units import UnitError, conversion

# A number, a date or a time. A tag such as 20TE301 is none.
_VALUE = re.compile(
    r"""[-+−(='"]*[.,]?\d[\d\s.,:/'’%)"+-]*([eE][-+]?\d\d?[%"]?|(?<=\d{8})T[\d.,+-]+Z?)?|.*\d\d?:\d\d.*"""
)
_FLOWS = ("volume_flow", "mass_flow", "standard_flow")
_KINDS = ("fraction", "pressure", "speed", "temperature", *_FLOWS, "head", "power")
_POWER = r"(?:10 ?(?:\^|\*\*) ?(?:\([-+−]?\d\)|[-+−]?\d)|10⁻?[²³⁴⁵⁶]|1e[-+]?0?\d)"
_ROUND = r"1(?:[,.' ]?000)+(?![.,]?\d)"
_AFTER = r"(?:['’]?s\b| ?[x×*·](?![a-z]))?(?: of\b)?"
_MULTIPLIERS = (
    rf"(?:(?<![^\W_])x|[×·]|(?<!\*)\*|\btimes) ?(?:{_POWER}|{_ROUND}|\d+(?:[.,]\d+)?)",  # x 1000
    rf"(?:(?<![\d-]\d)/|÷|\bdivided by) ?(?:{_POWER}|{_ROUND}|100?\b)",
    rf"(?<![^\W_])(?:in )?{_POWER}{_AFTER}",
    rf"(?:^|(?<=[\[(]) ?|\bin ){_ROUND}{_AFTER}(?= ?\D|$)",  # (1000 m3/h)
    rf"(?<=[ _]){_ROUND}(?:['’]?s\b(?: of\b)?|(?=[ _]?(?:[^\s(\[]*(?:/[shdm]|cf|m[3³])|(?:ft|m|kw|hp)\b)))",
    r"(?<![^\W_])(?:in[ _])?(?:hundreds?|thousands?|millions?|tausend|tsd\.?|mio\.?|milliers|miles de"
    r"|(?<!\d[,.' ])['’]?000(?:['’]?s)?)(?![^\W_])(?:[ _]of\b)?",
)
_MULTIPLIER = re.compile("|".join(_MULTIPLIERS), re.I)
_WIDE_BRACKETS = str.maketrans("（）［］【】", "()[][]")
_STACKED_WITHIN = 30  # rows


class Header(NamedTuple):
    titles: list[str]
    units: list[str | None]  # from the units row, or else from the title
    last_row: int  # the data start after this


def split_title(title: str) -> tuple[str, str | None]:
    """("flow", "m3/h") from "flow [m3/h]" or "flow (m3/h)"."""
    title = title.translate(_WIDE_BRACKETS)
    found = re.fullmatch(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))", title.strip()[:200], re.S)
    return (found[1], (found[2] or found[3] or "").strip()) if found else (title.strip(), None)


def multiplier(title: str) -> tuple[str, str]:
    """("Flow (m3/h)", "x 1000") from "Flow x 1000 (m3/h)". The second is empty where there is none."""
    if not (found := _MULTIPLIER.search(title[:200])):
        return title, ""
    rest = f"{title[: found.start()].rstrip(' ,_')} {title[found.end() :].lstrip(' ,_')}"
    rest = re.sub(r"\(\s*\)|\[\s*\]", "", rest)
    return re.sub(r"(?<=[\[(]) | (?=[\])])", "", " ".join(rest.split())), found[0].strip()


def plain(title: str) -> str:
    """For comparing titles: without case, width, invisible characters or repeated spaces."""
    text = unicodedata.normalize("NFKC", title).casefold()
    return " ".join("".join(c for c in text if unicodedata.category(c) != "Cf").split())


def is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell[:100]))


def _bare(cells: list[str]) -> list[str]:
    return [" ".join((cell.lstrip("#") if i == 0 else cell).split()) for i, cell in enumerate(cells)]


def is_unit(cell: str) -> bool:
    try:
        return cell[0] in "[(" or bool(conversion(cell, _KINDS))
    except UnitError:
        return False


def _units_row(cells: list[str]) -> list[str | None] | None:
    cells = _bare([cell.lstrip("#") for cell in cells])
    filled = [cell for cell in cells if cell not in ("", "-", "1")]
    if not filled or any(map(is_value, filled)) or 2 * sum(map(is_unit, filled[:20])) < len(filled[:20]):
        return None
    return [(split_title(cell)[1] if cell[:1] in "[(" else cell) or None for cell in cells]


def recognised(head: list[Row], knows: Callable[[str], bool]) -> int:
    """The most titles that any one row has of those the caller looks for."""
    return max((_count(cells, knows) for _, cells in (*head, *_stacked(head))), default=0)


def _stacked(head: list[Row]) -> Iterator[tuple[int, list[str]]]:
    """Two rows of words as one: "K1" over "Speed" is "K1 Speed". Each comes with the lower row's index."""
    for index, ((_, upper), (_, lower)) in enumerate(pairwise(head[:_STACKED_WITHIN]), 1):
        if any(upper[1:]) and not any(map(is_value, upper + lower)):
            width = max(len(upper), len(lower))
            upper, lower = (_bare(cells) + [""] * (width - len(cells)) for cells in (upper, lower))
            merged = upper.copy()
            for i in range(1, width):  # a merged cell fills only its first column
                merged[i] = merged[i] or merged[i - 1]
            for above in (upper, merged):
                yield index, [f"{a} {b}".strip() for a, b in zip(above, lower, strict=True)]


def _count(cells: list[str], knows: Callable[[str], bool]) -> int:
    return sum(knows(cell) for cell in set(_bare(cells)) if cell)


def find_header(head: list[Row], knows: Callable[[str], bool]) -> Header:
    """The row with the most known titles, then the one most like a header: all text, and as wide as the data.

    One known title beside a value is no header but a row of a long table. The time's title may be blank.
    """
    values = [sum(map(is_value, cells)) for _, cells in head]
    data = sorted(sum(map(bool, cells)) for (_, cells), n in zip(head, values, strict=True) if n) or [1]
    usual = data[len(data) * 3 // 4]

    def score(index: int) -> tuple[int, ...]:
        cells = head[index][1]
        known = _count(cells, knows) if index < _STACKED_WITHIN or 2 * values[index] < usual else 0
        words, all_text = sum(map(bool, cells)) - values[index], not values[index]
        is_title = known > 1 or (known == 1 and all_text and 2 * words > usual)
        return known * is_title, min(words, usual - 1), all_text, words >= usual, not cells[0].startswith("#")

    index = max(range(len(head)), key=score)
    titles = _bare(head[index][1])
    most = max(score(index)[0], 1)
    for lower, joined in _stacked(head):
        if (known := _count(joined, knows)) > most:
            index, titles, most = lower, joined, known
    number = head[index][0]

    units = [split_title(title)[1] for title in titles]
    for below, cells in head[index + 1 : index + 4]:
        if stated := _units_row(cells):
            stated += [None] * len(titles)
            pairs = zip(stated, units, strict=False)  # a dash in the row gives way to a unit in the title
            units = [title or row if row in (None, "-") else row for row, title in pairs]
            return Header(titles, units, below)
        if any(map(is_value, cells)):
            break
    return Header(titles, units, number + sum(cell.count("\n") for cell in head[index][1]))
