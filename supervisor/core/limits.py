"""The last check before a write. Nothing that comes before it is trusted."""

import math
from collections.abc import Sequence

from supervisor.core.unit import Unit


def limit(
    units: Sequence[Unit], present: Sequence[float], wanted: Sequence[float], master: float | None, dt: float
) -> tuple[float, ...]:
    """The step towards `wanted` that the bias limits, the speed ranges and the rates allow in `dt`."""
    if len(wanted) != len(units) or not all(map(math.isfinite, wanted)):
        wanted = present
    targets, share = [], 1.0
    for unit, now, target in zip(units, present, wanted, strict=True):
        low, high = -unit.max_bias, unit.max_bias
        if master is None:
            low, high = min(now, 0.0), max(now, 0.0)
        else:  # zero is always allowed: a master outside the range is not ours to correct
            base = unit.base_speed(master)
            low, high = max(low, min(unit.low - base, 0.0)), min(high, max(unit.top - base, 0.0))
        target = min(max(target, low), high)
        targets.append(target)
        if abs(target - now) * share > unit.rate * dt:
            share = unit.rate * dt / abs(target - now)
    if share == 1.0:
        return tuple(map(float, targets))
    # All units are slowed alike, since only the step's direction keeps delivery.
    return tuple(float(now + share * (target - now)) for now, target in zip(present, targets, strict=True))


def no_growth(present: Sequence[float], wanted: Sequence[float]) -> list[float]:
    """Each of `wanted`, kept between zero and the present bias."""
    return [min(max(b, min(now, 0.0)), max(now, 0.0)) for now, b in zip(present, wanted, strict=True)]


def towards_zero(bias: float, step: float) -> float:
    return math.copysign(abs(bias) - step, bias) if abs(bias) > step else 0.0
