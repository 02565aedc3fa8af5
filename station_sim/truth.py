"""What really happens in the simulated station. It is for scoring and display, never for a supervisor."""

import math
from typing import NamedTuple

from station_sim.limits import Crossing
from station_sim.machine import Point
from station_sim.network import Conditions


class Truth(NamedTuple):
    time: float
    demand: float
    delivered: float
    power: float  # at the shafts
    cost: float  # the rate of the station's objective
    master: float
    biases: tuple[float, ...]  # as the gate applies them
    valves: tuple[float, ...]  # each unit's recycle valve; of several, the one furthest open
    units: tuple[Point, ...]
    suction_header: float
    discharge_header: float
    conditions: Conditions
    surged: bool  # a running unit has been left of its surge line, at any time so far
    least_surge_distance: float  # so far
    limits_crossed: tuple[str, ...]  # so far, as "K1.max_power"; not a limit controller's own overshoot
    last_demand_change: float  # its time; minus infinity before the first
    flow: float = 0.0  # kg/s that leave the station
    last_trip_or_start: float = -math.inf  # a start counts until the unit is on line
    crossings: tuple[Crossing, ...] = ()  # so far
