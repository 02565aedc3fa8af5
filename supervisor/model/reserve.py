"""How much of its room to a limit a unit's bias may use up, given that the demand can change.

A change of demand moves a unit towards its limit with or without a bias. Whatever the bias adds must be gone
by the time that the unit would have got there by itself, and the gate takes it away only at its own rate.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from supervisor.model import constants as const
from supervisor.model import limits
from supervisor.model.duty import changed
from supervisor.model.expressions import Limited
from supervisor.model.limits import Limits
from supervisor.model.station import Forecast, Point


def usable(room: Any, rise: Any, removal: Any, delay: float, duration: Any) -> Any:
    """The part of `room` that biases may take.

    The largest change of demand moves the quantity by `rise`, evenly over `duration`. After `delay`, the
    gate takes the biases' effect away at `removal` a second.
    """
    room = np.maximum(room, 0.0)
    arrives = duration * np.minimum(room / np.maximum(rise, 1e-12), 1.0)
    before_the_gate_acts = np.maximum(room - rise * np.minimum(delay / duration, 1.0), 0.0)
    at_the_limit = np.maximum(room - rise, 0.0) + removal * np.maximum(arrives - delay, 0.0)
    return np.minimum(before_the_gate_acts, at_the_limit)


@dataclass(frozen=True)
class Reserve:
    """How each section's limited quantities respond, near the present loads."""

    gains: np.ndarray  # to each unit's bias, along the last axis
    slopes: np.ndarray  # with no bias, to a rise in flow and head, as a fraction
    rise: np.ndarray  # towards the high limits, and towards the low ones
    removal: np.ndarray
    guarded: np.ndarray  # which high limits, and which low ones, the plant does not keep by itself
    delay: float
    duration: np.ndarray  # of each rise

    @classmethod
    def of(cls, forecast: Forecast, delay: float) -> "Reserve":
        """`delay` is the time from a change of demand until a unit feels our answer to it."""
        station, c, usual = forecast.model.station, forecast.conditions, forecast.baseline
        topology, count, value = station.topology, len(c.free), usual.sections.limited
        # The reserve goes by the baseline alone, or it would differ for each split that it allowed.
        by_load, by_shared = _linear(forecast, usual)
        higher = forecast.under(changed(station, c, 1 + const.NUDGE, 1 + const.NUDGE)).at(
            forecast.baseline.loads
        )
        slopes = (higher.sections.limited - forecast.baseline.sections.limited) / const.NUDGE
        step = station.tuning.demand_step or const.DEMAND_STEP
        rise = Limited(const.SWING * step * np.abs(slopes))
        rise.discharge_pressure = rise.suction_pressure = 0.0  # no demand is set beyond a pressure limit
        gate = np.array([unit.max_bias_rate for unit in station.compressors])
        guarded = Limited(limits.affected(forecast))
        guarded.electricity = False
        rate = rise.array * (station.tuning.demand_rate or const.DEMAND_RATE) / step
        # However slowly the demand changes, a trip hands a unit's load to the others at once.
        trip, own = Limited.zeros(len(value)), by_load[topology.first, Limited.power.index, range(count)]
        lost = np.array([np.delete(c.weights, i).max(initial=0.0) for i in range(count)])
        trip.power[topology.first] = np.abs(own) * lost / np.maximum(1 - lost, const.NUDGE)
        rises = np.array([np.maximum(rise.array, trip.array), rise.array])
        rates = np.array([np.maximum(rate, trip.array * const.DEMAND_RATE / const.DEMAND_STEP), rate])
        duration = np.divide(rises, rates, out=np.ones(rises.shape), where=rates > 0)
        by_gate, by_pace = np.abs(by_load @ by_shared) * gate, np.abs(by_load) * const.FASTEST_LOAD
        removal = np.minimum(by_gate.max(axis=2), by_pace.max(axis=2))
        if c.biases.any():
            by_load, by_shared = _linear(forecast, forecast.present)
        # The master loop answers a bias by moving all units the other way.
        gains, delivery = by_load @ by_shared, c.weights @ by_shared
        gains -= (gains @ c.gain)[:, :, None] * delivery / (delivery @ c.gain)
        return cls(gains, slopes, rises, removal, guarded.array & ~limits.enforced(station), delay, duration)

    def narrowed(self, forecast: Forecast, inside: Limits, offsets: np.ndarray, noise: np.ndarray) -> Limits:
        """`inside`, less the reserve. The governor goes by noisy readings, so they get room too."""
        usual, speeds = forecast.baseline.sections, forecast.baseline.units.speed
        stated = limits.in_force(forecast, speeds)
        metered = usual.limited + offsets
        clearance = np.maximum(limits.CLEARANCES / 2 * np.abs(usual.limited), const.BACK_OFF * noise)

        room = np.array([stated.high.array - metered, metered - stated.low.array])
        kept = usable(room - clearance, self.rise, self.removal, self.delay, self.duration)
        above, below = np.where(self.guarded & (self.rise > 0) & np.isfinite(room), kept, np.inf)
        low, high = (
            np.maximum(inside.low.array, usual.limited - below),
            np.minimum(inside.high.array, usual.limited + above),
        )
        return Limits(Limited(low), Limited(high))


def _linear(forecast: Forecast, point: Point) -> tuple[np.ndarray, np.ndarray]:
    """Each section's limited quantities against each load, and the loads against each shared variable."""
    station, c = forecast.model.station, forecast.conditions
    topology, by_load = station.topology, limits.by_load(forecast, point)[:, : Limited.width]
    if not topology.divides_flow:  # the others make up for a unit's load, so the outlet stays as it is
        by_load[topology.last[topology.outlets(c.running)], Limited.discharge_pressure.index] = 0.0
    return by_load, np.linalg.inv(forecast.slopes(point)) * c.free * station.direction / forecast.model.scale
