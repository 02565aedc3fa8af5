"""What goes into the core and what comes out of it. All SI; speeds in rad/s; units in file order."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from supervisor.booking import Amounts, Entry


class Quality(StrEnum):
    GOOD = "good"
    UNCERTAIN = "uncertain"
    BAD = "bad"
    OVERRIDDEN = "overridden"  # a measurement that someone has set by hand
    LIMITED = "limited"  # a measurement at an end of its transmitter's range


@dataclass(frozen=True, slots=True)
class Notice:
    """A fault that only an edge can see, such as a lost link. It is active while readings carry it."""

    fault: str
    detail: str = ""
    what: str = ""  # for the fault's sentence
    unit: str | None = None


@dataclass(frozen=True, slots=True)
class Reading:
    """One poll. Keys are those of `station_model.signal_key`. With the link down it has no values."""

    time: float  # process seconds: the plant clock where it is mapped, else `wall`
    wall: float  # monotonic wall seconds
    values: Mapping[str, float]
    quality: Mapping[str, Quality] = field(default_factory=dict)  # only what is not good
    stamps: Mapping[str, float] = field(default_factory=dict)  # source timestamps, where there are any
    notices: tuple[Notice, ...] = ()
    stopping: bool = False  # we were asked to leave: ramp to zero
    trial_off: bool = False  # a trial's schedule has the biases off


@dataclass(frozen=True, slots=True)
class Command:
    biases: tuple[float, ...]
    reason: str


@dataclass(frozen=True, slots=True)
class Event:
    """Something for the log. `kind` is one of: state, fault, cleared, probe, move, learned, advice."""

    kind: str
    text: str
    code: str = ""  # the name of the state or fault
    unit: str | None = None


@dataclass(frozen=True, slots=True)
class Estimate:
    """A value with its 95 % interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class Saving:
    """Against the baseline: a rate (W, money/s, kg/s) or a total (J, money, kg), by where it stands."""

    percent: Estimate  # of the station's objective
    shaft: Estimate
    money: Estimate | None = None  # None where the station file gives no prices
    co2: Estimate | None = None
    equal_speeds: float = 0.0  # what the objective takes at the baseline


@dataclass(frozen=True, slots=True)
class UnitInsight:
    """One running unit at the last steady state, on its map's basis. Of several sections, its first."""

    flow: float  # through the machine, m3/s at suction
    head: float
    efficiency: float
    surge_distance: float  # right of the surge line, as a fraction of the surge flow
    recycle: float  # as a fraction of `flow`
    head_ratio: Estimate  # against the datasheet
    efficiency_change: Estimate  # against the datasheet; -0.03 is three points lower
    target_flow: float
    target_head: float
    learned_line: tuple[tuple[float, float, float], ...]  # (flow, head, efficiency) at the present speed
    later_sections: tuple["UnitInsight", ...] = ()
    wear_cost: Amounts = field(default_factory=Amounts)  # a second, of the efficiency that it lacks
    step: tuple[float, float] | None = None  # of efficiency and head ratio, where they have just changed

    @property
    def sections(self) -> tuple["UnitInsight", ...]:
        return self, *self.later_sections


@dataclass(frozen=True, slots=True)
class LineupAdvice:
    """Other units that would meet the same duty for less. Never a command."""

    start: tuple[str, ...]
    stop: tuple[str, ...]
    saving_percent: float  # of the station's objective
    saving: float  # the same as a rate of the objective
    money_per_hour: float | None  # None where the station file gives no prices
    payback_s: float | None  # until the saving has paid for the starts
    sentence: str


@dataclass(frozen=True, slots=True)
class Insight:
    """What the supervisor believes about the station, for people to read."""

    power: float
    equal_speed_power: float
    saving_now: Saving
    saving_so_far: Saving
    best_biases: tuple[float, ...]  # in advisory mode: what it would set
    best_saving: Saving  # and what that would save
    units: tuple[UnitInsight | None, ...]  # None for a stopped unit
    advice: str = ""  # on which units to run; never a command
    lineup: LineupAdvice | None = None  # the same as data


class Cause(StrEnum):
    """Why a unit's bias is what it is."""

    EFFICIENT = "efficient"  # it takes more load, as it needs the least energy for it
    COSTLY = "costly"  # it takes less
    CHEAP_ENERGY = "cheap_energy"  # it takes more, as its driver's energy is cheaper at these prices
    DEAR_ENERGY = "dear_energy"
    RELIEVES = "relieves"  # it makes room for another unit to stop recycling
    MAKES_UP = "makes_up"  # for a unit that a limit keeps from its usual load
    BALANCED = "balanced"  # the plant's own sharing gives it the right load
    CONTROL_LINE = "control_line"
    LIMIT = "limit"
    RESERVE = "reserve"  # kept back from a limit that nothing enforces
    PROBE = "probe"
    DOUBT = "doubt"  # a meter's error could explain the saving
    LEFT_OUT = "left_out"
    STATE = "state"  # the supervisor's state decides, and no plan does


@dataclass(frozen=True, slots=True)
class Reason:
    """One unit's part of a decision."""

    cause: Cause
    sentence: str  # made from the other fields, such as "held at its power limit of 15.0 MW"
    limit: str = ""  # the station file's key, or "choke"
    value: float | None = None  # the limit, or else the change from the baseline's load as a fraction


@dataclass(frozen=True, slots=True)
class Decision:
    """The result of one job."""

    action: str  # probe, move, hold, or failed
    reason: str
    path: tuple[tuple[float, ...], ...] = ()  # the present biases and the target; empty for a hold
    insight: Insight | None = None
    notices: tuple[Notice, ...] = ()  # faults that the solve found; active until the next steady state
    events: tuple[Event, ...] = ()
    learned: bytes | None = None  # now and then: all that was learned, to keep for a restart
    reasons: tuple[Reason, ...] = ()  # by unit; empty where nothing was weighed


Job = Callable[[], Decision]
"""Slow work. The caller runs one at a time, off the polling thread, and hands the result to a later step.

A job does not raise, and its result depends only on the readings and jobs before it.
"""


@dataclass(frozen=True, slots=True)
class ActiveFault:
    code: str
    sentence: str
    consequence: str
    since: float  # process seconds
    unit: str | None = None
    action: str = ""  # what the operator should do
    then: str = ""  # what happens next
    normal: bool = False  # part of ordinary operation, as a unit on standby is, so no alarm
    detail: str = ""  # what was found


@dataclass(frozen=True, slots=True)
class Status:
    state: str
    sentence: str  # what the supervisor is doing, and why
    enabled: bool
    biases: tuple[float, ...]  # as last commanded, or as the plant applies them while we command nothing
    faults: tuple[ActiveFault, ...] = ()
    insight: Insight | None = None
    cause: ActiveFault | None = None  # the fault that `sentence` names
    reasons: tuple[Reason, ...] = ()  # for each unit's bias
    entry: Entry | None = None  # what the account booked for this poll


@dataclass(frozen=True, slots=True)
class Output:
    command: Command | None  # None: write no bias
    heartbeat: bool  # whether to send one, after the biases
    status: Status
    events: tuple[Event, ...] = ()
    job: Job | None = None
    finished: bool = False  # stopping, and the biases are at zero
