"""Baseline: every unit the same distance from its surge control line, so that none recycles before all must."""

from station_model import Station
from supervisor.methods.balancing import balance
from supervisor.methods.situation import Choice, Situation
from supervisor.model import expressions as out


class EqualSurgeDistance:
    def __init__(self, station: Station) -> None:
        pass

    def choose(self, situation: Situation) -> Choice:
        return balance(situation, lambda point: point.units[:, out.CLEARANCE], "distance to surge")
