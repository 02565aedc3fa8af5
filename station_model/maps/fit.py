"""From points to a smooth map."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from station_model.errors import InputError
from station_model.maps.model import CompressorMap, Points, fingerprint
from station_model.maps.splines import fit_line, fit_surface
from station_model.maps.surface import ARRAYS, Frame, SpeedScale, Surface
from station_model.thermo import Basis
from station_model.units import RPM

SAME_SPEED = 0.004  # test-stand speeds wander by about this much along one line

POOR_HEAD, POOR_EFFICIENCY = 0.01, 0.007  # rms

LinePoints = tuple[ArrayLike, ArrayLike] | np.ndarray  # speeds and flows


def speed_lines(speed: np.ndarray) -> list[np.ndarray]:
    """The indices of the points on each speed line, slowest first."""
    order = np.argsort(speed, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(np.log(speed[order])) > SAME_SPEED) + 1)


def _ends(speed: np.ndarray, flow: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Speed, lowest flow and highest flow of each line. A lone point is no line."""
    ends = []
    for line in speed_lines(speed):
        middle = speed[line].mean()
        flows = flow[line] * middle / speed[line]
        if flows.max() > 1.02 * flows.min():
            ends.append((middle, flows.min(), flows.max(), len(line)))
    if 2 * sum(count for *_, count in ends) < len(speed):  # scattered points: bound them by the fan laws
        flows = flow * speed.mean() / speed
        ends = [(speed.mean(), flows.min(), flows.max(), len(speed))]
    speeds, lowest, highest, _ = np.array(ends).T
    return speeds, lowest, highest


def _fit(frame: Frame, points: Points, *, is_head: bool, concave: bool = True) -> tuple[Surface, float]:
    """A surface and its rms error."""
    value = points.head * (frame.scale.high / points.speed) ** 2 if is_head else points.efficiency
    speed, flow, value = (column[np.isfinite(value)] for column in (points.speed, points.flow, value))
    lines = len(speed_lines(speed))
    degree = min(lines - 1, 2 if lines < 5 else 3)
    surface = fit_surface(frame, speed, flow, value, degree=degree, is_head=is_head, concave=concave)
    error = surface(frame.place(flow, speed, ARRAYS), ARRAYS) - value
    return surface, float(np.sqrt(np.mean((error / value if is_head else error) ** 2)))


def _best_surface(frame: Frame, points: Points, *, is_head: bool) -> Surface:
    """A concave line cannot wiggle. That is given up only where the points clearly bend the other way."""
    surface, error = _fit(frame, points, is_head=is_head)
    if error > 0.001:
        free, free_error = _fit(frame, points, is_head=is_head, concave=False)
        return free if free_error < 0.5 * error else surface
    return surface


def _other_edges(scale: SpeedScale, ends: np.ndarray, side: int) -> Iterator[np.ndarray]:
    """Speeds and flows of edges that pass over lines which stop short. `side`: -1 surge, 1 choke."""
    speeds, flows = ends
    if len(speeds) < 2:
        return
    yield ends[:, [np.argmax(side * flows / speeds)]]  # the longest line and the fan laws
    while ends.shape[1] > max(2, len(speeds) - 4):
        straight = fit_line(scale, *ends, stiffness=0.3)
        shortfall = side * np.log(straight(*scale(ends[0], ARRAYS), ARRAYS) / ends[1])
        if shortfall.max() < 0.015:
            return
        ends = np.delete(ends, shortfall.argmax(), axis=1)
        yield ends


def _best_frame(points: Points, surfaces: Sequence[bool] = (True, False)) -> Frame:
    """Through the ends of the lines, unless some were drawn short and other edges fit far better."""
    scale = SpeedScale(float(points.speed.min()), float(points.speed.max()))
    speeds, *flows = _ends(points.speed, points.flow)

    def attempt(edges: dict[int, np.ndarray]) -> tuple[float, Frame]:
        left = fit_line(scale, *edges[-1])
        frame = Frame(scale, left, fit_line(scale, *edges[1], right_of=left))
        return sum(_fit(frame, points, is_head=is_head)[1] for is_head in surfaces), frame

    edges = {-1: np.array([speeds, flows[0]]), 1: np.array([speeds, flows[1]])}
    first = best = attempt(edges)
    for side in (1, -1):
        for edge in _other_edges(scale, edges[side], side) if best[0] > 0.004 else ():
            if (other := attempt(edges | {side: edge}))[0] < 0.9 * best[0]:
                best, edges = other, edges | {side: edge}
    return best[1] if best[0] < 0.7 * first[0] else first[1]


