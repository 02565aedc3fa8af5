"""Which bias the plant applies to a unit, and whether the unit does as it is asked."""

import math
from collections.abc import Mapping

from supervisor.core.lasting import Envelope, Lasting
from supervisor.core.unit import Unit

# As shares of a unit's top speed:
_NOISE = 0.0035  # of one speed reading, until it has been measured
_MAX_OFFSET = 0.02  # between the speed signal and its setpoint: a larger one is no error of calibration
_SAME = 0.0005  # a difference in bias that the plant does not feel
_ASTRAY = 0.006
_ROUNDING = 0.002  # of an integer tag

_SPEED_LAG = 30.0  # process seconds: slower than a slow speed loop
_ASTRAY_FOR = 45.0
_READ_BACK_LAG = 5.0  # a gateway may show a write only some polls later


class AppliedBias:
    """Takes `applied_bias` where it is good, and otherwise speed less master speed, filtered."""

    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self.tag: float | None = None  # the bias that the written tag holds
        self.ceiling = 0.0  # our last command that was taken, until the plant is seen at zero
        self._unsure: float | None = None  # a later one, which may not have been
        self._mean: float | None = None
        self._count = 0
        self._reported = self._shut_at_zero = False
        self._last = 0.0
        self._step: float | None = None
        self._noise, self._noise_count = _NOISE * unit.top, 1
        self.offset, self._offset_time = 0.0, 0.0

    @property
    def error(self) -> float:
        """The standard deviation of the filtered value."""
        return 0.0 if self._reported else self._noise / math.sqrt(max(self._count, 1))

    @property
    def calibrated(self) -> bool:
        return self._offset_time >= 30.0

    @property
    def reported(self) -> bool:
        return self._reported

    @property
    def measured(self) -> bool:
        return self._mean is not None

    @property
    def evident(self) -> bool:
        """There is a bias, beyond what noise and calibration could feign."""
        least = (_ROUNDING if self._reported else _ASTRAY) * self._unit.top
        return abs(self._mean or 0.0) > least + 3 * self.error

    def inherit(self) -> None:
        """Takes what is measured for an earlier supervisor's bias, which the gate is still ramping down."""
        self.ceiling = min(max(self._mean or 0.0, -self._unit.max_bias), self._unit.max_bias)

    def note_command(self, bias: float, *, surely: bool) -> None:
        self.ceiling, self._unsure = (bias, None) if surely else (self.ceiling, bias)

    def forget(self) -> None:
        self._mean, self._count = None, 0

    def see(self, values: Mapping[str, float], fresh: bool) -> None:
        unit, master = self._unit, values.get("master_speed")
        self.tag = values.get(unit.tag)
        if unit.takes_setpoint and self.tag is not None:
            self.tag = None if master is None else self.tag - unit.base_speed(master)
            if self.tag is not None and not _ROUNDING * unit.top < abs(self.tag) < 2 * unit.max_bias:
                self.tag = 0.0  # it follows the master, or was never written
        if self.tag and self._unsure is not None and abs(self.tag - self._unsure) < 1e-4 * unit.top:
            self.ceiling = self._unsure
        self._reported = unit.applied in values
        if self._reported:
            self._mean, self._count = values[unit.applied], 1
        elif master is None or unit.speed not in values:
            self.forget()
        elif fresh or self._mean is None:
            self._filter(values[unit.speed] - unit.within_range(unit.base_speed(master)) - self.offset)

    def _filter(self, bias: float) -> None:
        if self._mean is None:
            self._mean, self._count, self._last, self._step = bias, 1, bias, None
            return
        step = bias - self._last
        if self._step is not None:  # from second differences, in which a ramp does not show
            self._noise_count = min(self._noise_count + 1, 100)
            self._noise += (0.512 * abs(step - self._step) - self._noise) / self._noise_count
        self._last, self._step = bias, step
        # A short memory while the gate ramps, and a longer one at rest.
        self._count = 1 if abs(bias - self._mean) > 3.5 * self._noise else min(self._count + 1, 10)
        self._mean += (bias - self._mean) / self._count

    def calibrate(self, residual: float, dt: float) -> None:
        """`residual` is speed less its setpoint, at rest and with no bias."""
        self._offset_time = min(self._offset_time + dt, 1800.0)
        if self._offset_time > 0:
            limit = _MAX_OFFSET * self._unit.top
            offset = self.offset + (residual - self.offset) * min(dt / self._offset_time, 1.0)
            self.offset = min(max(offset, -limit), limit)

    def estimate(self, *, gate_open: bool, watchdog_fed: bool) -> float | None:
        """A gate applies what was written or is on its way from there to zero, so only that much is believed.

        None where there is such a choice and no signal to make it by.
        """
        unit, tag = self._unit, self.tag
        written = self.ceiling if tag is None or (unit.takes_setpoint and self.ceiling) else tag
        written = min(max(written, -unit.max_bias), unit.max_bias)
        low, high = min(0.0, written, self.ceiling), max(0.0, written, self.ceiling)
        self._shut_at_zero = self._shut_at_zero and not gate_open
        if self._shut_at_zero or (low == high and tag is not None):
            return 0.0
        if self._mean is None:
            return written if gate_open and watchdog_fed else None
        if tag is None and low == high:
            low, high = -unit.max_bias, unit.max_bias
        # Until the noise is known, the measurement is a better guess than either end.
        tolerance = (
            1.5 * self.error * (self._noise_count > 5) + (1e-5 if self._reported else _SAME) * unit.top
        )
        doubt = 0.0 if self._reported or self.calibrated else 0.5 * _ASTRAY * unit.top
        bias = min(max(self._mean, low), high)
        if gate_open and watchdog_fed and abs(bias - written) < tolerance + 2 * self.error + doubt:
            return written
        if abs(bias) < tolerance and not (gate_open and abs(bias - written) < abs(bias)):
            self.ceiling, self._shut_at_zero = 0.0, not gate_open
            return 0.0
        return written if gate_open and abs(bias - written) < tolerance else bias


