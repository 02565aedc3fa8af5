"""Finds a scenario by what a user calls it."""

from pathlib import Path

from station_sim.fleet import fleet_place, fleet_station
from station_sim.scenario import Scenario, read_scenario


def load_scenario(name_or_path: str | Path) -> Scenario:
    """A bundled scenario by its name, a station of a fleet such as "fleet-1-17", or a scenario file."""
    place = fleet_place(name_or_path) if isinstance(name_or_path, str) else None
    return fleet_station(*place) if place else read_scenario(name_or_path)
