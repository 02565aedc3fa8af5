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
    speed = values.get(first.key("speed"), np.nan) / first.actuator.shaft_speed(first.speed_range[0])
    if first.actuator.signal == "speed":
        return speed
    flag = values.get(first.key("running"), np.nan)
    for sign in (np.heaviside(2 * flag - 1, 0.0), *signs_of_work(shaft, values)):
        speed = np.where(np.isnan(speed), sign, speed)
    return speed[()]


def signs_of_work(shaft: Sequence[Section], values: Mapping[str, Any]) -> tuple[Any, Any]:
    """Whether it compresses gas, by its power and by its flow and pressures: 1, 0, or NaN if unread."""
    first = shaft[0]
    ps, pd, flow, power = (
        values.get(first.key(name), np.nan)
        for name in ("suction_pressure", "discharge_pressure", "flow", "power")
    )
    ps, surge = np.maximum(ps, 1e4), first.map.surge_flow(first.speed_range[0])
    gas, temperature = _ANY_GAS
    least = first.meter.reading(_IDLE_FLOW * surge * gas.density(ps, temperature), gas, ps, temperature)
    by_gas = np.minimum(flow / least, pd / ps / _IDLE_RATIO)
    return np.heaviside(power / (_IDLE_POWER * ps * surge) - 1, 0.0), np.heaviside(by_gas - 1, 0.0)


def runs(shaft: Sequence[Section], values: Mapping[str, Any]) -> Any:
    """True unless its run flag or its speed says otherwise."""
    stopped = (turning(shaft, values) < STANDING) | (values.get(shaft[0].key("running"), 1.0) == 0)
    return np.logical_not(stopped)
