"""Whether the units answer one another's biases, as where two tags are crossed."""

import math
from collections.abc import Sequence

import numpy as np

from supervisor.guards import constants as const

_BATCH = 64  # readings: numpy takes little longer over so many than over one


class Crossing:
    """Crossed tags fit another order of the biases all along a move. A rival loop does so only by chance."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._misfit = np.zeros((len(names), len(names)))  # of each unit, against each bias
        self._waiting: list[tuple[Sequence[float], Sequence[float | None], float]] = []

    def see(self, biases: Sequence[float], shown: Sequence[float | None], dt: float) -> None:
        if not any(biases):
            self._misfit[:] = 0.0
            self._waiting.clear()
        elif shown.count(None) < len(shown):
            self._waiting.append((tuple(biases), tuple(shown), dt))
            if len(self._waiting) >= _BATCH:
                self._take_in()

    def _take_in(self) -> None:
        if not self._waiting:
            return
        biases, shown, dt = (np.array(each, dtype=float) for each in zip(*self._waiting, strict=True))
        self._waiting.clear()
        shown -= np.nanmean(shown - biases, axis=1, keepdims=True)  # all units lag the master alike
        apart = np.nan_to_num(shown[:, :, None] - biases[:, None, :])
        weights = dt * np.exp((np.cumsum(dt) - dt.sum()) / const.CROSSED_MEMORY)
        self._misfit *= math.exp(-dt.sum() / const.CROSSED_MEMORY)
        self._misfit += np.tensordot(weights, apart**2, 1)

    def found(self, astray: Sequence[bool]) -> str:
        """In words. Empty unless another order fits far better, and explains a unit that is `astray`."""
        from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

        self._take_in()
        own = np.diag(self._misfit)
        units, sources = linear_sum_assignment(self._misfit)
        if self._misfit[units, sources].sum() >= const.CROSSED_FIT * own.sum():
            return ""
        wrong = [(i, k) for i, k in zip(units, sources, strict=True) if i != k and own[i] > own.max() / 10]
        if not any(astray[i] for i, _ in wrong):
            return ""
        return ", ".join(f"{self._names[i]} has followed {self._names[k]}'s" for i, k in wrong)
