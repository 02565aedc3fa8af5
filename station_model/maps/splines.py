"""Least-squares splines under shape constraints: the lines across a map, and its two surfaces."""

import math
from collections.abc import Sequence

import numpy as np

from station_model.maps.surface import (
    ARRAYS,
    CHOKE_REACH,
    FLOW_KNOTS,
    LOWEST_EFFICIENCY,
    SPEED_REACH,
    SURGE_REACH,
    Frame,
    Line,
    SpeedScale,
    Surface,
)

LEAST_FALL = 0.02  # of the head, from surge to choke: a flat line would leave the flow undetermined
SMOOTHING = 1e-4  # weight of the third derivative along a line, against the rms error
ACROSS = 30.0  # how much smoother each higher power of speed must be
PLAIN = 0.02  # weight of any departure from the fan laws beyond the linear one
SWING, BULGE = 0.01, 0.006  # of flow, off the course between a line's points: either way; outwards
SCATTER = 0.01  # of flow: how well a limit's points are known
BOW_MARGIN = 1.3  # a real limit is no parabola, and may curve more between its points

Rows = tuple[np.ndarray, np.ndarray | float]


def _solve(fit: Sequence[Rows], at_least: Sequence[Rows]) -> np.ndarray:
    """Minimize |A x - b| with G x >= h, by Lawson and Hanson's reduction to non-negative least squares."""
    from scipy.linalg import solve_triangular
    from scipy.optimize import nnls

    (a, b), (g, h) = (
        (np.vstack([m for m, _ in rows]), np.concatenate([np.broadcast_to(v, len(m)) for m, v in rows]))
        for rows in (fit, at_least)
    )
    q, r = np.linalg.qr(a)
    free = solve_triangular(r, q.T @ b)
    shortfall = h - g @ free
    if shortfall.max() <= 0:
        return free
    dual = np.vstack([solve_triangular(r, g.T, trans="T"), shortfall])
    dual /= np.maximum(np.linalg.norm(dual, axis=0), 1e-12)
    target = np.eye(len(dual))[-1]
    residual = dual @ nnls(dual, target, maxiter=50 * dual.shape[1])[0] - target
    return free - solve_triangular(r, residual[:-1] / residual[-1])


def _basis(x: np.ndarray, knots: Sequence[float], order: int = 0) -> np.ndarray:
    """The terms of a cubic spline at x, or their derivative of that order."""
    powers = [math.perm(p, order) * x ** max(p - order, 0) for p in range(4)]
    pieces = [math.perm(3, order) * (x > knot) * (x - knot) ** (3 - order) for knot in knots]
    return np.column_stack(powers + pieces)


def _bow(s: np.ndarray, value: np.ndarray, between: np.ndarray, half: float) -> np.ndarray:
    """How far the points' parabola lies off its chords. Only points that are far apart can bend it."""
    terms = np.vstack([np.vander(s * half, 3), [SCATTER, 0, 0]])
    bend = np.linalg.lstsq(terms, np.append(value, 0), None)[0][0]
    return bend * half**2 * (between**2 - np.interp(between, np.sort(s), np.sort(s) ** 2))


def fit_line(
    scale: SpeedScale,
    speed: np.ndarray,
    flow: np.ndarray,
    *,
    right_of: Line | None = None,
    stiffness: float = 0.003,
    side: int = 0,
) -> Line:
    """A line through the given points whose flow rises with speed.

    A limit's `side` is -1 for surge and 1 for choke. Between its points it never bulges far that way.
    """
    relative, s = scale(speed, ARRAYS)
    value, order = np.log(flow / relative), np.argsort(s)
    knots = np.unique(s.round(3))
    if len(knots) > 7:
        knots = np.quantile(knots, np.linspace(0, 1, 7))
    grid = np.linspace(-1 - SPEED_REACH, 1 + SPEED_REACH, 57)
    outside = grid[(grid <= knots[0]) | (grid >= knots[-1])]
    terms = tuple(knots.tolist())
    between = np.union1d(knots, grid[(grid > knots[0]) & (grid < knots[-1])])
    # A limit that curves inwards lies inside its chords, the more so the further apart its points are.
    bow = BOW_MARGIN * side * np.minimum(side * _bow(s, value, between, scale.half / scale.high), 0)
    curve, course = _basis(between, terms), np.interp(between, s[order], value[order]) + bow
    fit: list[Rows] = [
        (_basis(s, terms), value),
        (_basis(outside, terms, 2), 0.0),  # straight beyond the points
        (_basis(grid, terms, 1) * 1e-5, 0.0),  # the fan law, where one point leaves the slope open
    ]
    # The bound is at its tightest for the fastest speed that saturates into each s.
    fastest = (scale.low + scale.high) / 2 + scale.half * np.maximum(grid, -1)
    at_least: list[Rows] = [(_basis(grid, terms, 1), -0.9 * scale.half / fastest)]
    if right_of is not None:
        at_least.append((_basis(grid, terms), np.log(right_of(1.0, grid, ARRAYS)) + 0.02))
    if side:
        at_least.append((-side * curve, -side * course - BULGE))
    # Close points that disagree a little make a supple line swing far out between the others.
    for stiffer in (1, 3, 10, 30):
        found = _solve([*fit, (_basis(grid, terms, 2) * stiffness * stiffer, 0.0)], at_least)
        at_points = _basis(s, terms) @ found
        if np.abs(curve @ found - bow - np.interp(between, s[order], at_points[order])).max() <= SWING:
            break
    return Line(terms, tuple(found.tolist()))


