"""How long a move must take for delivery to stay within its limit.

Whatever the model has wrong along a move, the master loop must make up. An integrator moves only on an
error: delivery falls short by its reset time, times the rate at which its output has to move.
"""

import math

import numpy as np

from station_model import Station
from supervisor.control import constants as const
from supervisor.control.response import Effort, errors, packing
from supervisor.guards import Loops, Sample
from supervisor.model.estimator import Estimator
from supervisor.model.station import Forecast


def seconds_per_load(forecast: Forecast, estimator: Estimator, loops: Loops) -> float:
    """For a move of all units by as much, from where they are."""
    by_load, _, flow_gain = errors(forecast, estimator, forecast.present.loads)
    stored = packing(forecast)[forecast.conditions.free]
    effort = Effort(float(np.linalg.norm(by_load)), flow_gain, float(np.abs(stored - stored.mean()).sum()))
    return _seconds(forecast.model.station, effort, loops)


def seconds_for(station: Station, sample: Sample, effort: Effort, within: float, upheaval: float) -> float:
    """`within` is the deadline. A change of duty dwarfs what a move adds to it, so it allows haste."""
    if sample.delivery.loop.on_flow:  # the master makes up for it, but for the first moments
        effort = effort._replace(packed=effort.packed * const.ONSET)
    seconds = _seconds(station, effort, sample.loops)
    if upheaval := max(upheaval, sample.duty.upheaval):
        return min(seconds, within) / (1 + upheaval / const.DWARFED)
    return min(seconds * _brake(station, sample), within)


def _seconds(station: Station, effort: Effort, loops: Loops) -> float:
    guess = max(const.SLOW_MASTER, loops.response_time / const.CASCADE) * effort.flow_gain
    return math.hypot(effort.output * loops.reset.seconds(guess), effort.packed) / _limit(station)


def _brake(station: Station, sample: Sample) -> float:
    """A factor on the time, for delivery that strays all the same."""
    limit = _limit(station)
    stray = (
        sample.delivery.stray if sample.delivery.loop.on_flow else max(sample.duty.flow_stray - limit, 0.0)
    )
    return 1 / max(1 - stray / limit, const.SLOWEST)


def _limit(station: Station) -> float:
    return station.tuning.upset_limit or const.UPSET_LIMIT
