"""The table of states. The supervisor is in the first whose condition holds, and does what that row says."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from supervisor.core.fault_log import Entry

RETREAT_WITHIN = 300.0  # process seconds: a ramp waits while delivery strays, which a fault may make it do
STOP_WITHIN = 54.0  # wall seconds: a little less than the runner stays for


@dataclass(slots=True)
class Facts:
    """What the conditions may ask. Each fault is the gravest with that consequence."""

    write: bool
    stopping: bool
    enabled: bool  # the gate may be open, and we may write through it
    known: bool  # which biases the plant applies
    biased: bool
    phase: str  # the scheduler's
    release: Entry | None
    follow: Entry | None
    retreat: Entry | None  # also a hold or a retry that has lasted too long
    hold: Entry | None
    blinding: Entry | None
    trial_off: bool = False
    in_control: bool = True  # the plant has taken our last command

    @property
    def in_our_hands(self) -> bool:
        return self.write and self.enabled and self.known and not self.release


class Target(Enum):
    PLAN = "the plan"
    PRESENT = "the present biases"
    PLANT = "those that the plant applies"
    ZERO = "zero"


class Pace(Enum):
    """A state gives only a deadline. Inside it, delivery sets the pace."""

    NONE = "-"
    PLANNED = "as delivery allows"
    RETREAT = f"as delivery allows, and within {RETREAT_WITHIN:.0f} s"
    STOP = f"as delivery allows, and within {STOP_WITHIN:.0f} s of wall time"

    def left(self, spent: float, wall_spent: float, speed: float) -> float:
        """Process seconds, where the plant runs at `speed` times the wall clock."""
        retreat = RETREAT_WITHIN - spent if self in (Pace.RETREAT, Pace.STOP) else math.inf
        return min(retreat, (STOP_WITHIN - wall_spent) * speed) if self is Pace.STOP else retreat


class State(NamedTuple):
    name: str
    when: str
    commands: bool  # whether biases are written
    heartbeat: bool
    sentence: str  # where neither a fault nor the scheduler has a better one
    holds: Callable[[Facts], object] = lambda facts: False
    target: Target = Target.ZERO
    pace: Pace = Pace.NONE
    cause: Callable[[Facts], Entry | None] = lambda facts: None  # the fault that the operator is told of
    learns: bool = False
    number: int = 0  # for the plant's own screens; it never changes its meaning
    final: bool = False

    @property
    def advises(self) -> bool:
        """No plan is carried out, so the planner only says what it would do."""
        return not self.commands or (self.learns and self.target is not Target.PLAN)


def _phase(name: str, when: str, sentence: str, number: int) -> State:
    return State(
        name,
        when,
        True,
        True,
        sentence,
        lambda f: f.phase == name,
        Target.PLAN,
        Pace.PLANNED,
        learns=True,
        number=number,
    )


_TABLE = (
    State(
        "stopped",
        "It was asked to stop, and the biases are at zero or out of its hands.",
        commands=False,
        heartbeat=False,
        sentence="Stopped: the station is on its own controls",
        holds=lambda f: f.stopping and (not f.biased or f.follow or not f.in_our_hands),
        number=1,
        final=True,
    ),
    State(
        "released",
        "A fault calls for *release*, or it cannot yet tell which biases the plant applies.",
        commands=False,
        heartbeat=False,
        sentence="Writing nothing",
        holds=lambda f: f.release or (f.write and f.enabled and not f.known),
        cause=lambda f: f.release or f.hold,
        number=2,
    ),
    State(
        "advising",
        "It was started without `--write`. It learns and advises.",
        commands=False,
        heartbeat=False,
        sentence="Advising only",
        holds=lambda f: not f.write,
        cause=lambda f: f.blinding,
        learns=True,
        number=3,
    ),
    State(
        "disabled",
        "The operator's enable is off or cannot be read. It learns and advises.",
        commands=False,
        heartbeat=True,
        sentence="The operator's enable is not on",
        holds=lambda f: not f.enabled,
        cause=lambda f: f.blinding,
        learns=True,
        number=4,
    ),
    State(
        "following",
        "A fault calls for *follow*, or it is taking the biases over.",
        commands=True,
        heartbeat=True,
        sentence="Following the plant",
        holds=lambda f: f.follow or not f.in_control,
        target=Target.PLANT,
        cause=lambda f: f.follow,
        number=5,
    ),
    State(
        "stopping",
        "It was asked to stop.",
        commands=True,
        heartbeat=True,
        sentence="Stopping: ramping the biases to zero",
        holds=lambda f: f.stopping,
        pace=Pace.STOP,
        number=6,
    ),
    State(
        "retreating",
        "A fault calls for *ramp to zero*, or a *hold* or *retry* has lasted too long.",
        commands=True,
        heartbeat=True,
        sentence="Returning to zero bias",
        holds=lambda f: f.retreat and f.biased,
        pace=Pace.RETREAT,
        cause=lambda f: f.retreat,
        number=7,
    ),
    State(
        "standby",
        "The same, and the biases have reached zero.",
        commands=True,
        heartbeat=True,
        sentence="Standing by at zero bias",
        holds=lambda f: f.retreat,
        cause=lambda f: f.retreat,
        number=8,
    ),
    State(
        "holding",
        "A fault calls for *hold*.",
        commands=True,
        heartbeat=True,
        sentence="Holding",
        holds=lambda f: f.hold,
        target=Target.PRESENT,
        cause=lambda f: f.hold,
        number=9,
    ),
    State(
        "trial_off",
        "The [trial](trial.md) is in an off block. It goes on learning.",
        commands=True,
        heartbeat=True,
        sentence="The trial has the biases off, to measure the baseline",
        holds=lambda f: f.trial_off,
        pace=Pace.RETREAT,
        learns=True,
        number=10,
    ),
    _phase("standstill", "No unit runs.", "The station is stopped", 16),
    _phase("settling", "It waits for a steady state.", "Waiting for a steady state", 11),
    _phase("solving", "It learns from a steady state and seeks a better split.", "Solving", 12),
    _phase("probing", "It tries a small change, to learn from it.", "Probing", 13),
    _phase("moving", "It ramps to a better split.", "Moving to a better split", 14),
    _phase("converged", "No change would pay.", "At the best split", 15),
)
STATES = {state.name: state for state in _TABLE}


def state_for(facts: Facts) -> State:
    return next(state for state in _TABLE if state.holds(facts))
