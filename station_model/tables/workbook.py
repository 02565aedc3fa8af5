"""Sheets of an xlsx workbook, checked for size and XML entities before anything is unpacked."""

import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any, BinaryIO
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from station_model.errors import InputError
from station_model.tables.numbers import EXACT
from station_model.tables.source import HEAD_ROWS, MAX_COLUMNS, Block, Opener, Row, TableOptions, block_of

MAX_UNPACKED = 10**9
MAX_HELD = 10**8  # of the parts that are held in memory whole: all but the sheets
MAX_PACKING = 200  # real sheets pack about 10 to 1
MAX_PARTS = 2000
_EXCEL_ROWS = 1_048_576

Score = Callable[[list[Row]], int]


def _check_archive(file: BinaryIO, name: str) -> None:
    with zipfile.ZipFile(file) as archive:
        parts = archive.infolist()
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(f"{name} is an archive but not an xlsx workbook. Unpack it, or save it as xlsx.")
        # zipfile never gives more than a part's stated size, so a false one does not get past this.
        unpacked = sum(part.file_size for part in parts)
        held = sum(part.file_size for part in parts if not part.filename.startswith("xl/worksheets/"))
        packing = unpacked / (sum(part.compress_size for part in parts) + 200_000)
        if unpacked > MAX_UNPACKED or held > MAX_HELD or packing > MAX_PACKING or len(parts) > MAX_PARTS:
            raise InputError(
                f"{name} unpacks to {unpacked / 1e6:,.0f} MB in {len(parts)} parts. A workbook's limits are "
                f"{MAX_UNPACKED // 10**6:,} MB, {MAX_HELD // 10**6} MB besides the sheets, "
                f"{MAX_PARTS:,} parts and {MAX_PACKING} times its own size. "
                "Export the data as CSV or Parquet."
            )
        for part in parts:
            with archive.open(part) as content, suppress(ParseError):  # pictures are no XML
                try:
                    next(iterparse(content, ("start",), forbid_dtd=True), None)
                except DefusedXmlException:
                    raise InputError(
                        f"{name} declares XML entities in {part.filename}, which are refused. "
                        "Save it again from a spreadsheet program."
                    ) from None


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, (int, float)):
        return str(value).strip()
    percent = "%" if cell.number_format.endswith("%") else ""  # as it is shown: 0.75 is "75%"
    text = f"{value * 100:.15g}" if percent else repr(value)
    return text + (EXACT if "." in text and "e" not in text else "") + percent


class SheetSource:
    separator: str | None = None

    def __init__(self, opener: Opener, name: str, options: TableOptions, score: Score) -> None:
        """Opens the sheet that is named, or else the one whose first rows score highest."""
        self._open, self._name = opener, name
        with self._workbook() as book:
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            if options.sheet:
                titles = [title for title in sheets if title.strip().lower() == options.sheet.strip().lower()]
                if not titles:
                    raise InputError(f"{name} has no sheet {options.sheet!r}. It has {', '.join(sheets)}.")
            else:
                titles = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"]
            heads = {title: list(islice(self._rows(sheets[title]), HEAD_ROWS)) for title in titles}
        scores = {title: (score(head), len(head) > 1) for title, head in heads.items()}
        best = [title for title in titles if scores[title] == max(scores.values())]
        if len(best) > 1 and scores[best[0]][1]:
            setting = options.setting("sheet", best[0])
            raise InputError(f"{name} has tables on the sheets {', '.join(best)}. Choose one with {setting}.")
        self._title = best[0] if best else ""
        self.head = heads.get(self._title, [])

    @contextmanager
    def _workbook(self) -> Iterator[Any]:
        import openpyxl

        try:
            with self._open() as file:
                _check_archive(file, self._name)
                with warnings.catch_warnings(action="ignore"):  # of styles and extensions that we do not use
                    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
                yield book
        except InputError:
            raise
        except Exception as error:  # a damaged workbook raises whatever the broken part happens to cause
            raise InputError(
                f"{self._name} is a damaged workbook ({error}). Save or export it again."
            ) from None

    def _rows(self, sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # some exporters state them wrongly
        for number, cells in enumerate(islice(sheet.iter_rows(), _EXCEL_ROWS), 1):
            if len(cells) > MAX_COLUMNS:
                raise InputError(f"{self._name}, row {number}: over the limit of {MAX_COLUMNS:,} columns.")
            if any(texts := [_text(cell) for cell in cells]):
                yield number, texts

    def blocks(self, columns: Sequence[int], after: int, width: int) -> Iterator[Block]:
        with self._workbook() as book:
            sheet = book[self._title]
            stated = sheet.max_row or _EXCEL_ROWS
            rows = (row for row in self._rows(sheet) if row[0] > after)
            while batch := list(islice(rows, 100_000 // width + 1)):
                yield block_of(batch, columns, min(batch[-1][0] / stated, 1.0))
