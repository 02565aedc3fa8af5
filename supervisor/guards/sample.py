"""What the guards make of one reading."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from supervisor.guards.delivery import Delivery
from supervisor.guards.duty import DutyWatch
from supervisor.guards.reset import Reset
from supervisor.model.constants import DEMAND_STEP


class Loops(NamedTuple):
    """How quickly the plant's own loops answer, in process seconds."""

    response_time: float = 0.0  # in which a unit answers its bias
    reset: Reset = Reset()  # the master's
    poll: float = 1.0  # the usual time between two readings


@dataclass(slots=True)
class Sample:
    time: float  # process seconds
    wall: float
    dt: float  # process seconds' worth of movement that this reading allows
    values: Mapping[str, float]  # good signals only
    usable: bool  # a new sample, with no required signal in doubt
    biases: tuple[float, ...]  # in force
    felt: tuple[float, ...]  # the same, as far as the units have answered them
    running: tuple[bool, ...]
    free: tuple[bool, ...]  # running, and ours to bias
    switched_at: tuple[float, ...]  # when each was last seen to start or stop
    delivery: Delivery
    duty: DutyWatch
    loops: Loops
    resolution: Callable[[str], float]  # the change that a signal may hide, as behind a deadband
    shown: Sequence[float | None]  # the bias that each unit shows; None if it is unread
    limited: Sequence[bool]  # free, but at a limit of its own, so that it may not follow a bias
    pressed: Sequence[int]  # how far its limit controller holds each back, in steps of the least that shows
    at_limit: bool = False  # the master loop is, or a biased unit is past one
    running_up: bool = False  # a unit is, which changes what the others see of the duty
    in_critical_band: bool = False  # a biased unit is

    @property
    def give_way(self) -> bool:
        """The station needs all that it has: at a limit, or while delivery is far short."""
        return self.at_limit or self.delivery.shortfall > DEMAND_STEP

    @property
    def poll(self) -> float:
        return self.loops.poll
