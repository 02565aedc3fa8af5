"""What a report says. All SI; times are UTC seconds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from typing import Any

import numpy as np

from station_model import Station
from supervisor.messages import Estimate

Table = tuple[str, Sequence[str], Sequence[Sequence[str]]]  # title, column names, rows


def _nothing() -> np.ndarray:
    return np.zeros(0)


@dataclass(frozen=True, kw_only=True)
class UnitHealth:
    head_ratio: Estimate | None = None  # against the datasheet
    efficiency_change: Estimate | None = None  # -0.03 is three points lower
    wear: str = ""  # what it costs a day
    flow: np.ndarray = field(default_factory=_nothing)  # where it ran
    head: np.ndarray = field(default_factory=_nothing)
    learned_line: Sequence[Sequence[float]] = ()  # (flow, head) at `speed`
    speed: float | None = None
    note: str = ""


@dataclass(frozen=True, kw_only=True)
class Report:
    station: Station
    source: str
    start: float | None
    stop: float | None
    achieved: bool  # False: what could be saved
    percent: Estimate | None  # None where nothing can be said
    absent: str = "No saving can be stated for this period."  # the headline then
    baseline: str = ""  # in words; by default, the station's
    against: str = "running all units at {baseline}"
    per: str = ""  # such as "a year", where the totals below are not those of the period
    shaft: Estimate | None = None
    money: Estimate | None = None
    co2: Estimate | None = None
    fuel: Estimate | None = None  # J of fuel and electricity, where that is the objective
    method: Sequence[str] = ()
    facts: Sequence[tuple[str, str]] = ()
    states: Mapping[str, float] = field(default_factory=dict)
    units: Sequence[UnitHealth] = ()  # by section
    health: Mapping[str, Any] | None = None  # over time, as in /api/health
    utc: np.ndarray = field(default_factory=_nothing)
    trends: Mapping[str, np.ndarray] = field(default_factory=dict)
    marks: Mapping[str, Any] = field(default_factory=dict)  # probes, moves and faults, as in /api/trends
    warnings: Sequence[str] = ()
    advice: str = ""
    faults: Table | None = None
    tables: Sequence[Table] = ()
    zone: tzinfo | None = UTC  # None: the times are on an export's own clock
