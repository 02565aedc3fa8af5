"""Biases that shrink whatever the cycle wants: for a unit left out, the master loop or a limit."""

from collections.abc import Sequence

from supervisor.core.limits import no_growth, towards_zero
from supervisor.core.plant import PlantChecks
from supervisor.core.unit import Unit

# Shares of the rate limit:
_LEFT_OUT = 0.1
_AGAINST_MASTER = 0.2
_PAST_A_LIMIT = 0.5

_URGENT = 0.05  # of demand: with delivery this far off, a bias gives way to the master at the full rate


def give_way(
    units: Sequence[Unit],
    plant: PlantChecks,
    present: Sequence[float],
    wanted: Sequence[float],
    dt: float,
    retreating: bool,
) -> list[float]:
    if plant.wary:
        wanted = no_growth(present, wanted)
    result, wants = list(wanted), plant.master.wants
    haste = min(max(plant.master.miss / _URGENT, _AGAINST_MASTER), 1.0)
    shrink = _shrink(units, plant, present, dt)
    for unit, now in zip(units, present, strict=True):
        i, step, load = unit.index, unit.rate * dt, plant.loads[unit.index]
        if not plant.free[i]:
            felt = plant.running[i] and plant.automatic[i]
            alone = towards_zero(now, (_LEFT_OUT if felt else 1.0) * step)
            result[i] = min(alone, no_growth([now], [wanted[i]])[0], key=abs) if retreating else alone
        elif wants:
            least = towards_zero(now, haste * step) if now * wants < 0 else 0.0
            result[i] = max(wanted[i], least) if wants > 0 else min(wanted[i], least)
        elif shrink and now and not load.needs(now):
            # In proportion, or a flat head curve would upset delivery.
            along = towards_zero(now, min(shrink * abs(now), step))
            result[i] = min(wanted[i], along) if now > 0 else max(wanted[i], along)
        if load.over:
            result[i] = min(result[i], towards_zero(now, _PAST_A_LIMIT * step))
        elif load.under:
            result[i] = max(result[i], towards_zero(now, _PAST_A_LIMIT * step))
        elif plant.free[i] and now >= 0 and not load.can_rise:
            result[i] = min(result[i], now)
        elif plant.free[i] and now <= 0 and not load.can_fall:
            result[i] = max(result[i], now)
    return result


def _shrink(units: Sequence[Unit], plant: PlantChecks, present: Sequence[float], dt: float) -> float:
    """The share of its bias that a unit past a limit gives up in this step."""
    shares = (
        _PAST_A_LIMIT * unit.rate * dt / abs(now)
        for unit, now, load in zip(units, present, plant.loads, strict=True)
        if now and (load.over or load.under)
    )
    return max(shares, default=0.0)
