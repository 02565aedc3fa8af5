"""Small variations on the example station, and duties for them."""

from functools import cache

import numpy as np

from supervisor.model.conditions import Headers
from supervisor.model.corrections import lossless
from supervisor.plan.bulk import Machines
from supervisor.plan.duty import Duty
from testbed.lineups import example, without_losses

NAMES = ("GT1", "GT2", "GT3", "E4", "E5")
PER_MWH = 1 / 3.6e9


@cache
def plain():
    return without_losses(example())


def machines(scenario):
    return Machines(scenario.station, lossless(scenario.station))


def duty(tonnes_an_hour, price=100.0, air=288.15, **more):
    values = {"ambient_temperature": air, "electricity_price": price * PER_MWH}
    return Duty(Headers(50e5, 70e5, 285.0, tonnes_an_hour / 3.6), values, **more)


def lineup(*names):
    return np.isin(NAMES, names)
