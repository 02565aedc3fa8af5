"""A long pipeline beside the station, whose linepack lets its pressure change only over hours."""

import math

NEAR_SHARE = 0.2  # of a pipeline's drop, which lies between the header and the bulk of its gas


class Pipeline:
    """The bulk of the gas as one volume, and the square-law friction from there to the far end.

    It starts at `pressure`, as at the rated `flow`. `linepack` is its mass in seconds of that flow.
    """

    def __init__(self, pressure: float, far_end: float, flow: float, linepack: float) -> None:
        self.pressure, self._far_end = pressure, far_end
        self._conductance = flow / math.sqrt(abs(pressure - far_end))
        self._rise = pressure / (linepack * flow)  # for each kg

    def update(self, fed: float, drift: float, offtake: float, dt: float) -> float:
        """`fed` is the station's flow into it, negative upstream. `drift` scales the far end's pressure."""
        drop = self.pressure - self._far_end * drift
        drawn = offtake * self._conductance * math.copysign(math.sqrt(abs(drop)), drop)
        self.pressure += self._rise * (fed - drawn) * dt
        return self.pressure
