"""A period of the records as plots need it: the document of /api/trends, and the report's plots."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from station_model import Station, running, signal_key
from supervisor.accounting.statement import Statement
from supervisor.booking import Basis
from supervisor.historian import History
from supervisor.web import maps
from supervisor.web.display import PLAIN, Display, baseline_of
from supervisor.web.records import mean_rates, runs_between
from supervisor.web.status import is_normal, level

POINTS = 400
_TRAIL = 80
_LATE_POLLS = 30
_SHORTEST_STEP = 2  # polls: a finer interval would often be empty, and so look like a gap


def read_series(
    history: History, station: Station, start: float, stop: float, points: int = POINTS
) -> tuple[np.ndarray, float, dict[str, np.ndarray]]:
    """The middle of each interval, its length, and the means in SI."""
    biases = [signal_key(unit.name, "bias") for unit in station.compressors]
    names = [
        key for loop in station.master.loops for key in (loop.setpoint, loop.measured, loop.active) if key
    ]
    names += biases
    names += [key for i in range(len(station.compressors)) for key in maps.point_keys(station, i)]
    runs = history.runs()
    run = next((run for run in reversed(runs) if run.start <= stop and run.stop > run.start), None)
    if run and run.last_sample > run.first_sample and not run.trimmed:
        poll = (run.stop - run.start) / (run.last_sample - run.first_sample)
    else:
        poll = station.plant.poll if station.plant else 1.0
    points = int(np.clip((stop - start) / (_SHORTEST_STEP * poll), 2, points))
    trend = history.trend(list(dict.fromkeys(names)), start, stop, points)
    series = {name: values.copy() for name, values in trend.mean.items()}
    unseen = np.isnan(series["demand"]) & np.isnan(series["delivered"])
    for name in biases:
        series[name][unseen] = np.nan
    for shaft in map(station.shaft, range(len(biases))):  # a mean over a start or a stop is no point on a map
        series[shaft[0].setting_key][~running.runs(shaft, trend.low)] = np.nan
    for run in runs:
        if (run.shares, run.bias_kind) != (station.shares, station.bias_kind):  # so in another unit
            for name in biases:
                series[name][(trend.utc <= run.stop) & (trend.utc + trend.step > run.start)] = np.nan
    # An interval that a late poll left empty is no gap.
    here = np.arange(len(trend.utc))
    source = np.maximum.accumulate(np.where(trend.count[biases[0]] > 0, here, 0))
    source = np.where((here - source) * trend.step <= _LATE_POLLS * poll, source, here)
    series = {name: values[source] for name, values in series.items()}
    series |= _booked(history.accounts(np.append(trend.utc, trend.utc[-1:] + trend.step)))
    meters = [signal_key(unit.name, "power") for unit in station.compressors]
    if all(meter in series for meter in meters):
        read = np.sum([series[meter] for meter in meters], axis=0)
        series["metered_power"] = np.where(series["earlier"] > 0, read, series["power"])
    return trend.utc + trend.step / 2, trend.step, series


def _booked(accounts: Sequence[Statement]) -> dict[str, np.ndarray]:
    """What the account says of each interval."""

    def figures(account: Statement) -> dict[str, float]:
        (used, baseline), saving, advised = mean_rates(account), account.saving, account.advised
        return {
            "power": used.shaft,
            "equal_speed_power": baseline.shaft,
            "cost": used.objective,
            "baseline_cost": baseline.objective,
            "saving_percent": saving.percent.value if saving else np.nan,
            "saving_low": saving.percent.low if saving else np.nan,
            "saving_high": saving.percent.high if saving else np.nan,
            "advised_percent": advised.percent.value if advised else np.nan,
            "stopped": account.seconds(Basis.STOPPED) > account.seconds() / 2,
            "earlier": account.seconds(Basis.EARLIER),
        }

    rows = [figures(account) for account in accounts]
    return {name: np.array([row[name] for row in rows], float) for name in figures(Statement.of(()))}


def describe_series(
    station: Station, display: Display, utc: np.ndarray, series: Mapping[str, np.ndarray]
) -> dict[str, Any]:
    scales = dict.fromkeys(("demand", "delivered"), display.demand)
    scales |= dict.fromkeys(("saving_percent", "saving_low", "saving_high", "advised_percent"), PLAIN)
    scales |= dict.fromkeys(("power", "metered_power", "equal_speed_power", "best_power"), display.power)
    scales |= dict.fromkeys(("cost", "baseline_cost", "best_cost"), display.cost)
    return {
        "utc": np.round(utc, 3).tolist(),
        **{name: scale(series[name]) for name, scale in scales.items() if name in series},
        "stopped": (series["stopped"] > 0.5).tolist() if "stopped" in series else [],
        "overrides": [
            {
                "setpoint": scale(series[loop.setpoint]),
                "measured": scale(series[loop.measured]),
                "active": (station.master.active_index(series) == place).tolist(),
            }
            for place, (loop, scale) in enumerate(zip(station.master.loops, display.loops, strict=True))
            if loop.active in series
        ],
        "biases": [display.bias(series.get(signal_key(unit.name, "bias"))) for unit in station.compressors],
    }


def describe_marks(history: History, start: float, stop: float, step: float) -> dict[str, Any]:
    """Probes, moves and faults, merged where a plot could not tell them apart."""
    marks: dict[str, Any] = {
        f"{kind}s": history.event_times(kind, start, stop, step) for kind in ("probe", "move")
    }
    spans = [span for span in history.faults(start, stop) if not is_normal(span.code)]
    marks["faults"] = [
        {"level": name, "start": opens, "stop": closes}
        for name in ("warning", "alarm")
        for opens, closes in _joined(((s.start, s.stop) for s in spans if level(s.consequence) == name), step)
    ]
    return marks


def _joined(spans: Iterable[Sequence[float]], gap: float) -> list[list[float]]:
    joined: list[list[float]] = []
    for opens, closes in sorted(map(tuple, spans)):
        if joined and opens <= joined[-1][1] + gap:
            joined[-1][1] = max(joined[-1][1], closes)
        else:
            joined.append([opens, closes])
    return joined


def thinned(display: Display, flow: np.ndarray, head: np.ndarray, most: int) -> list[list[float] | None]:
    known = np.flatnonzero(np.isfinite(flow) & np.isfinite(head))
    kept = known[np.linspace(0, len(known) - 1, min(most, len(known))).astype(int)]
    return maps.pairs(display, flow[kept], head[kept])


def describe_period(
    history: History, station: Station, display: Display, span: float, stop: float | None
) -> dict[str, Any]:
    first, last = history.period() or (0.0, 0.0)
    stop = last if stop is None else min(max(stop, first), last)
    start = max(stop - span, first)
    utc, step, series = read_series(history, station, start, stop)
    return {
        "start": start,
        "stop": stop,
        "first": first,
        "step": step,
        "baseline": baseline_of(runs_between(history, start, stop)) or station.sharing.baseline,
        **describe_series(station, display, utc, series),
        **describe_marks(history, start, stop, step),
        "trails": [
            thinned(display, flow, head, _TRAIL)
            for i in range(len(station.compressors))
            for flow, head in maps.flows_and_heads(station, i, series)
        ],
    }
