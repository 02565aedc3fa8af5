"""A two-shaft gas turbine. Its setpoint is the gas generator's speed, and its power turbine runs free."""

from typing import Any

from lowlevel import PI
from station_model import Compressor
from station_model.drivers import ISO_AMBIENT
from station_model.errors import InputError
from station_sim.drives.base import OVERLOAD, Drive, Governor, LoadLine
from station_sim.machine import Point, Rating
from station_sim.roots import Root
from station_sim.spec import Settings, UnitTruth

_ROTOR_LAG = 1.5  # of the gas generator behind its fuel, in response times of its governor
_MOST_FUEL = 1.3  # as the gas generator speed that it would sustain: this limits the acceleration
_LIMITER_GAIN = 0.7  # of gas generator speed for the shaft's, in the loops that keep the shaft in its range
_LEAST_BEST_SPEED = 0.6  # of the top speed: at twice its best speed a power turbine gives no torque
_USUAL_SLOPE = 0.2  # of gas generator speed, for a relative change of power


class TwoShaftTurbine(Drive):
    meters = ("turbine_speed",)

    def __init__(self, compressor: Compressor, truth: UnitTruth, rating: Rating, settings: Settings) -> None:
        super().__init__(compressor, truth, rating, settings)
        top, turbine = compressor.speed_range[1], truth.turbine
        self.lag, self._speed = settings.turbine_response, Root()
        self._rated_power = turbine.rating or rating.torque * top
        self._idle, self._exponent, self._best_speed = (
            turbine.idle,
            turbine.exponent,
            turbine.best_speed or top,
        )

    @staticmethod
    def check(compressor: Compressor, truth: UnitTruth) -> None:
        best, lowest = truth.turbine.best_speed, (compressor.turbine_speed_range or (1.0,))[0]
        if best and best < _LEAST_BEST_SPEED * compressor.speed_range[1]:
            raise InputError(f"turbine.best_speed must be {_LEAST_BEST_SPEED:.0%} of the top speed or more")
        if truth.turbine.idle >= lowest:
            raise InputError("turbine.idle must be below the lower end of turbine_speed_range")

    def torque(self, generator: float, speed: float, air: float) -> float:
        """The gas generator's power follows its corrected speed. The torque falls as the shaft speeds up."""
        root_theta = (air / ISO_AMBIENT) ** 0.5
        load = max(generator / root_theta - self._idle, 0.0) / (1 - self._idle)
        return self._rated_power * root_theta * load**self._exponent * self._torque_per_watt(speed)

    def generator_speed(self, torque: Any, speed: Any, air: Any) -> Any:
        """The inverse of `torque`."""
        root_theta = (air / ISO_AMBIENT) ** 0.5
        share = torque / (self._rated_power * root_theta * self._torque_per_watt(speed))
        return root_theta * (self._idle + (1 - self._idle) * share ** (1 / self._exponent))

    def _torque_per_watt(self, speed: Any) -> Any:
        return (2 - speed / self._best_speed) / self._best_speed

    @property
    def play_scale(self) -> float:
        return (self.compressor.turbine_speed_range or (1.0,))[-1]

    def readings(self, governor: Governor, speed: float) -> tuple[float, ...]:
        return (governor.actual(speed),)

    def setpoint(self, point: Point, air: Any) -> Any:
        return self.generator_speed(point.power / point.speed, point.speed, air)

    def settle(self, setpoint: float, line: LoadLine, air: float) -> Point:
        def spare_power(speed: float) -> float:
            return self.torque(setpoint, speed, air) * speed - line(speed).power

        return line(self._speed(spare_power, *self.compressor.speed_range))

    def speeds(self, held: float | None) -> tuple[float, float]:
        return self.compressor.speed_range

    def margins(self, point: Point, air: Any, low: Any, high: Any) -> list[Any]:
        generator = self.setpoint(point, air)
        return [generator - low, high - generator]

    def setpoint_change(self, point: Point, speed_change: float, power_change: float) -> float:
        return _USUAL_SLOPE * power_change

    def governor(self, start: Point, air: float, running: bool, shaft: Rating) -> Governor:
        return _Governor(self, self.setpoint(start, air) if running else 0.0)


class _Governor(Governor):
    """The gas generator and its fuel loop, with the limiters that override its setpoint."""

    def __init__(self, turbine: TwoShaftTurbine, generator: float) -> None:
        self._turbine, self._generator = turbine, generator
        response = turbine.lag * turbine.settings.slowness
        self._rotor_lag = _ROTOR_LAG * response
        self._fuel = PI(_ROTOR_LAG, 1 / response, generator)

    def update(
        self, setpoint: float, speed: float, max_power: float | None, air: float, running_up: bool, dt: float
    ) -> float:
        turbine, (low, high) = self._turbine, self._turbine.compressor.speed_range
        if not running_up:
            setpoint = max(setpoint, self._generator + _LIMITER_GAIN * (low - speed) / high)
        most = self._generator + _LIMITER_GAIN * (high - speed) / high
        if max_power is not None:
            loaded = max(speed, low)
            most = min(most, turbine.generator_speed(OVERLOAD * float(max_power) / loaded, loaded, air))
        self.at_limit = setpoint >= most
        fuel = self._fuel.update(min(setpoint, most) - self._generator, dt, 0.0, _MOST_FUEL)
        self._burn(fuel, dt)
        return turbine.torque(self._generator, speed, air)

    def trip(self, dt: float) -> None:
        self._burn(0.0, dt)
        self._fuel.track(self._generator, 0.0)

    def actual(self, speed: float) -> float:
        return self._generator

    def _burn(self, fuel: float, dt: float) -> None:
        self._generator += (fuel - self._generator) * dt / (self._rotor_lag + dt)
