"""Samples in blocks: exact to the bit, and compact because neighbours in time are stored side by side."""

import json
import logging
import math
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from supervisor.accounting.statement import COLUMNS, rates_of
from supervisor.booking import Basis, Entry
from supervisor.historian.rows import moment
from supervisor.messages import Command, Notice, Output, Quality, Reading

log = logging.getLogger("loadshare.records")

DAMAGE = (zlib.error, ValueError, TypeError)  # what reading a damaged blob raises
BOOKED = ("seconds", *COLUMNS)
FIGURES = ("power", "equal_speed_power", "saving_percent", "saving_power", "saved_energy")
_NO_FIGURES = (math.nan,) * len(FIGURES)


def recorded_name(key: str) -> str:
    """A signal's name in trends and in InfluxDB, where a unit's `bias` is the bias in force, not its tag."""
    return f"{key}_tag" if key.endswith(".bias") else key


@dataclass(frozen=True, slots=True)
class Sample:
    """One poll as it was recorded: what went into the core and what came out."""

    number: int  # counts through all runs of a data directory
    utc_ms: int
    reading: Reading
    command: Command | None
    heartbeat: bool
    state: str
    enabled: bool
    biases: tuple[float, ...]  # in force
    figures: tuple[float, ...]  # as FIGURES names them; NaN where the account does not know
    job_issued: bool
    decision_taken: bool  # a job's result was handed in with this reading
    booked: tuple[float, ...] = ()  # as BOOKED names them: the account's rates, and for how long they held

    @property
    def utc(self) -> float:
        return self.utc_ms / 1000


def figures_of(entry: Entry) -> tuple[float, ...]:
    """As FIGURES names them."""
    used, saved = entry.used, entry.saved
    if entry.basis in (Basis.UNKNOWN, Basis.UNSEEN):
        power = used.shaft if entry.basis is Basis.UNKNOWN else math.nan
        return power, math.nan, math.nan, math.nan, entry.so_far.shaft
    usual = abs(used.objective + saved.objective)
    percent = 100 * saved.objective / usual if usual else math.nan
    return used.shaft, used.shaft + saved.shaft, percent, saved.shaft, entry.so_far.shaft


def sample_of(
    number: int, utc_ms: int, reading: Reading, decided: bool, output: Output, seconds: float = 0.0
) -> Sample:
    """`seconds` have passed since the run's last sample, by the records' time."""
    status, entry = output.status, output.status.entry
    return Sample(
        number,
        utc_ms,
        reading,
        output.command,
        bool(output.heartbeat),
        status.state,
        bool(status.enabled),
        status.biases,
        _NO_FIGURES if entry is None else figures_of(entry),
        output.job is not None,
        decided,
        () if entry is None else (seconds, *rates_of(entry)),
    )


class Block(NamedTuple):
    """Three zlib streams. Trends need only the first two."""

    start: int  # the stamps inside count from this, so that a block can be moved in time
    names: bytes  # JSON: the columns, and for each column that was ever not good, the rows where
    numbers: bytes  # float64 columns, each value XORed with the one before, then split into byte planes
    details: bytes = b""  # JSON: the distinct shapes of sample, and each row's shape


def pack(value: Any) -> bytes:
    return zlib.compress(json.dumps(value, separators=(",", ":"), default=_plain).encode())


def unpack(blob: bytes) -> Any:
    return json.loads(zlib.decompress(blob))


def _plain(value: Any) -> Any:
    if hasattr(value, "__dataclass_fields__"):
        return {name: getattr(value, name) for name in value.__dataclass_fields__}
    return value.tolist()  # numpy


class _Shape(NamedTuple):
    """All of a sample but its numbers. The order of the keys is kept, as the core may depend on it."""

    values: Sequence[str]
    stamps: Sequence[str]
    quality: Sequence[tuple[str, str]]
    notices: Sequence[tuple[str, str]]
    stopping: bool
    units: int
    commanded: int
    reason: str | None  # None: no command
    heartbeat: bool
    state: str
    enabled: bool
    job_issued: bool
    decision_taken: bool
    trial_off: bool = False  # earlier versions end before one of these
    booked: int = 0

    def columns(self) -> list[str]:
        return [
            "number",
            "utc",
            "time",
            "wall",
            *FIGURES,
            *(f"bias:{i}" for i in range(self.units)),
            *(f"command:{i}" for i in range(self.commanded)),
            *(f"value:{key}" for key in self.values),
            *(f"stamp:{key}" for key in self.stamps),
            *BOOKED[: self.booked],
        ]


def _split(sample: Sample) -> tuple[_Shape, list[float]]:
    reading, command = sample.reading, sample.command
    commanded = command.biases if command else ()
    shape = _Shape(
        tuple(reading.values),
        tuple(reading.stamps),
        tuple(reading.quality.items()),
        tuple((notice.fault, notice.detail) for notice in reading.notices),
        reading.stopping,
        len(sample.biases),
        len(commanded),
        command.reason if command else None,
        sample.heartbeat,
        sample.state,
        sample.enabled,
        sample.job_issued,
        sample.decision_taken,
        reading.trial_off,
        len(sample.booked),
    )
    head = (sample.number, sample.utc_ms, reading.time, reading.wall, *sample.figures)
    read = (*reading.values.values(), *reading.stamps.values())
    return shape, [*head, *sample.biases, *commanded, *read, *sample.booked]


