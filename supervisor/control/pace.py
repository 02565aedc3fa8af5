"""How long a move must take for delivery to stay within its limit.

Whatever the model has wrong along a move, the master loop must make up. An integrator moves only on an
error: delivery falls short by its reset time, times the rate at which its output has to move.
"""

import numpy as np

from station_model import Station
from supervisor.control import constants as const
from supervisor.control.response import errors
from supervisor.guards import Reset, Sample
from supervisor.model.estimator import Estimator
from supervisor.model.station import Forecast


def seconds_per_effort(station: Station, flow_gain: float, reset: Reset, response_time: float) -> float:
    """For the master's output to move by its whole top setpoint, at the usual limit on upset."""
    seconds = max(const.SLOW_MASTER, response_time / const.CASCADE) * flow_gain
    # On pressure control the flow is upset most, and the master's error does not show it.
    if station.controls == "flow":
        seconds = reset.seconds(seconds)
    return seconds / (station.tuning.upset_limit or const.UPSET_LIMIT)


def seconds_per_load(forecast: Forecast, estimator: Estimator, reset: Reset, response_time: float) -> float:
    """For a move of all units by as much, from where they are."""
    by_load, _, flow_gain = errors(forecast, estimator, forecast.present.loads)
    return float(np.linalg.norm(by_load)) * seconds_per_effort(
        forecast.model.station, flow_gain, reset, response_time
    )


def seconds_for(station: Station, sample: Sample, effort: float, flow_gain: float, within: float) -> float:
    """`within` is the deadline. A change of duty dwarfs what a move adds to it, so it allows haste."""
    seconds = effort * seconds_per_effort(station, flow_gain, sample.reset, sample.response_time)
    return min(seconds * _brake(station, sample), within) / (1 + sample.duty.upheaval / const.DWARFED)


def _brake(station: Station, sample: Sample) -> float:
    """A factor on the time, for delivery that strays all the same."""
    if sample.duty.upheaval:
        return 1.0
    limit = station.tuning.upset_limit or const.UPSET_LIMIT
    stray = sample.delivery.stray if station.controls == "flow" else max(sample.duty.flow_stray - limit, 0.0)
    return 1 / max(1 - stray / limit, const.SLOWEST)
