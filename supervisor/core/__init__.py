"""The supervisor without its edges: readings go in; a command, a status and events come out."""

from supervisor.core.faults import FAULTS, Consequence, Fault
from supervisor.core.states import STATES, State
from supervisor.core.supervisor import Supervisor

__all__ = ["FAULTS", "STATES", "Consequence", "Fault", "State", "Supervisor"]
