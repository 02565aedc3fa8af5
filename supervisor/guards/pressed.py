"""Which units are asked for more than their limit controllers let them give.

A power meter cannot tell: it reads the same whether a unit just touches its limit or is pressed hard against
it, and the controller has a meter of its own. But a unit that is held back falls short of its bias.
"""

import math
from collections.abc import Sequence

from station_model import Station
from supervisor.guards import constants as const
from supervisor.guards.filters import Offset


class Pressed:
    def __init__(self, station: Station) -> None:
        count = len(station.compressors)
        self._scales = [station.direction * station.bias_scale(i) for i in range(count)]
        self._short = [0.0] * count  # filtered, as a fraction of the scale
        self._usual = [Offset() for _ in range(count)]  # size of that: play, noise, and a loop on its way
        self.units = (0,) * count  # as in `Sample.pressed`

    def see(
        self, felt: Sequence[float], shown: Sequence[float | None], capped: Sequence[bool], dt: float
    ) -> None:
        """`capped` is as in `PowerCheck`."""
        behind = {i: (felt[i] - bias) / self._scales[i] for i, bias in enumerate(shown) if bias is not None}
        roomy = {i: short for i, short in behind.items() if not capped[i]}
        total, weight, units = sum(roomy.values()), -math.expm1(-dt / const.QUICK_LAG), [0] * len(capped)
        for i, lag in behind.items():  # all units lag the master alike, so the others' lag is taken off
            short = lag - (total - roomy.get(i, 0.0)) / max(len(roomy) - (i in roomy), 1)
            self._short[i] += weight * (short - self._short[i])
            if capped[i]:
                least = const.PRESSED + const.BEYOND_NOISE * self._usual[i].value
                units[i] = max(int(min(short, self._short[i]) / least), 0)
            else:
                self._usual[i].see(abs(self._short[i]), dt)
        self.units = tuple(units)
