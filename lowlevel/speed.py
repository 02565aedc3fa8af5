"""A unit's speed governor."""

from lowlevel.pi import PI

_INTEGRAL_TIME = 2.5  # in units of the response time


class SpeedLoop:
    """Sets the driver's torque. `response` is the time in which it would correct an unloaded shaft."""

    def __init__(self, inertia: float, response: float, torque: float) -> None:
        kp = inertia / response
        self._pi = PI(kp, kp / (_INTEGRAL_TIME * response), torque)

    def update(self, setpoint: float, speed: float, max_torque: float, dt: float) -> float:
        return self._pi.update(setpoint - speed, dt, 0.0, max_torque)

    def trip(self) -> float:
        self._pi.track(0.0, 0.0)
        return 0.0
