"""From a station and its history to an assessment: read, screen, learn, optimize."""

from collections.abc import Callable
from dataclasses import astuple, replace
from functools import partial
from pathlib import Path

import numpy as np

from station_model import InputError, Station
from station_model.file.compressors import DEFAULT_BIAS_RATE, NO_BIAS_LIMIT
from station_model.tables import TableOptions
from supervisor.assess import caveats, grouping, other_units, recycle, rule, verdict
from supervisor.assess.history import History, read_history
from supervisor.assess.learning import Duty, learn
from supervisor.assess.noise import relative_noise
from supervisor.assess.performance import setting
from supervisor.assess.prices import add_prices
from supervisor.assess.result import Assessment, Trend, Yearly
from supervisor.assess.savings import Savings, add_up
from supervisor.assess.screening import MISFIT, STOPPED, Rows, screen
from supervisor.assess.units import unit_result
from supervisor.messages import Estimate
from supervisor.model.expressions import Rates

Progress = Callable[[str, float], None]  # what is being done, and how much of it is

_YEAR = 365.25 * 86400
_SHOWN = 4  # of the rates: the objective, shaft power, money and CO2


def assess(
    station: Station, path: str | Path, options: TableOptions | None = None, progress: Progress | None = None
) -> Assessment:
    """Raises InputError for a file that cannot be read, or that has no usable row."""
    station.require_signals()
    tell = progress or (lambda stage, done: None)
    history = read_history(station, path, options or table_options(station), partial(tell, "Reading"))
    add_prices(station, history)
    with np.errstate(all="ignore"):
        tell("Checking rows", 0.0)
        rows = screen(station, history)
        _require_rows(history, rows)
        station = _with_speeds_seen(station, history, rows)
        noise = relative_noise(station, history, rows)
        periods, modelled = grouping.periods(station, history, rows, noise), _as_modelled(station, history)
        duties = learn(modelled, periods, noise, partial(tell, "Learning"))
        unexplained = np.ones(len(history.time), bool)
        for duty in duties:
            unexplained[duty.group.rows] = False
        rows.skip(unexplained, MISFIT, "the flows, pressures and powers contradict each other or the maps")
        _require_rows(history, rows)
        savings = add_up(modelled, duties, partial(tell, "Comparing splits"))
        if not savings.seconds:
            raise InputError(f"{history.name}: the maps give no steady state like any row. Check the maps.")
        return _assessment(station, history, rows, savings, duties, partial(tell, "Comparing units"))


def table_options(station: Station) -> TableOptions:
    stated = station.history
    return TableOptions(
        sheet=stated.sheet,
        encoding=stated.encoding,
        decimal=None if stated.decimal is None else "point" if stated.decimal == "." else "comma",
        date_order=None if stated.day_first is None else "dmy" if stated.day_first else "mdy",
    )


def _with_speeds_seen(station: Station, history: History, rows: Rows) -> Station:
    """A unit with no speed_range has its map's, but can plainly also run wherever it did."""
    units = []
    for i, unit in enumerate(station.compressors):
        speeds = setting(history, station.shaft(i)[0])[rows.used & rows.running[:, i]]
        seen = float(speeds.min(initial=unit.speed_range[0])), float(speeds.max(initial=unit.speed_range[1]))
        unstated = unit.speed_range == unit.map.speed_range and not unit.fixed_speed
        units.append(replace(unit, speed_range=seen) if unstated else unit)
    return replace(station, compressors=tuple(units))


def _as_modelled(station: Station, history: History) -> Station:
    """Without its shared variable a history is modelled by its speeds, unless the maps give that variable."""
    sources = [key for i in range(len(station.compressors)) for key in station.shared_sources(i)]
    bounded = all(unit.max_bias < NO_BIAS_LIMIT for unit in station.compressors)
    fixed = any(unit.fixed_speed for unit in station.compressors)
    if all(key in history.values for key in sources) or (station.sharing.trims and bounded) or fixed:
        return station
    units = [
        replace(unit, max_bias=high - low, max_bias_rate=DEFAULT_BIAS_RATE * high, turbine_speed_range=None)
        for unit in station.compressors
        for low, high in [unit.speed_range]
    ]
    own_scale = {station.master_key, station.shares} - {"flow", "power"}
    signals = {key: signal for key, signal in station.signals.items() if signal.name not in own_scale}
    return replace(station, shares="speed", bias_kind="speed", compressors=tuple(units), signals=signals)


def _require_rows(history: History, rows: Rows) -> None:
    if not rows.used.any():
        causes = "".join(f"\n  {count:,} rows: {cause}" for cause, count in rows.causes.most_common(4))
        causes += "".join(f"\n{warning}" for warning in history.warnings)
        raise InputError(
            f"{history.name}: none of its {len(history.time):,} rows can be used, so the data cannot tell "
            f"the saving.{causes}\nCheck the columns and units in the station file (gauge or absolute "
            "pressure; actual, standard or mass flow), and export a time when the station ran."
        )


