"""From symbols to indices: compiles each subsystem and finds which signals it reads."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from supervisor.rto.block import Block
from supervisor.rto.nlp import sized
from supervisor.rto.subsystem import Subsystem, column, keys, pick, symbols, used


@dataclass(frozen=True)
class Wiring:
    """Where a subsystem's u, y and p lie in the problem's, and its z in the signals w = (u, y)."""

    u: np.ndarray
    y: np.ndarray
    z: np.ndarray
    p: np.ndarray

    @property
    def v(self) -> np.ndarray:
        return self.z[len(self.u) :]


def compile_subsystem(
    s: Subsystem, w: Any, p: Any, place: Mapping[int, int], nu: int, resources: int
) -> tuple[Block, Wiring]:
    """`place` gives each symbol's position in (w, p)."""

    def of(field: str) -> str:
        return f"{field} of {s.name!r}"

    u, y, x, theta = (symbols(getattr(s, field), of(field)) for field in ("u", "y", "x", "theta"))
    outputs, equations = column(s.outputs, of("outputs")), column(s.equations, of("equations"))
    if outputs.numel() != y.numel() or equations.numel() != x.numel():
        raise ValueError(f"{s.name!r} needs one of `outputs` for each y, and one of `equations` for each x")
    if theta.numel() and s.theta0 is None:
        raise ValueError(f"{s.name!r} needs theta0, the nominal values of its theta")
    constraints = column(s.constraints, of("constraints"))
    usage = ca.SX.zeros(resources) if s.usage is None else column(s.usage, of("usage"))
    if usage.numel() != resources:
        raise ValueError(
            f"{of('usage')} has {usage.numel()} values, but `shared` limits {resources} resources"
        )
    known = ca.vertcat(column(s.cost, of("cost"), 1), constraints, usage)
    guess = column(s.x_guess, of("x_guess"), x.numel())

    own_y = keys(y)
    reads = used(outputs, equations, guess, symbols(s.v, of("v")))
    reads |= {key: symbol for key, symbol in used(known).items() if key not in own_y}
    for key in keys(ca.vertcat(u, x, theta)):
        reads.pop(key, None)
    if unknown := [symbol.name() for key, symbol in reads.items() if key not in place]:
        raise ValueError(
            f"{s.name!r} uses {', '.join(unknown)}, which is no subsystem's u or y, "
            "not its own x or theta, and not in the problem's p"
        )
    nw = w.numel()
    read = sorted(place[key] for key in reads)
    wiring = Wiring(
        u=np.array([place[key] for key in keys(u)], dtype=int),
        y=np.array([place[key] - nu for key in own_y], dtype=int),
        z=np.array([place[key] for key in keys(u)] + [i for i in read if i < nw], dtype=int),
        p=np.array([i - nw for i in read if i >= nw], dtype=int),
    )
    z, own_p = pick(w, wiring.z), pick(p, wiring.p)
    # An output that feeds its own model is also in z, but the cost reads it as an output.
    z_known = column([ca.SX.sym("loop") if e.element_hash() in own_y else e for e in z.elements()], "z")
    lower, upper = (sized(of("x_bounds"), bound, x.numel()) for bound in s.x_bounds)
    block = Block(
        s.name,
        model=ca.Function("model", [z, x, own_p, theta], [equations, outputs]),
        known=ca.Function("known", [z_known, x, own_p, theta, y], [known]),
        guess=ca.Function("guess", [z, own_p, theta], [guess]),
        nu=u.numel(),
        ng=constraints.numel(),
        theta0=sized(of("theta0"), () if s.theta0 is None else s.theta0, theta.numel()),
        x_bounds=(lower, upper),
    )
    return block, wiring
