"""From a station and its history to an assessment: read, screen, learn, optimize."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from station_model import InputError, Station
from station_model.tables import TableOptions
from supervisor.assess import caveats, grouping, recycle, rule
from supervisor.assess.history import History, read_history
from supervisor.assess.learning import Duty, learn
from supervisor.assess.noise import relative_noise
from supervisor.assess.performance import reading
from supervisor.assess.result import Assessment, Trend, Yearly
from supervisor.assess.savings import Savings, add_up
from supervisor.assess.screening import MISFIT, STOPPED, Rows, screen
from supervisor.assess.units import unit_result
from supervisor.messages import Estimate

Progress = Callable[[str, float], None]  # what is being done, and how much of it is

_YEAR = 365.25 * 86400


def assess(
    station: Station, path: str | Path, options: TableOptions | None = None, progress: Progress | None = None
) -> Assessment:
    """Raises InputError for a file that cannot be read, or that has no usable row."""
    station.require_signals()
    tell = progress or (lambda stage, done: None)
    history = read_history(station, path, options or table_options(station), partial(tell, "Reading"))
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
        return _assessment(station, history, rows, savings, duties)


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
        speeds = np.append(
            reading(history, station.shaft(i)[0], "speed")[rows.used & rows.running[:, i]], unit.speed_range
        )
        seen = float(speeds.min()), float(speeds.max())
        units.append(replace(unit, speed_range=seen) if unit.speed_range == unit.map.speed_range else unit)
    return replace(station, compressors=tuple(units))


def _as_modelled(station: Station, history: History) -> Station:
    """Without its shared variable a history cannot show the limits on that, and is modelled by its speeds."""
    if all(
        key in history.values for i in range(len(station.compressors)) for key in station.shared_sources(i)
    ):
        return station
    units = [
        replace(unit, max_bias=unit.speed_range[1] - unit.speed_range[0], turbine_speed_range=None)
        for unit in station.compressors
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


def _assessment(
    station: Station, history: History, rows: Rows, savings: Savings, duties: list[Duty]
) -> Assessment:
    seconds = rows.total(rows.seconds)
    # Rows that could not be used, and gaps, are taken to be like the others.
    years = savings.seconds / (1 - seconds.get(STOPPED, 0.0) / rows.seconds.sum()) / _YEAR
    spent, cost = savings.spent / years, savings.spent[0]

    def yearly(total: np.ndarray, fraction: Estimate | None = None) -> Yearly:
        """`total` says how the objective's share translates into energy, money and CO2."""
        share = total / np.where(savings.spent > 0, savings.spent, 1.0)
        fraction = fraction or Estimate(share[0], share[0], share[0])
        centre = share * (fraction.value / share[0] if share[0] > 0 else 0.0)
        least = centre * (fraction.low / fraction.value if fraction.value > 0 else 0.0)
        ends = np.sort([least, centre, centre + (fraction.high - fraction.value)], axis=0)[[0, -1]]
        table = np.vstack([centre, ends]) * np.append(100, spent[1:])
        percent, shaft, money, co2, *_ = (Estimate(*column) for column in table.T.tolist())
        return Yearly(percent, shaft, money if spent[2] else None, co2 if spent[3] else None)

    split = yearly(savings.split.saved + savings.likely, savings.from_the_split())
    other_units = yearly(savings.other_units.saved, savings.other_units.estimate(cost))
    recycle_known = recycle.is_known(station, duties)
    verdict, summary = caveats.verdict(split.percent, savings, rows)
    units = tuple(
        unit_result(station, history, rows, savings.solved, i) for i in range(len(station.compressors))
    )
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
        verdict=verdict,
        summary=summary,
        spent=yearly(savings.spent),
        split=split,
        other_units=other_units if station.topology.divides_flow else None,
        advice=caveats.advice(station, savings),
        recycle=yearly(savings.recycle) if recycle_known else None,
        units=units,
        trend=_trend(history, savings, split.percent.value / 100),
        sharing=rule.followed(station, duties),
        warnings=(
            *history.warnings,
            *caveats.doubts(station, rows, savings, units),
            *caveats.unstated_sides(station, history, rows),
            *caveats.beyond_the_maps(station, history, rows),
            *(() if recycle_known else caveats.unseen_recycle(station, duties)),
        ),
    )


def _trend(history: History, savings: Savings, believed: float) -> Trend:
    """Each row has its group's values, scaled so that they add up to the `believed` fraction."""
    values = np.full((3, len(history.time)), np.nan, np.float32)
    scale = believed * savings.spent[0] / (savings.split.saved + savings.likely)[0] if believed else 0.0
    for duty, _, present, best, likely in savings.solved:
        power, saved = present.rates[1], scale * (present.rates - best.rates + likely)
        values[:, duty.group.rows] = [[power], [power - saved[1]], [100 * saved[0] / present.cost]]
    return Trend(history.time, *values)
