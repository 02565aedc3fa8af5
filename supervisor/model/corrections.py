"""What can be learned about a unit, and how far off its datasheet it is expected to be.

Corrections are an array with one row a unit. Head and efficiency are corrected by a factor that depends on
the flow coefficient and the speed, not on pressures, so it carries over to other headers and demands.
"""

from functools import cache
from typing import Any

import casadi as ca
import numpy as np

from station_model import Station, signal_key

_BUMPS = np.linspace(-1.0, 1.0, 5)
_BUMP_WIDTH = 0.35
_TERMS = 5 + len(_BUMPS)

HEAD = slice(0, _TERMS)  # of the logarithm of head
EFFICIENCY = slice(_TERMS, 2 * _TERMS)  # of the logarithm of efficiency
(
    SUCTION_LOSS,  # head lost in the pipe at design flow, as a fraction of LOSS_HEAD
    DISCHARGE_LOSS,
    LINK_TILT,  # in series: the change of SUCTION_LOSS with the logarithm of density
    LINE,  # logarithm of the plant's surge control line over the station file's, in flow
    LINE_TILT,  # its change from mid speed to top speed
    COOLER_OUTLET,  # in series: suction temperature, in 100 K, when the unit before delivers HOT gas
    COOLER_SLIP,  # the part of a change in that unit's discharge temperature that passes the cooler
    SPEED_OFFSET,  # speed less its setpoint, as a fraction of top speed
    FUEL,  # logarithm of fuel over the driver's curve
    SIZE,
) = range(2 * _TERMS, 2 * _TERMS + 10)

HOT = 330.0
USUAL_DENSITY = 35.0
LOSS_HEAD = 50e3  # J/kg; pipes are sized for the gas's velocity, whatever head the machine makes
_LEAST_LOSS = 0.001
_SHARED_LOSS = 0.025  # pipework is much alike within a station, whatever its size


def shape_terms(x: Any, n: Any) -> Any:
    """`x` runs from -1 at surge to 1 at choke, and `n` from -1 at the lowest speed to 1 at the highest."""
    return _traced_terms()(x, n)


@cache
def _traced_terms() -> Any:
    place, n = ca.SX.sym("x"), ca.SX.sym("n")
    x = place / ca.sqrt(1 + (place / 3) ** 2)  # a polynomial must not run away far off the map
    bumps = [ca.exp(-0.5 * ((x - centre) / _BUMP_WIDTH) ** 2) for centre in _BUMPS]
    return ca.Function("terms", [place, n], [ca.horzcat(1, x, x**2, n, n * x, *bumps)])


def datasheet(units: int) -> np.ndarray:
    """Machines as new, on ordinary pipework."""
    corrections = np.zeros((units, SIZE))
    corrections[:, [SUCTION_LOSS, DISCHARGE_LOSS, COOLER_OUTLET, COOLER_SLIP]] = 0.02, 0.02, 3.0, 0.3
    return corrections


def spread() -> np.ndarray:
    """One unit's standard deviations before anything is measured: wear of several percent is ordinary."""
    sd = np.zeros(SIZE)
    sd[HEAD] = [0.04, 0.025, 0.012, 0.005, 0.004] + [0.003] * len(_BUMPS)
    sd[EFFICIENCY] = [0.07, 0.045, 0.02, 0.01, 0.007] + [0.005] * len(_BUMPS)
    sd[[SUCTION_LOSS, DISCHARGE_LOSS, LINK_TILT, LINE, LINE_TILT]] = 0.015, 0.015, 0.04, 0.03, 0.01
    sd[[COOLER_OUTLET, COOLER_SLIP, SPEED_OFFSET, FUEL]] = 0.4, 0.35, 0.003, 0.05
    return sd


def strangeness() -> np.ndarray:
    """More standard deviation, for a datasheet that is wrong in shape and not merely worn away from."""
    sd = np.zeros(SIZE)
    sd[HEAD] = [0.0, 0.03, 0.03, 0.02, 0.015] + [0.008] * len(_BUMPS)
    sd[EFFICIENCY] = [0.0, 0.08, 0.06, 0.04, 0.04] + [0.015] * len(_BUMPS)
    return sd


def prior_covariance(units: int) -> np.ndarray:
    covariance = np.diag(np.tile(spread() ** 2, units))
    for loss in (SUCTION_LOSS, DISCHARGE_LOSS):
        covariance[loss::SIZE, loss::SIZE] += _SHARED_LOSS**2
    return covariance


def drift() -> np.ndarray:
    """Variance gained a second. Half a year of fouling undoes what was known; coolers follow the weather."""
    rate = spread() ** 2 / (180 * 86400)
    rate[COOLER_OUTLET] = 0.01**2 / 3600
    rate[SPEED_OFFSET] = 0.0002**2 / 3600
    return rate


def plausible(corrections: np.ndarray, station: Station) -> np.ndarray:
    """The nearest corrections that are fit to plan on."""
    result = corrections.copy()
    losses = [SUCTION_LOSS, DISCHARGE_LOSS] if station.layout == "parallel" else []
    result[:, losses] = np.maximum(result[:, losses], _LEAST_LOSS)
    result[:, COOLER_SLIP] = np.clip(result[:, COOLER_SLIP], 0.0, 1.0)
    for row, unit in zip(result, station.compressors, strict=True):
        # A valve that stays shut may have failed, so it never earns more than half of the surge margin.
        if signal_key(unit.name, "surge_distance") not in station.signals:
            row[LINE] = max(row[LINE], -0.5 * np.log1p(unit.surge_margin))
    return result
