"""casadi expressions as plain functions of floats, without the cost of casadi's own call."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np


class Compiled:
    """Maps one flat list of numbers to another. Not to be shared between threads."""

    def __init__(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        result = ca.densify(ca.vertcat(*outputs))
        self._function = ca.Function("f", [ca.vertcat(*inputs)], [result], {"cse": True})
        self._in, self._out = np.zeros(self._function.nnz_in(0)), np.zeros(self._function.nnz_out(0))
        self._buffer, self._evaluate = self._function.buffer()
        self._buffer.set_arg(0, memoryview(self._in))  # type: ignore[arg-type]
        self._buffer.set_res(0, memoryview(self._out))  # type: ignore[arg-type]

    def __call__(self, values: Sequence[float]) -> list[float]:
        """Inputs beyond those given stay as they last were."""
        self._in[: len(values)] = values
        self._evaluate()
        return self._out.tolist()
