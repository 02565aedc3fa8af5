"""What an assessment finds, and its JSON form."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from station_model import RPM, Station
from station_model.sharing import SHARINGS
from supervisor.messages import Estimate

FORMAT_VERSION = 1
MWH, TONNE = 3.6e9, 1e3


class Verdict(StrEnum):
    WORTHWHILE = "worthwhile"
    TOO_SMALL = "too_small"
    CANNOT_TELL = "cannot_tell"


@dataclass(frozen=True)
class Yearly:
    """Percent of the station's objective; and shaft J, money and kg of CO2 in a year like the history.

    A value is NaN where the history supports only its interval.
    """

    percent: Estimate
    shaft: Estimate
    money: Estimate | None
    co2: Estimate | None


@dataclass(frozen=True)
class Period:
    """Means of what a unit's meters said."""

    start: float
    stop: float
    rows: int
    efficiency: float
    efficiency_change: float  # less the map's at the same flow and speed
    head_ratio: float  # over the map's


@dataclass(frozen=True)
class UnitResult:
    name: str
    seconds: float  # running, in the rows used
    whole: Period | None  # None if it never ran
    periods: tuple[Period, ...]
    speed_change: float | None  # the mean from how it ran to the better split
    flow: np.ndarray  # some of its operating points
    head: np.ndarray
    speed: float | None  # its median
    learned_line: tuple[tuple[float, float], ...]  # flow and head at that speed, as last learned
    # Where it has sections. Its periods are then their means, and its points and line are the first one's.
    sections: tuple["UnitResult", ...] = ()
    position_change: float | None = None  # in place of `speed_change`, where the speed is fixed


@dataclass(frozen=True)
class Trend:
    """By row of the history; NaN where none was worked out."""

    time: np.ndarray
    power: np.ndarray
    best_power: np.ndarray
    saving_percent: np.ndarray
    cost: np.ndarray  # the rate of the objective
    best_cost: np.ndarray


@dataclass(frozen=True)
class Rule:
    """How the load was shared, in the names that `shares` takes."""

    fits: tuple[str, ...] = ()  # the likeliest first
    time_shares: dict[str, float] = field(default_factory=dict)  # for which each fits, where it can be judged
    summary: str = ""


@dataclass(frozen=True)
class HeldBack:
    """What keeps the better split from saving more."""

    limits: tuple[
        tuple[str, str, bool, float], ...
    ]  # a unit, a key, whether by its reserve, a share of the time
    reserved: Yearly  # what the reserves cost
    summary: str


@dataclass(frozen=True)
class Assessment:
    """SI. Times are seconds since 1970: UTC where `zoned`, and otherwise on the export's own clock."""

    station: Station
    source: str
    start: float
    stop: float
    zoned: bool
    rows_used: int
    rows_skipped: dict[str, int]
    seconds_used: float
    seconds_skipped: dict[str, float]
    causes: dict[str, int]  # the commonest reasons for skipping a row, in detail
    verdict: Verdict
    summary: str
    spent: Yearly
    split: Yearly  # against how the station ran
    other_units: Yearly | None  # on top of `split`; None in series, or where no unit's readings can be right
    advice: str  # on which units
    recycle: Yearly | None  # None where the history cannot show it
    units: tuple[UnitResult, ...]
    trend: Trend
    warnings: tuple[str, ...]
    sharing: Rule = field(default_factory=Rule)
    held_back: HeldBack | None = None
    next_step: str = ""

    @property
    def baseline(self) -> str:
        """What the saving is against, in words."""
        rule = [f", at {SHARINGS[name].baseline}" for name in self.sharing.fits[:1]]
        return "".join(["how the station ran", *rule])

    @property
    def sections(self) -> list[UnitResult]:
        """One for each map."""
        return [section for unit in self.units for section in unit.sections or (unit,)]

    def clock(self, time: float) -> datetime:
        stamp = datetime.fromtimestamp(round(time), UTC)
        zone = ZoneInfo(self.station.history.time_zone or "UTC")
        return stamp.astimezone(zone) if self.zoned else stamp.replace(tzinfo=None)


def as_json(found: Assessment) -> dict[str, Any]:
    saving = found.split.percent
    return {
        "version": FORMAT_VERSION,
        "station": found.station.name,
        "start": found.clock(found.start).isoformat(),
        "stop": found.clock(found.stop).isoformat(),
        "rows_used": found.rows_used,
        "rows_skipped": found.rows_skipped,
        "skip_causes": found.causes,
        "hours_used": round(found.seconds_used / 3600, 2),
        "objective": found.station.objective,
        "currency": found.station.currency,
        "saving_percent": _rounded(saving.value, 3),
        "saving_interval_percent": [round(saving.low, 3), round(saving.high, 3)],
        "verdict": found.verdict.value,
        "summary": found.summary,
        "next_step": found.next_step,
        "held_back": found.held_back and _held_back(found.held_back),
        "baseline": found.baseline,
        "sharing": {
            "stated": found.station.shares,
            "follows": next(iter(found.sharing.fits), None),
            "fits": list(found.sharing.fits),
            "percent_of_time": {name: round(100 * x, 1) for name, x in found.sharing.time_shares.items()},
            "summary": found.sharing.summary,
        },
        "consumption": _yearly(found.spent, intervals=False),
        "split": _yearly(found.split),
        "other_units": _yearly(found.other_units),
        "other_units_advice": found.advice,
        "recycle": _yearly(found.recycle, intervals=False),
        "units": [_unit(found, unit) for unit in found.units],
        "warnings": list(found.warnings),
    }


def _rounded(value: float, digits: int) -> float | None:
    return None if np.isnan(value) else round(value, digits)


def _held_back(held: HeldBack) -> dict[str, Any]:
    limits = [
        {"unit": unit, "limit": key, "by_reserve": by_reserve, "percent_of_time": round(100 * share, 1)}
        for unit, key, by_reserve, share in held.limits
    ]
    return {"limits": limits, "reserves": _yearly(held.reserved, intervals=False), "summary": held.summary}


def _yearly(amount: Yearly | None, *, intervals: bool = True) -> dict[str, Any] | None:
    if amount is None:
        return None
    document: dict[str, Any] = {}
    for key, x, unit, digits in (
        ("percent", amount.percent, 1, 3),
        ("mwh_per_year", amount.shaft, MWH, 1),
        ("money_per_year", amount.money, 1, 0),
        ("co2_t_per_year", amount.co2, TONNE, 1),
    ):
        document[key] = x and _rounded(x.value / unit, digits)
        if intervals:
            document[f"{key}_interval"] = x and [round(x.low / unit, digits), round(x.high / unit, digits)]
    return document


def _unit(found: Assessment, unit: UnitResult) -> dict[str, Any]:
    def period(p: Period) -> dict[str, Any]:
        return {
            "start": found.clock(p.start).isoformat(),
            "stop": found.clock(p.stop).isoformat(),
            "rows": p.rows,
            "efficiency": round(p.efficiency, 4),
            "efficiency_change_points": round(100 * p.efficiency_change, 2),
            "head_change_percent": round(100 * (p.head_ratio - 1), 2),
        }

    return {
        "name": unit.name,
        "hours": round(unit.seconds / 3600, 2),
        "speed_change_rpm": None if unit.speed_change is None else round(unit.speed_change / RPM),
        "position_change_percent": unit.position_change and round(100 * unit.position_change, 1),
        "overall": unit.whole and period(unit.whole),
        "efficiency_over_time": [period(p) for p in unit.periods],
    } | ({"sections": [_unit(found, section) for section in unit.sections]} if unit.sections else {})