def encode(samples: Sequence[Sample]) -> Block:
    shapes: dict[_Shape, int] = {}
    places: list[list[int]] = []
    columns: dict[str, int] = {}
    not_good: dict[str, list[int]] = {}
    order, rows = [], []
    for at, sample in enumerate(samples):
        shape, row = _split(sample)
        order.append(shapes.setdefault(shape, len(shapes)))
        if len(places) < len(shapes):
            places.append([columns.setdefault(name, len(columns)) for name in shape.columns()])
        for key, quality in shape.quality:
            if quality != Quality.GOOD:
                not_good.setdefault(f"value:{key}", []).append(at)
        rows.append(row)
    table = np.full((len(samples), len(columns)), np.nan)
    for at, row in enumerate(rows):
        table[at, places[order[at]]] = row
    bits = table.astype("<f8").view("<u8")
    bits[1:] ^= bits[:-1].copy()
    planes = bits.view(np.uint8).reshape(*table.shape, 8).transpose(2, 1, 0)
    numbers = zlib.compress(planes.tobytes(), 3)
    return Block(samples[0].utc_ms, pack([list(columns), not_good]), numbers, pack([list(shapes), order]))


def _table(block: Block, columns: Sequence[str]) -> np.ndarray:
    planes = np.frombuffer(zlib.decompress(block.numbers), np.uint8).reshape(8, len(columns), -1)
    bits = np.ascontiguousarray(planes.transpose(2, 1, 0)).view("<u8")[..., 0]
    table = np.bitwise_xor.accumulate(bits, axis=0).view("<f8")
    utc = table[:, columns.index("utc")]
    utc += block.start - utc[0]
    return table


@lru_cache(maxsize=1024)  # once for each block
def _warn_of_damage(start: int) -> None:
    log.warning("A block of samples from %s is damaged, and is left out.", moment(start))


def intact(block: Block) -> bool:
    try:
        for stream in block[1:]:
            zlib.decompress(stream)  # type: ignore[arg-type]
    except DAMAGE:
        return False
    return True


def good_columns(block: Block, wanted: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """The stamps, and a column for each name wanted: NaN where it was absent, not finite or not good.

    A damaged block has no rows.
    """
    try:
        columns, not_good = unpack(block.names)
        table = _table(block, columns)
    except DAMAGE:
        _warn_of_damage(block.start)
        return np.zeros(0, np.int64), np.zeros((0, len(wanted)))
    place = {name: at for at, name in enumerate(columns)}
    chosen = table[:, [place.get(name, 0) for name in wanted]]
    for at, name in enumerate(wanted):
        if name not in place:
            chosen[:, at] = np.nan
        elif name in not_good:
            chosen[not_good[name], at] = np.nan
    chosen[~np.isfinite(chosen)] = np.nan
    return table[:, place["utc"]].astype(np.int64), chosen


def decode(block: Block) -> list[Sample]:
    """A damaged block has no samples."""
    try:
        (columns, _), (listed, order) = unpack(block.names), unpack(block.details)
        rows = _table(block, columns).tolist()
    except DAMAGE:
        _warn_of_damage(block.start)
        return []
    shapes = [_Shape(*shape) for shape in listed]
    place = {name: at for at, name in enumerate(columns)}
    places = [[place[name] for name in shape.columns()] for shape in shapes]
    return [_join(shapes[k], [row[at] for at in places[k]]) for row, k in zip(rows, order, strict=True)]


def blocks_between(db: sqlite3.Connection, start: int, stop: int) -> Iterator[tuple[int, Block]]:
    """Those with samples from `start` to `stop`, each after its run, and without their details."""
    for run, *block in db.execute(
        "SELECT run, start, names, numbers FROM blocks WHERE stop >= ? ORDER BY stop", (start,)
    ):
        if block[0] > stop:
            return
        yield run, Block(*block)


def _join(shape: _Shape, row: list[float]) -> Sample:
    number, utc_ms, time, wall = row[:4]
    parts, at = [], 4
    for size in (len(FIGURES), shape.units, shape.commanded, len(shape.values), len(shape.stamps)):
        parts.append(tuple(row[at : at + size]))
        at += size
    figures, biases, commanded, values, stamps = parts
    reading = Reading(
        time,
        wall,
        dict(zip(shape.values, values, strict=True)),
        {key: Quality(quality) for key, quality in shape.quality},
        dict(zip(shape.stamps, stamps, strict=True)),
        tuple(Notice(*notice) for notice in shape.notices),
        shape.stopping,
        shape.trial_off,
    )
    return Sample(
        int(number),
        int(utc_ms),
        reading,
        None if shape.reason is None else Command(commanded, shape.reason),
        shape.heartbeat,
        shape.state,
        shape.enabled,
        biases,
        figures,
        shape.job_issued,
        shape.decision_taken,
        tuple(row[at:]),
    )