def fill_gaps(speed: np.ndarray, flow: np.ndarray, values: np.ndarray, *, is_head: bool) -> np.ndarray:
    """Heads or efficiencies, with each NaN replaced from a fit of the others."""
    if not np.isnan(values).any():
        return values
    points = Points(speed, flow, values, values)
    frame = _best_frame(points, [is_head])
    place = frame.place(flow, speed, ARRAYS)
    surface = _best_surface(frame, points, is_head=is_head)
    return np.where(np.isnan(values), surface(place, ARRAYS) * place.relative_speed ** (2 * is_head), values)


def _checked(points: Points) -> Points:
    if len({column.shape for column in points}) > 1:
        raise InputError("A map needs as many speeds as flows, heads and efficiencies.")
    for name, column, top in zip(points._fields, points, (np.inf, np.inf, np.inf, 1.0), strict=True):
        wrong = ~((column > 0) & (column <= top) & np.isfinite(column))
        if name in ("head", "efficiency"):
            wrong &= ~np.isnan(column)
        if wrong.any():
            raise InputError(f"Point {wrong.argmax() + 1} of the map has the {name} {column[wrong][0]:g}.")
    for name, column in (("head", points.head), ("efficiency", points.efficiency)):
        coefficient = (points.flow / points.speed)[np.isfinite(column)]
        if len(coefficient) < 3 or coefficient.max() < 1.02 * coefficient.min():
            raise InputError(f"A map needs the {name} at three or more flows along a speed line.")
    return points.take(np.lexsort(points[::-1]))


def fit_map(
    speed: ArrayLike,
    flow: ArrayLike,
    head: ArrayLike,
    efficiency: ArrayLike,
    basis: Basis,
    *,
    surge: LinePoints | None = None,
    choke: LinePoints | None = None,
    notes: Sequence[str] = (),
) -> CompressorMap:
    """Fit points in rad/s, m3/s, J/kg and fractions. A point may have NaN for its head or its efficiency.

    `surge` and `choke` are (speeds, flows). Without them the lines run through the lowest and the highest
    flow that has a head on each speed line.
    """
    points = _checked(Points(*(np.asarray(x, float).ravel() for x in (speed, flow, head, efficiency))))
    frame = _best_frame(points)
    scale = frame.scale

    speeds, lowest, highest = _ends(*points.take(np.isfinite(points.head))[:2])
    surge_points = np.array((speeds, lowest) if surge is None else surge, float)
    choke_points = np.array((speeds, highest) if choke is None else choke, float)
    surge_line = fit_line(scale, *surge_points, side=-1)
    if (crossed := surge_line(*scale(choke_points[0], ARRAYS), ARRAYS) >= choke_points[1]).any():
        rpm = choke_points[0, crossed][0] / RPM
        raise InputError(f"At {rpm:.0f} rpm the surge line is not left of choke.")
    fitted = CompressorMap(
        basis=basis,
        measured=points,
        frame=frame,
        surge_line=surge_line,
        choke_line=fit_line(scale, *choke_points, right_of=surge_line, side=1),
        head_surface=_best_surface(frame, points, is_head=True),
        efficiency_surface=_best_surface(frame, points, is_head=False),
        fingerprint=fingerprint(basis, *points, surge_points, choke_points),
        notes=tuple(notes),
    )
    if fitted.head_rms <= POOR_HEAD and fitted.efficiency_rms <= POOR_EFFICIENCY:
        return fitted
    warning = (
        f"The fit is poor: {100 * fitted.head_rms:.1f} % of head and {100 * fitted.efficiency_rms:.1f} "
        "points of efficiency (rms). Look for a mistyped point, a wrong speed, or points left of surge."
    )
    return replace(fitted, warnings=(warning,))
