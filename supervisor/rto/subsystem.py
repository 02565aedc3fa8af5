"""One part of a plant, as the user describes it."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import casadi as ca


@dataclass(frozen=True, eq=False)
class Subsystem:
    """A model in casadi SX symbols. Every field but the name is optional, and lists stand for vectors.

    Symbols do the wiring: where an expression uses another subsystem's `y` or `u`, that is one of this
    subsystem's interconnection inputs v. Together z = (u, v) are its local inputs.

    u, bounds       its manipulated inputs and their (lower, upper) limits, which may depend on p
    y, outputs      symbols for what is measured, and the model's expression for each
    cost            its part of the cost, to be minimized
    constraints     expressions that must not be positive
    usage           how much it takes of each shared resource
    x, equations    unmeasured states, and one expression each that is zero at steady state (or dx/dt)
    x_guess, x_bounds, y_guess   where the search for the steady state starts, and where states may lie
    theta, theta0   uncertain parameters and their nominal values, for the methods that fit them
    v               further signals that act on the real subsystem although the model ignores them
    """

    name: str
    _: KW_ONLY
    u: Any = None
    bounds: tuple[Any, Any] = (-ca.inf, ca.inf)
    y: Any = None
    outputs: Any = None
    cost: Any = 0.0
    constraints: Any = None
    usage: Any = None
    x: Any = None
    equations: Any = None
    x_guess: Any = 0.0
    x_bounds: tuple[Any, Any] = (-ca.inf, ca.inf)
    y_guess: Any = 0.0
    theta: Any = None
    theta0: Any = None
    v: Any = None


def column(value: Any, what: str, size: int | None = None) -> Any:
    """A dense SX column from None, a number, a list or a matrix. With `size`, a scalar is repeated."""
    if value is None:
        value = []
    parts = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(part, ca.MX) for part in parts):
        raise TypeError(
            f"{what} is MX; write the model in SX symbols (a casadi Function can be called on them)"
        )
    result = ca.densify(ca.vertcat(ca.SX(0, 1), *(ca.vec(ca.SX(part)) for part in parts)))
    if size is None or result.numel() == size:
        return result
    if result.numel() == 1:
        return ca.repmat(result, size, 1)
    raise ValueError(f"{what} has {result.numel()} values, but needs {size}")


def symbols(value: Any, what: str) -> Any:
    result = column(value, what)
    if not all(entry.is_symbolic() for entry in result.elements()):
        raise ValueError(f"{what} must be plain symbols, as made by casadi.SX.sym")
    return result


def keys(vector: Any) -> list[int]:
    """What identifies each symbol: names need not be unique."""
    return [entry.element_hash() for entry in vector.elements()]


def used(*expressions: Any) -> dict[int, Any]:
    return {symbol.element_hash(): symbol for symbol in ca.symvar(ca.vertcat(*expressions))}


def pick(vector: Any, index: Any) -> Any:
    """vector[index] as a column, also where either is empty or has one entry."""
    return ca.vertcat(ca.SX(0, 1), *(vector[int(i)] for i in index))
