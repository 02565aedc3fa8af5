"""Which bias the plant applies to one unit."""

import math
from collections.abc import Mapping

from supervisor.guards import constants as const
from supervisor.guards.filters import Offset, Usual
from supervisor.guards.unit import Unit

_SECOND_DIFFERENCE = (
    0.512  # the standard deviation of white noise over the mean size of its second difference
)


class AppliedBias:
    """Takes `applied_bias` where it is good, and otherwise what the shared variable shows, filtered."""

    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self.tag: float | None = None  # the bias that the written tag holds
        self.ceiling = 0.0  # our last command that was taken, until the plant is seen at zero
        self.unbounded = False  # our setpoints came of a wrong master's output, so any bias may be in force
        self._unsure: float | None = None  # a later one, which may not have been
        self._mean: float | None = None
        self._count = 0
        self.reported = self._shut_at_zero = False
        self._last = 0.0
        self._step: float | None = None
        self._noise = Usual(const.USUAL_NOISE * unit.scale)
        self._offset = Offset()
        self.offset = 0.0

    @property
    def error(self) -> float:
        """The standard deviation of the filtered value."""
        return 0.0 if self.reported else self._noise.value / math.sqrt(max(self._count, 1))

    @property
    def noise_known(self) -> bool:
        return self.reported or self._noise.count > const.FEW_READINGS

    @property
    def calibrated(self) -> bool:
        return self._offset.seconds >= const.OFFSET_KNOWN

    @property
    def measured(self) -> bool:
        return self._mean is not None

    @property
    def evident(self) -> bool:
        """There is a bias, beyond what noise and calibration could feign."""
        least = (const.ROUNDING if self.reported else const.ASTRAY) * self._unit.scale
        return abs(self._mean or 0.0) > least + const.BEYOND_NOISE * self.error

    def inherit(self) -> None:
        """Takes what is measured for an earlier supervisor's bias, which the gate is still ramping down."""
        self.ceiling = min(max(self._mean or 0.0, -self._unit.max_bias), self._unit.max_bias)

    def note_command(self, bias: float, *, surely: bool) -> None:
        self.ceiling, self._unsure = (bias, None) if surely else (self.ceiling, bias)
        self.unbounded = False

    def forget(self) -> None:
        self._mean, self._count = None, 0

    def see(self, values: Mapping[str, float], unbiased: float | None, fresh: bool) -> None:
        """`unbiased` is what the shared variable would be set to with no bias."""
        unit = self._unit
        self.tag = values.get(unit.tag)
        if unit.takes_setpoint and self.tag is not None:
            self.tag = None if unbiased is None else self.tag - unbiased
            if self.tag is not None and not const.ROUNDING * unit.scale < abs(self.tag) < 2 * unit.max_bias:
                self.tag = 0.0  # it follows the master, or was never written
        if self.tag and self._unsure is not None and abs(self.tag - self._unsure) < const.EXACT * unit.scale:
            self.ceiling = self._unsure
        self.reported = unit.applied in values
        if self.reported:
            self._mean, self._count = values[unit.applied], 1
        elif unbiased is None or unit.shared not in values:
            self.forget()
        elif fresh or self._mean is None:
            self._filter(values[unit.shared] - unit.settable(unbiased) - self.offset)

    def _filter(self, bias: float) -> None:
        if self._mean is None:
            self._mean, self._count, self._last, self._step = bias, 1, bias, None
            return
        step = bias - self._last
        if self._step is not None:  # from second differences, in which a ramp does not show
            self._noise.see(_SECOND_DIFFERENCE * abs(step - self._step))
        self._last, self._step = bias, step
        jumped = abs(bias - self._mean) > const.BEYOND_NOISE * self._noise.value
        self._count = 1 if jumped else min(self._count + 1, const.MEAN_READINGS)
        self._mean += (bias - self._mean) / self._count

    def calibrate(self, residual: float, dt: float) -> None:
        """`residual` is the shared variable less its setpoint, at rest and with no bias."""
        self._offset.see(residual, dt)
        limit = const.MOST_OFFSET * self._unit.scale
        self.offset = self._offset.value = min(max(self._offset.value, -limit), limit)

    def estimate(self, *, gate_open: bool, watchdog_fed: bool) -> float | None:
        """A gate applies what was written or is on its way from there to zero, so only that much is believed.

        None where there is such a choice and no signal to make it by.
        """
        bias, unsure = self._estimate(gate_open=gate_open, watchdog_fed=watchdog_fed), self._unsure
        if bias is None or unsure is None or self.unbounded:
            return bias
        return min(max(bias, min(unsure, 0.0)), max(unsure, 0.0))  # it may have been taken, and none may grow

    def _estimate(self, *, gate_open: bool, watchdog_fed: bool) -> float | None:
        unit, tag = self._unit, self.tag
        written = self.ceiling if tag is None or (unit.takes_setpoint and self.ceiling) else tag
        written = min(max(written, -unit.max_bias), unit.max_bias)
        low, high = min(0.0, written, self.ceiling), max(0.0, written, self.ceiling)
        self._shut_at_zero = self._shut_at_zero and not gate_open
        if self._shut_at_zero or (low == high and tag is not None):
            return 0.0
        if self._mean is None:
            return written if gate_open and watchdog_fed else None
        if self.unbounded or (tag is None and low == high):
            low, high = -unit.max_bias, unit.max_bias
        # Until the noise is known, the measurement is a better guess than either end.
        tolerance = 1.5 * self.error * self.noise_known
        tolerance += (const.EXACT / 10 if self.reported else const.UNFELT) * unit.scale
        doubt = 0.0 if self.reported or self.calibrated else const.ASTRAY / 2 * unit.scale
        bias = min(max(self._mean, low), high)
        if gate_open and watchdog_fed and abs(bias - written) < tolerance + 2 * self.error + doubt:
            return written
        if abs(bias) < tolerance and not (gate_open and abs(bias - written) < abs(bias)):
            self.ceiling, self._shut_at_zero = 0.0, not gate_open
            return 0.0
        return written if gate_open and abs(bias - written) < tolerance else bias
