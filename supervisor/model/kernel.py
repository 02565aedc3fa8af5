"""Calls a casadi expression on numpy arrays without casadi's conversions, which cost more than the sums."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse


class Kernel:
    """A call returns `dense` as arrays (a single column flat), then `jacobians` as sparse matrices."""

    def __init__(self, inputs: Sequence[Any], dense: Sequence[Any], jacobians: Sequence[Any] = ()) -> None:
        outputs = [ca.densify(output) for output in dense] + list(jacobians)
        self._function = ca.Function("kernel", [ca.vertcat(*(ca.vec(x.T) for x in inputs))], outputs)
        self._buffer, self._run = self._function.buffer()
        self._input = np.zeros(self._function.nnz_in(0))
        self._buffer.set_arg(0, memoryview(self._input.data))
        self._outputs = [np.zeros(max(output.nnz(), 1)) for output in outputs]
        for index, output in enumerate(self._outputs):
            self._buffer.set_res(index, memoryview(output.data))
        self._shapes = [(x.numel(),) if x.size2() == 1 else x.shape for x in dense]
        self._patterns = [
            (np.array(j.sparsity().row(), dtype=np.int32), np.array(j.sparsity().colind(), np.int32), j.shape)
            for j in jacobians
        ]

    def __call__(self, *arguments: np.ndarray) -> list[Any]:
        np.concatenate([argument.ravel() for argument in arguments], out=self._input)
        self._run()
        results: list[Any] = [
            output.reshape(shape, order="F").copy()
            for output, shape in zip(self._outputs, self._shapes, strict=False)
        ]
        for output, (rows, starts, shape) in zip(self._outputs[len(results) :], self._patterns, strict=True):
            results.append(sparse.csc_array((output[: len(rows)].copy(), rows, starts), shape=shape))
        return results
