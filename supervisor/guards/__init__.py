"""Which signals can be believed, which faults hold, and which biases the plant applies."""

from supervisor.guards.guards import Guards
from supervisor.guards.reset import Reset
from supervisor.guards.sample import Sample

__all__ = ["Guards", "Reset", "Sample"]
