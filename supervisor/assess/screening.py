"""Keeps the steady, plausible rows of a history, and counts the others by reason."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from station_model import Station, signal_key
from station_model.plausibility import LEARNABLE
from station_model.running import runs, turning
from station_model.sections import Section
from supervisor.assess import timeline
from supervisor.assess.columns import heat_signal, needed
from supervisor.assess.history import History
from supervisor.assess.performance import Performance, measure, reading, setting

MISSING, STOPPED, STARTING, IMPLAUSIBLE, FROZEN, UNSTEADY, OUTLIER, MISFIT = REASONS = (
    "bad or missing value",
    "station stopped",
    "unit starting or stopping",
    "implausible value",
    "frozen value",
    "not steady",
    "outlier",
    "does not fit the model",
)

_PRESSURES = ("suction_pressure", "discharge_pressure")
_LOADED = 0.85  # of the lowest running speed
_WORKING = (0.4, 1.0)  # efficiencies that a stopped unit's meters do not give by chance
_LONGEST_START = 1800.0  # seconds that a start or a stop spends at low speed
_WARMING = 600.0  # seconds after a start or a stop
_SETTLING = 180.0  # seconds after a change of load
_STEADY_SPEED, _STEADY_FLOW = 0.003, 0.015  # changes in a minute that are never a transient
_STRAY = 0.05  # in head or efficiency: less than this from the neighbours' is never an outlier
_HEADERS_APART = 0.15  # of the logarithm of the pressure ratio


@dataclass
class Rows:
    """What became of each row of a history."""

    seconds: np.ndarray  # that it stands for
    running: np.ndarray  # by row and unit
    reason: np.ndarray  # 0 where it is used, else its place in REASONS, from 1
    causes: Counter[str]  # in detail: how many rows each one cost
    sections: list[Performance]
    implausible: Counter[int] = field(default_factory=Counter)  # rows, by the unit that cost them

    @property
    def used(self) -> np.ndarray:
        return self.reason == 0

    def skip(self, which: np.ndarray, reason: str, cause: str = "") -> None:
        """A row is counted under the first reason found."""
        which = which & self.used
        self.reason[which] = REASONS.index(reason) + 1
        if cause and which.any():
            self.causes[cause] += int(which.sum())

    def total(self, weights: np.ndarray | None = None) -> dict[str, float]:
        sums = np.bincount(self.reason, weights, len(REASONS) + 1)[1:]
        return {reason: amount for reason, amount in zip(REASONS, sums.tolist(), strict=True) if amount}


def screen(station: Station, history: History) -> Rows:
    count, units = len(history.time), range(len(station.compressors))
    running = np.column_stack([_runs(station, history, i) for i in units])
    rows = Rows(timeline.durations(history.time), running, np.zeros(count, np.int8), Counter(), [])
    for i in units:
        _skip_dead_speed(station, history, rows, i)
        for key in needed(station, i):
            marked = ", or one that the historian marks as not good" * bool(history.marked_bad[key])
            cause = f"{key} has no value{marked}" if marked else f"{key} has no good value"
            rows.skip(running[:, i] & np.isnan(history.values[key]), MISSING, cause)
    rows.skip(running.sum(axis=1) == 0, STOPPED, "no unit runs")
    for i in units:
        rows.sections += measure(station, history, i, np.flatnonzero(running[:, i] & rows.used))
        for section in station.shaft(i):
            _skip_implausible(station, history, rows, section)
    if station.topology.divides_flow:
        _skip_off_line(station, history, rows)
    for i in units:
        _skip_frozen(station, history, rows, i)
    _skip_unsteady(station, history, rows)
    for performance in rows.sections:
        rows.skip(
            _strays(performance.head_ratio, rows) | _strays(performance.efficiency_change, rows), OUTLIER
        )
    return rows


def _runs(station: Station, history: History, index: int) -> np.ndarray:
    """True also where nothing tells, so that such a row counts as missing."""
    unit = station.compressors[index]
    first = station.shaft(index)[0]
    ps, pd = (reading(history, first, name) for name in _PRESSURES)
    speed, flow = turning(station.shaft(index), history.values), history.values[_load_key(first)]
    # The instruments of a stopped unit are often switched off.
    stopped = ~runs(station.shaft(index), history.values) | (
        np.isnan(speed) & ((pd < 1.01 * ps) | (flow <= 0))
    )
    if history.marked_bad[first.setting_key]:  # a broken link, not instruments switched off
        return ~stopped
    silent = np.isnan(speed) & np.isnan(flow) & ~stopped
    if not stopped.any() and 0.2 < silent.mean() < 1 and not (silent & _all_silent(station, history)).any():
        history.warnings.append(f"{unit.name} was taken as stopped wherever it has neither speed nor flow.")
        return ~silent
    return ~stopped


def _skip_dead_speed(station: Station, history: History, rows: Rows, index: int) -> None:
    """A unit runs, whatever its speed reads, while its other meters show it compressing."""
    unit = station.shaft(index)[0]
    flag = history.values.get(signal_key(unit.unit_name, "running"), 1.0)
    loaded = ~rows.running[:, index] & (flag != 0) & (history.values[_load_key(unit)] > 0)
    found = measure(station, history, index, np.flatnonzero(loaded))[0]
    least_flow = _LOADED * unit.map.surge_flow(unit.speed_range[0])
    dead = (found.flow > least_flow) & (found.efficiency > _WORKING[0]) & (found.efficiency < _WORKING[1])
    if dead.any():
        cause = f"{unit.key('speed')} reads as stopped while the unit's flow and power go on"
        history.warnings.append(f"In {dead.sum():,} rows {cause}. They were skipped: check that probe.")
        rows.running[:, index] |= dead
        rows.skip(dead, MISSING, cause)


def _load_key(section: Section) -> str:
    return section.key("flow" if section.meter.kind else "power")


def _all_silent(station: Station, history: History) -> np.ndarray:
    speeds = [setting(history, section) for section in station.sections]
    return np.isfinite(speeds).sum(axis=0) == 0


def _skip_implausible(station: Station, history: History, rows: Rows, unit: Section) -> None:
    index, found, actuator = unit.unit_index, rows.sections[unit.index], unit.actuator
    speed = setting(history, unit)
    ps, pd, ts = (reading(history, unit, name) for name in (*_PRESSURES, "suction_temperature"))
    speeds = np.linspace(*LEARNABLE.speed.limits(*unit.speed_range), 60)
    surge, choke = (
        np.interp(speed, speeds, line(speeds)) for line in (unit.map.surge_flow, unit.map.choke_flow)
    )
    least_flow, most_flow = LEARNABLE.flow.limits(surge, choke)
    temperature, efficiency = LEARNABLE.suction_temperature, LEARNABLE.efficiency[heat_signal(station, index)]
    coldest, hottest = (kelvin - 273.15 for kelvin in temperature.limits())
    checks = {
        f"a {actuator.words} beyond {actuator.shown(speeds[-1]):.0f} {actuator.shown_in}": speed
        <= speeds[-1],
        f"a suction temperature outside {coldest:.0f} to {hottest:.0f} °C": temperature.holds(ts),
        "no rise in pressure": (ps > 0) & (pd > LEARNABLE.pressure_ratio.low * ps),
        "a flow far left of its map's surge line": found.flow > least_flow,
        "a flow far right of its map's choke line": found.flow < most_flow,
        "a head far from its map's": LEARNABLE.head.holds(found.head_ratio),
        "an efficiency above 100 % or far below its map's": (found.efficiency < 1)
        & efficiency.holds(found.efficiency_change, 0.0, 0.0),
    }
    # A slow unit is on load if it stays there, and does what the fan laws expect of it.
    slow = rows.running[:, index] & (turning(station.shaft(index), history.values) < _LOADED)
    stint = np.cumsum(np.diff(slow, prepend=False))
    lasting = np.bincount(stint, rows.seconds)[stint] >= _LONGEST_START
    plausible = np.all(list(checks.values()), axis=0)
    rows.skip(slow & ~(lasting & plausible), STARTING, f"{unit.unit_name} turns well below its speed_range")
    rows.implausible[index] += (rows.running[:, index] & rows.used & ~plausible).sum()
    for fault, sound in checks.items():
        rows.skip(rows.running[:, index] & ~sound, IMPLAUSIBLE, f"{unit.name} has {fault}")


def _skip_off_line(station: Station, history: History, rows: Rows) -> None:
    """A unit that runs behind a shut valve has pressures of its own."""
    lowest, highest = np.full((2, len(history.time)), np.nan)
    for i, on in enumerate((rows.running & rows.used[:, None]).T):
        shaft = station.shaft(i)
        if not shaft[0].actuator.valve_spread:  # behind a throttle the suction is the unit's own anyway
            ps, pd = (
                reading(history, shaft[0], "suction_pressure"),
                reading(history, shaft[-1], "discharge_pressure"),
            )
            rise = np.log(pd[on] / ps[on])
            lowest[on], highest[on] = np.fmin(lowest[on], rise), np.fmax(highest[on], rise)
    apart = highest - lowest > np.maximum(_HEADERS_APART * highest, 0.05)
    rows.skip(apart, IMPLAUSIBLE, "the running units' pressure ratios are too unlike for units in parallel")


def _skip_frozen(station: Station, history: History, rows: Rows, index: int) -> None:
    """A flow or a power that keeps its last digit while the speed moves."""
    which = np.flatnonzero(rows.running[:, index] & rows.used)
    speed = setting(history, station.shaft(index)[0])[which]
    for key in (key for key in needed(station, index) if station.signals[key].name in ("flow", "power")):
        changes = np.diff(history.values[key][which], prepend=np.nan) != 0
        # One that never changes is held by a controller, or has been typed in.
        if len(starts := np.flatnonzero(changes)) > 10:
            moved = np.maximum.reduceat(speed, starts) > 1.02 * np.minimum.reduceat(speed, starts)
            frozen = np.zeros(len(history.time), bool)
            frozen[which] = (moved & (np.diff(starts, append=len(which)) > 5))[np.cumsum(changes) - 1]
            rows.skip(frozen, FROZEN, f"{key} is frozen")


def _skip_unsteady(station: Station, history: History, rows: Rows) -> None:
    """Rows that are minutes apart or more say nothing of each other's steadiness, and all pass."""
    time, count = history.time, len(history.time)
    earlier = np.maximum(np.searchsorted(time, time - 59.0, "right") - 1, 0)
    close = (time - time[earlier] <= _SETTLING) & (earlier < np.arange(count))
    moving = np.zeros(count, bool)
    for i, on in enumerate(rows.running.T):
        first = station.shaft(i)[0]
        for values, least in (
            (setting(history, first), _STEADY_SPEED),
            (history.values[_load_key(first)], _STEADY_FLOW * first.meter.order),
        ):
            both = np.flatnonzero(close & on & on[earlier] & (values > 0) & (values[earlier] > 0))
            if len(both):
                change = np.abs(values[both] / values[earlier[both]] - 1)
                moving[both] |= change > max(least, 7 * float(np.median(change)))  # 4.7 deviations of noise
    known = np.flatnonzero(rows.reason != REASONS.index(MISSING) + 1)
    switched = known[1:][
        np.diff(rows.running[known], axis=0).any(axis=1) & (np.diff(time[known]) <= _WARMING)
    ]
    unsteady = _soon_after(time, time[moving], _SETTLING) | _soon_after(time, time[switched], _WARMING)
    if (unsteady & rows.used).sum() > 0.9 * rows.used.sum():
        history.warnings.append("The station is hardly ever steady, so rows were used whether steady or not.")
    else:
        rows.skip(unsteady, UNSTEADY)


def _soon_after(time: np.ndarray, events: np.ndarray, seconds: float) -> np.ndarray:
    events = np.append(-np.inf, events)
    return time - events[np.searchsorted(events, time, "right") - 1] < seconds


def _strays(values: np.ndarray, rows: Rows) -> np.ndarray:
    """Far from the median of the rows about them."""
    which, stray = np.flatnonzero(np.isfinite(values) & rows.used), np.zeros(len(values), bool)
    if len(which) >= 10:
        blocks = np.array_split(values[which], np.clip(len(which) // 60, 1, 200))
        away = np.concatenate([np.abs(block - np.median(block)) for block in blocks])
        stray[which] = away > max(_STRAY, 7 * float(np.median(away)))
    return stray
