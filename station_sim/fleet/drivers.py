"""A drawn station's motors and turbines, their limits, and what their energy costs."""

from typing import Any

from station_sim.fleet.dice import Dice, amount
from station_sim.fleet.duty import MINUTES
from station_sim.fleet.traits import Traits

OBJECTIVES = {"motors": "power", "turbines": "fuel", "mixed": "money"}
_LEAST_LOAD = 0.7  # of its limit
_DERATING = 0.007  # of a turbine's power, for each kelvin


def draw_turbine(power: float, dice: Dice) -> dict[str, Any]:
    """A two-shaft turbine whose gas generator's speed is shared, for a unit that takes about this power."""
    turbine = {
        "rating": amount(power / 1e6 * dice.between(1.35, 1.6), "MW"),
        "idle": amount(round(dice.between(52, 58)), "%"),
        "exponent": round(dice.between(1.8, 2.3), 2),
    }
    return {"turbine_speed_range": ["70 %", "103 %"], "truth": {"turbine": turbine}}


def draw_driver(
    traits: Traits, i: int, powers: tuple[float, float], ambient: float, dice: Dice
) -> dict[str, Any]:
    """For a unit whose least and greatest `powers` with no bias are these, in air of `ambient` degC."""
    least, most = (power / 1e6 for power in powers)
    limit = most / dice.between(min(_LEAST_LOAD * most / least, 1), 1)
    table: dict[str, Any]
    if traits.has_motor(i):
        efficiency = amount(round(dice.between(94, 97), 1), "%")
        table = {"max_power": amount(limit, "MW"), "driver": {"kind": "electric", "efficiency": efficiency}}
    else:
        fuel = [round(1000 * limit * dice.between(0.4, 0.6)), round(dice.between(2.2, 2.5), 2), 0]
        table = {
            "max_power": [
                [amount(air, "degC"), amount(limit * (1 - _DERATING * (air - ambient)), "MW")]
                for air in (-10, 40)
            ],
            "driver": {"kind": "gas_turbine", "coefficients": fuel, "coefficients_unit": "kW"},
        }
        if dice.chance(0.3):
            table["min_power"] = amount(limit * dice.between(0.4, 0.55), "MW")
    if traits.limit_controllers:
        table["limit_controllers"] = [key for key in ("max_power", "min_power") if key in table]
    return table


def draw_prices(traits: Traits, dice: Dice) -> dict[str, Any]:
    """The tables that give them. The run starts at midnight."""

    def price(low: float, high: float) -> str:
        return amount(round(dice.between(low, high)), "EUR/MWh")

    energy: dict[str, Any] = {"fuel_price": price(25, 40), "electricity_price": price(40, 120)}
    changes = [(minute, price(10, 160)) for minute in range(0, MINUTES, 30)]
    if traits.prices == "signal":
        market = [{"at": amount(minute, "min"), "electricity_price": each} for minute, each in changes]
        return {"energy": energy, "price": market}
    if traits.prices == "tariff":
        tariff = [[f"{minute // 60:02}:{minute % 60:02}", each] for minute, each in changes]
        energy |= {"electricity_price": tariff, "time_zone": "UTC"}
    return {"energy": energy}
