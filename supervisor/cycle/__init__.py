"""The optimizing cycle: wait for a steady state, decide, ramp."""

from supervisor.cycle.cycle import Cycle
from supervisor.cycle.sample import Progress, Sample

__all__ = ["Cycle", "Progress", "Sample"]
