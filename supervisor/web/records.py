"""The records as the page reads them. They may not exist yet, and any number of browsers share one query."""

import math
import threading
import time
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from station_model.errors import InputError
from supervisor.accounting.statement import Statement
from supervisor.booking import Amounts, Basis
from supervisor.historian import History, Run
from supervisor.web.display import Display, baseline_of

_Answer = TypeVar("_Answer")
_MOST_KEPT = 32
_INSTANT = 1e-3  # s: what is left of a difference of large totals
_NOT_KNOWN = Amounts(*[math.nan] * len(Amounts._fields))


class Shared(Generic[_Answer]):
    """Works out one answer at a time, and keeps it for a moment: longer where it was dear."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._lock = threading.Lock()
        self._kept: dict[Hashable, tuple[float, _Answer]] = {}

    def get(self, key: Hashable, work: Callable[[], _Answer]) -> _Answer:
        with self._lock:
            if key not in self._kept or self._kept[key][0] < time.monotonic():
                began = time.thread_time()
                answer = work()
                self._kept.pop(key, None)
                lasts = max(self._seconds, 10 * (time.thread_time() - began))
                self._kept[key] = time.monotonic() + lasts, answer
                if len(self._kept) > _MOST_KEPT:
                    del self._kept[next(iter(self._kept))]
            return self._kept[key][1]


def runs_between(history: History, start: float, stop: float) -> list[Run]:
    return [
        r for r in history.runs() if r.last_sample >= r.first_sample and r.start <= stop and r.stop >= start
    ]


def mean_rates(account: Statement) -> tuple[Amounts, Amounts]:
    """What was used each second, and what would have been with no bias. NaN where that is not known."""
    seen = account.seconds() - account.seconds(Basis.UNSEEN)
    if seen <= _INSTANT:
        return _NOT_KNOWN, _NOT_KNOWN
    used, baseline = (Amounts(*(part / seen for part in each)) for each in (account.used, account.baseline))
    return used, baseline if account.saving or account.seconds(Basis.UNKNOWN) <= _INSTANT else _NOT_KNOWN


class Totals(NamedTuple):
    now: float  # the records' time, which follows the plant's clock
    first: float | None
    saved: dict[str, Any] | None
    began: dict[tuple[str, str | None], float]  # of each active fault


def read_totals(data_dir: Path, display: Display) -> Totals:
    """The status must be shown whatever has become of the records."""
    try:
        history = History(data_dir)
        if period := history.period():
            saved = history.saved()
            baseline = baseline_of(runs_between(history, *period))
            return Totals(
                period[1],
                period[0],
                {"baseline": baseline, **display.total(saved.shaft, saved.money, saved.co2, saved.objective)},
                {(span.code, span.unit): span.start for span in history.active_faults()},
            )
    except InputError:
        pass
    return Totals(time.time(), None, None, {})
