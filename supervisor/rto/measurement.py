"""What the plant answers at one operating point."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Measurement:
    """Made by `Problem.measure` or a `Plant`. `u` is the input that was really applied.

    Derivatives are optional, and either kind serves every method. `total` is d(values)/du. `local` holds,
    for each subsystem, the derivative of its own (cost, constraints, usage, outputs) by its own z.
    """

    u: np.ndarray
    y: np.ndarray
    p: np.ndarray
    costs: np.ndarray  # one a subsystem
    constraints: np.ndarray
    usage: np.ndarray  # subsystem by resource
    violation: float  # of the constraints, the input bounds and the shared limits
    total: np.ndarray | None = None
    local: tuple[np.ndarray, ...] | None = None
    theta: tuple[np.ndarray, ...] | None = None  # each subsystem's estimate, where there is one

    @property
    def cost(self) -> float:
        return float(self.costs.sum())

    @property
    def values(self) -> np.ndarray:
        return np.concatenate([self.costs, self.constraints, self.usage.ravel(), self.y])

    @property
    def signals(self) -> np.ndarray:
        return np.concatenate([self.u, self.y])

    @property
    def finite(self) -> bool:
        parts = [self.u, self.p, self.values, *(self.local or ()), *(self.theta or ())]
        return all(np.isfinite(a).all() for a in parts + ([] if self.total is None else [self.total]))

    def with_slopes(self, total: ArrayLike | None = None, local: list[np.ndarray] | None = None) -> Self:
        """The same point with these derivatives and no others."""
        shape = len(self.values), len(self.u)
        return replace(
            self,
            total=None if total is None else np.array(total, dtype=float).reshape(shape),
            local=None if local is None else tuple(np.array(a, dtype=float) for a in local),
        )
