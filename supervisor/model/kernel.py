"""Calls a casadi expression on numpy arrays without casadi's conversions, which cost more than the sums."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np


class Kernel:
    """A call returns one dense array an output; a single column comes flat."""

    def __init__(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        stacked = ca.vertcat(*(ca.vec(x.T) for x in inputs))
        self._function = ca.Function("kernel", [stacked], list(outputs))
        self._buffer, self._run = self._function.buffer()
        self._input = np.zeros(self._function.nnz_in(0))
        self._buffer.set_arg(0, memoryview(self._input.data))
        self._outputs = [np.zeros(max(output.nnz(), 1)) for output in outputs]
        for index, output in enumerate(self._outputs):
            self._buffer.set_res(index, memoryview(output.data))
        self._shapes = [(x.numel(),) if x.size2() == 1 else x.shape for x in outputs]
        self._places = [
            np.ravel_multi_index(np.array(x.sparsity().get_triplet(), dtype=int), x.shape) for x in outputs
        ]

    def __call__(self, *arguments: np.ndarray) -> list[np.ndarray]:
        np.concatenate([argument.ravel() for argument in arguments], out=self._input)
        self._run()
        results = [np.zeros(shape) for shape in self._shapes]
        for result, places, output in zip(results, self._places, self._outputs, strict=True):
            result.put(places, output)
        return results
