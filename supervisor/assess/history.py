"""Reads a historian export, wide or long, into one array a signal."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from station_model import InputError, Signal, Station, zones
from station_model.tables import Chunk, Table, TableOptions, open_table
from supervisor.assess import clock_faults, columns, quality, stated_units, tags, timeline
from supervisor.assess.timeline import Series

_SPARSE = 0.5  # of the cells: a wide export this empty has each tag at its own times
_SLOWEST_LOGGING = 86400.0  # seconds; a column that is filled less often than once a day is just faulty
_STRAY_ANALYSIS = 0.15  # mole fraction from the usual: a calibration gas, or a dead analyser


@dataclass
class History:
    name: str
    time: np.ndarray  # rising seconds since 1970: UTC where `zoned`, else the export's own clock
    values: dict[str, np.ndarray]  # by signal, in SI; NaN where there is no good value
    zoned: bool
    skipped: dict[str, int] = field(default_factory=dict)  # rows that have no place in `time`
    warnings: list[str] = field(default_factory=list)
    marked_bad: Counter[str] = field(default_factory=Counter)  # readings, by signal
    conflicts: list[str] = field(default_factory=list)  # between its units and the station file's


class Cells(NamedTuple):
    """Of one signal in a wide export."""

    value: np.ndarray
    logged: np.ndarray  # false for an empty cell; a bad reading is logged, but has no value


def read_history(
    station: Station, path: str | Path, options: TableOptions, progress: Callable[[float], None]
) -> History:
    stated = station.history
    known = columns.all_tags(station)
    known |= tags.spelt(filter(None, (stated.time_column, stated.tag_column, stated.value_column)))
    table = open_table(path, options, expect=lambda title: tags.may_be(title, known))
    if layout := columns.long(station, table):
        # Its tags are in the rows, where they must not be taken for the header.
        table = open_table(path, options, expect=columns.is_usual_title)
        history = _read_long(station, table, columns.long(station, table) or layout, progress)
    else:
        history = _read_wide(station, table, progress)
    for key, values in history.values.items():
        if limits := station.signals[key].range:
            values[(values < limits[0]) | (values > limits[1])] = np.nan
    history.warnings += stated_units.warnings(history.conflicts)
    if marked := +history.marked_bad:
        counts = ", ".join(f"{count:,} of {key}" for key, count in marked.most_common(4))
        more = ", and others" * (len(marked) > 4)
        history.warnings.append(f"Left out readings that the historian marks as not good: {counts}{more}.")
    _mend_analyses(history)
    return history


def _read_wide(station: Station, table: Table, progress: Callable[[float], None]) -> History:
    names = tags.Names(table.name, table.columns)
    places = columns.wide(station, table, names)
    used = set(places.values())
    clocks = {} if station.history.time_column else columns.own_times(table, places)
    if len(clocks) < 2:
        clocks = {columns.time_column(station.history, table, used): list(places)}
    grades = quality.survey(station, table, quality.of_wide(table, used), 1)
    flags = {column for key, column in places.items() if station.signals[key].kind == "flag"}

    stamps = {clock: [np.array([], "datetime64[ms]")] for clock in clocks}
    parts: dict[str, list[Cells]] = {key: [] for key in places}
    history = History(table.name, np.zeros(0), {}, False, {"too many cells": 0})
    for chunk in table.chunks(used - flags, flags=flags, texts=grades.places, other_times=clocks):
        for clock in clocks:
            stamps[clock].append(chunk.other_times[clock])
        for key, column in places.items():
            parts[key].append(
                _cells(history, station.signals[key], chunk, column, grades.marked(chunk, column))
            )
        history.skipped["too many cells"] += len(chunk.overlong)
        history.zoned = chunk.zoned
        progress(chunk.progress)
    zone = None if history.zoned else station.history.time_zone
    history.zoned |= bool(zone)
    history.warnings += [*names.notes(), *grades.warnings]
    for key, column in places.items():
        history.conflicts.append(
            stated_units.conflict(station.signals[key], table.units[column], table.columns[column])
        )

    times = [_seconds(history, np.concatenate(stamps.pop(clock)), zone) for clock in clocks]
    if len(clocks) == 1:
        _on_one_clock(station, history, times[0], parts)
        return history
    series: dict[str, Series] = {}  # time, value, time, value: the cells of one row need not be of one moment
    for time, keys in zip(times, clocks.values(), strict=True):
        if not np.isfinite(time).any():
            raise InputError(f"{table.name} has no readable time to the left of {keys[0]}. Export it again.")
        series |= {key: _logged(time, _joined(parts.pop(key))) for key in keys}
    _align(station, history, series)
    return history


def _on_one_clock(
    station: Station, history: History, time: np.ndarray, parts: dict[str, list[Cells]]
) -> None:
    rows, timed = timeline.in_order(time), int(np.isfinite(time).sum())
    _require_times(history.name, len(time), timed)
    history.skipped["no readable time"] = len(time) - timed
    needed = [key for key in parts if columns.is_needed(station, station.signals[key])]
    logged = [np.concatenate([part.logged for part in parts[key]]) for key in needed]
    filled = [int(cells.sum()) for cells in logged]
    seldom_together = (logged[0] & logged[1]).sum() < 0.8 * max(filled[:2])
    if min(filled) and max(filled) < _SPARSE * len(time) and seldom_together:
        _align(station, history, {key: _logged(time, _joined(parts.pop(key))) for key in list(parts)})
        return
    history.time, history.skipped["repeated time"] = time[rows], timed - len(rows)
    busiest = timeline.usual_step(history.time[logged[int(np.argmax(filled))][rows]])
    for key in list(parts):
        cells = _joined(parts.pop(key))
        history.values[key] = cells.value[rows]
        own = history.time[cells.logged[rows]]
        if len(own) > 1 and 1.5 * busiest < timeline.usual_step(own) <= _SLOWEST_LOGGING:
            history.values[key] = _sampled(station.signals[key], _logged(time, cells), history.time)


def _cells(history: History, signal: Signal, chunk: Chunk, column: int, marked: np.ndarray) -> Cells:
    raw = stated_units.numbers(signal, chunk, column, slice(None), history.conflicts)
    logged = np.isfinite(raw) | chunk.worded[column]
    return Cells(_in_si(history, signal, raw, marked), logged)


def _joined(parts: list[Cells]) -> Cells:
    return Cells(*map(np.concatenate, zip(*parts, strict=True)))


def _logged(time: np.ndarray, cells: Cells) -> Series:
    rows = timeline.in_order(np.where(cells.logged, time, np.nan))
    return Series(time[rows], cells.value[rows])


def _read_long(
    station: Station, table: Table, layout: columns.Long, progress: Callable[[float], None]
) -> History:
    signals, known = columns.wanted(station), columns.all_tags(station)
    grades = quality.survey(station, table, layout.quality, len(signals))
    parts: dict[str, list[tuple[np.ndarray, np.ndarray, np.ndarray]]] = defaultdict(list)
    meant: dict[str, Signal | None] = {}  # by each tag of the export, as far as that tag alone tells
    units: dict[str, set[str]] = defaultdict(set)
    history = History(table.name, np.zeros(0), {}, False, {"too many cells": 0})
    texts, rows, timed = [layout.tag, *grades.places, *layout.units], 0, 0
    for chunk in table.chunks(flags=[layout.value], texts=texts, time=layout.time):
        stamps, marked = np.asarray(chunk.time), grades.marked(chunk, layout.value)
        seen, codes = tags.distinct(chunk.texts[layout.tag])
        for code, tag in enumerate(seen):
            if tag not in meant:
                meant[tag] = columns.signal_of(tag, signals) if tags.may_be(tag, known) else None
            if signal := meant[tag]:
                own = np.flatnonzero(codes == code)
                values = stated_units.numbers(signal, chunk, layout.value, own, history.conflicts)
                parts[tag].append((stamps[own], _single(values), marked[own]))
                units[tag].update(*(chunk.texts[column][own] for column in layout.units))
        rows, timed = rows + len(stamps), timed + int((~np.isnat(stamps)).sum())
        history.skipped["too many cells"] += len(chunk.overlong)
        history.zoned = chunk.zoned
        progress(chunk.progress)
    _require_times(table.name, rows, timed)

    zone, series = None if history.zoned else station.history.time_zone, {}
    history.zoned |= bool(zone)
    history.skipped["no readable time"] = rows - timed
    names = tags.Names(table.name, parts)
    found = {signal.key: names.find(columns.titles(signal)) for signal in signals}
    for signal in signals:
        if own_tags := found.pop(signal.key):
            history.conflicts += [
                stated_units.conflict(signal, unit) for tag in own_tags for unit in sorted(units[tag])
            ]
            pieces = [piece for tag in own_tags for piece in parts[tag]]
            stamps, values, marked = map(np.concatenate, zip(*pieces, strict=True))
            for tag in set(own_tags).difference(*found.values()):  # frees the memory
                del parts[tag]
            # Other tags may be logged too seldom to show what is wrong with a clock.
            is_busy = signal.name in ("speed", "position")
            time = _seconds(history, stamps, zone) if is_busy else zones.seconds(stamps, zone)
            if len(order := timeline.in_order(time)):
                series[signal.key] = Series(time[order], _in_si(history, signal, values, marked)[order])
                continue
        if signal.column:
            what = f"row of the tag '{signal.column}' ({signal.key})"
            raise table.lacks(what, signal.column, list(meant))
        if columns.is_needed(station, signal):
            raise columns.not_found(station, signal, table.name)
    history.warnings += [*names.notes(), *grades.warnings]
    _align(station, history, series)
    return history


def _seconds(history: History, stamps: np.ndarray, zone: str | None) -> np.ndarray:
    doubts = clock_faults.check(history.name, stamps[~np.isnat(stamps)])
    history.warnings += [doubt for doubt in doubts if doubt not in history.warnings]
    return zones.seconds(stamps, zone)


def _align(station: Station, history: History, series: dict[str, Series]) -> None:
    needed = [tag for key, tag in series.items() if columns.is_needed(station, station.signals[key])]
    history.time = timeline.common_times([tag for tag in needed if len(tag.time)])
    for key in list(series):
        history.values[key] = _sampled(station.signals[key], series.pop(key), history.time)


def _sampled(signal: Signal, tag: Series, times: np.ndarray) -> np.ndarray:
    return timeline.sampled(tag, times, stepped=columns.steps(signal))


def _in_si(history: History, signal: Signal, raw: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """NaN for the readings that are `marked` as bad, which are counted."""
    history.marked_bad[signal.key] += int((marked & np.isfinite(raw)).sum())
    return _single(np.where(marked, np.nan, signal.to_si(raw.astype(float))))


def _single(values: np.ndarray) -> np.ndarray:
    """Single precision is finer than any meter, and halves the memory."""
    return np.where(np.abs(values) < 1e15, values, np.nan).astype(np.float32)


def _require_times(file: str, rows: int, timed: int) -> None:
    if not rows:
        raise InputError(f"{file} has a header but no rows. Export a period in which the station ran.")
    if 2 * timed < rows:
        raise InputError(
            f"{file}: {rows - timed:,} of {rows:,} rows have no readable time. Put a time such as "
            "2025-03-01 14:30 in the first column, or name its column with --time-column."
        )


def _mend_analyses(history: History) -> None:
    """Gas changes slowly, so a bad analysis takes its neighbours' values and costs no row."""
    keys = [key for key in history.values if columns.is_analyser(key)]
    for key in keys:
        if not (history.values[key] > 0).any():
            del history.values[key]
    analyses = [history.values[key] for key in keys if key in history.values]
    stray = np.zeros(len(history.time), bool)
    for values in analyses:
        stray |= np.abs(values - np.median(values[values > 0])) > _STRAY_ANALYSIS
    for values in analyses:
        good = np.isfinite(values) & ~stray
        values[:] = np.interp(history.time, history.time[good], values[good]) if good.any() else np.nan
