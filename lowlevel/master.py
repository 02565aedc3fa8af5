"""The master loop: one output for all units, from the station's flow or one of its header pressures."""

import math

from lowlevel.pi import PI


class Master:
    """A PI loop tuned by internal model control, whose working setpoint ramps to each new demand.

    `gain` is the steady change in what is delivered for a unit change of output (negative for suction
    pressure), `lag` the plant's time constant and `response` the one wanted of the closed loop.
    `damping` is the time constant of a filter on the measurement, which keeps its noise from the speeds.
    """

    def __init__(
        self,
        demand: float,
        output: float,
        limits: tuple[float, float],
        *,
        gain: float,
        lag: float,
        response: float,
        ramp_time: float,
        damping: float = 0.0,
    ) -> None:
        self.limits = limits
        self._lag, self._response, self._ramp_time = lag, response, ramp_time
        self.demand = self.setpoint = demand
        self._gain = self._final_gain = gain
        self._ramp_left = 0.0
        self._damping, self._filtered = damping, demand
        self._pi = PI(*self._tuning(), output)

    @property
    def output(self) -> float:
        return self._pi.output

    def set_demand(self, demand: float, gain: float | None = None) -> None:
        """Head for a new demand, where the plant's gain is `gain`."""
        self.demand, self._ramp_left = demand, self._ramp_time
        if gain is not None:
            self._final_gain = gain

    def follow(self, demand: float) -> None:
        """The demand has drifted to this. The working setpoint moves with it, with no ramp."""
        self.setpoint += demand - self.demand
        self.demand = demand

    def update(self, delivered: float, dt: float, *, at_capacity: bool = False) -> float:
        """`at_capacity` says that no unit can follow a higher output, which would only wind up."""
        if self._ramp_left > 0:
            share = min(1.0, dt / self._ramp_left)
            self._ramp_left -= dt
            self.setpoint += share * (self.demand - self.setpoint)
            self._gain += share * (self._final_gain - self._gain)
            self._pi.retune(*self._tuning())
        if not math.isfinite(delivered):
            return self.output
        self._filtered += (delivered - self._filtered) * dt / (self._damping + dt)
        low, high = self.limits
        return self._pi.update(self.setpoint - self._filtered, dt, low, self.output if at_capacity else high)

    def idle(self, selected: float, dt: float) -> None:
        """Another loop's output was selected. Ours follows it, apart by its proportional term alone."""
        self._pi.track(self.output + (selected - self.output) * dt / (self._lag + dt))

    def track(self, output: float, delivered: float) -> None:
        """Another controller has the output. Afterwards the setpoint ramps back from where the plant is."""
        self.setpoint = self._filtered = delivered
        self._ramp_left = self._ramp_time
        self._pi.track(min(max(output, self.limits[0]), self.limits[1]), 0.0)

    def _tuning(self) -> tuple[float, float]:
        ki = 1 / (self._gain * self._response)
        return ki * self._lag, ki