def _metered_power(station: Station, duties: list[Duty]) -> float:
    """The station's mean, while it ran."""
    powers = [duty.update.evidence.value.units.power[station.topology.first] for duty in duties]
    totals = [power[duty.group.running].sum() for power, duty in zip(powers, duties, strict=True)]
    return float(np.average(totals, weights=[duty.group.seconds for duty in duties]))


def _yearly(savings: Savings, years: float, total: np.ndarray, fraction: Estimate | None = None) -> Yearly:
    """From a sum of `Rates`, which says how a `fraction` of the cost translates into the other three."""
    found = np.append(100 * total[0] / savings.cost, total[1:_SHOWN] / years)
    spent = np.append(100, savings.spent[1:_SHOWN] / years)
    ends = np.array([found] * 3)
    if fraction:
        value, low, high = astuple(fraction)
        mix, like_it = 100 * found / found[0] if found[0] > 0 else spent, min(high, 2 * np.fmax(value, low))
        # Beyond twice what was found, a saving is taken as a like share of all that was spent.
        ways = low * mix, like_it * mix, like_it * mix + (high - like_it) * spent
        ends = np.array([value * mix, np.min(ways, axis=0), np.max(ways, axis=0)])
    percent, shaft, money, co2 = (Estimate(*column) for column in ends.T.tolist())
    return Yearly(percent, shaft, money if spent[2] else None, co2 if spent[3] else None)


def _assessment(
    station: Station,
    history: History,
    rows: Rows,
    savings: Savings,
    duties: list[Duty],
    progress: Callable[[float], None],
) -> Assessment:
    seconds = rows.total(rows.seconds)
    # Rows that could not be used, and gaps, are taken to be like the others.
    running = 1 - seconds.get(STOPPED, 0.0) / rows.seconds.sum()
    # Only some duties were solved, and on the model. The meters of all say how much energy a year takes.
    years = Rates(*savings.spent).shaft / (_metered_power(station, duties) * running * _YEAR)
    yearly = partial(_yearly, savings, years)
    fraction = verdict.supported(savings)
    split = yearly(savings.split.saved, fraction)
    units = tuple(
        unit_result(station, history, rows, savings.solved, i) for i in range(len(station.compressors))
    )
    suspects = caveats.suspects(station, rows, duties, units)
    names = ", ".join(units[i].name for i in suspects)
    others = other_units.add_up(station, savings.solved, suspects, progress)
    more = yearly(others.account.saved, others.account.estimate(savings.cost)) if others.weighed else None
    never_ran = [i for i, unit in enumerate(units) if unit.whole is None]
    outcome, summary, remedy = verdict.judged(station, split.percent, savings, rows)
    held_back = verdict.held_back(station, savings, yearly(savings.reserved))
    recycle_known = recycle.is_known(station, duties)
    return Assessment(
        station=station,
        source=history.name,
        start=float(history.time[0]),
        stop=float(history.time[-1]),
        zoned=history.zoned,
        rows_used=int(rows.used.sum()),
        rows_skipped={reason: int(n) for reason, n in (history.skipped | rows.total()).items() if n},
        seconds_used=float(rows.seconds[rows.used].sum()),
        seconds_skipped=seconds,
        causes=dict(rows.causes.most_common(5)),
        verdict=outcome,
        summary=summary,
        spent=yearly(savings.spent),
        split=split,
        other_units=more,
        advice=verdict.advice(station, others, savings.seconds, never_ran, names),
        recycle=yearly(savings.recycle) if recycle_known else None,
        units=units,
        trend=_trend(history, savings, fraction.value),
        held_back=held_back,
        next_step=verdict.next_step(outcome, remedy, held_back, more, names),
        sharing=rule.followed(station, duties),
        warnings=(
            *history.warnings,
            *caveats.doubts(station, rows, savings, units),
            *caveats.accused_meters(duties),
            *caveats.unstated_sides(station, history, rows),
            *caveats.beyond_the_maps(station, history, rows),
            *(() if recycle_known else caveats.unseen_recycle(station, duties)),
        ),
    )


def _trend(history: History, savings: Savings, believed: float) -> Trend:
    """Each row has its group's values, scaled so that they add up to the `believed` fraction."""
    values = np.full((5, len(history.time)), np.nan, np.float32)
    scale = believed * savings.cost / savings.split.saved[0] if believed else 0.0
    for duty, _, forecast, best in savings.solved:
        ran = forecast.present
        power, cost = scale * (ran.shaft_power - best.shaft_power), scale * (ran.cost - best.cost)
        row = ran.shaft_power, ran.shaft_power - power, 100 * cost / ran.scale, ran.cost, ran.cost - cost
        values[:, duty.group.rows] = np.array(row)[:, None]
    return Trend(history.time, *values)
