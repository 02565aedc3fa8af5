"""Whether the units answer one another's biases, as where two tags are crossed."""

import math
from collections.abc import Sequence

import numpy as np

from supervisor.guards import constants as const


class Crossing:
    """Crossed tags fit another order of the biases all along a move. A rival loop does so only by chance."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._misfit = np.zeros((len(names), len(names)))  # of each unit, against each bias

    def see(self, biases: Sequence[float], shown: Sequence[float | None], dt: float) -> None:
        if not any(biases):
            self._misfit[:] = 0.0
        elif seen := [i for i, bias in enumerate(shown) if bias is not None]:
            apart = np.subtract.outer(np.array(shown, dtype=float)[seen], biases)
            apart -= np.mean(apart[range(len(seen)), seen])  # all units lag the master alike
            self._misfit *= math.exp(-dt / const.CROSSED_MEMORY)
            self._misfit[seen] += dt * apart**2

    def found(self, astray: Sequence[bool]) -> str:
        """In words. Empty unless another order fits far better, and explains a unit that is `astray`."""
        from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

        own = np.diag(self._misfit)
        units, sources = linear_sum_assignment(self._misfit)
        if self._misfit[units, sources].sum() >= const.CROSSED_FIT * own.sum():
            return ""
        wrong = [(i, k) for i, k in zip(units, sources, strict=True) if i != k and own[i] > own.max() / 10]
        if not any(astray[i] for i, _ in wrong):
            return ""
        return ", ".join(f"{self._names[i]} has followed {self._names[k]}'s" for i, k in wrong)
