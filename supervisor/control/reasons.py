"""Why each unit's bias is what it is: as data, and in the words that are made from it."""

from dataclasses import replace

import numpy as np

from station_model.station import LIMIT_KEYS
from station_model.units import RPM
from supervisor.messages import Cause, Notice, Reason
from supervisor.methods import Situation
from supervisor.methods.constants import DEAD_BAND
from supervisor.methods.steps import saved
from supervisor.model import limits
from supervisor.model.station import Point

_AT_LIMIT = 0.005  # fraction: a plan that comes this near its own margin is held by it
_AT_LINE = 3.0  # widths of the corner at the control line
_WORTH_TELLING = 5e-4  # of the cost: a reserve that costs less gets no notice
_PRICE_APART = 0.1  # fraction by which a driver's energy must differ from the others' to be the reason

_WORDS = {
    Cause.EFFICIENT: "taking {:.0f} % more load, as it is the more efficient here",
    Cause.COSTLY: "taking {:.0f} % less load, as the others are more efficient here",
    Cause.CHEAP_ENERGY: "taking {:.0f} % more load, as its energy is the cheaper at these prices",
    Cause.DEAR_ENERGY: "taking {:.0f} % less load, as its energy is the dearer at these prices",
    Cause.RELIEVES: "shifted by {:.0f} % of its load, so that another unit recycles less",
    Cause.MAKES_UP: "shifted by {:.0f} % of its load, to make up for a unit at its limit",
    Cause.BALANCED: "near its usual load, as no other would pay",
    Cause.CONTROL_LINE: "held at its surge control line",
    Cause.PROBE: "trying a load {:.0f} % from its usual one, to learn from it",
    Cause.DOUBT: "at its usual load, as a meter's error could explain the saving",
    Cause.LEFT_OUT: "stopped, starting or out of loadshare's hands",
}
_LIMITS = {  # each key's words, and the unit in which to show it: name, size and zero in SI
    "max_power": ("power limit", "MW", 1e6, 0.0),
    "min_power": ("minimum load", "MW", 1e6, 0.0),
    "max_discharge_temperature": ("discharge temperature limit", "degC", 1.0, 273.15),
    "max_discharge_pressure": ("discharge pressure limit", "bara", 1e5, 0.0),
    "min_suction_pressure": ("suction pressure limit", "bara", 1e5, 0.0),
    "speed_range": ("speed limit", "rpm", RPM, 0.0),
    "turbine_speed_range": ("turbine's speed limit", "%", 0.01, 0.0),
    "max_electricity": ("site's limit on electricity", "MW", 1e6, 0.0),
    "choke": ("choke line", "", 1.0, 0.0),
}


