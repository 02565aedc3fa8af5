"""What a historian says of its own readings: which columns say it, and which of their codes mean good."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from station_model import InputError, Station
from station_model.tables import Chunk, Table, split_title
from station_model.tables.header import is_value, plain
from supervisor.assess.tags import distinct, without_value_word

# Titles, without spaces or punctuation
_TRUE_IS_GOOD = r"(?:is)?(?:good|valid(?:ity)?|ok)"
_TRUE_IS_BAD = r"(?:is)?(?:questionable|substituted|bad(?:val(?:ue)?)?|invalid|suspect|uncertain)"
_CODED = (
    r"(?:opc(?:ua|da)?|data|value|pv|ip(?:input|trend)?|ww)?"
    r"(?:qual(?:ity|ität|itaet|ité|ità|idade)?|q?status|calidad|kwaliteit|kvalitet|conf(?:idence)?|flags?"
    r"|integrity|percentgood|pctgood|qlevel)(?:code|flags?|detail|string|text|id)?"
)
_WORD = f"{_TRUE_IS_GOOD}|{_TRUE_IS_BAD}|{_CODED}"
_SHORT_WORD = "q|qc|qf|st|sts|stat|state"  # only beside a tag's name, as alone they may be anything

# Cells
_GOOD = re.compile(r"(good|ok|gut|bon|bom|boa|buen[oa]|goed|valid|normal)(?![a-z])|good|g$")
_BAD = re.compile(
    r"bad|uncertain|questionable|suspect|doubt|fail|error|invalid|schlecht|unsicher|not good|stale"
    r"|override|substitut|modified|manual|forced"
)
_SAYS_NOTHING = re.compile(r"|-+|nan|null|none|on|off|run(ning)?|stop(ped)?|standby")
_TRUTH = {"true": 1, "yes": 1, "wahr": 1, "vrai": 1, "false": 0, "no": 0, "falsch": 0, "faux": 0}

# Classic OPC and Ignition; WinCC adds 128. The two lowest bits are limits. A reading at its upper limit is
# cut off, while one at its lower limit is a stopped machine's zero.
_OPC_GOOD = {128, 129, 131, 192, 193, 195, 200, 201, 202, 203}
_UA_UNCERTAIN, _UA_OVERRIDE, _UA_INFO = 0x40000000, 0x0096, 0x0400
_WONDERWARE_INITIAL = 133  # good: the value in force when the export starts
_SMALL_GOOD = (0, 1, 3)  # each is good in one historian and bad in another
_NEARLY_ALL = 0.8  # of the readings: the code that so many have is the good one
_LEAST_TAGS = 3  # since one meter may well be bad nearly all the time

Code = int | str


class Column(NamedTuple):
    place: int
    word: str  # of its title; columns with the same word have the same codes
    of: int | None  # the column of values that it is about, or None for the whole row


@dataclass
class Flags:
    """The quality columns that mark any reading as bad, with the cells that do."""

    bad: dict[Column, set[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def places(self) -> list[int]:
        return [column.place for column in self.bad]

    def marked(self, chunk: Chunk, values: int) -> np.ndarray:
        """The rows in which the reading in the column `values` is bad."""
        marked = np.zeros(len(chunk.rows), bool)
        for column, cells in self.bad.items():
            if column.of in (None, values):
                texts, codes = distinct(chunk.texts[column.place])
                marked |= np.array([text in cells for text in texts], bool)[codes]
        return marked


def _letters(title: str) -> str:
    return re.sub(r"[\W_]+", "", plain(title))


def is_title(title: str) -> bool:
    return bool(re.fullmatch(_WORD, _letters(title)))


def bare_word(table: Table, place: int) -> str | None:
    """Of a column that names no tag. The word may stand in a second row of the header, or be numbered."""
    title = table.columns[place]
    rows = [cells for _, cells in table.head if place < len(cells)]
    is_own = title and table.columns.count(title) == 1
    below = [] if is_own else [cells[place] for cells in rows if not any(map(is_value, cells))]
    for text in (split_title(title)[0], *below):
        if is_title(word := _letters(text).rstrip("0123456789")):
            return word
    return None


def _holds_grades(table: Table, place: int) -> bool:
    cells = [cells[place] for _, cells in table.head if place < len(cells)]
    return 2 * sum(plain(cell).startswith(("good", "bad", "uncertain")) for cell in cells) > len(cells)


def of_long(table: Table, taken: Collection[int]) -> list[Column]:
    words = {i: bare_word(table, i) for i in range(len(table.columns)) if i not in taken}
    return [
        Column(i, word or "quality", None)
        for i, word in words.items()
        if word or re.fullmatch(_SHORT_WORD, _letters(table.columns[i])) or _holds_grades(table, i)
    ]


def of_wide(table: Table, values: Collection[int]) -> list[Column]:
    """A column names its tag, or follows it; a lone one that names none is about the whole row."""
    names = {
        _letters(name): i
        for i in values
        for name in (table.columns[i], without_value_word(split_title(table.columns[i])[0]))
        if name
    }
    named, bare = [], {}
    for place in sorted(set(range(len(table.columns))) - set(values)):
        letters = _letters(table.columns[place])
        for name, tag in names.items():
            word = letters.removeprefix(name) if letters.startswith(name) else letters.removesuffix(name)
            if word != letters and re.fullmatch(f"{_WORD}|{_SHORT_WORD}", word):
                named.append(Column(place, word, tag))
        if found := bare_word(table, place):
            bare[place] = found
        elif not letters and _holds_grades(table, place):
            bare[place] = "quality"
    repeats = Counter(bare.values())
    for place, word in bare.items():
        left = max(set(range(-1, place)) - set(bare))
        if repeats[word] == 1 or left in values:
            named.append(Column(place, word, None if repeats[word] == 1 else left))
    return named


def _code(cell: str) -> Code:
    """192 from 192, 192.0, 0xC0, 16#C0 and C0; otherwise the words."""
    text = plain(cell).strip("'\"=% ")
    if marked := re.fullmatch(r"(?:0x|16#|&h)([0-9a-f]{1,8})", text):
        return int(marked[1], 16)
    if re.fullmatch(r"0*(?:c[0-9a-f]|[014][a-f])h?|[048][0-9a-f]{7}", text):
        return int(text.rstrip("h"), 16)
    with suppress(ValueError, OverflowError):
        return int(float(text.replace(",", ".")))
    return _TRUTH.get(text, text)


