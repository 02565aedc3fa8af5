"""Reads a trial from the records."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import add
from pathlib import Path

import numpy as np

from station_model import InputError, Station
from station_model.prices import PRICE_KEYS, Prices
from supervisor.accounting.schedule import Block, Schedule
from supervisor.core import FAULTS
from supervisor.historian import History, Run
from supervisor.historian.database import FILE_NAME
from supervisor.historian.trials import Trial
from supervisor.messages import Estimate
from supervisor.verify.evaluate import evaluate
from supervisor.verify.result import PRECISION, BlockResult, Verification
from supervisor.verify.rules import Readings

_DOUBTS = {code for code in FAULTS if code.startswith(("signal_", "clock_", "meter_"))}
_HOW = "Run a trial with `loadshare run STATION.toml --write --trial --data-dir DIR`, and give that DIR."


def verify(data_dir: Path | str, number: int | None = None, precision: float = PRECISION) -> Verification:
    """The result of the last trial, or of that `number`. Raises InputError if there is none."""
    return Verifier(data_dir).verify(number, precision)


class Verifier:
    """Reads each finished block once, so that it can be asked again and again while a trial runs."""

    def __init__(self, data_dir: Path | str) -> None:
        self._data_dir = data_dir
        self._station: tuple[int, Station] | None = None  # with the run that it is of
        self._finished: dict[Block, np.ndarray] = {}

    def verify(self, number: int | None = None, precision: float = PRECISION) -> Verification:
        try:
            history = History(self._data_dir)
        except InputError as error:
            if Path(self._data_dir).is_file() or (Path(self._data_dir) / FILE_NAME).exists():
                raise
            raise InputError(f"{self._data_dir} holds no records. {_HOW}") from error
        trial, runs = _choose(history, number)
        if self._station is None or self._station[0] != runs[-1].id:
            self._station, self._finished = (runs[-1].id, history.station(runs[-1].id)), {}
        station, start = self._station[1], (trial.start_ms or 0) / 1000
        readings = self._read(history, station, trial.schedule, start, runs)
        result = evaluate(station, trial.schedule, readings, start, precision)
        notes = list(result.notes)
        lost = {gap.cause for gap in history.gaps(start, result.stop)}
        if runs[0].start > start:
            notes.append("The trial's start has been deleted from the records.")
        if "damaged" in lost:
            notes.append("Some of the trial's samples are damaged, and are left out.")
        off = (fault.sentence for fault in history.faults(start, result.stop) if fault.code == "meter_off")
        notes += [
            f'A meter was off: "{sentence}". That time does not count, but its error may have begun earlier.'
            for sentence in dict.fromkeys(off)
        ]
        own = _own_estimate(history, result.counted) if result.saving else None
        prices = history.prices(start, result.stop)
        return replace(
            result, number=trial.id, drawn=trial.drawn_ms / 1000, own=own, notes=notes, prices=prices
        )

    def _read(
        self, history: History, station: Station, schedule: Schedule, start: float, runs: Sequence[Run]
    ) -> Readings:
        pairs = {
            pair
            for run in runs
            for pair in range(schedule.pair_at(run.start - start), schedule.pair_at(run.stop - start) + 1)
        }
        blocks = [block for pair in sorted(pairs) for block in schedule.pair(pair)]
        (offsets, unsettled), until = schedule.slice_edges(), runs[-1].stop - start
        edges = start + np.array([block.start for block in blocks])[:, None] + offsets
        keys = list(dict.fromkeys([*station.signals, *PRICE_KEYS]))
        columns = [*(f"value:{key}" for key in keys), *(f"bias:{i}" for i in range(len(station.compressors)))]
        read = {
            block: history.means(columns, between, [run.id for run in runs])
            for block, between in zip(blocks, edges, strict=True)
            if block not in self._finished
        }
        table = np.array([(self._finished if block in self._finished else read)[block] for block in blocks])
        self._finished |= {block: means for block, means in read.items() if block.stop < until}
        signals, biases = table[..., : len(keys)], table[..., len(keys) :]
        doubted = np.zeros(table.shape[:2], bool)
        for fault in history.faults(runs[0].start, runs[-1].stop):
            if fault.code in _DOUBTS:
                doubted |= (edges[:, :-1] <= fault.stop) & (edges[:, 1:] > fault.start)
        means = {key: signals[..., k] for k, key in enumerate(keys)}
        return Readings(
            blocks,
            {key: means[key] for key in station.signals},
            np.diff(offsets),
            unsettled,
            recorded=np.isfinite(signals[..., : len(station.signals)]).any(axis=-1),
            doubted=doubted,
            bias=np.linalg.norm(biases / [unit.max_bias or 1.0 for unit in station.compressors], axis=-1),
            until=until,
            prices=_prices(history, runs, (edges[:, :-1] + edges[:, 1:]) / 2, means),
        )


def _choose(history: History, number: int | None) -> tuple[Trial, list[Run]]:
    trials = {trial.id: (trial, runs) for trial, runs in history.trials() if runs}
    if not trials:
        raise InputError(f"{history.path} holds no on/off trial. {_HOW}")
    if number is not None and number not in trials:
        raise InputError(f"{history.path} has no trial {number}. Give one of: {', '.join(map(str, trials))}.")
    return trials[max(trials) if number is None else number]


def _prices(
    history: History, runs: Sequence[Run], middles: np.ndarray, read: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Of each unit's energy in each slice: as they were read, or as the station file had them at the time."""
    found = np.full((*middles.shape, len(runs[-1].units)), np.nan)
    for run in runs:
        station, since = history.station(run.id), (middles >= run.start) | (run is runs[0])
        prices = Prices(
            *(
                usual if key not in station.price_keys else np.nan_to_num(read[key][since], nan=usual or 0.0)
                for key, usual in zip(PRICE_KEYS, station.energy.usual, strict=True)
            )
        )
        for i, unit in enumerate(station.compressors):
            price = unit.driver.price_at(prices)
            found[since, i] = np.nan if price is None else price
    return found


def _own_estimate(history: History, counted: Sequence[BlockResult]) -> Estimate | None:
    """The account's, over the time that counts in the on blocks. It is no part of the result."""
    edges = [edge for block in counted if block.on for span in block.spans for edge in span]
    saving = reduce(add, history.accounts(edges)[::2]).saving
    return saving.percent if saving else None