def of(
    situation: Situation, point: Point, biases: np.ndarray, cause: Cause | None, costly: tuple[Notice, ...]
) -> tuple[Reason, ...]:
    """For the station at `point`. `cause` is the method's own, where it has one for all units.

    A wide reserve ends at a unit's usual load. It holds the unit there only if it is among the `costly`.
    """
    forecast, c = situation.forecast, situation.cautious.conditions
    usual, changes = forecast.baseline, point.loads / np.maximum(forecast.baseline.loads, 1e-3) - 1
    powers = point.units.power - usual.units.power
    prices = (point.units.cost - usual.units.cost) / np.where(powers == 0, np.nan, powers)
    recycled = c.free & (usual.units.clearance < 0) & (point.units.clearance > usual.units.clearance)
    told, units, found = {notice.unit for notice in costly}, situation.station.compressors, []
    held = {
        i: why
        for i, why in held_by(situation, point).items()
        if why.cause is not Cause.RESERVE or abs(changes[i]) >= DEAD_BAND or units[i].name in told
    }
    outside = situation.station.topology.most(situation.present_limits.excess(usual)).max(axis=1) > _AT_LIMIT
    pushed = [k for k in held if outside[k]]  # by a limit that they would be beyond with no bias
    for i, change in enumerate(changes.tolist()):
        others = np.nan_to_num(prices[c.free & (changes * change < 0)], nan=prices[i])
        dearer = (prices[i] - others.mean()) / abs(prices[i]) if len(others) and prices[i] else 0.0
        if not c.free[i]:
            own = Cause.LEFT_OUT
        elif i in held and cause is not Cause.PROBE:
            found.append(held[i])
            continue
        elif cause:
            own = cause
        elif abs(biases[i]) > (1 - 4 * _AT_LIMIT) * forecast.model.max_bias[i] > 0:
            found.append(
                Reason(Cause.LIMIT, "held at its largest bias", "max_bias", forecast.model.max_bias[i])
            )
            continue
        elif abs(point.units.clearance[i]) < _AT_LINE * c.kinks[i]:
            own = Cause.CONTROL_LINE
        elif abs(change) < DEAD_BAND:
            own = Cause.BALANCED
        elif situation.station.objective == "money" and -np.sign(change) * dearer > _PRICE_APART:
            own = Cause.CHEAP_ENERGY if change > 0 else Cause.DEAR_ENERGY
        elif any(changes[k] * change < 0 for k in pushed):
            own = Cause.MAKES_UP
        elif recycled.any():
            own = Cause.CONTROL_LINE if recycled[i] and point.units.clearance[i] < 0 else Cause.RELIEVES
        else:
            own = Cause.EFFICIENT if change > 0 else Cause.COSTLY
        words = _WORDS[own].format(100 * abs(change))
        if own is Cause.RELIEVES and recycled[i]:
            words = words.replace("another unit", "it")
        found.append(Reason(own, words, value=change))
    if situation.advisory:
        return tuple(replace(why, sentence=f"as advised it would be {why.sentence}") for why in found)
    return tuple(found)


def held_by(situation: Situation, point: Point) -> dict[int, Reason]:
    """The units that a limit, or the reserve below one, keeps at `point`."""
    plain, kept, value = situation.backed_off(point), situation.limits(point), point.sections.limited
    stated, found = limits.in_force(situation.forecast, point.units.speed), {}
    for sign, keys, ends in (
        (1, limits.HIGH_KEYS, (stated.high, plain.high, kept.high)),
        (-1, limits.LOW_KEYS, (stated.low, plain.low, kept.low)),
    ):
        limit, margin, reserve = (end.array for end in ends)
        for at in zip(*np.nonzero(sign * (reserve - value) < _AT_LIMIT * np.abs(value)), strict=True):
            key, size = keys[at[1]], float(limit[at])
            words, unit, scale, zero = _LIMITS[key]
            shown, actuator = (size - zero) / scale, situation.station.sections[at[0]].actuator
            if key == "speed_range":
                words, unit, shown = f"{actuator.words} limit", actuator.shown_in, actuator.shown(size)
            words += f" of {shown:.{3 if unit == 'MW' else 5}g} {unit}" if unit else ""
            reason = Reason(Cause.LIMIT, f"held at its {words}", key, size)
            if sign * (margin[at] - value[at]) > 2 * _AT_LIMIT * abs(value[at]):
                amount = f"{float(f'{abs(size - reserve[at]) / scale:.2g}'):g} {unit} " if unit else ""
                reason = Reason(
                    Cause.RESERVE,
                    f"held by a reserve {amount}{'below' if sign > 0 else 'above'} its {words}",
                    key,
                    size,
                )
            found[int(situation.station.topology.unit_of[at[0]])] = reason
    return found


def held_back(situation: Situation, *, told: bool) -> tuple[Notice, ...]:
    """A notice for each unit whose reserve costs a saving worth having. Once `told`, less will do."""
    forecast, names = situation.cautious, [unit.name for unit in situation.station.compressors]
    if not (situation.reserve.guarded & (situation.reserve.rise > 0) & forecast.model.limited).any():
        return ()
    kept = situation.optimum(forecast, 1.0)[0]
    held = {
        i: why
        for i, why in held_by(situation, kept).items()
        if why.cause is Cause.RESERVE and why.limit in LIMIT_KEYS
    }
    least = _WORTH_TELLING / (5 if told else 1)
    if not held or saved(kept, situation.optimizer.best(forecast, situation.backed_off(kept), 1.0)) < least:
        return ()
    return tuple(
        Notice("reserve_holds_back", why.sentence, f"{names[i]}'s {why.limit}", names[i])
        for i, why in held.items()
    )
