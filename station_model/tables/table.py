"""An opened table: its header, and its rows a chunk at a time."""

import difflib
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from station_model.errors import InputError
from station_model.tables.header import Header, find_header, plain, recognised, split_title
from station_model.tables.numbers import NumberReader
from station_model.tables.source import (
    MAX_BYTES,
    MAX_COLUMNS,
    Block,
    Opener,
    Row,
    Source,
    TableOptions,
    block_of,
    mask,
)
from station_model.tables.times import TimeReader

Column = str | int  # a title, or a position from 0
Time = Column | tuple[Column, Column]  # or a date and a time of day

_EMPTY = r"(?i)^[\s\x{a0}]*(-*|nan|null|none|#?n/?a|\\N)\s*$"  # as exports write a cell with nothing in it
_FLAG_WORDS = {
    1.0: ("true", "on", "yes", "running", "run", "started", "active", "auto", "wahr", "vrai", "verdadeiro"),
    0.0: ("false", "off", "no", "stopped", "stop", "inactive", "manual", "falsch", "faux", "falso"),
}


@dataclass(frozen=True)
class Chunk:
    """Some rows. The dictionaries are keyed by the columns as they were asked for."""

    rows: np.ndarray  # their numbers, as an editor or a spreadsheet shows them
    numbers: dict[Column, np.ndarray]  # NaN for an empty cell or text such as "Bad"
    texts: dict[Column, np.ndarray]
    time: np.ndarray | None  # datetime64[ms], NaT where unreadable
    other_times: dict[Time, np.ndarray]
    zoned: bool  # whether `time` is UTC; otherwise it is the clock as written
    progress: float  # the share of the file that has been read
    overlong: tuple[int, ...]  # rows left out because they have more cells than the header
    worded: dict[Column, np.ndarray] = field(default_factory=dict)  # for `numbers`: text such as "Bad"
    # The numbers and the units of those cells, where there are any: "8.9 MW"
    quantities: dict[Column, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)


