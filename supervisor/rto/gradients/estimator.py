"""What a method asks of a gradient estimator."""

from typing import Any

import numpy as np

from supervisor.rto.measurement import Measurement
from supervisor.rto.problem import Problem

Points = tuple[Measurement, ...]


class Estimator:
    """This base takes the measurement's own slopes. `points` is an operating point and its probes."""

    def probe(self, problem: Problem, points: Points, memory: Any) -> np.ndarray | None:
        """The next input to try, or None when the points suffice."""
        return None

    def estimate(self, problem: Problem, points: Points, memory: Any) -> tuple[Measurement, Any]:
        """The operating point with its slopes, and what to remember."""
        return points[0], memory
