"""How wrong an estimated gradient can be, and the probes that make it least so: thesis 2.2.4 and 5.3.

`curvature` bounds the spectral radius of the function's Hessian; `noise` is the width of the interval that
holds a measurement's error. For a Lagrangian, (4.19) and (5.16), add up each with the multipliers' sizes.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from supervisor.rto.nlp import positive, sized


class ErrorBound(NamedTuple):
    truncation: float
    noise: float

    @property
    def total(self) -> float:
        return self.truncation + self.noise


def gradient_error_bound(points: ArrayLike, curvature: float, noise: float) -> ErrorBound:
    """Bounds on the norm of the error of `secant_slopes` at the first of n + 1 points in n inputs, (2.15).

    Both take the worst signs. For truncation the thesis takes all signs equal, which is no bound when the
    Hessian is indefinite or the points are skewed; for probes along the axes the two agree.
    """
    points = np.asarray(points, dtype=float)
    points = points.reshape(len(points), -1)
    moves, n = points[1:] - points[0], points.shape[1]
    if len(moves) != n:
        raise ValueError(f"{n} inputs need {n + 1} points, not {len(points)}")
    if np.linalg.matrix_rank(moves) < n:
        return ErrorBound(np.inf, np.inf)
    inverse, lengths = np.linalg.inv(moves), (moves**2).sum(axis=1)
    if n > 14:  # too many corners to try
        size = np.linalg.norm(inverse, 2)
        return ErrorBound(float(curvature / 2 * size * np.linalg.norm(lengths)), float(noise * size * n**0.5))
    corners = np.array(list(product((0.0, 1.0), repeat=n)))
    truncation = np.linalg.norm(((2 * corners - 1) * lengths) @ inverse.T, axis=1).max()
    # The largest of these norms is one over the least distance between complementary affine subspaces.
    spread = np.linalg.norm(corners @ inverse.T, axis=1).max()
    return ErrorBound(float(curvature / 2 * truncation), float(noise * spread))


def best_step(curvature: ArrayLike, noise: ArrayLike) -> np.ndarray:
    """The forward difference h that minimizes the bound curvature h / 2 + noise / h."""
    curvature = positive("curvature", curvature, np.size(curvature)).reshape(np.shape(curvature))
    noise = positive("noise", noise, np.size(noise), or_zero=True).reshape(np.shape(noise))
    return np.sqrt(2 * noise / curvature)


def probe_directions(room_below: ArrayLike, room_above: ArrayLike) -> np.ndarray:
    """+1 or -1 for each input, half of each: those nearest a limit or a kink move away from it (5.3.1)."""
    below, above = np.asarray(room_below, dtype=float), np.asarray(room_above, dtype=float)
    directions, places = np.zeros(len(below)), dict.fromkeys((1.0, -1.0), (len(below) + 1) // 2)
    for i in np.argsort(np.minimum(below, above), kind="stable"):
        away = 1.0 if below[i] <= above[i] else -1.0
        directions[i] = away if places[away] else -away
        places[directions[i]] -= 1
    return directions


def balanced_steps(
    directions: ArrayLike,
    curvature: ArrayLike,
    noise: ArrayLike,
    largest: ArrayLike,
    usage_slopes: ArrayLike = 1.0,
) -> np.ndarray:
    """Signed probes with the least sum of error bounds that leave one shared resource unchanged (5.15).

    None exceeds `largest`. Where all would change the resource the same way, the answer is no probe at all.
    """
    signs = np.sign(np.asarray(directions, dtype=float))
    n = len(signs)
    curvature, noise = positive("curvature", curvature, n, or_zero=True), positive("noise", noise, n)
    largest = positive("largest", largest, n, or_zero=True) * np.abs(signs)
    effect = signs * sized("usage_slopes", usage_slopes, n) * (largest > 0)
    if not (effect > 0).any() or not (effect < 0).any():
        largest, effect = np.where(effect == 0, largest, 0.0), np.zeros(n)

    def steps(price: float) -> np.ndarray:
        return np.minimum(np.sqrt(noise / np.maximum(curvature / 2 + price * effect, 1e-200)), largest)

    low, high = -230.0, 230.0  # the price is sinh of this, to bisect over every scale at once
    for _ in range(70):
        middle = (low + high) / 2
        low, high = (middle, high) if effect @ steps(1e-50 * np.sinh(middle)) > 0 else (low, middle)
    return signs * steps(1e-50 * np.sinh(high))