class Table:
    def __init__(self, source: Source, name: str, options: TableOptions, header: Header) -> None:
        self.name, self.options = name, options
        self.columns, self.units = header.titles, header.units
        self.head, self.first_row = source.head, header.last_row + 1  # the data start there
        self._source = source

    def find(self, column: Column) -> int | None:
        """A column's position, by its title in any letter case, with or without its unit."""
        if isinstance(column, int):
            return column if 0 <= column < len(self.columns) else None
        wanted = plain(column)
        tests: tuple[Callable[[str], bool], ...] = (
            lambda title: title == column,
            lambda title: plain(title) == wanted,
            lambda title: plain(split_title(title)[0]) == wanted,
        )
        for test in tests:
            found = [i for i, title in enumerate(self.columns) if test(title)]
            if len(found) > 1:
                places = " and ".join(str(i + 1) for i in found)
                raise InputError(
                    f"{self.name}: columns {places} are all titled {column!r}. Rename all but one."
                )
            if found:
                return found[0]
        return None

    def index(self, column: Column) -> int:
        if (found := self.find(column)) is not None:
            return found
        raise self.lacks(f"column {column!r}", str(column), self.columns)

    def lacks(self, what: str, wanted: str, names: Sequence[str]) -> InputError:
        """The error for a title or tag that is not among `names`, with the likeliest cause."""
        holding = [name for name in names if wanted.casefold() in name.casefold()]
        close = holding or difflib.get_close_matches(wanted, names, 1)
        known = ", ".join(f"'{name[:40]}'" for name in names[:12]) + ", ..." * (len(names) > 12)
        advice = f"Did you mean '{close[0]}'?" if close else f"It has {known}."
        if not (wanted.isascii() and known.isascii()) and self._source.separator:
            advice += f" If its letters are wrong, {self.options.name_code_page}."
        return InputError(f"{self.name} has no {what}. {advice}")

    def chunks(
        self,
        numbers: Iterable[Column] = (),
        *,
        flags: Iterable[Column] = (),
        texts: Iterable[Column] = (),
        time: Time | None = None,
        other_times: Iterable[Time] = (),
    ) -> Iterator[Chunk]:
        """Every row but the empty ones, comments and repeated headers, in bounded memory.

        `flags` are numbers where On, Off, True and the like are 1 and 0.
        """
        flags = set(flags)
        number_at, text_at = ({c: self.index(c) for c in group} for group in ([*numbers, *flags], texts))
        time_at = {
            key: [self.index(c) for c in (key if isinstance(key, tuple) else [key])]
            for key in (time, *other_times)
            if key is not None
        }
        wanted = sorted({0, *number_at.values(), *text_at.values(), *chain(*time_at.values())})
        reader = self._number_reader(number_at.values())
        clocks = {
            key: TimeReader(self.name, self.options, self.units[at[0]], partial(self._time_cells, at))
            for key, at in time_at.items()
        }
        for block in self._blocks(wanted):
            rows, cells = self._without_clutter(block, wanted)
            values = {column: reader.read(cells[i], i, rows) for column, i in number_at.items()}
            for column in flags:
                _read_flag_words(cells[number_at[column]], values[column])
            stamps = {key: np.array([], "datetime64[ms]") for key in clocks}
            for key, clock in clocks.items() if len(rows) else ():
                joined = _joined([cells[i] for i in time_at[key]])
                stamps[key] = clock.read(joined, rows, partial(reader.read, joined, "time", rows))
            words = {column: _as_text(cells[i]) for column, i in text_at.items()}
            main = None if time is None else stamps.pop(time)
            zoned = any(clock.zoned for clock in clocks.values())
            worded = {column: _is_worded(cells[i], values[column]) for column, i in number_at.items()}
            stated = {
                column: reader.quantities(cells[i].filter(own), i, rows[own])
                for column, i in number_at.items()
                if (own := worded[column]).any()
            }
            yield Chunk(
                rows, values, words, main, stamps, zoned, block.progress, block.overlong, worded, stated
            )

    def _time_cells(self, columns: Sequence[int]) -> Iterator[pa.Array]:
        return (_joined(block.columns) for block in self._blocks(columns))

    def _blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        return self._source.blocks(columns, self.first_row - 1, len(self.columns))

    def _number_reader(self, columns: Iterable[int]) -> NumberReader:
        """One that has seen the first rows, so that any column can settle another's decimal mark."""
        reader = NumberReader(self.name, self.options, self._source.separator)
        data = [row for row in self.head if row[0] >= self.first_row]
        overlong = [number for number, cells in data if any(cells[len(self.columns) :])]
        if self._source.separator and 5 * len(overlong) > len(data) + 5:
            raise InputError(
                f"{self.name}, row {overlong[0]}: more cells than the header's {len(self.columns)}. "
                "Give each column a title. Numbers with a comma need quotes, or a semicolon between cells."
            )
        columns = sorted({*columns, *range(min(len(self.columns), 50))})
        for column, cells in zip(columns, block_of(data, columns, 0.0).columns, strict=True):
            reader.learn(cells, column)
        return reader

    def _without_clutter(self, block: Block, wanted: list[int]) -> tuple[np.ndarray, dict[int, pa.Array]]:
        cells = dict(zip(wanted, block.columns, strict=True))
        if not all(pa.types.is_string(column.type) for column in block.columns):
            return block.rows, cells
        drop = np.ones(len(block.rows), bool)
        for column in block.columns:
            if drop.any():
                drop &= mask(pc.equal(pc.utf8_trim_whitespace(column), ""))
        if (marked := mask(pc.starts_with(cells[0], "#"))).any():  # a remark, unless it is Excel's #N/A
            drop |= marked & ~mask(pc.match_substring_regex(cells[0], r"^#+([A-Z/0]+[!?]?)?$"))
        if titled := [i for i in wanted if self.columns[i]]:
            drop |= mask(pc.equal(cells[titled[-1]], self.columns[titled[-1]]))
        if not drop.any():
            return block.rows, cells
        return block.rows[~drop], {i: column.filter(~drop) for i, column in cells.items()}

    def as_numbers(self, columns: Sequence[Sequence[str]], rows: np.ndarray) -> list[np.ndarray]:
        """Cells from `all_rows` as numbers, by the same rules as in a chunk."""
        reader = NumberReader(self.name, self.options, self._source.separator)
        arrays = [pa.array(cells, pa.string()) for cells in columns]
        for index, cells in enumerate(arrays):
            reader.learn(cells, index)
        return [reader.read(cells, index, rows) for index, cells in enumerate(arrays)]

    def all_rows(self, width: int) -> Iterator[Row]:
        """Every row as text, from the first, for a file that has no one header."""
        for block in self._source.blocks(range(width), 0, MAX_COLUMNS):
            columns = [_as_text(column).tolist() for column in block.columns]
            yield from zip(block.rows.tolist(), map(list, zip(*columns, strict=True)), strict=True)


