"""The records as a table that `loadshare assess` reads with the same station file."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from station_model import InputError, Station, signal_key
from station_model.tables import write_csv
from supervisor.historian.history import History
from supervisor.historian.prices import price_unit
from supervisor.historian.samples import recorded_name

_FIGURES = (
    ("power", "loadshare.power [kW]", 1e3),
    ("equal_speed_power", "loadshare.baseline_power [kW]", 1e3),
    ("saving_percent", "loadshare.saving [%]", 1.0),
)


class _Column(NamedTuple):
    series: str
    title: str
    scale: float  # SI is the written value times this, plus the offset
    offset: float = 0.0


def _columns(station: Station, titled: bool) -> Iterator[_Column]:
    """Each signal in the unit that the station file gives it, which `titled` adds to its name."""
    for key, signal in station.signals.items():
        name = recorded_name(key)
        title = signal.column or (f"{name} [{signal.unit}]" if signal.unit and titled else name)
        yield _Column(name, title, signal.scale, signal.offset)
    for key in station.price_keys:
        if key not in station.signals:
            label, size = price_unit(station, key)
            yield _Column(key, f"{key} [{label}]", size)
    label, size = station.bias_unit
    for unit in station.compressors:
        yield _Column(signal_key(unit.name, "bias"), f"{unit.name}.bias_in_force [{label}]", size)
    yield from (_Column(*figure) for figure in _FIGURES)


def export(history: History, out: Path, start: float | None, stop: float | None, every: float | None) -> int:
    """Returns the number of times written. An existing file is replaced only by a whole one."""
    writers = {".csv": _write_csv, ".parquet": _write_parquet}
    if out.suffix.lower() not in writers:
        raise InputError(f"--out is {out}. Give a name that ends in .csv or .parquet.")
    runs = [run for run in history.runs() if stop is None or run.start <= stop]
    station = history.station(runs[-1].id if runs else None)
    stated, count = station.history, 0
    columns = list(_columns(station, titled=not stated.tag_column))
    scales, offsets = np.array([(column.scale, column.offset) for column in columns]).T
    titles = [column.title for column in columns]

    def batches() -> Iterator[list[np.ndarray]]:
        nonlocal count
        for utc, values in history.table([column.series for column in columns], start, stop, every):
            count += len(utc)
            times, values = np.rint(utc * 1000).astype("datetime64[ms]"), (values - offsets) / scales
            if stated.tag_column:  # the station file says that its histories have a row for each tag and time
                yield [times.repeat(len(titles)), np.tile(titles, len(times)), values.ravel()]
            else:
                yield [times, *values.T]

    header = [stated.tag_column, stated.value_column or "value"] if stated.tag_column else titles
    part = out.with_name(f"{out.name}.{os.getpid()}.part")
    try:
        writers[out.suffix.lower()](part, [stated.time_column or "time", *header], batches(), stated.decimal)
        if count:
            part.replace(out)
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror or error}. Choose another --out.") from None
    finally:
        part.unlink(missing_ok=True)
    return count


def _write_csv(
    path: Path, header: Sequence[str], batches: Iterator[list[np.ndarray]], decimal: str | None
) -> None:
    def cells(column: np.ndarray) -> list:
        if column.dtype.kind == "M":
            return np.datetime_as_string(column, timezone="UTC").tolist()
        if column.dtype.kind != "f":
            return column.tolist()
        kind = _CommaNumber if decimal == "," else float
        return [kind(f"{value:.10g}") for value in column.tolist()]  # without the dust of converting

    with path.open("w", newline="", encoding="utf-8") as file:
        write_csv(file, header, (row for batch in batches for row in zip(*map(cells, batch), strict=True)))


class _CommaNumber(float):
    """Still a number, so that a minus sign is not taken for the start of a formula."""

    def __str__(self) -> str:
        return repr(float(self)).replace(".", ",")


def _write_parquet(
    path: Path, header: Sequence[str], batches: Iterator[list[np.ndarray]], _: str | None
) -> None:
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    tables = (
        pa.table(
            [pa.array(times, pa.timestamp("ms", "UTC")), *(pa.array(c, from_pandas=True) for c in rest)],
            header,
        )
        for times, *rest in batches
    )
    if (first := next(tables, None)) is not None:
        with ParquetWriter(path, first.schema) as writer:
            writer.write_table(first)
            for table in tables:
                writer.write_table(table)
