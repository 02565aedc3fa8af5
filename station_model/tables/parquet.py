"""Parquet files, a batch of rows at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from station_model.errors import InputError
from station_model.tables.source import MAX_BYTES, Block, Opener, Row

MAX_CELLS = 2 * 10**9


class ParquetSource:
    separator: str | None = None

    def __init__(self, opener: Opener, name: str) -> None:
        self._open, self._name = opener, name
        with self._file() as file:
            about = file.metadata
            unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
            if unpacked > MAX_BYTES or about.num_rows * about.num_columns > MAX_CELLS:
                raise InputError(
                    f"{name} is over the limit of {MAX_BYTES // 10**9} GB unpacked or {MAX_CELLS:,} cells. "
                    "Export a shorter period."
                )
            # pandas stores its index, usually the time, after the columns but shows it first.
            index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
            self._names = sorted(file.schema_arrow.names, key=lambda title: title not in index)
        self.head: list[Row] = [(0, self._names)]

    @contextmanager
    def _file(self) -> Iterator[pyarrow.parquet.ParquetFile]:
        try:
            with self._open() as file:
                yield pyarrow.parquet.ParquetFile(file, buffer_size=2**16, pre_buffer=False)
        except (pa.ArrowException, OSError, ValueError) as error:
            raise InputError(f"{self._name} is a damaged Parquet file ({error}). Export it again.") from None

    def blocks(self, columns: Sequence[int], after: int, width: int) -> Iterator[Block]:
        names, done = [self._names[i] for i in columns], 0
        with self._file() as file:
            unique = list(dict.fromkeys(names))
            for batch in file.iter_batches(2_000_000 // len(names) + 1, columns=unique, use_threads=False):
                rows = np.arange(len(batch)) + done + 1
                done += len(batch)
                yield Block(rows, [_plain(batch[name]) for name in names], done / file.metadata.num_rows)


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_decimal(column.type) or pa.types.is_boolean(column.type):
        return column.cast(pa.float64())
    if any(test(column.type) for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_timestamp)):
        return column
    if pa.types.is_duration(column.type):
        return pa.array(column.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s"))
    return column.cast(pa.string()).fill_null("")
