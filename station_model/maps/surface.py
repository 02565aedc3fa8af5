"""The formulas of a fitted map, written once for floats, numpy arrays and casadi symbols.

Speed is scaled to `s`, which runs from -1 to 1 over the data, and flow to `u`, which runs from 0 to 1
along each speed line. Head over speed squared, and efficiency, are cubic splines in `u` whose
coefficients are polynomials in `s`. Both coordinates saturate smoothly just outside the data, so that
the fan laws take over in speed and a fixed decay takes over in flow.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

FLOW_KNOTS = (0.2, 0.4, 0.6, 0.75, 0.87, 0.95)  # closer where lines turn into choke
SURGE_REACH, CHOKE_REACH, SPEED_REACH = 0.2, 0.05, 0.4  # how far a coordinate runs on past the data
LOWEST_EFFICIENCY = 0.21


class Functions(NamedTuple):
    """What differs between the three kinds of argument."""

    maximum: Callable[..., Any]
    minimum: Callable[..., Any]
    tanh: Callable[..., Any]
    exp: Callable[..., Any]


_FLOATS = Functions(max, min, math.tanh, math.exp)
ARRAYS = Functions(np.maximum, np.minimum, np.tanh, np.exp)


def functions_for(first: Any, second: Any = 0.0) -> Functions:
    if isinstance(first, (float, int)) and isinstance(second, (float, int)):
        return _FLOATS
    if all(isinstance(value, (float, int, np.ndarray, np.generic)) for value in (first, second)):
        return ARRAYS
    import casadi

    return Functions(casadi.fmax, casadi.fmin, casadi.tanh, casadi.exp)


def _polynomial(coefficients: Sequence[Any], x: Any) -> Any:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _spline(coefficients: Sequence[Any], knots: Sequence[float], x: Any, f: Functions) -> Any:
    total = _polynomial(coefficients[:4], x)
    for coefficient, knot in zip(coefficients[4:], knots, strict=True):
        past = f.maximum(x - knot, 0.0)
        total = total + coefficient * past * past * past
    return total


@dataclass(frozen=True)
class SpeedScale:
    low: float
    high: float

    @property
    def half(self) -> float:
        return max((self.high - self.low) / 2, 0.01 * self.high)

    def __call__(self, speed: Any, f: Functions) -> tuple[Any, Any]:
        """Speed as a fraction of the top line's, kept above zero so that it can divide; and `s`."""
        relative = speed / self.high
        floored = f.maximum(relative, 0.02)
        relative = floored + 0.015 * f.tanh((relative - floored) / 0.015)
        s = (speed - (self.low + self.high) / 2) / self.half
        inside = f.minimum(f.maximum(s, -1.0), 1.0)
        return relative, inside + SPEED_REACH * f.tanh((s - inside) / SPEED_REACH)


@dataclass(frozen=True)
class Line:
    """Flow along a line that crosses the speed lines: log(flow / relative speed) is a spline in `s`."""

    knots: tuple[float, ...]
    coefficients: tuple[float, ...]

    def __call__(self, relative: Any, s: Any, f: Functions) -> Any:
        return relative * f.exp(_spline(self.coefficients, self.knots, s, f))


class Place(NamedTuple):
    relative_speed: Any
    s: Any
    u: Any
    excess: Any  # flow beyond the right edge, as a fraction of the flow there


@dataclass(frozen=True)
class Frame:
    """The coordinates: `left` and `right` are the lines where `u` is 0 and 1."""

    scale: SpeedScale
    left: Line
    right: Line

    def place(self, flow: Any, speed: Any, f: Functions) -> Place:
        relative, s = self.scale(speed, f)
        left, right = self.left(relative, s, f), self.right(relative, s, f)
        u = (flow - left) / (right - left)
        below, above = f.minimum(u, 0.0), f.maximum(u - 1.0, 0.0)
        reach = CHOKE_REACH * f.tanh(above / CHOKE_REACH)
        bounded = f.minimum(f.maximum(u, 0.0), 1.0) + reach + SURGE_REACH * f.tanh(below / SURGE_REACH)
        return Place(relative, s, bounded, (above - reach) * (1.0 - left / right))


@dataclass(frozen=True)
class Surface:
    coefficients: tuple[tuple[float, ...], ...]  # a polynomial in s for each term of the spline in u
    floor: float  # approached far beyond choke
    decay: float  # how fast: the relative fall for a relative excess of flow

    def __call__(self, place: Place, f: Functions) -> Any:
        terms = [_polynomial(row, place.s) for row in self.coefficients]
        fall = self.decay * place.excess
        value = _spline(terms, FLOW_KNOTS, place.u, f)
        # An exponential's first terms: as steep at the edge, but it never underflows to no slope at all.
        return self.floor + (value - self.floor) / (1.0 + fall * (1.0 + 0.5 * fall))
