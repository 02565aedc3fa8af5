"""A valve lowers the pressure ahead of the machine, which stays on its one line.

The unit's suction pressure is the machine's own, behind the valve.
"""

from dataclasses import dataclass
from typing import Any

from station_model.actuators.kind import FixedSpeed
from station_model.maps.model import CompressorMap, Doubt
from station_model.maps.surface import functions_for

_MIDDLE = 0.6  # of its travel, about which the curve is drawn
_USUAL_LOSS = 7e3  # J/kg there: about 5 % of the pressure of natural gas
_USUAL_SLOPE = 4.5  # of the loss's logarithm, over the whole travel: between a linear and a butterfly valve
_REACH = 0.5  # of the travel: a polynomial must not run away beyond it


@dataclass(frozen=True)
class SuctionThrottle(FixedSpeed):
    words, shown_in = "throttle position", "%"
    key, example = "suction_throttle", "true"
    note = "suction_pressure must be the machine's own, behind the valve"
    valve_spread = 1.0, 1.8, 3.0, 4.0

    def shown(self, setting: Any) -> Any:
        return 100 * self.position(setting)

    def felt(self, setting: Any) -> Any:
        """Past wide open it goes on as speed, so that a duty out of reach has a setting out of range."""
        beyond = functions_for(setting).maximum(setting / self.speed - 1, 0.0)
        return self.speed * (1 + beyond * beyond / (beyond + 0.005))

    def chart(self, fitted: CompressorMap) -> CompressorMap:
        fields: dict[str, Any] = vars(fitted) | {"fingerprint": f"{fitted.fingerprint}@{self.speed:.5g}"}
        return _OneLine(**fields, throttle=self)

    def valve(self, setting: Any, learned: Any) -> Any:
        f, shut = functions_for(setting, learned[0]), _MIDDLE - self.position(setting)
        u = _REACH * f.tanh(shut / _REACH)
        curve = learned[0] + u * (learned[1] + u * (learned[2] + u * learned[3]))
        return _USUAL_LOSS * f.exp(_USUAL_SLOPE * shut + curve)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _OneLine(CompressorMap):
    """The same at any position of the valve."""

    throttle: SuctionThrottle

    def head(self, flow: Any, speed: Any) -> Any:
        return super().head(flow, self.throttle.felt(speed))

    def efficiency(self, flow: Any, speed: Any) -> Any:
        return super().efficiency(flow, self.throttle.felt(speed))

    def surge_flow(self, speed: Any) -> Any:
        return super().surge_flow(self.throttle.felt(speed))

    def choke_flow(self, speed: Any) -> Any:
        return super().choke_flow(self.throttle.felt(speed))

    def doubt(self, speed: Any) -> Doubt:
        return super().doubt(self.throttle.felt(speed))
