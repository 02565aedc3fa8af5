"""From points to a smooth map."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from station_model.errors import InputError
from station_model.maps.model import CompressorMap, Points, fingerprint
from station_model.maps.splines import fit_line, fit_surface
from station_model.maps.surface import ARRAYS, Frame, SpeedScale, Surface
from station_model.thermo import Basis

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


def _frame(speed: np.ndarray, flow: np.ndarray) -> Frame:
    scale = SpeedScale(float(speed.min()), float(speed.max()))
    speeds, lowest, highest = _ends(speed, flow)
    left = fit_line(scale, speeds, lowest)
    return Frame(scale, left, fit_line(scale, speeds, highest, right_of=left))


def _best_surface(frame: Frame, points: Points, *, is_head: bool) -> tuple[Surface, float]:
    value = points.head * (frame.scale.high / points.speed) ** 2 if is_head else points.efficiency
    speed, flow, value = (column[np.isfinite(value)] for column in (points.speed, points.flow, value))
    lines = len(speed_lines(speed))
    degree = min(lines - 1, 2 if lines < 5 else 3)

    def attempt(concave: bool) -> tuple[Surface, float]:
        surface = fit_surface(frame, speed, flow, value, degree=degree, is_head=is_head, concave=concave)
        error = surface(frame.place(flow, speed, ARRAYS), ARRAYS) - value
        return surface, float(np.sqrt(np.mean((error / value if is_head else error) ** 2)))

    # A concave line cannot wiggle. Give that up only where the points clearly bend the other way.
    best = attempt(concave=True)
    if best[1] > 0.001 and (free := attempt(concave=False))[1] < 0.5 * best[1]:
        return free
    return best


def fill_gaps(speed: np.ndarray, flow: np.ndarray, values: np.ndarray, *, is_head: bool) -> np.ndarray:
    """Heads or efficiencies, with each NaN replaced from a fit of the others."""
    if not np.isnan(values).any():
        return values
    frame = _frame(speed, flow)
    place = frame.place(flow, speed, ARRAYS)
    surface, _ = _best_surface(frame, Points(speed, flow, values, values), is_head=is_head)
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
    frame = _frame(points.speed, points.flow)
    scale = frame.scale

    speeds, lowest, highest = _ends(*points.take(np.isfinite(points.head))[:2])
    surge_points = np.array((speeds, lowest) if surge is None else surge, float)
    choke_points = np.array((speeds, highest) if choke is None else choke, float)
    surge_line = fit_line(scale, *surge_points)
    fitted = CompressorMap(
        basis=basis,
        measured=points,
        frame=frame,
        surge_line=surge_line,
        choke_line=fit_line(scale, *choke_points, right_of=surge_line),
        head_surface=_best_surface(frame, points, is_head=True)[0],
        efficiency_surface=_best_surface(frame, points, is_head=False)[0],
        fingerprint=fingerprint(basis, *points, surge_points, choke_points),
        notes=tuple(notes),
    )
    if fitted.head_rms <= POOR_HEAD and fitted.efficiency_rms <= POOR_EFFICIENCY:
        return fitted
    warning = (
        f"The fit is poor: {100 * fitted.head_rms:.1f} % of head and {100 * fitted.efficiency_rms:.1f} points of "
        "efficiency (rms). Look for a mistyped point, a line with the wrong speed, or points left of surge."
    )
    return replace(fitted, warnings=(warning,))
