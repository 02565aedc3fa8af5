"""A PI controller on simple-pid, with anti-windup and bumpless transfer."""

import math

from simple_pid import PID


class PI:
    """Acts on an error; the output rises with it. It starts at `output` with no error."""

    def __init__(self, kp: float, ki: float, output: float = 0.0) -> None:
        # simple-pid gets no limits: it would only clamp the integral, which still winds up to the limit.
        self._pid = PID(kp, ki, 0.0, sample_time=None, starting_output=output, time_fn=float)
        self._error = 0.0
        self.output = output

    def update(self, error: float, dt: float, low: float, high: float) -> float:
        if not math.isfinite(error):  # one NaN would stay in the integral for good
            return self.output
        self._error = error
        self.output = self._pid(-error, dt) or 0.0  # None only in manual
        if not low <= self.output <= high:
            self.track(min(max(self.output, low), high))
        return self.output

    def track(self, output: float, error: float | None = None) -> None:
        """Follow an output that is set elsewhere, so that the next update carries on from it."""
        if error is not None and math.isfinite(error):
            self._error = error
        self.output = output
        self._pid.set_auto_mode(False)
        self._pid.set_auto_mode(True, last_output=output - self._pid.Kp * self._error)

    def retune(self, kp: float, ki: float) -> None:
        self._pid.tunings = kp, ki, 0.0
        self.track(self.output)
