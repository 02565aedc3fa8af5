"""Standard modifier adaptation: thesis algorithm 2.1, which on a network is algorithm 3.1."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from supervisor.rto.gradients.estimator import Estimator
from supervisor.rto.measurement import Measurement
from supervisor.rto.method import Method, Step, filter_inputs
from supervisor.rto.modifiers import Modifiers, modifiers, no_modifiers
from supervisor.rto.problem import Problem
from supervisor.rto.program import Program
from supervisor.rto.slopes import merge


class ModifierAdaptation(Method):
    """Adds terms affine in u to the whole plant's cost and constraints.

    `gain` filters the inputs. `modifier_gain` filters the modifiers instead or as well, starting from zero.
    """

    tunable = ("gain", "modifier_gain")

    def __init__(
        self,
        problem: Problem,
        *,
        gain: ArrayLike = 1.0,
        modifier_gain: float = 1.0,
        gradients: Estimator | None = None,
    ) -> None:
        self.gain, self.modifier_gain = gain, modifier_gain
        super().__init__(problem, gradients)
        self._program = Program(problem.merged)

    def _check(self) -> None:
        super()._check()
        filter_inputs(0.0, 0.0, self.modifier_gain)

    def _step(self, m: Measurement, memory: Modifiers | None) -> Step:
        whole, block = merge(self.problem, m), self.problem.merged.blocks[0]
        [reading] = self.problem.merged.readings(whole)
        used = measured = modifiers(block, reading)
        if self.modifier_gain < 1:
            last = memory or no_modifiers(block, reading)
            offset = filter_inputs(last.offset, measured.offset, self.modifier_gain)
            used = replace(
                measured,
                offset=offset,
                slopes=filter_inputs(last.slopes, measured.slopes, self.modifier_gain),
            )
        pairs = (used.offset, measured.offset), (used.slopes, measured.slopes)
        lag = max(float((np.abs(a - b) / (1 + np.abs(b))).max()) for a, b in pairs)
        return self._towards(m, *self._program.solve(whole, [reading], [used]), memory=used, unsettled=lag)