def _opc_good(codes: set[int]) -> set[int] | None:
    """None unless these are plainly classic OPC's codes or OPC UA's."""
    if codes & {128, 192}:
        # Above the lowest byte are a vendor's own bits, or Ignition's codes for uncertain and bad.
        return {code for code in codes if code in _OPC_GOOD or (0 < code < 2**24 and code & 0xFF == 192)}
    faults = [code for code in codes if code < 0 or code >= _UA_UNCERTAIN]  # PI's are below 0 too
    if faults and 0 in codes and not any(0 < code < _UA_INFO for code in codes):
        return {code for code in codes.difference(faults) if code >> 16 != _UA_OVERRIDE}
    return None


def _known_good(word: str, counts: Counter[Code]) -> set[Code] | None:
    """The good codes, where the title or the codes themselves leave no doubt."""
    numbers = {code for code in counts if isinstance(code, int)}
    words = {code for code in counts if isinstance(code, str)}
    good: set[Code] = {text for text in words if _GOOD.match(text) and not _BAD.search(text)}
    if not numbers:
        return good if good or all(map(_BAD.search, words)) else None
    if numbers <= {0, 1, -1} and re.fullmatch(_TRUE_IS_GOOD, word):
        return good | {1, -1}  # -1 is true in Visual Basic
    if numbers <= {0, 1, -1} and re.fullmatch(_TRUE_IS_BAD, word):
        return good | {0}
    if max(numbers) == 100 and min(numbers) >= -1:  # PHD's confidence, Proficy's percent good
        return good | {100}
    opc = _opc_good(numbers)
    return None if opc is None else good | opc


def _likely_good(counts: Counter[Code], tags: int) -> set[Code] | None:
    """For 0, 1, 2 and the like: IP.21 and Wonderware call 0 good, others 1, and Proficy 3."""
    usual, count = counts.most_common(1)[0]
    if len(counts) == 1 and not isinstance(usual, str):
        return {usual} if usual in _SMALL_GOOD or usual >= _UA_INFO else None
    if usual in _SMALL_GOOD and tags >= _LEAST_TAGS and count >= _NEARLY_ALL * counts.total():
        return {usual, _WONDERWARE_INITIAL}
    return None


def _listed(codes: Iterable[Code]) -> str:
    texts = [str(code)[:30] for code in sorted(codes, key=lambda code: (isinstance(code, str), code))]
    return ", ".join(texts[:8]) + ", ..." * (len(texts) > 8)


def _cells(table: Table, columns: list[Column]) -> dict[str, Counter[str]]:
    """How often each cell occurs, by the word in its column's title."""
    seen: dict[str, Counter[str]] = defaultdict(Counter)
    for chunk in table.chunks(texts=[column.place for column in columns]):
        for column in columns:
            cells, codes = distinct(chunk.texts[column.place])
            seen[column.word].update(dict(zip(cells, np.bincount(codes).tolist(), strict=True)))
    return seen


def survey(station: Station, table: Table, columns: list[Column], tags: int) -> Flags:
    """Reads the quality columns through, since a code's meaning depends on which others occur.

    `tags` is how many tags a column that is about the whole row speaks for.
    """
    flags, stated = Flags(), {_code(str(code)) for code in station.history.good_quality}
    meanings: dict[str, dict[str, Code]] = {}
    counts: dict[str, Counter[Code]] = defaultdict(Counter)
    for word, cells in _cells(table, columns).items() if columns else ():
        meanings[word] = {
            cell: _code(cell)
            for cell in cells
            if not (_SAYS_NOTHING.fullmatch(plain(cell)) or word == _letters(cell))
        }
        for cell, code in meanings[word].items():
            counts[word][code] += cells[cell]
    has_opc = any(_opc_good({code for code in seen if isinstance(code, int)}) for seen in counts.values())
    for word, seen in counts.items():
        own = [column for column in columns if column.word == word]
        title = table.columns[own[0].place] or f"number {own[0].place + 1}"
        good = _known_good(word, seen)
        if stated & (set(seen) if good is None else good):
            good = stated
        elif good is None and has_opc:  # the historian's own summary of those
            continue
        elif good is None:
            remedy = f"--good-quality, or good_quality = [...] under [history] in {station.path}"
            if (good := _likely_good(seen, tags if own[0].of is None else len(own))) is None:
                raise InputError(
                    f"{table.name}: the column {title!r} gives the quality of readings as {_listed(seen)}, "
                    f"and historians differ on which of those is good. Name the good codes with {remedy}."
                )
            if others := set(seen) - good:
                flags.warnings.append(
                    f"In the column {title!r}, took {_listed(good & set(seen))} as good, since nearly every "
                    f"reading has it, and {_listed(others)} as bad. Otherwise name the good codes with "
                    f"{remedy}."
                )
        if bad := {cell for cell, code in meanings[word].items() if code not in good}:
            flags.bad |= dict.fromkeys(own, bad)
    return flags