def _as_text(cells: pa.Array) -> np.ndarray:
    """Rows share their strings, which keeps a column of tags small."""
    coded = pc.utf8_trim_whitespace(cells.cast(pa.string()).fill_null("")).dictionary_encode()
    return np.array(coded.dictionary.to_pylist(), object)[coded.indices.to_numpy()]


def _is_worded(cells: pa.Array, values: np.ndarray) -> np.ndarray:
    worded = np.isnan(values) & pa.types.is_string(cells.type)
    if worded.any():
        worded[worded] = ~mask(pc.match_substring_regex(cells.filter(worded), _EMPTY))
    return worded


def _joined(columns: list[pa.Array]) -> pa.Array:
    if len(columns) == 1:
        return columns[0]
    date, clock = (column.cast(pa.string()).fill_null("") for column in columns)
    return pc.binary_join_element_wise(pc.replace_substring_regex(date, r" 00:00:00[.0]*$", ""), clock, " ")


def _read_flag_words(cells: pa.Array, values: np.ndarray) -> None:
    if pa.types.is_string(cells.type):
        words = pc.ascii_lower(pc.ascii_trim_whitespace(cells))
        for value, spelt in _FLAG_WORDS.items():
            values[mask(pc.is_in(words, pa.array(spelt)))] = value


def _opener(file: str | Path | bytes, name: str) -> tuple[Opener, int]:
    if isinstance(file, bytes):
        return partial(io.BytesIO, file), len(file)
    path = Path(file)
    if path.exists() and not path.is_file():
        raise InputError(f"{name} is not a regular file. Give the path of a CSV, xlsx or Parquet file.")
    return lambda: path.open("rb"), path.stat().st_size


def open_table(
    file: str | Path | bytes,
    options: TableOptions | None = None,
    *,
    expect: Iterable[str] | Callable[[str], bool] = (),
    name: str | None = None,
) -> Table:
    """Open a path, or a file's content. Its kind is told from the content, never from its name.

    `expect` names the titles that are looked for, which tells the header from title rows and picks the sheet.
    """
    from station_model.tables import text, workbook

    options, name = options or TableOptions(), name or ("The table" if isinstance(file, bytes) else str(file))
    titles = set() if callable(expect) else set(map(plain, expect))

    def knows(title: str) -> bool:
        if callable(expect):
            return expect(title)
        return bool(titles) and not titles.isdisjoint(map(plain, (title, split_title(title)[0])))

    try:
        opener, size = _opener(file, name)
        with opener() as content:
            start = content.read(4)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    if size > MAX_BYTES:
        raise InputError(f"{name} is over the limit of {MAX_BYTES // 10**9} GB. Export a shorter period.")
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{name} is an old (.xls) or password-protected workbook. Save it as xlsx or CSV.")
    if start.startswith(b"\x1f\x8b"):
        raise InputError(f"{name} is compressed with gzip. Unpack it first.")
    source: Source
    if start == b"PAR1":
        from station_model.tables.parquet import ParquetSource  # slow to import

        source = ParquetSource(opener, name)
    elif start == b"PK\x03\x04":
        source = workbook.SheetSource(opener, name, options, lambda head: recognised(head, knows))
    else:
        source = text.TextSource(opener, size, name, options)
    if not source.head:
        raise InputError(f"{name} is empty. It needs a header and rows of numbers.")
    if max(len(cells) for _, cells in source.head) > MAX_COLUMNS:
        raise InputError(f"{name} is over the limit of {MAX_COLUMNS:,} columns. Export fewer tags.")
    return Table(source, name, options, find_header(source.head, knows))
