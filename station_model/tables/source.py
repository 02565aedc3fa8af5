"""What the three kinds of file have in common, and the limits on their size."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO, Literal, NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from station_model.errors import InputError

MAX_BYTES = 8 * 10**9
MAX_COLUMNS = 10_000
HEAD_ROWS = 300  # the header must be among these

Opener = Callable[[], BinaryIO]
Row = tuple[int, list[str]]  # its number as an editor shows it, and its cells


@dataclass(frozen=True)
class TableOptions:
    """What settles an ambiguous file. Each is also a flag of the commands that read tables."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    as_flags: bool = True  # whether messages suggest flags, or keys of a settings file

    def __post_init__(self) -> None:
        for key, choices in (("decimal", ("point", "comma")), ("date_order", ("dmy", "mdy", "ymd"))):
            if (value := getattr(self, key)) not in (None, *choices):
                raise InputError(f"{self.setting(key, value)}: give {' or '.join(choices)}.")

    def setting(self, key: str, value: str) -> str:
        if not self.as_flags:
            return f'{key} = "{value}"'
        return f"--{key.replace('_', '-')} " + (f'"{value}"' if " " in value else value)

    @property
    def name_code_page(self) -> str:
        return f"name its code page, as in {self.setting('encoding', 'cp1251')}"


class Block(NamedTuple):
    rows: np.ndarray
    columns: list[pa.Array]  # those asked for: text without nulls, or Parquet's own types
    progress: float
    overlong: tuple[int, ...] = ()  # rows left out for having more cells than the header


class Source(Protocol):
    head: list[Row]  # the first rows that are not empty
    separator: str | None

    def blocks(self, columns: Sequence[int], after: int, width: int) -> Iterator[Block]:
        """The given columns of the rows after row `after`, in a table `width` cells wide."""
        ...


def block_of(
    rows: Sequence[Row], columns: Sequence[int], progress: float, overlong: Sequence[int] = ()
) -> Block:
    texts = [pa.array([row[i] if i < len(row) else "" for _, row in rows], pa.string()) for i in columns]
    return Block(np.array([number for number, _ in rows], np.int64), texts, progress, tuple(overlong))


def mask(condition: pa.Array) -> np.ndarray:
    return condition.fill_null(False).to_numpy(zero_copy_only=False)
