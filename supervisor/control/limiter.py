"""The last check before a write. It knows the gate's size and rate, and trusts nothing that came before."""

import math
from collections.abc import Sequence

from station_model import Station
from supervisor.model.law import law_of


def limit(
    station: Station, present: Sequence[float], wanted: Sequence[float], master: float | None, dt: float
) -> tuple[float, ...]:
    """The step towards `wanted` that the bias limits, the setpoint ranges and the rates allow in `dt`."""
    if len(wanted) != len(present) or not all(map(math.isfinite, wanted)):
        wanted = present
    law, targets, share = law_of(station), [], 1.0
    for i, (unit, now, target) in enumerate(zip(station.compressors, present, wanted, strict=True)):
        low, high = -unit.max_bias, unit.max_bias
        if master is None:
            low, high = min(now, 0.0), max(now, 0.0)
        else:
            least, most = law.bias_room(i, master)
            low, high = max(low, least), min(high, most)
        targets.append(target := min(max(target, low), high))
        if abs(target - now) * share > unit.max_bias_rate * dt:
            share = unit.max_bias_rate * dt / abs(target - now)
    if share == 1.0:
        return tuple(map(float, targets))
    # All units are slowed alike, since only the step's direction keeps delivery.
    return tuple(float(now + share * (target - now)) for now, target in zip(present, targets, strict=True))
