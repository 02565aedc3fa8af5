"""Which signals can be believed, which faults hold, and which biases the plant applies."""

from supervisor.guards.guards import Guards
from supervisor.guards.sample import Loops, Sample

__all__ = ["Guards", "Loops", "Sample"]
