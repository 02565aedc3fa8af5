"""Entries added up: what was used and saved in a period. Any split of a period adds up to the whole."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from supervisor.booking import Amounts, Basis, Entry
from supervisor.messages import Estimate, Saving

_PARTS = ("used", "saved", "doubt", "advised_use", "advised", "advised_doubt")
COLUMNS = (
    *(f"{basis.name.lower()}_time" for basis in Basis),
    *(f"{part}_{amount}" for part in _PARTS for amount in Amounts._fields),
)
"""Of a row of totals. The records store such rows, so a new column goes at the end."""

_TIMES = [tuple(float(basis is other) for other in Basis) for basis in Basis]
_NO_ADVICE = (0.0,) * 3 * len(Amounts._fields)


def rates_of(entry: Entry) -> tuple[float, ...]:
    """What each second of an entry adds to a row of totals."""
    advised = entry.advising and entry.possible is not None
    advice = (*entry.used, *entry.possible, *entry.possible_doubt) if advised else _NO_ADVICE  # type: ignore[misc]
    return (*_TIMES[entry.basis], *entry.used, *entry.saved, *entry.doubt, *advice)


def interval(value: float, doubt: float) -> Estimate:
    return Estimate(value, value - abs(doubt), value + abs(doubt))


def saving_of(saved: Amounts, doubt: Amounts, baseline: Amounts) -> Saving:
    """A saving for people to read. It has no money or CO2 where the station file gives none."""
    objective, shaft, money, co2 = map(interval, saved, doubt)
    scale = 100 / abs(baseline.objective) if baseline.objective else 0.0  # a price may be negative
    return Saving(
        percent=Estimate(scale * objective.value, scale * objective.low, scale * objective.high),
        shaft=shaft,
        money=money if baseline.money or money.high else None,
        co2=co2 if baseline.co2 or co2.high else None,
        equal_speeds=baseline.objective,
    )


@dataclass(frozen=True, eq=False)
class Statement:
    """The account of a period, in seconds, J, money and kg.

    The ends of intervals are added as they stand: the error is the model's, and does not average out.
    """

    totals: np.ndarray  # as COLUMNS names them

    @classmethod
    def of(cls, entries: Iterable[Entry]) -> Self:
        rows = np.array([(entry.seconds, *rates_of(entry)) for entry in entries]).reshape(
            -1, 1 + len(COLUMNS)
        )
        return cls(rows[:, 0] @ rows[:, 1:])

    @classmethod
    def per_second(cls, entry: Entry) -> Self:
        """Of one moment: its amounts are rates."""
        return cls(np.array(rates_of(entry)))

    def __add__(self, other: "Statement") -> "Statement":
        return Statement(self.totals + other.totals)

    def of_shafts(self) -> "Statement":
        """With shaft energy as its objective, where unlike objectives were added up."""
        totals = self.totals.copy()
        parts = totals[len(Basis) :].reshape(len(_PARTS), -1)
        parts[:, 0] = parts[:, 1]
        return Statement(totals)

    def seconds(self, *bases: Basis) -> float:
        """The time that was booked on these bases, or on any."""
        return float(self.totals[list(bases or Basis)].sum())

    @cached_property
    def _parts(self) -> dict[str, Amounts]:
        rows = self.totals[len(Basis) :].reshape(len(_PARTS), -1).tolist()
        return {part: Amounts(*row) for part, row in zip(_PARTS, rows, strict=True)}

    @property
    def used(self) -> Amounts:
        """By the meters."""
        return self._parts["used"]

    @property
    def saved(self) -> Amounts:
        return self._parts["saved"]

    @property
    def doubt(self) -> Amounts:
        """Half the 95 % interval of `saved`."""
        return self._parts["doubt"]

    @property
    def baseline(self) -> Amounts:
        """What would have been used with no bias."""
        return Amounts(*(used + saved for used, saved in zip(self.used, self.saved, strict=True)))

    @property
    def saving(self) -> Saving | None:
        """None where the station stood all the time, or the saving was never known."""
        if not (self.seconds(Basis.UNBIASED, Basis.VALUED, Basis.EARLIER) and self.used.shaft):
            return None
        return saving_of(self.saved, self.doubt, self.baseline)

    @property
    def advised(self) -> Saving | None:
        """What the advised biases would have saved, in the time for which there was such advice."""
        use, saved, doubt = (self._parts[part] for part in ("advised_use", "advised", "advised_doubt"))
        return saving_of(saved, doubt, use) if use.shaft else None


def saving_now(entry: Entry) -> Saving | None:
    """At one moment. None where the station stands, or the saving is not known."""
    return Statement.per_second(entry).saving


def possible_now(entry: Entry) -> Saving | None:
    """What the best known biases would save at one moment, whether or not they are written."""
    if entry.possible is None:
        return None
    return saving_of(entry.possible, entry.possible_doubt, Statement.per_second(entry).baseline)
