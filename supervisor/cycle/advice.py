"""Advice on which units of a parallel station should run. Nothing here commands anything."""

import math
from dataclasses import replace

import numpy as np

from supervisor.methods import Situation
from supervisor.model import conditions as given
from supervisor.model import expressions as out
from supervisor.model import limits as bounds
from supervisor.model.station import Forecast, Unsolvable

_LEAST_GAIN = 0.005  # nobody starts or stops a machine for less
_DEVIATIONS = 1.65
_LONGEST_WAIT = 86400.0  # for a start to be repaid
_SAME_DUTY = 0.03  # in cost


class Adviser:
    """Weighs one unit a call, so that no decision takes long."""

    def __init__(self) -> None:
        self._running: tuple[bool, ...] = ()
        self._changed: dict[int, float] = {}  # when we saw each unit start or stop
        self._gains: dict[int, tuple[float, float]] = {}  # as a fraction, and in money a second
        self._cost = math.inf
        self._turn = 0

    def advise(self, situation: Situation, *, weigh: bool) -> str:
        window, cost = situation.window, situation.forecast.equal_speeds.cost
        if situation.station.layout == "serial":
            return ""
        if window.running != self._running or abs(cost / self._cost - 1) > _SAME_DUTY:
            self._gains, self._cost = {}, cost
        for i, (was, now) in enumerate(zip(self._running, window.running, strict=False)):
            if was != now:
                self._changed[i] = window.time
        self._running = window.running
        if weigh:
            unit = self._turn = (self._turn + 1) % len(window.running)
            self._gains.pop(unit, None)
            if gain := _gain_from_switching(situation, unit):
                self._gains[unit] = gain
        if not self._gains:
            return ""
        return self._sentence(situation, max(self._gains, key=lambda i: self._gains[i][0]))

    def _sentence(self, situation: Situation, index: int) -> str:
        station, (gain, money) = situation.station, self._gains[index]
        unit, stopping = station.compressors[index], self._running[index]
        driver = unit.driver
        stay, rest = (driver.min_run_time or 0.0), (driver.min_stop_time or 0.0)
        stay, rest = (stay, rest) if stopping else (rest, stay)
        text = f"{'Stopping' if stopping else 'Starting'} {unit.name} would save about {100 * gain:.1f} %"
        # A stop has the price of the start that must follow it.
        repaid = driver.start_cost / money if driver.start_cost and money > 0 else 0.0
        if (needed := max(rest, repaid)) > _LONGEST_WAIT:
            return ""
        if needed:
            text += f", if demand stays like this for {_hours(needed)}"
        if driver.start_cost:
            text += f"; a start costs {driver.start_cost:g} {station.currency}"
        wait = self._changed.get(index, -math.inf) + stay - situation.window.time
        if wait > 0:
            text += f". It must {'run' if stopping else 'rest'} for another {_hours(wait)} first"
        return text + "."


def _hours(seconds: float) -> str:
    return f"{seconds / 3600:.1f} h" if seconds >= 3600 else f"{math.ceil(seconds / 60)} min"


def _gain_from_switching(situation: Situation, unit: int) -> tuple[float, float] | None:
    now, other = situation.forecast, _switched(situation.forecast, unit)
    if other is None:
        return None
    try:
        stated = bounds.stated(situation.station, other.present.speeds, other.conditions.ambient)
        if (
            other.present.cost > 1.1 * now.present.cost
            or other.present.units[other.conditions.running, out.CHOKE].min() > 1
        ):
            return None
        nothing = np.zeros_like(stated.low)
        point = situation.optimizer.best(
            other, bounds.backed_off(other, other.present, nothing, nothing), 0.5
        )
    except Unsolvable:
        return None
    if stated.excess(point)[other.conditions.running].max() > -0.002:
        return None
    saved = now.present.rates - point.rates
    deviation = situation.estimator.deviation(
        now.rate_gradients(now.present)[0] - other.rate_gradients(point)[0]
    )
    if saved[0] < max(_LEAST_GAIN * now.present.cost, _DEVIATIONS * deviation):
        return None
    return float(saved[0] / now.present.cost), float(saved[2])


def _switched(forecast: Forecast, unit: int) -> Forecast | None:
    """The same duty with this unit started or stopped."""
    c, station = forecast.conditions, forecast.model.station
    running, free, base, gain = c.running, c.free.copy(), c.base.copy(), c.gain.copy()
    running[unit] = free[unit] = not running[unit]
    if not free.any():
        return None
    base[unit], gain[unit] = station.master_line(unit) if free[unit] else (c.table[unit, given.SPEED], 0.0)
    table, sizes = c.table.copy(), given.design_sizes(station) * running
    table[:, given.RUNNING], table[:, given.WEIGHT] = running, sizes / sizes.sum()
    biases = np.where(free | ~running, 0.0, c.biases)
    changed = replace(
        c, table=table, loads=np.ones(len(free)), biases=biases, free=free, base=base, gain=gain
    )
    return replace(forecast, conditions=changed)
