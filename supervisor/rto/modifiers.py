"""The affine terms that make a model agree with the plant at one point, and the corrected model."""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import casadi as ca
import numpy as np

from supervisor.rto.block import Block, Reading

# What is corrected: every value on its own; the outputs, before the cost and constraints read them;
# or there is no model, and the affine term is all.
Mode = Literal["values", "outputs", "no model"]


@dataclass(frozen=True)
class Modifiers:
    """offset + slopes (a - anchor) + curvature/2 |z - z_k|^2 is added to a subsystem's values.

    a is its z, or the plant's u. `x` are the model's states at z_k, where the solver starts.
    """

    offset: np.ndarray
    slopes: np.ndarray
    anchor: np.ndarray
    curvature: np.ndarray
    x: np.ndarray

    def bounded(self, cost: float, constraints: np.ndarray) -> "Modifiers":
        """With the quadratic terms that make the cost and the constraints upper bounds."""
        curvature = np.zeros_like(self.offset)
        curvature[: 1 + len(constraints)] = [cost, *constraints]
        return replace(self, curvature=curvature)

    def pack(self, r: Reading) -> np.ndarray:
        slopes = self.slopes.ravel(order="F")
        return np.concatenate([r.p, r.theta, r.z, self.anchor, self.offset, self.curvature, slopes])


def modifiers(
    block: Block, r: Reading, mode: Mode = "values", by_inputs: tuple[np.ndarray, np.ndarray] | None = None
) -> Modifiers:
    """Plant less model, in value and slope. With by_inputs = (u, dz/du) the reading's slopes are by u."""
    assert r.slopes is not None
    anchor, reach = by_inputs or (r.z, np.eye(block.nz))
    flat = np.zeros(block.size)
    if mode == "no model":
        return Modifiers(r.values, r.slopes, anchor, flat, np.empty(0))
    if mode == "outputs":
        model = block.predict(r.z, r.p, r.theta, r.values[block.output_rows])
        slopes = model.direct @ reach + model.through @ r.slopes[block.output_rows]
    else:
        model = block.predict(r.z, r.p, r.theta)
        slopes = model.slopes @ reach
    return Modifiers(r.values - model.values, r.slopes - slopes, anchor, flat, model.x)


def no_modifiers(block: Block, r: Reading) -> Modifiers:
    zero = np.zeros(block.size)
    return Modifiers(zero, np.zeros((block.size, block.nz)), r.z, zero, block.predict(r.z, r.p, r.theta).x)


class Corrected(NamedTuple):
    """A corrected model in symbols. `parameters` takes Modifiers.pack."""

    x: Any
    x_bounds: tuple[np.ndarray, np.ndarray]
    parameters: Any
    equations: Any
    values: Any


def corrected(block: Block, z: Any, mode: Mode = "values", basis: Any = None) -> Corrected:
    basis = z if basis is None else basis
    z_k, x, p, theta, _ = block.symbols()
    anchor, slopes = ca.SX.sym("anchor", basis.numel()), ca.SX.sym("slope", block.size, basis.numel())
    offset, curvature = ca.SX.sym("offset", block.size), ca.SX.sym("curvature", block.size)
    parameters = ca.vertcat(p, theta, z_k, anchor, offset, curvature, ca.vec(slopes))
    term = offset + slopes @ (basis - anchor)
    term[: 1 + block.ng] += curvature[: 1 + block.ng] / 2 * ca.sumsqr(z - z_k)
    if mode == "no model":
        return Corrected(ca.SX(0, 1), (np.empty(0), np.empty(0)), parameters, ca.SX(0, 1), term)
    equations, outputs = block.model(z, x, p, theta)
    y = outputs + term[block.output_rows, 0] if mode == "outputs" else outputs
    values = ca.vertcat(block.known(z, x, p, theta, y), outputs) + term
    return Corrected(x, block.x_bounds, parameters, equations, values)
