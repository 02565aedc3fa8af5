"""A problem taken as the truth, to try methods on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from supervisor.rto.measurement import Measurement
from supervisor.rto.methods.nominal import Nominal
from supervisor.rto.nlp import Failure, Unsolved, sized
from supervisor.rto.problem import Problem
from supervisor.rto.slopes import total_slopes


class Plant:
    """Called with an input, it returns the steady state, with exact slopes unless `gradients` is false.

    It needs the model's subsystems, inputs, outputs and constraints in the model's order; its equations,
    states and costs are its own. It raises Unsolved where it finds no steady state.
    """

    def __init__(self, truth: Problem, *, gradients: bool = True) -> None:
        self.truth, self.gradients = truth, gradients
        self._whole = truth.merged.blocks[0]

    def __call__(self, u: ArrayLike, p: ArrayLike | None = None) -> Measurement:
        truth, whole = self.truth, self._whole
        u, p = sized("u", u, truth.nu), truth.parameters(p)
        steady = whole.predict(u, p[truth.merged.wiring[0].p], whole.theta0)
        w, values, local = np.concatenate([u, steady.values[whole.output_rows]]), np.zeros(truth.size), []
        states: Sequence[np.ndarray] = np.split(steady.x, np.cumsum([block.nx for block in truth.blocks]))
        for block, wiring, rows, x in zip(truth.blocks, truth.wiring, truth.rows, states, strict=False):
            part = block.predict(w[wiring.z], p[wiring.p], block.theta0, x=x)
            values[rows] = part.values
            local.append(part.slopes)
        m = truth.unpack(u, p, values)
        if not self.gradients:
            return m
        m = m.with_slopes(local=local)
        return replace(m, total=total_slopes(truth, m))

    def optimum(self, start: ArrayLike, p: ArrayLike | None = None) -> Measurement:
        """The local optimum that a direct solve finds from `start`."""
        step = Nominal(self.truth).step(self(start, p))
        if isinstance(step, Failure):
            raise Unsolved(step)
        return self(step.u, p)