class Following:
    """Compares the tag's read-back, the gate's output and the speed with what was asked."""

    def __init__(self, unit: Unit, applied: AppliedBias) -> None:
        self._unit, self._applied = unit, applied
        self.residual = 0.0  # filtered: how far the speed is from anywhere that a lag could have left it
        self.tolerance = math.inf
        self.astray = False  # and it has been too far for long
        self._setpoints: Envelope | None = None
        self._biases = Envelope(0.0, 0.0)
        self._written = Envelope(0.0, 0.0)
        self._speed_astray, self._gate_astray = Lasting(), Lasting()

    def restart(self, bias: float) -> None:
        """Begin at `bias`, with whatever the tag still holds."""
        self._written = Envelope(bias, self._applied.tag or 0.0)
        self._biases = Envelope(bias, bias)

    def rest(self) -> None:
        """The unit is not under the master loop."""
        self._setpoints, self.residual, self.astray = None, 0.0, False
        self._speed_astray.update(0.0, 0.0)
        self._gate_astray.update(0.0, 0.0)

    def overwritten(self, bias: float, dt: float) -> bool:
        """`bias` is the last command; `dt` is the lesser of the process time and the wall time since."""
        self._written.update(bias, dt / _READ_BACK_LAG)
        tag = self._applied.tag
        if tag is None or self._unit.takes_setpoint:  # a setpoint has moved on with the master since
            return False
        slack = _ROUNDING * self._unit.top + 0.5 * (self._written.high - self._written.low)
        return abs(self._written.excess(tag)) > slack

    def check(self, values: Mapping[str, float], bias: float, dt: float) -> None:
        unit, applied = self._unit, self._applied
        if unit.speed not in values or "master_speed" not in values:
            return
        setpoint = unit.within_range(unit.base_speed(values["master_speed"]) + bias)
        if self._setpoints is None:
            self._setpoints = Envelope(setpoint, setpoint)
        band, speed = self._setpoints, values[unit.speed]
        band.update(setpoint, dt / _SPEED_LAG)
        self._biases.update(bias, dt / _SPEED_LAG)
        width = band.high - band.low
        if self._biases.high - self._biases.low < 1e-4 * unit.top > abs(bias) and width < 0.01 * unit.top:
            applied.calibrate(speed - setpoint, dt)
        self.residual += (band.excess(speed - applied.offset) - self.residual) * min(dt / 10.0, 0.3)
        least = _ASTRAY if applied.calibrated else _MAX_OFFSET
        self.tolerance = least * unit.top + 0.1 * abs(bias) + 0.25 * width + 2 * applied.error
        progress = 0.5 * _ASTRAY * unit.top
        lasted = self._speed_astray.update(abs(self.residual) - self.tolerance, dt, progress)
        if unit.applied in values:
            excess = abs(self._biases.excess(values[unit.applied])) - _ASTRAY * unit.top
            lasted = max(lasted, self._gate_astray.update(excess, dt, progress))
        self.astray = lasted >= _ASTRAY_FOR
