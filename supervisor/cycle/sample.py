"""What the guards hand to the cycle, and what they get back."""

from collections.abc import Mapping
from dataclasses import dataclass

from supervisor.messages import Event, Insight, Job, Notice


@dataclass(frozen=True, slots=True)
class Sample:
    time: float
    values: Mapping[str, float]  # good signals only
    biases: tuple[float, ...]  # in force
    running: tuple[bool, ...]
    free: tuple[bool, ...]  # running, and ours to bias
    advisory: bool = False
    wall: float = 0.0


@dataclass(frozen=True, slots=True)
class Progress:
    biases: tuple[float, ...]
    phase: str  # settling, solving, probing, moving or converged
    sentence: str
    job: Job | None = None
    events: tuple[Event, ...] = ()
    notices: tuple[Notice, ...] = ()
    insight: Insight | None = None
