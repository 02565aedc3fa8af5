"""Numbers with either decimal mark and any thousands mark. Whatever is no number becomes NaN."""

from collections import Counter, defaultdict
from collections.abc import Hashable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from station_model.errors import InputError
from station_model.tables.source import TableOptions, mask

EXACT = "e0"  # ends a number that a workbook stored as one, so says nothing of how its text cells are written
_MARKS = {"point": (".", ","), "comma": (",", ".")}  # decimal, thousands
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_QUANTITY = (
    r"^\s*(?P<number>[-+−]?[\d.,'’ \x{a0}\x{202f}]*\d(?:[eE][-+]?\d+)?)[\s\x{a0}\x{202f}]*"
    r"(?P<unit>[\pL\p{Sc}°℃℉\[(].{0,20}|1/min)$"
)


def _pattern(style: str) -> str:
    decimal, thousands = _MARKS[style]
    grouped = rf"[1-9]\d{{0,2}}([{thousands}]\d{{2,3}})*[{thousands}]\d{{3}}([{decimal}]\d*)?"
    return rf"^[-+]?({grouped}|(\d+([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?)$"


def _tidy(cells: pa.Array) -> pa.Array:
    cells = pc.utf8_trim(cells, " \t\u00a0\u202f\u200b\u200e\u200f\ufeff'\"=%")
    for pattern, plain in (
        ("^[−–]", "-"),
        (r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2"),  # as accountants write a negative number
        ("[ \u00a0\u202f\u2009'’](\\d{3})\\b", r"\1"),
    ):
        cells = pc.replace_substring_regex(cells, pattern, plain)
    return cells


def _cast(cells: pa.Array) -> np.ndarray:
    return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False, writable=True)


class NumberReader:
    """A cell that reads only one way is read that way. One such as 1,234 follows the others.

    The others are those of its column or, where they say nothing, those of the whole file.
    """

    def __init__(self, name: str, options: TableOptions, separator: str | None = None) -> None:
        self._name, self._options, self._separator = name, options, separator
        self._seen: defaultdict[Hashable, Counter[str]] = defaultdict(Counter)

    def learn(self, cells: pa.Array, column: Hashable) -> None:
        if pa.types.is_string(cells.type):
            self._sort(_tidy(pc.replace_substring_regex(cells, _QUANTITY, r"\1")), column)

    def _sort(self, cells: pa.Array, column: Hashable) -> tuple[np.ndarray, np.ndarray]:
        point, comma = (mask(pc.match_substring_regex(cells, _pattern(style))) for style in _MARKS)
        typed = mask(pc.ends_with(cells, EXACT))
        only = {"point": point & ~comma & ~typed, "comma": comma & ~point}
        self._seen[column] += Counter({style: int(which.sum()) for style, which in only.items()})
        return point, comma

    def style(self, column: Hashable) -> str | None:
        if self._options.decimal:
            return self._options.decimal
        seen = self._seen[column] or sum(self._seen.values(), Counter())
        return next((style for style, count in seen.items() if count >= 0.9 * seen.total()), None)

    def read(self, cells: pa.Array, column: Hashable, rows: np.ndarray) -> np.ndarray:
        if not pa.types.is_string(cells.type):
            values = np.full(len(cells), np.nan) if pa.types.is_timestamp(cells.type) else _cast(cells)
        elif (quick := self._read_plain(cells, self.style(column))) is None:
            values = self._read_any(cells, column, rows)
        else:
            values, odd = quick
            if odd.any():
                values[odd] = self._read_any(cells.filter(odd), column, rows[odd])
        values[np.isinf(values)] = np.nan
        return values

    def quantities(
        self, cells: pa.Array, column: Hashable, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The numbers and the units of cells such as "8.9 MW"; NaN and "" for other cells."""
        cells = pc.replace_substring_regex(cells, r"^\s*([-+−]?)(\p{Sc})[\s\x{a0}]*(.*\d)$", r"\1\3 \2")
        number, unit = (part.fill_null("") for part in pc.extract_regex(cells, _QUANTITY).flatten())
        return self.read(number, column, rows), unit.to_numpy(zero_copy_only=False)

    def _read_plain(self, cells: pa.Array, style: str | None) -> tuple[np.ndarray, np.ndarray] | None:
        """The cells that end in a digit, if all those are plain numbers; and which others hold anything."""
        if style is None or not len(cells):
            return None
        cells = pc.ascii_trim_whitespace(cells)
        ends = np.frombuffer(cells.buffers()[1], np.int32)[cells.offset :][: len(cells) + 1]
        content = np.frombuffer(cells.buffers()[2] or b" ", np.uint8)
        filled = np.diff(ends) > 0
        last = content[np.maximum(ends[1:] - 1, 0)]
        plain = filled & (last >= ord("0")) & (last <= ord("9"))
        if (content[ends[0] : ends[-1]] == ord(_MARKS[style][1])).any():
            plain &= ~mask(pc.match_substring(cells, _MARKS[style][1]))
        numbers = cells if plain.all() else cells.filter(plain)
        values = np.full(len(cells), np.nan)
        try:
            values[plain] = _cast(pc.replace_substring(numbers, ",", ".") if style == "comma" else numbers)
        except pa.ArrowInvalid:
            return None
        return values, filled & ~plain

    def _read_any(self, cells: pa.Array, column: Hashable, rows: np.ndarray) -> np.ndarray:
        cells = _tidy(cells)
        point, comma = self._sort(cells, column)
        style = self.style(column)
        if style is None and (either := mask(pc.match_substring_regex(cells, _EITHER))).any():
            doubtful = cells.filter(either)
            # Where commas part the cells, a point is the decimal mark unless a cell shows otherwise.
            commas = any(seen["comma"] for seen in self._seen.values())
            if self._separator != "," or commas or mask(pc.match_substring(doubtful, ",")).any():
                raise self._ambiguous(doubtful[0].as_py(), int(rows[either][0]))
        comma &= ~point | (style == "comma")
        values = np.full(len(cells), np.nan)
        for which, (decimal, thousands) in zip((point & ~comma, comma), _MARKS.values(), strict=True):
            bare = pc.replace_substring(cells.filter(which), thousands, "")
            values[which] = _cast(pc.replace_substring(bare, decimal, "."))
        return values

    def _ambiguous(self, cell: str, row: int) -> InputError:
        point, comma = (self._options.setting("decimal", style) for style in _MARKS)
        return InputError(
            f"{self._name}, row {row}: {cell!r} is ambiguous: its mark may be a decimal or a thousands mark, "
            f"and no other cell settles it. Name the decimal mark with {point} or {comma}."
        )
