"""Whether a unit runs, by its readings: floats or arrays. A stopped unit's may be anything."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from station_model.sections import Section
from station_model.thermo import LocalGas

STANDING = 0.5  # of a unit's least speed: below it the unit is stopped
_IDLE_POWER = 0.01  # of suction pressure times surge flow: a ratio of 1.1 takes over ten times that
_IDLE_FLOW, _IDLE_RATIO = 0.3, 1.01  # of the surge flow; and of the pressures
_ANY_GAS = LocalGas(450.0, 0.25, 0.25, 1800.0), 300.0  # with a temperature: only a rough density is needed


def turning(shaft: Sequence[Section], values: Mapping[str, Any]) -> Any:
    """The shaft's speed over the least at which it works. NaN where the readings do not tell.

    A fixed speed need not be measured. It is then 1 or 0, by the run flag, the power, or else the gas.
    """
    first = shaft[0]

    def read(name: str) -> Any:
        return values.get(first.key(name), np.nan)

    speed = read("speed") / first.actuator.shaft_speed(first.speed_range[0])
    if first.actuator.signal == "speed":
        return speed
    ps, flow = np.maximum(read("suction_pressure"), 1e4), first.map.surge_flow(first.speed_range[0])
    gas, temperature = _ANY_GAS
    least = first.meter.reading(_IDLE_FLOW * flow * gas.density(ps, temperature), gas, ps, temperature)
    by_gas = np.minimum(read("flow") / least, read("discharge_pressure") / ps / _IDLE_RATIO)
    for measure in (2 * read("running"), read("power") / (_IDLE_POWER * ps * flow), by_gas):
        speed = np.where(np.isnan(speed), np.heaviside(measure - 1, 0.0), speed)
    return speed[()]


def runs(shaft: Sequence[Section], values: Mapping[str, Any]) -> Any:
    """True unless its run flag or its speed says otherwise."""
    stopped = (turning(shaft, values) < STANDING) | (values.get(shaft[0].key("running"), 1.0) == 0)
    return np.logical_not(stopped)
