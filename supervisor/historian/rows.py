"""What History returns. `utc`, `start` and `stop` are seconds since 1970; all else is SI."""

from dataclasses import dataclass
from datetime import UTC, datetime

from supervisor.messages import Estimate, Notice


def moment(utc_ms: float) -> str:
    return f"{datetime.fromtimestamp(utc_ms / 1000, UTC):%Y-%m-%d %H:%M:%S} UTC"


@dataclass(frozen=True, slots=True)
class Run:
    id: int
    station: str
    fingerprint: str
    software: str  # the version of loadshare that recorded it
    method: str
    writing: bool  # False: it only advised
    units: tuple[str, ...]
    first_sample: int
    last_sample: int  # less than first_sample while it has none
    start: float  # of what is still kept, if only in the account
    stop: float
    closed: bool  # False while it runs, and after a kill
    trimmed: bool  # its first samples have been deleted
    shares: str = "speed"  # as the station's: its savings are against that baseline
    bias_kind: str = "speed"  # and what its biases measure


@dataclass(frozen=True, slots=True)
class EventRow:
    utc: float
    run: int
    sample: int
    kind: str
    code: str
    unit: str | None
    text: str


@dataclass(frozen=True, slots=True)
class DecisionRow:
    utc: float
    run: int
    sample: int  # the reading at which it was taken in
    action: str
    reason: str
    path: tuple[tuple[float, ...], ...]
    notices: tuple[Notice, ...]


@dataclass(frozen=True, slots=True)
class WriteRow:
    utc: float
    run: int
    biases: tuple[float, ...]
    reason: str
    outcome: str
    detail: str


@dataclass(frozen=True, slots=True)
class Span:
    """A stay in a state or a spell of a fault, cut to the period asked for."""

    start: float
    stop: float
    run: int
    code: str
    unit: str | None
    sentence: str  # as it began
    consequence: str
    ongoing: bool  # at the last sample of a run that has not closed


@dataclass(frozen=True, slots=True)
class AdviceRow:
    """A spell of advice to run other units, cut to the period asked for, and what it would have saved."""

    start: float
    stop: float
    sentence: str
    objective: float
    money: float | None
    start_cost: float  # of following it, which `money` does not count; zero if it began before the period


@dataclass(frozen=True, slots=True)
class Gap:
    """A time of which the records lack something."""

    start: float
    stop: float
    cause: str  # damaged: its samples; thinned: its samples and fine trends, by age; deleted: all of it


@dataclass(frozen=True, slots=True)
class Saved:
    """Totals against each run's baseline: J, money and kg. None where no run had the prices."""

    shaft: Estimate
    money: Estimate | None
    co2: Estimate | None
    objective: Estimate | None = None  # of the station's objective; None if that changed between the runs
    equal_speeds: float = 0.0  # what the objective took at the baseline, while the saving was counted
