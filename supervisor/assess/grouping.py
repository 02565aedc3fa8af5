"""Sorts the rows into periods, and a period's rows into groups that ran alike.

A group's mean is one steady window for the estimator. Fed row by row, it would take far too long, and it
would read a slope into the scatter of a station that never moved.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from station_model import Station
from station_model.sections import Section
from supervisor.assess.history import History
from supervisor.assess.noise import Noise, lineups
from supervisor.assess.screening import Rows

_PERIOD = 30 * 86400.0
_MOST_PERIODS = 24
_LEAST_ROWS = 40  # a period, on average
GROUPS, LEAST_GROUPS, MOST_GROUPS = 240, 12, 32  # in all, and in a period
_ABOVE_NOISE = 2.5  # a group is split only along a spread of this many deviations of noise
_ALIKE = 0.004
_AGEING = 0.05 / _PERIOD  # rows a period apart are as unlike as flows 5 % apart
_RECYCLING = 0.2  # and an open recycle valve as flows 20 % apart
_PRICED = 0.5  # and prices 10 % apart as flows 5 % apart


@dataclass(frozen=True)
class Group:
    rows: np.ndarray
    running: np.ndarray
    time: float  # the mean
    seconds: float
    mean: dict[str, float]
    samples: tuple[float, ...]  # how many independent draws of fast and of slow noise are in the mean
    spread: float  # of its operating points, as a fraction


def periods(station: Station, history: History, rows: Rows, noise: Noise) -> list[list[Group]]:
    used = np.flatnonzero(rows.used)
    time = history.time[used]
    count = max(min(round((time[-1] - time[0]) / _PERIOD), len(used) // _LEAST_ROWS, _MOST_PERIODS), 1)
    edges = np.searchsorted(time, np.linspace(time[0], time[-1], count + 1)[1:-1])
    parts = [part for part in np.split(used, edges) if len(part)]
    most = int(np.clip(GROUPS // len(parts), LEAST_GROUPS, MOST_GROUPS))
    return [
        sorted(
            (
                _group(station, history, rows, noise, *found)
                for found in _alike(station, history, rows, noise, part, most)
            ),
            key=lambda group: group.time,
        )
        for part in parts
    ]


def _alike(
    station: Station, history: History, rows: Rows, noise: Noise, part: np.ndarray, most: int
) -> list[tuple[np.ndarray, float]]:
    """Halves the widest group until there are enough. Returns each one's rows and spread."""
    heap: list[tuple[float, int, np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]] = []

    def add(own: np.ndarray, place: np.ndarray, blur: np.ndarray) -> None:
        place = place - place.mean(axis=0)
        covariance = place.T @ place / len(own)
        variances, directions = np.linalg.eigh(covariance - np.diag((_ABOVE_NOISE * blur) ** 2))
        width = variances[-1] * np.sqrt(len(own)) * (variances[-1] > _ALIKE**2)
        spread = float(np.sqrt(max((np.diag(covariance) - blur**2)[blur > 0].max(), 0.0)))
        heapq.heappush(heap, (-width, own[0], own, place, blur, place @ directions[:, -1] > 0, spread))

    lineup = lineups(rows.running[part])
    for code in range(lineup.max() + 1):
        own = part[lineup == code]
        add(own, *_places(station, history, rows, noise, own))
    for _ in range(max(most - len(heap), most // 2)):
        if not heap[0][0]:
            break
        _, _, own, place, blur, side, _ = heapq.heappop(heap)
        add(own[side], place[side], blur)
        add(own[~side], place[~side], blur)
    return [(entry[2], entry[-1]) for entry in heap]


def _places(
    station: Station, history: History, rows: Rows, noise: Noise, own: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Coordinates in which like rows are close, and the noise in each."""
    places, blurs = [_AGEING * history.time[own]], [0.0]
    for section in (s for s in station.sections if rows.running[own[0], s.unit_index]):
        ps, valve = map(section.key, ("suction_pressure", "recycle_valve"))
        speed = section.actuator.setting(history.values[section.setting_key][own])
        places += [np.log(speed), np.log(history.values[ps][own])]
        places += [np.log(rows.sections[section.index].flow[own] / speed)]
        read = (
            1 - section.actuator.setting(0.0) / speed.mean()
        )  # the part of the setting that its signal gives
        blurs += [
            read * noise.fast[section.setting_key],
            noise.fast[ps],
            _flow_noise(section, history, noise, own),
        ]
        if valve in history.values:
            places.append(_RECYCLING * (history.values[valve][own] > 0.01))
            blurs.append(0.0)
    for key in (key for key in station.price_keys if key in history.values):
        price = history.values[key][own]
        places.append(_PRICED * price / (np.abs(price).mean() or 1.0))
        blurs.append(0.0)
    return np.column_stack(places), np.array(blurs)


def _flow_noise(section: Section, history: History, noise: Noise, own: np.ndarray) -> float:
    """Of the actual flow, as a fraction."""
    ps, ts, td = map(section.key, ("suction_pressure", "suction_temperature", "discharge_temperature"))
    density, meter = np.hypot(noise.fast[ps], noise.fast[ts]), section.meter
    if meter.kind:
        return float(np.hypot(noise.fast[section.key("flow")] / meter.order, meter.density_order * density))
    cold, hot = (float(history.values[key][own].mean()) for key in (ts, td))
    rise = np.hypot(noise.fast[ts] * cold, noise.fast[td] * hot) / (hot - cold)
    return float(np.linalg.norm([noise.fast[section.key("power")], rise, density]))


def _group(
    station: Station, history: History, rows: Rows, noise: Noise, own: np.ndarray, spread: float
) -> Group:
    running, time, mean = rows.running[own[0]], history.time[own], {}
    for key, column in history.values.items():
        unit, values = station.signals[key].unit_index if key in station.signals else None, column[own]
        # The mean of only some of the rows would not match the other signals'.
        if (unit is None or running[unit]) and np.isfinite(values).mean() >= 0.9:
            mean[key] = float(np.nanmean(values, dtype=float))
    samples = tuple(1 + float(np.minimum(np.diff(time) / apart, 1).sum()) for apart in noise.lasts)
    return Group(own, running, float(time.mean()), float(rows.seconds[own].sum()), mean, samples, spread)
