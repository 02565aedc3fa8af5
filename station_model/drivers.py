"""What turns a compressor: its fuel or electricity, what that costs, and how much power it can give."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from station_model.prices import Prices
from station_model.units import RPM

__all__ = ["OBJECTIVES", "Curve", "Driver", "GasLibPower", "PowerTable"]

OBJECTIVES = ("power", "fuel", "money", "co2")
ISO_AMBIENT = 288.15  # K, at which turbines are rated

Curve = tuple[float, float, float]  # c0 + c1 P + c2 P², at shaft power P in W


@dataclass(frozen=True)
class Driver:
    kind: str = "electric"  # or "gas_turbine"
    curve: Curve | None = None  # W of electricity or fuel
    price: float | None = None  # money/J of electricity or fuel at the usual prices, its CO2's included
    co2_factor: float | None = None  # kg/J of electricity or fuel
    start_cost: float = 0.0  # money
    min_run_time: float = 0.0
    min_stop_time: float = 0.0
    running_cost: float = 0.0  # money/s, of running at all
    own_price: float | None = None  # money/J by a contract of its own, in place of the station's price

    def price_at(self, prices: Prices | None) -> Any:
        """Of a J of its fuel or electricity, with its CO2; None where unknown. By default the usual one."""
        if prices is None:
            return self.price
        electric = self.kind == "electric"
        price = self.own_price
        if price is None:
            price = prices.electricity if electric else prices.fuel
        if price is None or electric or prices.co2 is None:  # electricity has its carbon in its price
            return price
        return None if self.co2_factor is None else price + prices.co2 * self.co2_factor

    def cost_curve(self, objective: str, prices: Prices | None = None) -> Curve | None:
        """The objective's rate while it runs. In money, that includes `running_cost`."""
        if objective == "power":
            return 0.0, 1.0, 0.0
        factor = {"fuel": 1.0, "money": self.price_at(prices), "co2": self.co2_factor}[objective]
        if self.curve is None or factor is None:
            return None
        fixed = self.running_cost if objective == "money" else 0.0
        return self.curve[0] * factor + fixed, self.curve[1] * factor, self.curve[2] * factor


@dataclass(frozen=True)
class PowerTable:
    """A limit of power by ambient temperature; one row for a constant."""

    temperatures: tuple[float, ...]
    powers: tuple[float, ...]

    def __call__(self, ambient_temperature: float | None, speed: Any) -> Any:
        if ambient_temperature is None:
            return min(self.powers)
        power = np.interp(ambient_temperature, self.temperatures, self.powers)
        if len(self.powers) > 1:
            # A turbine goes on losing power in weather hotter than its table.
            slope = (self.powers[-1] - self.powers[-2]) / (self.temperatures[-1] - self.temperatures[-2])
            power = power + min(slope, 0) * np.maximum(ambient_temperature - self.temperatures[-1], 0)
        return np.maximum(power, 0)


@dataclass(frozen=True)
class GasLibPower:
    """Maximum power in GasLib's form: kW as a quadratic in rpm and in degC."""

    coefficients: tuple[float, ...]

    def __call__(self, ambient_temperature: float | None, speed: Any) -> Any:
        t = (ISO_AMBIENT if ambient_temperature is None else ambient_temperature) - 273.15
        c, n = self.coefficients, speed / RPM
        a0, a1, a2 = (c[i] + n * (c[i + 1] + n * c[i + 2]) for i in (0, 3, 6))
        return 1000 * (a0 + t * (a1 + t * a2))
