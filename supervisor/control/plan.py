"""What the planner is asked, and what it answers."""

from dataclasses import dataclass, field

from supervisor.accounting.valuation import Valuation
from supervisor.control.bounds import Bounds
from supervisor.control.response import Response
from supervisor.control.schedule import Table
from supervisor.guards import Loops
from supervisor.messages import Decision
from supervisor.model.duty import Duty
from supervisor.model.window import Window


@dataclass(frozen=True)
class Request:
    window: Window
    advisory: bool = False
    continued: bool = True  # the last plan was carried out, and the duty is as it was
    duty: Duty | None = None  # by the readings
    give_way: bool = False  # this and the rest as in `Sample`
    loops: Loops = field(default_factory=Loops)
    switched_at: tuple[float, ...] = ()
    moved_to: tuple[float, ...] | None = None  # the biases, where a move has begun since the window


@dataclass(frozen=True, slots=True)
class Valued(Decision):
    """A decision, with what the account makes of its steady state."""

    valuation: Valuation | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Plan(Valued):
    """A decision, with what the governor needs to carry it out."""

    response: Response | None = field(default=None, compare=False, repr=False)
    bounds: Bounds | None = field(default=None, compare=False, repr=False)
    schedule: Table | None = field(default=None, compare=False, repr=False)
