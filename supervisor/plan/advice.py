"""Live advice on which units should run. Nothing here commands anything."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from station_model import Station, signal_key
from station_model.prices import PRICE_KEYS, UNIX_TIME, Prices
from supervisor.messages import Event, LineupAdvice
from supervisor.model.station import Forecast
from supervisor.model.window import Window
from supervisor.plan import constants as const
from supervisor.plan.alternatives import Alternative, Alternatives


class _Weighed(NamedTuple):
    """What the line-ups were last weighed for."""

    time: float
    flow: float
    units: tuple[bool, ...]  # which ran, which were ours, and which might change
    prices: np.ndarray  # of what each takes

    def stands_for(self, now: "_Weighed") -> bool:
        return (
            0 <= now.time - self.time < const.REVIEW
            and now.units == self.units
            and abs(now.flow - self.flow) < const.NEW_DUTY * self.flow
            and np.allclose(now.prices, self.prices, rtol=const.NEW_DUTY, atol=0.0)
        )


class Adviser:
    """Advice must be beyond doubt to be given. It then stands while it still pays, so it does not flicker."""

    def __init__(self, station: Station, memory: str = "{}") -> None:
        """`memory` is that of the last run's adviser."""
        self._station, self._recalled = station, json.loads(memory)
        self._before = np.full(len(station.compressors), -np.inf)  # the switches that an earlier run saw
        self._last: tuple[float, np.ndarray] | None = None  # the last steady state's time, and what ran
        self._weighed: _Weighed | None = None
        self._advice: LineupAdvice | None = None
        self._advised: np.ndarray | None = None  # the line-up
        self._seen = [-math.inf] * len(station.compressors)  # each unit's last start or stop
        self._asked_to_stop = np.zeros(len(station.compressors), dtype=bool)
        self._tripped = self._asked_to_stop.copy()  # or at least it stopped without our advice

    def advise(
        self,
        window: Window,
        forecast: Forecast,
        covariance: np.ndarray,
        switched_at: Sequence[float],
        events: list[Event],
    ) -> LineupAdvice | None:
        """For each steady state.

        `covariance` is that of the corrections. `switched_at` has each unit's last start or stop.
        """
        c = forecast.conditions
        if self._last is None:
            self._recall(window.time, switched_at, c.running)
        self._note(np.maximum(switched_at, self._before).tolist(), c.running)
        self._last = window.time, c.running
        may_change = np.array(
            [self._may_change(i, on, window.mean, window.time) for i, on in enumerate(c.running)]
        )
        prices = _unit_prices(self._station, self._station.energy.of(window.mean))
        flow = float(c.table.net_flow[c.topology.first].sum())
        now = _Weighed(window.time, flow, (*c.running, *c.free, *may_change), prices)
        if self._weighed is None or not self._weighed.stands_for(now):
            told, self._weighed = self._advice, now
            self._weigh(Alternatives(forecast, window.mean, covariance, may_change), window.mean)
            if self._advice and (
                not told or (told.start, told.stop) != (self._advice.start, self._advice.stop)
            ):
                events.append(Event("advice", self._advice.sentence))
        return self._advice

    def memory(self) -> str:
        """By unit: whether it runs, for how long it has run or stood, and whether a stop is of our asking."""
        if self._last is None:
            return json.dumps(self._recalled)
        now, running = self._last
        asked = np.where(running, self._asked_to_stop, ~self._tripped)
        units = zip(self._station.compressors, running.tolist(), self._seen, asked.tolist(), strict=True)
        return json.dumps({unit.name: (on, now - at, ours) for unit, on, at, ours in units})

    def _recall(self, now: float, switched_at: Sequence[float], running: np.ndarray) -> None:
        """How long loadshare was away is not known, so it counts for nothing."""
        for i, unit in enumerate(self._station.compressors):
            if unit.name in self._recalled and math.isinf(switched_at[i]):
                ran, since, self._asked_to_stop[i] = self._recalled[unit.name]
                self._before[i] = now - (since if ran == running[i] else 0.0)

    def _note(self, switched_at: Sequence[float], running: np.ndarray) -> None:
        switched = np.not_equal(switched_at, self._seen)
        self._tripped = np.where(switched, ~running & ~self._asked_to_stop, self._tripped)
        self._seen = list(switched_at)

    def _may_change(self, i: int, running: bool, values: Mapping[str, float], now: float) -> bool:
        unit, since = self._station.compressors[i], now - self._seen[i]
        if running:
            return since >= unit.driver.min_run_time
        key = signal_key(unit.name, "available")
        if key in self._station.signals:  # a signal that is bad does not say that the unit is ready
            return values.get(key, 0.0) > 0.99 and since >= unit.driver.min_stop_time
        return since >= max(unit.driver.min_stop_time, const.AFTER_A_TRIP * self._tripped[i])

    def _weigh(self, found: Alternatives, values: Mapping[str, float]) -> None:
        running = found.lineups[0]
        outlook, slack = _Outlook(self._station, found, values), const.LEAST_GAIN * found.scale
        worth, chosen = outlook.worth(slack), None
        if self._advised is not None:
            stands = (found.lineups == self._advised).all(axis=1) & (found.saving > slack / 2)
            if len(standing := np.flatnonzero(stands & (outlook.worth(0.0) > 0))):
                chosen = int(standing[0]), found[int(standing[0])]
                worth = np.where(worth > outlook.worth(0.0)[standing[0]], worth, 0.0)
        chosen = next(found.proven(worth), chosen)
        self._advised = chosen and chosen[1].running
        self._asked_to_stop = running & ~chosen[1].running if chosen else np.zeros_like(running)
        self._advice = chosen and self._worded(running, found.scale, outlook, *chosen)

    def _worded(
        self, running: np.ndarray, scale: float, outlook: "_Outlook", k: int, other: Alternative
    ) -> LineupAdvice:
        station, units, saved = self._station, self._station.compressors, other.saved
        start, stop = (
            tuple(units[i].name for i in np.flatnonzero(which))
            for which in (other.running & ~running, running & ~other.running)
        )
        priced = all(station.cost_curve(i, "money") for i in range(len(units)))
        money, payback = (3600 * float(saved.money), outlook.payback(k)) if priced else (None, None)
        percent = 100 * float(saved.objective) / scale
        changes = [
            f"{verb} {', '.join(names)}" for verb, names in (("starting", start), ("stopping", stop)) if names
        ]
        text = f"S{' and '.join(changes)[1:]} would save about {percent:.1f} %"
        if money is not None:
            text += f" ({abs(money):,.0f} {station.currency} an hour{' dearer' * (money < 0)})"
        if needs := max(payback or 0.0, outlook.held[k]):
            text += f", if demand stays like this for {_hours(needs)}"
        if cost := outlook.start_costs[k]:
            what = "a start costs" if len(start + stop) == 1 else "a start of each costs"
            text += f"; {what} {cost:,.0f} {station.currency}{' in all' * (len(start + stop) > 1)}"
        return LineupAdvice(start, stop, percent, float(saved.objective), money, payback, text + ".")


