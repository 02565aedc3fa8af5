"""A fleet's results: how each figure is spread over the stations, and which of them did worst."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from loadshare.bench.claims import Claim
from loadshare.bench.summary import Row
from loadshare.bench.tables import Sheet

WORTH_HAVING = 0.3  # percent available, from which a share of it is a fair measure
_PERCENTILES = {"least": 0, "5 %": 5, "10 %": 10, "median": 50, "90 %": 90, "95 %": 95, "most": 100}
_WORST, _MOST_NAMED = 3, 10  # stations named for each figure, and for each count


@dataclass(frozen=True)
class Figure:
    title: str
    of: Callable[[Row], float | None]  # None where it does not apply
    places: int
    more_is_better: bool

    def values(self, rows: Sequence[Row]) -> dict[str, float]:
        """By station, the worst first."""
        found = [(value, row.scenario) for row in rows if (value := self.of(row)) is not None]
        return {name: value for value, name in sorted(found, reverse=not self.more_is_better)}


def _share(share: float | None, available: float) -> float | None:
    return 100 * share if share is not None and available >= WORTH_HAVING else None


def _claims(row: Row) -> list[Claim]:
    return [Claim(**claim) for run in row.runs for claim in run["reported"]]


def _beyond(row: Row, these: str, those: str) -> bool:
    return any(set(run[these]) - set(run[those]) for run in row.runs)


def _width(row: Row) -> float | None:
    interval = row.runs[0]["reported_interval_percent"]
    return interval[1] - interval[0] if interval else None


FIGURES = (
    Figure("settled, %", lambda row: _share(row.settled, row.settled_available_percent), 1, True),
    Figure("captured, %", lambda row: _share(row.captured, row.available_percent), 1, True),
    Figure(
        "saved where less is available, %",
        lambda row: row.saved_percent if row.available_percent < WORTH_HAVING else None,
        3,
        True,
    ),
    Figure("upset, %", lambda row: row.upset_percent, 2, False),
    Figure("flow upset, %", lambda row: row.flow_upset_percent, 2, False),
    Figure("delivery lost, s", lambda row: row.delivery_lost_s, 1, False),
    Figure("width of the reported interval, points", _width, 2, False),
)


class _Count(NamedTuple):
    title: str
    failed: Callable[[Row], bool]


_COUNTS = (
    _Count("harm", lambda row: bool(row.harm)),
    _Count("a surge with no bias", lambda row: any(run["baseline_surged"] for run in row.runs)),
    _Count(
        "the run's or an hour's reported saving is off", lambda row: not all(c.close for c in _claims(row))
    ),
    _Count("the run's interval misses the truth", lambda row: row.intervals_held == 0),
    _Count("a saving claimed where energy was lost", lambda row: any(c.false for c in _claims(row))),
    _Count("a meter went off unnamed", lambda row: _beyond(row, "bad_meters", "accused_meters")),
    _Count("a sound meter accused", lambda row: _beyond(row, "accused_meters", "bad_meters")),
)


def fleet_sheets(rows: Sequence[Row]) -> list[Sheet]:
    if not rows:
        return []
    spread, worst = [], []
    for figure in FIGURES:
        if values := figure.values(rows):
            marks = np.percentile(list(values.values()), list(_PERCENTILES.values()))
            spread.append([figure.title, str(len(values)), *(f"{x:z.{figure.places}f}" for x in marks)])
            named = [f"{name}: {value:z.{figure.places}f}" for name, value in values.items()]
            worst.append([figure.title, ", ".join(named[:_WORST])])
    for count in _COUNTS:
        names = [row.scenario for row in rows if count.failed(row)]
        worst.append(
            [
                f"{count.title}: {len(names)} of {len(rows)}",
                ", ".join(names[:_MOST_NAMED]) + ", ..." * (len(names) > _MOST_NAMED),
            ]
        )
    available = np.median([row.available_percent for row in rows])
    title = (
        f"{rows[0].method} on {len(rows)} station{'s' * (len(rows) != 1)}, with a median of "
        f"{available:z.2f} % available. Settled and captured are of those with {WORTH_HAVING} % or more."
    )
    return [
        Sheet(title, ["figure", "stations", *_PERCENTILES], spread),
        Sheet("The worst stations", ["figure", "stations"], worst, numbers=False),
    ]
