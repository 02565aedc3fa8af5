"""What the guards make of one reading."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from supervisor.guards.delivery import Delivery
from supervisor.guards.duty import DutyWatch
from supervisor.guards.reset import Reset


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
    give_way: bool = False  # the master loop or a unit is at a limit, or delivery is far short
    in_critical_band: bool = False  # a biased unit is
    shown: Sequence[float | None] = ()  # the bias that each unit shows; None if unread, or at a limit

    @property
    def poll(self) -> float:
        return self.loops.poll