class _Outlook:
    """What each line-up would save from now on, at the same duty and split, and at the prices ahead."""

    def __init__(self, station: Station, found: Alternatives, values: Mapping[str, float]) -> None:
        drivers, running = [unit.driver for unit in station.compressors], found.lineups[0]
        changed, self._saving = found.lineups ^ running, found.saving
        least = [d.min_stop_time if on else d.min_run_time for d, on in zip(drivers, running, strict=True)]
        self.held = (changed * least).max(axis=1)  # before the change can be undone
        self.start_costs = changed @ np.array([d.start_cost for d in drivers])  # a stop needs a start later
        end = max(const.LONGEST_PAYBACK, *least)
        times, prices = zip(*_prices_ahead(station, values, end), strict=True)
        self._times = np.append(times, end)
        fixed = (running * 1.0 - found.lineups) @ np.array([d.running_cost for d in drivers])
        self._money = found.less_taken @ np.array([_unit_prices(station, each) for each in prices]).T
        self._money += fixed[:, None]  # a second, for each line-up and each price
        self._by_money = station.objective == "money"

    def worth(self, slack: float) -> np.ndarray:
        """The most of the objective that each would gain, were it to save `slack` a second less.

        A line-up is kept for its least times, and after that for as long as is best.
        """
        if not self._by_money:  # a start cannot be set against energy, but it must still be repaid in time
            slow = (self._money[:, 0] > 0) & (self._gained(self._money).max(axis=1) < self.start_costs)
            return np.where(slow, 0.0, self._saving - slack)
        rates = self._money - slack
        kept = np.clip(self.held[:, None] - self._times[:-1], 0.0, np.diff(self._times))
        gained = self._gained(rates)
        ahead = np.logical_and.accumulate(gained >= 0, axis=1)  # or else it would be better to wait
        later = np.where(ahead & (self._times > self.held[:, None]), gained, -np.inf).max(axis=1)
        return np.maximum((rates * kept).sum(axis=1), later) - self.start_costs

    def payback(self, k: int) -> float | None:
        """None where the money saved never pays for the starts."""
        gained, cost = self._gained(self._money)[k], self.start_costs[k]
        if not cost:
            return 0.0
        if not (gained >= cost).any():
            return None
        step = int(np.argmax(gained >= cost)) - 1
        return float(self._times[step] + (cost - gained[step]) / self._money[k, step])

    def _gained(self, rates: np.ndarray) -> np.ndarray:
        return np.pad(np.cumsum(rates * np.diff(self._times), axis=1), ((0, 0), (1, 0)))


def _prices_ahead(station: Station, values: Mapping[str, float], end: float) -> list[tuple[float, Prices]]:
    """With the seconds until each. A price that comes from a signal is taken to stay as it is."""
    now, time = station.energy.of(values), values.get(UNIX_TIME)
    if time is None:
        return [(0.0, now)]
    ahead = station.energy.ahead(time, time + end)
    signalled = {
        field: price
        for field, key, price, stated in zip(Prices._fields, PRICE_KEYS, now, ahead[0][1], strict=True)
        if key in station.signals and not math.isclose(price or 0.0, stated or 0.0, rel_tol=1e-5)
    }
    return [(at - time, prices._replace(**signalled)) for at, prices in ahead]


def _unit_prices(station: Station, prices: Prices) -> np.ndarray:
    return np.array([unit.driver.price_at(prices) or 0.0 for unit in station.compressors])


def _hours(seconds: float) -> str:
    return f"{seconds / 3600:.1f} h" if seconds >= 3600 else f"{math.ceil(seconds / 60)} min"
