"""Maps given as quadratics: pressure ratio in speed and flow, efficiency in speed and pressure ratio.

They hold at one suction state. Points taken from them there give head against volume flow, which holds
at any other, and which the common fit then keeps sane beyond the range where a quadratic means anything.
"""

import numpy as np
from numpy.polynomial import Polynomial

from station_model.errors import InputError
from station_model.maps.fit import fit_map
from station_model.maps.model import CompressorMap
from station_model.maps.reference import Reference
from station_model.maps.spec import MapSpec
from station_model.units import RPM, conversion, parse_quantity

_LINES, _POINTS = 7, 15


def _at_speed(coefficients: tuple[float, ...], w: float) -> Polynomial:
    c1, c2, c3, c4, c5, c6 = coefficients
    return Polynomial([c1 + c2 * w + c5 * w * w, c3 + c4 * w, c6])


def falling_root(curve: Polynomial) -> float | None:
    """The positive x where a parabola or a straight line falls through zero."""
    roots = [root.real for root in map(complex, curve.trim().roots()) if root.imag == 0 and root.real > 0]
    return next((root for root in roots if curve.deriv()(root) < 0), None)


def _ends(spec: MapSpec, ratio: Polynomial, where: str) -> tuple[float, float]:
    """By default surge is the peak of the line, and choke is where half its pressure rise is left."""
    surge = falling_root(ratio - Polynomial(spec.surge_line) if spec.surge_line else ratio.deriv())
    if surge is None or ratio(surge) <= 1:
        raise InputError(f"The pressure ratio {where} has no surge point above 1. Give or mend surge_line.")
    choke = falling_root(ratio - Polynomial(spec.choke_line or [(1 + ratio(surge)) / 2]))
    if choke is None or choke < 1.02 * surge or ratio(choke) <= 1:
        raise InputError(
            f"The pressure ratio {where} has no choke point right of surge. Give or mend choke_line."
        )
    return surge, choke


def quadratic_map(
    spec: MapSpec, reference: Reference, speed_range: tuple[float, float] | None
) -> CompressorMap:
    if spec.speed_range:
        low, high = (parse_quantity(end, "speed") for end in spec.speed_range)
        speed_range = low, high
    if not (speed_range and spec.pressure_ratio and spec.efficiency and spec.speed_unit and spec.flow_unit):
        raise InputError('A map of quadratics needs speed_range, such as ["3000 rpm", "5200 rpm"].')
    per_unit = reference.speed_scale(spec.speed_unit)
    lines = []
    for speed in np.linspace(*speed_range, _LINES):
        where = f"at {speed / RPM:.0f} rpm"
        curve = _at_speed(spec.pressure_ratio, speed / per_unit)
        flow = np.linspace(*_ends(spec, curve, where), _POINTS)
        efficiency = _at_speed(spec.efficiency, speed / per_unit)(curve(flow))
        efficiency *= conversion(spec.efficiency_unit or "fraction", "fraction").scale
        if (wrong := efficiency[(efficiency < 0.25) | (efficiency >= 1)]).size:
            raise InputError(
                f"The efficiency {where} reaches {100 * wrong[0]:.3g} % between surge and choke. "
                "Check its coefficients, speed_unit and efficiency_unit, or narrow the map with choke_line."
            )
        lines.append((np.full(_POINTS, speed), flow, curve(flow), efficiency))
    speeds, flow, ratio, efficiency = np.hstack(lines)
    basis = spec.basis or "polytropic"
    flow = reference.volume_flow(flow, spec.flow_unit)
    return fit_map(speeds, flow, reference.head(ratio, efficiency, basis), efficiency, basis)
