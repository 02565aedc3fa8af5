"""Biases that shrink one at a time, whatever the cycle wants, with the master loop making up for it."""

from collections.abc import Sequence

from supervisor.core.limits import no_growth, towards_zero
from supervisor.core.plant import PlantChecks
from supervisor.core.unit import Unit

# Shares of the rate limit:
_LEFT_OUT = 0.1
_AGAINST_MASTER = 0.2
_OVERLOADED = 0.5

_URGENT = 0.05  # of demand: with delivery this far off, a bias gives way to the master at the full rate


def give_way(
    units: Sequence[Unit],
    plant: PlantChecks,
    present: Sequence[float],
    wanted: Sequence[float],
    dt: float,
    retreating: bool,
) -> list[float]:
    result, wants = list(wanted), plant.master.wants
    haste = min(max(plant.master.miss / _URGENT, _AGAINST_MASTER), 1.0)
    for unit, now in zip(units, present, strict=True):
        i, step = unit.index, unit.rate * dt
        if not plant.free[i]:
            felt = plant.running[i] and plant.automatic[i]
            alone = towards_zero(now, (_LEFT_OUT if felt else 1.0) * step)
            result[i] = min(alone, no_growth([now], [wanted[i]])[0], key=abs) if retreating else alone
        elif wants:
            least = towards_zero(now, haste * step) if now * wants < 0 else 0.0
            result[i] = max(wanted[i], least) if wants > 0 else min(wanted[i], least)
        if plant.overloaded[i]:
            result[i] = min(result[i], towards_zero(now, _OVERLOADED * step))
        elif plant.free[i] and now >= 0 and not plant.has_room(unit):
            result[i] = min(result[i], now)
    return result
