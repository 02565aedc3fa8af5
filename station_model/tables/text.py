"""Delimited text in any usual encoding, with any usual separator and line end."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from station_model.errors import InputError
from station_model.tables.source import HEAD_ROWS, Block, Opener, Row, TableOptions, block_of
from station_model.text import encoding_of

BLOCK_BYTES = 8_000_000
MAX_LINE = 1_000_000
_QUOTED = re.compile(r'"[^"]*"')
# Spaces part cells, except before a bracketed unit or a time of day.
_GAP = re.compile(r'("[^"\n]*")|(?<=\S) +(?![ \[(\n]|\d\d?:\d\d|[AP]M\b)')


def _sample(file: BinaryIO) -> bytes:
    """Whole characters from the first stretch of a file that is not plain ASCII, or else from its last."""
    sample = b""
    while sample.isascii() and (block := file.read(2**16)):
        sample = block
    while sample[-1:] > b"\x7f" and len(sample) < 2**17 and (more := file.read(4)):
        sample += more
    return sample


def _separator(lines: list[str]) -> str:
    if declared := re.match(r'(?i)"?sep=(.)', lines[0]):
        return declared[1]
    lines = [_QUOTED.sub("", line) for line in lines if not line.lstrip().startswith("#")]
    lines = [line for line in lines if re.search(r"\d", line)][-20:] or lines
    # A comma comes last because it may be a decimal mark, and a tab beside one is only padding.
    lines = [re.sub(r"(?<=[,;])[ \t]+", "", line) for line in lines]
    shares = {mark: sum(mark in line for line in lines) / max(len(lines), 1) for mark in ";\t|,"}
    if usual := [mark for mark, share in shares.items() if share > 0.5]:
        return usual[0]
    return max(shares, key=shares.__getitem__) if max(shares.values()) > 0.2 else " "


class TextSource:
    def __init__(self, opener: Opener, size: int, name: str, options: TableOptions) -> None:
        self._open, self._size, self._name, self._options = opener, size, name, options
        with opener() as file:
            self._encoding = options.encoding or encoding_of(_sample(file), name, options.name_code_page)
        first = next(self._texts(), ("", 0, 0.0))[0]
        if re.search(r"[\x00-\x08]", first[:4096]):
            raise InputError(
                f"{name} is not a text table, an xlsx workbook or a Parquet file. If it is UTF-16 with no "
                f"byte order mark, give {options.setting('encoding', 'utf-16-le')}."
            )
        lines = [line for line in first.split("\n", 20 * HEAD_ROWS)[:-1] if line.strip(" \t,;")]
        self.separator: str | None = _separator(lines[:HEAD_ROWS]) if lines else ","
        self._delimiter = "\t" if self.separator == " " else str(self.separator)
        rows = self._rows(self._delimited(first), 0)
        self.head = [row for _, row in zip(range(HEAD_ROWS), rows, strict=False)]

    def _texts(self) -> Iterator[tuple[str, int, float]]:
        """Runs of whole lines, each with the number of lines before it and the share of the file read."""
        errors = "strict" if self._options.encoding else "replace"
        before = 0
        try:
            with self._open() as raw, io.TextIOWrapper(raw, self._encoding, errors) as file:
                while text := file.read(BLOCK_BYTES):
                    text += (rest := file.readline(MAX_LINE))
                    if len(rest) >= MAX_LINE:
                        raise InputError(f"{self._name} has a line of over {MAX_LINE:,} characters.")
                    if '"' in text and text.count('"') % 2:  # inside a quoted cell of several lines
                        text += _rest_of_cell(file)
                    # Old tools end a file with Ctrl-Z, and a crash leaves zeros there.
                    text = text.removeprefix("\ufeff").rstrip("\x1a\0")
                    text += "" if text.endswith("\n") else "\n"
                    yield text, before, min(raw.tell() / self._size, 1.0)
                    before += text.count("\n")
        except (LookupError, UnicodeError) as error:
            setting = self._options.setting("encoding", self._encoding)
            raise InputError(f"{self._name} cannot be read with {setting}: {error}.") from None

    def _delimited(self, text: str) -> str:
        return _GAP.sub(lambda found: found[1] or "\t", text) if self.separator == " " else text

    def _rows(self, text: str, before: int) -> Iterator[Row]:
        reader = csv.reader(io.StringIO(text), delimiter=self._delimiter, skipinitialspace=True)
        number = before + 1
        try:
            for cells in reader:
                if reader.line_num + before - number > 10:
                    raise csv.Error("a quotation mark opens here and is not closed")
                if any(cells := [cell.strip() for cell in cells]):
                    yield number, cells
                number = before + reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{self._name}, row {number}: {error}. Mend or remove that row.") from None

    def _parse_quickly(self, text: str, columns: Sequence[int], width: int) -> list[pa.Array] | None:
        """None unless every line is one row and fits the header."""
        cells = text.count(self._delimiter, 0, text.index("\n")) + 1
        count = width + 1 if cells == width + 1 and '"' not in text else width  # a separator ends each line
        names = [str(i) for i in range(count)]
        wanted = sorted({*columns, *range(width, count)})
        if ' "' in text:  # only the slower parser sees a quote after a space
            return None
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(text.encode()),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=4 * len(text) + 16),
                pyarrow.csv.ParseOptions(delimiter=self._delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()), include_columns=[names[i] for i in wanted]
                ),
            )
        except pa.ArrowInvalid:
            return None
        spills = count > width and table[names[-1]].unique().to_pylist() != [""]
        if spills or len(table) != text.count("\n"):
            return None
        return [table[names[i]].combine_chunks() for i in columns]

    def blocks(self, columns: Sequence[int], after: int, width: int) -> Iterator[Block]:
        for text, before, progress in self._texts():
            if before < after:
                *skipped, text = text.split("\n", after - before)
                before += len(skipped)
            if not (text := self._delimited(text)):
                continue
            if parsed := self._parse_quickly(text, columns, width):
                yield Block(np.arange(len(parsed[0])) + before + 1, parsed, progress)
                continue
            rows = list(self._rows(text, before))
            overlong = {number for number, cells in rows if any(cells[width:])}
            fitting = [row for row in rows if row[0] not in overlong]
            yield block_of(fitting, columns, progress, sorted(overlong))


def _rest_of_cell(file: io.TextIOBase) -> str:
    rest = ""
    for _ in range(10):
        rest += file.readline(MAX_LINE)
        if rest.count('"') % 2:
            break
    return rest
