"""Stations drawn at random, on which the supervisor is judged. docs/bench.md states the ranges."""

from station_sim.fleet.station import fleet_name, fleet_place, fleet_station, save_station
from station_sim.fleet.traits import Traits, fleet_traits

__all__ = ["Traits", "fleet_name", "fleet_place", "fleet_station", "fleet_traits", "save_station"]
