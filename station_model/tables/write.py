"""CSV that a spreadsheet can open without running anything."""

import csv
import math
from collections.abc import Iterable
from typing import TextIO


def _cell(value: object) -> object:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, str) and (value.lstrip()[:1] in tuple("=+-@＝＋－＠") or value[:1] in ("\t", "\r")):
        return f"'{value}"
    return value


def write_csv(file: TextIO, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Write to a file opened with newline="". Text that would start a formula gets an apostrophe first.

    All text is quoted, so that a spreadsheet set to split at semicolons finds no formula inside it either.
    """
    writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
