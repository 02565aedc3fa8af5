"""How noisy each signal is, whether or not the load changes from one row to the next.

A signal's noise is the part of its change between rows that the other signals' changes do not explain.
That includes some of their noise, so it errs on the high side.
"""

from typing import NamedTuple

import numpy as np

from station_model import Station
from station_model.meters import DROP
from supervisor.assess import timeline
from supervisor.assess.columns import steps
from supervisor.assess.history import History
from supervisor.assess.screening import Rows

# For a history too short to tell. A drop goes with the square of the flow, and so has twice its noise.
_USUAL = {"speed": 0.001, "pressure": 0.003, "temperature": 0.001, DROP: 0.02}
_USUAL_OTHERWISE = 0.01
_MOST_PAIRS = 20_000
_MOST_LINEUPS = 12
_CLOSEST = 10.0  # seconds; closer rows lie on the straight lines that the historian drew
_SLOW = 20  # rows


class Noise(NamedTuple):
    """Standard deviations by signal, as fractions of the reading."""

    fast: dict[str, float]
    slow: dict[str, float]
    lasts: tuple[float, float]  # seconds after which each is a new draw


def lineups(running: np.ndarray) -> np.ndarray:
    """A number for each row, the same wherever the same units run."""
    packed = np.ascontiguousarray(np.packbits(running, axis=1))
    return np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]


def usual(station: Station, key: str) -> float:
    return _USUAL.get(station.signals[key].kind, _USUAL_OTHERWISE)


def relative_noise(station: Station, history: History, rows: Rows) -> Noise:
    near, far = (_between_rows(station, history, rows, lag) for lag in (1, _SLOW))
    fast = {key: usual(station, key) if np.isnan(sd) else sd for key, sd in near.items()}
    slow = {key: float(np.sqrt(np.fmax(far[key] ** 2 - near[key] ** 2, 0.0))) for key in near}
    return Noise(fast, slow, (_CLOSEST, 1.5 * _SLOW * max(timeline.usual_step(history.time), _CLOSEST)))


def _between_rows(station: Station, history: History, rows: Rows, lag: int) -> dict[str, float]:
    """NaN where there are too few rows to tell."""
    keys = [key for key in history.values if key in station.signals and not steps(station.signals[key])]
    used = np.flatnonzero(rows.used)
    lineup = lineups(rows.running[used])
    sums = {key: np.zeros(2) for key in keys}
    for code in np.argsort(-np.bincount(lineup))[:_MOST_LINEUPS]:
        own = used[lineup == code]
        own = own[np.unique(history.time[own] // _CLOSEST, return_index=True)[1]]
        pairs = np.arange(0, len(own) - lag, len(own) // _MOST_PAIRS + 1)
        changes = {}
        for key in keys:
            unit, values = station.signals[key].unit_index, history.values[key]
            before, after = values[own[pairs]].astype(float), values[own[pairs + lag]]
            good = (before > 0) & (after > 0)
            if (unit is None or rows.running[own[0], unit]) and good.sum() > 0.9 * len(pairs):
                changes[key] = np.log(np.divide(after, before, out=np.ones(len(pairs)), where=good))
        if (freedom := len(pairs) - len(changes)) >= 10:
            for key, variance in _unexplained(station, changes).items():
                sums[key] += variance / 2, freedom
    return {key: float(np.sqrt(total / n)) if n else np.nan for key, (total, n) in sums.items()}


def _unexplained(station: Station, changes: dict[str, np.ndarray]) -> dict[str, float]:
    """Sums of squares. Signals that share a column must not explain each other."""
    column = {key: station.signals[key].column or key for key in changes}
    distinct = {column[key]: change for key, change in changes.items()}
    matrix = np.array(list(distinct.values()))
    squares = 1 / np.diag(np.linalg.inv(matrix @ matrix.T + 1e-11 * np.eye(len(matrix))))
    by_column = dict(zip(distinct, squares.tolist(), strict=True))
    return {key: by_column[column[key]] for key in changes}
