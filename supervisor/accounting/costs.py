"""From each unit's shaft power to what the station takes of its objective, of money and of CO2."""

from collections.abc import Sequence

from station_model import Station
from station_model.prices import Prices
from supervisor.booking import Amounts


class Costs:
    """At one set of prices; by default the usual ones."""

    def __init__(self, station: Station, prices: Prices | None = None) -> None:
        drivers = [unit.driver for unit in station.compressors]
        self.prices, self._objective = prices, station.objective
        self._curves = [driver.curve or (0.0, 0.0, 0.0) for driver in drivers]
        money, co2 = (
            [driver.price_at(prices) for driver in drivers],
            [driver.co2_factor for driver in drivers],
        )
        # A total that lacked one unit would mislead.
        priced = all(driver.cost_curve("money", prices) for driver in drivers)
        counted = all(driver.cost_curve("co2") for driver in drivers)
        self._factors = [
            (driver.running_cost if priced else 0.0, price if priced else 0.0, (factor or 0.0) * counted)
            for driver, price, factor in zip(drivers, money, co2, strict=True)
        ]

    def of(self, powers: Sequence[float | None], fuels: Sequence[float | None] = ()) -> Amounts:
        """`powers` has None for a unit that stands. A metered fuel takes the place of the driver's curve."""
        shaft = energy = money = co2 = 0.0
        for i, power in enumerate(powers):
            if power is None:
                continue
            (c0, c1, c2), (running, price, factor) = self._curves[i], self._factors[i]
            metered = fuels[i] if fuels else None
            taken = c0 + (c1 + c2 * power) * power if metered is None else metered
            shaft, energy = shaft + power, energy + taken
            money, co2 = money + running + price * taken, co2 + factor * taken
        objective = {"power": shaft, "fuel": energy, "money": money, "co2": co2}[self._objective]
        return Amounts(objective, shaft, money, co2)
