"""Internal modifier adaptation, IMA-A and IMA-B (Papasavvas and Francois 2019)."""

from dataclasses import replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from supervisor.rto.gradients.estimator import Estimator
from supervisor.rto.measurement import Measurement
from supervisor.rto.method import Method, Step
from supervisor.rto.modifiers import modifiers
from supervisor.rto.problem import Problem
from supervisor.rto.program import Program
from supervisor.rto.slopes import signal_slopes, total_slopes, with_local


class InternalModifiers(Method):
    """Corrects every subsystem's outputs before other subsystems, the cost and the constraints read them.

    Variant "A" adds terms affine in the plant's u. Variant "B" adds terms affine in the subsystem's own z,
    and is right only if the real subsystem depends on nothing else. The paper takes the cost and constraints
    as known functions of u and y; where they are not, what is left over is corrected as well.
    """

    def __init__(
        self,
        problem: Problem,
        variant: Literal["A", "B"],
        *,
        gain: ArrayLike = 1.0,
        gradients: Estimator | None = None,
    ) -> None:
        if variant not in ("A", "B"):
            raise ValueError(f"the variant is 'A' or 'B', not {variant!r}")
        self.variant, self.gain = variant, gain
        super().__init__(problem, gradients)
        self._program = Program(problem, "outputs", by_inputs=variant == "A")

    def _step(self, m: Measurement, memory: Any) -> Step:
        problem = self.problem
        if self.variant == "B":
            readings = problem.readings(with_local(problem, m))
            corrections = [modifiers(b, r, "outputs") for b, r in zip(problem.blocks, readings, strict=True)]
        else:
            total, readings = total_slopes(problem, m), problem.readings(m)
            signals = signal_slopes(problem, total)
            corrections = [
                modifiers(block, replace(r, slopes=total[rows]), "outputs", (m.u, signals[wiring.z]))
                for block, r, rows, wiring in zip(
                    problem.blocks, readings, problem.rows, problem.wiring, strict=True
                )
            ]
        return self._towards(m, *self._program.solve(m, readings, corrections))
