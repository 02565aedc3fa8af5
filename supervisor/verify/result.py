"""What a trial has shown. All SI; times are UTC seconds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from station_model import Station
from supervisor.accounting.schedule import Schedule
from supervisor.messages import Estimate

LEAST_PAIRS = 4  # with fewer, the same order in every pair is too likely, and drift could pass for a saving
PRECISION = 0.25  # points either side, unless the user asks for another


class BlockResult(NamedTuple):
    """The means are over its counted slices, and None where it has none."""

    pair: int
    on: bool
    start: float
    stop: float
    spans: Sequence[Sequence[float]]  # from when to when its slices count
    left_out: str  # why; empty where it counts
    use: float | None  # the rate of the objective, as metered
    flow: float | None
    suction_pressure: float | None
    discharge_pressure: float | None
    temperature: float | None
    adjusted: float | None = None  # `use` at the on blocks' mean conditions
    saving_without: float | None = None  # percent, with this pair left out

    @property
    def seconds(self) -> float:
        return sum(stop - start for start, stop in self.spans)


@dataclass(frozen=True, kw_only=True)
class Verification:
    """`saving` is an `Estimate` in percent of the objective, or None with too few pairs of blocks."""

    station: Station
    schedule: Schedule
    start: float
    stop: float  # its last sample
    blocks: Sequence[BlockResult]
    meters: Sequence[str] = ()
    number: int = 1
    drawn: float | None = None
    saving: Estimate | None = None
    scatter: float | None = None  # points: the standard error from the pairs
    systematic: float | None = None  # points: and that from the meters' accuracy
    slopes: Mapping[str, float] = field(default_factory=dict)
    precision: float = PRECISION
    more_time: float | None = None  # to reach it; None where that is unknown or out of the meters' reach
    off_time: float = 0.0  # in off blocks, while the station ran
    stood: float = 0.0  # the time in blocks for which no unit ran
    prices: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)  # least, mean, greatest
    off_cost: Mapping[str, Estimate] = field(default_factory=dict)  # J, money or kg, by objective
    own: Estimate | None = None  # the supervisor's estimate, over the same on blocks
    too_short: bool = False  # the blocks are, for the ramps, so no saving is stated
    notes: Sequence[str] = ()

    @property
    def counted(self) -> list[BlockResult]:
        return [block for block in self.blocks if not block.left_out]

    @property
    def agrees(self) -> bool | None:
        """Whether the supervisor's estimate is as near the meters' as their two intervals allow."""
        if self.saving is None or self.own is None:
            return None
        allowed = sum(((each.high - each.low) / 2) ** 2 for each in (self.saving, self.own)) ** 0.5
        return abs(self.saving.value - self.own.value) <= allowed
