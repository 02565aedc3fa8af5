"""Books each poll: what the meters say was used, and what the biases saved, or that this is not known."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import add
from typing import NamedTuple, Protocol

import numpy as np

from station_model import Station
from station_model.prices import PRICE_KEYS
from supervisor.accounting import constants as const
from supervisor.accounting.costs import Costs
from supervisor.accounting.lookup import Lookup
from supervisor.accounting.meters import UseMeters
from supervisor.accounting.statement import saving_of
from supervisor.accounting.valuation import Valuation
from supervisor.booking import Amounts, Basis, Entry
from supervisor.messages import Insight
from supervisor.model.conditions import setpoint_lines

_NOTHING = Amounts()


class Seen(Protocol):
    """What the book reads of the guards' sample."""

    time: float
    values: Mapping[str, float]
    felt: tuple[float, ...]
    running: tuple[bool, ...]

    @property
    def poll(self) -> float: ...


class _Judgement(NamedTuple):
    """The part of an entry that holds until the biases, the duty or what is known changes."""

    basis: Basis
    saved: Amounts = _NOTHING
    doubt: Amounts = _NOTHING
    possible: Amounts | None = None
    possible_doubt: Amounts = _NOTHING
    why: str = ""


class Book:
    def __init__(self, station: Station) -> None:
        self._station, self._meters, self._costs = station, UseMeters(station), Costs(station)
        self._scales = np.array([station.bias_scale(i) for i in range(len(station.compressors))])
        self._valuation = Valuation(why="no steady state has been seen yet")
        self._lookup: Lookup | None = None
        self._price_values: list[float | None] | None = None
        self._running: tuple[bool, ...] = ()
        self._shift, self._leverage = np.zeros(0), const.USUAL_LEVERAGE
        self._marks: deque[tuple[float, Amounts]] = deque(maxlen=const.MARKS)  # times, and the saving by then
        self._has_biased = False
        self._time: float | None = None
        self._use = _NOTHING  # as last metered
        self._power = 0.0  # the same of the shafts, smoothed
        self._judged: tuple[tuple, float, _Judgement] | None = None  # of what, at which power, and how
        self._totals = np.zeros((3, len(_NOTHING)))  # used, saved, doubt
        self.insight: Insight | None = None

    def enter(self, sample: Seen, valuation: Valuation | None, *, blind: bool, advising: bool) -> Entry:
        """`valuation` is a new one, if any. `blind`: a fault leaves the readings in doubt."""
        seconds = 0.0 if self._time is None else max(sample.time - self._time, 0.0)
        self._time = sample.time
        self._update(sample, valuation)
        used = self._metered(sample, seconds)
        if sample.values and not any(sample.running):
            judged = _Judgement(Basis.STOPPED, why="the station is stopped")
        else:
            judged = self._judgement(sample.felt, blind=blind, unseen=used is None)
        if valuation and valuation.undone and seconds:
            judged = self._written_off(judged, sample.time - valuation.undone, seconds)
        used = used or _NOTHING
        self._totals += seconds * np.array((used, judged.saved, judged.doubt))
        so_far = Amounts(*self._totals[1].tolist())
        if not self._marks or sample.time >= self._marks[-1][0] + const.MARK_EVERY:
            self._marks.append((sample.time, so_far))
        if valuation and valuation.insight:
            spent, _, doubt = (Amounts(*row) for row in self._totals.tolist())
            total = saving_of(so_far, doubt, Amounts(*map(add, spent, so_far)))
            self.insight = replace(valuation.insight, saving_so_far=total)
        basis, saved, doubt, possible, possible_doubt, why = judged
        return Entry(basis, seconds, used, saved, doubt, possible, possible_doubt, advising, why, so_far)

    def _written_off(self, judged: _Judgement, since: float, seconds: float) -> _Judgement:
        """Entries stand, so this one carries the doubt: what was claimed since then may have been a loss."""
        then = (
            next((saved for time, saved in reversed(self._marks) if time <= since), None) or self._marks[0][1]
        )
        doubt = np.add(judged.doubt, 2 * np.abs(self._totals[1] - then) / seconds)
        return _Judgement(
            Basis.UNKNOWN, doubt=Amounts(*doubt.tolist()), why="a meter has been found to be off"
        )

    def _update(self, sample: Seen, valuation: Valuation | None) -> None:
        """Takes in a new valuation, new prices or other running units."""
        stale = valuation is not None
        if sample.values and (prices := [sample.values.get(key) for key in PRICE_KEYS]) != self._price_values:
            self._price_values, stale = prices, True
            self._costs = Costs(self._station, self._station.energy.of(sample.values))
        if stale or sample.running != self._running:
            self._valuation = valuation = valuation or self._valuation
            self._leverage = min(valuation.leverage or self._leverage, const.MOST_LEVERAGE)
            self._running, self._shift = sample.running, self._leverage * self._shift_of(sample.running)
            lookup = Lookup(valuation, self._costs, self._shift) if valuation.knots else None
            self._lookup, self._judged = lookup if lookup and lookup.running == sample.running else None, None

    def _shift_of(self, running: Sequence[bool]) -> np.ndarray:
        """Turns biases into what moves load between the units. The master loop takes back the rest."""
        together = setpoint_lines(self._station)[1] / self._scales * running
        apart = np.diag(np.array(running, float)) - np.outer(together, together) / (
            together @ together or 1.0
        )
        return apart / self._scales / math.sqrt(max(sum(running), 1))

    def _metered(self, sample: Seen, seconds: float) -> Amounts | None:
        """None where the meters were not read, or not for so long that the reading says nothing of it."""
        powers = self._meters.powers(sample.values, sample.running, sample.time) if sample.values else None
        if powers is None or seconds > const.LONGEST_ENTRY * max(sample.poll, 1.0):
            return None
        self._use = use = self._costs.of(powers, self._meters.fuels(sample.values))
        share = -math.expm1(-seconds / const.POWER_SMOOTHING) if self._power else 1.0
        self._power += share * (use.shaft - self._power)
        return use

    def _judgement(self, biases: tuple[float, ...], *, blind: bool, unseen: bool) -> _Judgement:
        case, power = (biases, blind, unseen), self._power
        if (
            self._judged is None
            or self._judged[0] != case
            or abs(power - self._judged[1]) > const.SAME * power
        ):
            self._judged = case, power, self._judge(self._shift @ biases, blind=blind, unseen=unseen)
        return self._judged[2]

    def _judge(self, shift: np.ndarray, *, blind: bool, unseen: bool) -> _Judgement:
        size, lookup = float(np.linalg.norm(shift)), self._lookup if self._power > 0 else None
        withheld = blind or unseen or bool(self._valuation.why)
        best = lookup.best(self._power) if lookup and not withheld else None
        possible = self._rates(best.saved) if best and best.within_reach else None
        found = _Judgement(Basis.UNBIASED, possible=possible)
        if best and possible:
            found = found._replace(possible_doubt=self._rates(best.doubt))
        self._has_biased |= size >= const.NO_SHIFT
        if size < const.NO_SHIFT and not unseen:
            return found._replace(doubt=self._share_of_use(const.LEAST_DOUBT * self._has_biased))
        worth = lookup.worth(shift, self._power) if lookup else None
        if worth and worth.within_reach and not withheld:
            return found._replace(
                basis=Basis.VALUED, saved=self._rates(worth.saved), doubt=self._rates(worth.doubt)
            )
        if worth and worth.within_reach:
            doubt = self._rates(np.abs(worth.saved) + worth.doubt)
        else:
            doubt = self._share_of_use(min(const.MOST_WORTH * size, const.MOST_COST))
        basis = Basis.UNSEEN if unseen else Basis.UNKNOWN
        return found._replace(basis=basis, doubt=doubt, why=self._why(blind=blind, unseen=unseen))

    def _share_of_use(self, share: float) -> Amounts:
        return Amounts(*(share * abs(rate) for rate in self._use))

    def _rates(self, per_watt: np.ndarray) -> Amounts:
        return Amounts(*(self._power * per_watt).tolist())

    def _why(self, *, blind: bool, unseen: bool) -> str:
        if unseen or blind:
            return "the meters cannot be read" if unseen else "a fault leaves the readings in doubt"
        if self._valuation.why:
            return self._valuation.why
        changed = "the duty has" if self._lookup else "the running units have"
        return f"{changed} changed since the last steady state"
