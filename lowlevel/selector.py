"""A master of several loops: the one that asks for the least output has the station."""

from collections.abc import Sequence

from lowlevel.master import Master


class Selector:
    """The first loop is the main one. The others override it, as at a highest or lowest pressure."""

    def __init__(self, loops: Sequence[Master]) -> None:
        self.loops = tuple(loops)
        self.active, self.output = 0, loops[0].output

    def update(self, measured: Sequence[float], dt: float, *, at_capacity: bool = False) -> float:
        if len(self.loops) == 1:  # as at most stations
            self.output = self.loops[0].update(measured[0], dt, at_capacity=at_capacity)
            return self.output
        pairs = zip(self.loops, measured, strict=True)
        outputs = [loop.update(value, dt, at_capacity=at_capacity) for loop, value in pairs]
        self.output = min(outputs)
        self.active = outputs.index(self.output)
        for loop in self.loops:
            if loop.output != self.output:
                loop.idle(self.output, dt)
        return self.output

    def track(self, output: float, measured: Sequence[float]) -> float:
        """Another controller has the output."""
        for loop, value in zip(self.loops, measured, strict=True):
            loop.track(output, value)
        self.active, self.output = 0, self.loops[0].output
        return self.output