def _tensor(u: np.ndarray, s: np.ndarray, degree: int, order: int = 0) -> np.ndarray:
    along, across = _basis(u, FLOW_KNOTS, order), s[:, None] ** np.arange(degree + 1)
    return (along[:, :, None] * across[:, None, :]).reshape(len(u), -1)


def _grid(u: Sequence[float] | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    reach = 1 + SPEED_REACH
    along, across = np.meshgrid(u, [-reach, -1.2, *np.linspace(-1, 1, 7), 1.2, reach])
    return along.ravel(), across.ravel()


_BREAKS = np.array([-SURGE_REACH, 0, *FLOW_KNOTS, 1, 1 + CHOKE_REACH])
_ALONG = np.interp(np.arange(0, len(_BREAKS) - 0.9, 1 / 3), np.arange(len(_BREAKS)), _BREAKS)


def _roughness(degree: int) -> list[Rows]:
    """Zero for a parabola that follows the fan laws, so that is what sparse points fall back on."""
    middles, widths = (_BREAKS[1:] + _BREAKS[:-1]) / 2, np.diff(_BREAKS)
    # Lines really do turn sharply into choke, so bending costs less there.
    weight = np.sqrt(widths) * np.interp(middles, [0.5, 1.0], [1.0, 0.1])
    powers = np.arange(degree + 1)
    third = np.kron(_basis(middles, FLOW_KNOTS, 3) * weight[:, None], np.diag(np.sqrt(ACROSS) ** powers))
    second = np.kron(_basis(middles, FLOW_KNOTS, 2), np.eye(degree + 1))
    value = np.kron(_basis(middles, FLOW_KNOTS) * weight[:, None], np.diag(np.maximum(powers - 1, 0.01)))
    return [
        (third * SMOOTHING, 0.0),
        (second * 1e-7, 0.0),
        (value[np.tile(powers, len(middles)) > 0] * PLAIN, 0.0),
    ]


def _rising_with_speed(frame: Frame, degree: int) -> Rows:
    scale = frame.scale
    across = np.array([-2, -1.4, -1.2, *np.linspace(-1, 1, 13), 1.2, 1.4, 2])
    u, speed = (x.ravel() for x in np.meshgrid(_BREAKS, (scale.low + scale.high) / 2 + scale.half * across))
    speed = np.maximum(speed, 0.05 * scale.high)
    left, right = (line(*scale(speed, ARRAYS), ARRAYS) for line in (frame.left, frame.right))
    slow, fast = (frame.place(left + u * (right - left), speed * k, ARRAYS) for k in (1.0, 1.001))
    # Head must rise at least as speed to the power 0.5, where the fan laws alone give 2 or more.
    rise = _tensor(fast.u, fast.s, degree) * 1.001**1.5 - _tensor(slow.u, slow.s, degree)
    return rise * 1000, 0.0


def fit_surface(
    frame: Frame,
    speed: np.ndarray,
    flow: np.ndarray,
    value: np.ndarray,
    *,
    degree: int,
    is_head: bool,
    concave: bool,
) -> Surface:
    """Fit head over relative speed squared, or efficiency, with a polynomial of `degree` in speed."""
    place = frame.place(flow, speed, ARRAYS)
    size = float(np.median(value)) if is_head else 1.0
    weight = (size / value if is_head else np.ones_like(value)) / np.sqrt(len(value))
    fit = [(_tensor(place.u, place.s, degree) * weight[:, None], value / size * weight), *_roughness(degree)]
    level, slope = (_tensor(*_grid(_ALONG), degree, order) for order in (0, 1))
    if is_head:
        lowest = 0.2 * value.min() / size
        at_least = [(level, lowest), (-slope - LEAST_FALL * level, 0.0), _rising_with_speed(frame, degree)]
    else:
        at_least = [(level, LOWEST_EFFICIENCY + 0.02), (-level, -0.99)]
    if concave:
        at_least.append((-_tensor(*_grid(_BREAKS), degree, 2), 0.0))
    coefficients = _solve(fit, at_least) * size

    floor = 0.0 if is_head else LOWEST_EFFICIENCY
    s = np.linspace(-1, 1, 5)
    edge, fall = (_tensor(np.ones(5), s, degree, order) @ coefficients for order in (0, 1))
    width = 1 - frame.left(1.0, s, ARRAYS) / frame.right(1.0, s, ARRAYS)
    decay = max(float(np.mean(-fall / (edge - floor) / width)), 1.0)
    return Surface(tuple(map(tuple, coefficients.reshape(-1, degree + 1).tolist())), floor, decay)
