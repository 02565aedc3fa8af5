"""Reads [energy] and each unit's driver and power limit from a station file."""

import re
from dataclasses import replace
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from station_model.drivers import Curve, Driver, PowerTable
from station_model.fields import Fraction, Number, Power, Table, TimeZone, amount, between, one_of
from station_model.prices import PRICE_KEYS, Energy, Tariff
from station_model.units import conversion, currency_of, parse_quantity, split_quantity

FROM_GASLIB = "gaslib"


class Money(NamedTuple):
    amount: Any  # for each SI unit of what it buys; or a Tariff of such
    currency: str


def _amount(value: Any, kind: str | None, example: str) -> Money:
    try:
        number, unit = split_quantity(value, "fraction")
    except ValueError:
        number, unit = 0.0, ""
    if not (currency := currency_of(unit)) or bool(re.search(r"(?i)/|\bper\b", unit)) != bool(kind):
        raise ValueError(f'must be an amount with a three-letter currency, such as "{example}"')
    if number < 0 and not kind:
        raise ValueError(f"{value!r} must not be negative")
    return Money(number * (conversion(unit, kind).scale if kind else 1), currency)


def _hourly(value: Any) -> Money:
    return _amount(re.sub(r"(?i)\s*(/|\bper\b)\s*(h|hr|hour)\s*$", "", str(value)), None, "120 EUR")


def _time_of_day(value: Any) -> float:
    if not (clock := re.fullmatch(r"([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)(:00)?", str(value).strip())):
        raise ValueError(f'{str(value)[:60]!r} is not a time of day, such as "06:00" or "22:30"')
    return 3600.0 * (int(clock[1]) % 24) + 60.0 * int(clock[2])


def _tariff(kind: str, example: str) -> PlainValidator:
    def read(value: Any) -> Money:
        rows = value if isinstance(value, list) else [["00:00", value]]
        if not rows or not all(isinstance(row, list) and len(row) == 2 for row in rows):
            raise ValueError(f'must be one amount, or pairs such as [["06:00", "{example}"], ["22:00", ...]]')
        starts, prices = zip(
            *sorted((_time_of_day(t), _amount(p, kind, example)) for t, p in rows), strict=True
        )
        if len(set(starts)) < len(starts):
            raise ValueError("gives one time of day twice; each price holds from its time until the next")
        if len({price.currency for price in prices}) > 1:
            raise ValueError("give all its prices in one currency")
        return Money(Tariff(starts, tuple(price.amount for price in prices)), prices[0].currency)

    return PlainValidator(read)


def _pairs(rows: Any, kinds: tuple[str, str], example: str) -> list[tuple[float, float]]:
    if (
        not isinstance(rows, list)
        or len(rows) < 2
        or not all(isinstance(r, list) and len(r) == 2 for r in rows)
    ):
        raise ValueError(f"must be two or more pairs, such as {example}")
    pairs = sorted((parse_quantity(x, kinds[0]), parse_quantity(y, kinds[1])) for x, y in rows)
    if len({x for x, _ in pairs}) < len(pairs) or any(x < 0 or y <= 0 for x, y in pairs):
        raise ValueError("each pair must start with a different value, and all must be above zero")
    return pairs


def _is_gaslib(value: Any) -> bool:
    return isinstance(value, str) and value.lower() == FROM_GASLIB


def _curve(value: Any) -> Curve | str:
    if _is_gaslib(value):
        return FROM_GASLIB
    example = f'[["5 MW", "21 MW"], ["10 MW", "31 MW"]], or "{FROM_GASLIB}"'
    shaft, used = np.array(_pairs(value, ("power", "power"), example)).T
    if (used < shaft).any() or (np.diff(used) <= 0).any():
        raise ValueError("each pair is shaft power, then the greater power of fuel, which must rise with it")
    top = shaft[-1]
    fit = np.polynomial.polynomial.polyfit(shaft / top, used, min(len(shaft) - 1, 2))
    c0, c1, c2 = (np.pad(fit, (0, 3 - len(fit))) / top ** np.arange(3)).tolist()
    if min(c1 + 2 * c2 * shaft[0], c1 + 2 * c2 * top) <= 0:
        raise ValueError("a quadratic through these points does not rise all the way; check them")
    return c0, c1, c2


def _power_table(value: Any) -> PowerTable:
    if isinstance(value, list):
        rows = _pairs(value, ("temperature", "power"), '[["0 degC", "12 MW"], ["30 degC", "10 MW"]]')
        return PowerTable(*zip(*rows, strict=True))
    if (power := parse_quantity(value, "power")) <= 0:
        raise ValueError("must be above zero")
    return PowerTable((288.15,), (power,))


MaxPower = Annotated[
    Any, PlainValidator(lambda value: FROM_GASLIB if _is_gaslib(value) else _power_table(value))
]
MinPower = Annotated[Any, PlainValidator(_power_table)]
Price = Annotated[Money, PlainValidator(lambda value: _amount(value, "energy_price", "80 EUR/MWh"))]
EnergyTariff = Annotated[Money, _tariff("energy_price", "80 EUR/MWh")]
Emission = Annotated[float, amount("mass_per_energy")]
Wait = Annotated[float, amount("time")]


class EnergySpec(Table):
    electricity_price: EnergyTariff | None = None
    """Such as `"80 EUR/MWh"`, for motors with no `price` of their own. Or a tariff by the time of day, such
    as `[["06:00", "90 EUR/MWh"], ["22:00", "40 EUR/MWh"]]`. A price may be negative."""
    fuel_price: EnergyTariff | None = None
    """The same for turbines."""
    electricity_co2: Emission | None = None
    """Such as `"350 kg/MWh"`, for motors with no `co2` of their own."""
    fuel_co2: Emission | None = None
    """The same for turbines."""
    co2_price: Annotated[Money, _tariff("mass_price", "70 EUR/t")] | None = None
    """Such as `"70 EUR/t"`, or a tariff. It is added to the cost of fuel; electricity has it in its price."""
    heating_value: Annotated[float, between("1000 kJ/kg", "150000 kJ/kg", "head")] | None = None
    """Such as `"47 MJ/kg"`, for a `fuel` signal that is a flow. Use the same basis, lower or higher, for
    curves, prices and factors."""
    time_zone: TimeZone | None = None
    """Of a tariff's times, such as `"Europe/Berlin"`. They follow its summer time."""
    max_electricity: Power | None = None
    """What the units' motors may draw together, such as `"20 MW"`."""

    @model_validator(mode="after")
    def _zoned(self) -> Self:
        if (varying := self.build().varying) and not self.time_zone:
            raise ValueError(f'{varying[0]} goes by the time of day; add time_zone, such as "Europe/Berlin"')
        return self

    def build(self) -> Energy:
        tariffs = {key: price.amount for key in PRICE_KEYS if (price := getattr(self, key))}
        return Energy(tariffs, self.time_zone, self.max_electricity)


class DriverSpec(Table):
    kind: Annotated[str, one_of("electric", "gas_turbine")]
    """`"electric"` or `"gas_turbine"`."""
    efficiency: Annotated[Fraction, Field(gt=0)] | None = None
    """Shaft power over electricity or fuel, where that is constant. For a motor, 100 % by default."""
    curve: Annotated[Any, PlainValidator(_curve)] = None
    """Or pairs of shaft and fuel power, such as `[["5 MW", "21 MW"], ["10 MW", "31 MW"]]`; or `"gaslib"`. Two
    pairs are fitted with a line, and more with a quadratic."""
    coefficients: tuple[Number, Number, Number] | None = None
    """Or `[c0, c1, c2]` of fuel = c0 + c1 P + c2 P²."""
    coefficients_unit: (
        Annotated[float, BeforeValidator(lambda u: conversion(str(u), "power").scale)] | None
    ) = None
    """The unit of both those powers."""
    price: Price | None = None
    """Of its fuel or electricity. By default from `[energy]`."""
    co2: Emission | None = None
    """Likewise."""
    start_cost: Annotated[Money, PlainValidator(lambda value: _amount(value, None, "500 EUR"))] | None = None
    """Such as `"500 EUR"`, for the advice on which units should run."""
    hourly_cost: Annotated[Money, PlainValidator(_hourly)] | None = None
    """Of running at all, such as `"120 EUR"` for upkeep. It counts wherever money does."""
    min_run_time: Wait = 0.0
    """For the advice on which units should run."""
    min_stop_time: Wait = 0.0
    """For the same advice."""

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        if sum(form is not None for form in (self.efficiency, self.curve, self.coefficients)) > 1:
            raise ValueError("give only one of efficiency, curve and coefficients")
        if bool(self.coefficients) != bool(self.coefficients_unit):
            raise ValueError('coefficients and coefficients_unit (such as "kW") go together')
        if self.coefficients and (self.coefficients[0] < 0 or self.coefficients[1] <= 0):
            raise ValueError(
                "coefficients are c0, c1, c2 of c0 + c1 P + c2 P²: c0 not negative, c1 above zero"
            )
        return self

    def build(self, energy: EnergySpec, gaslib_curve: Curve | None) -> Driver:
        electric = self.kind == "electric"
        curve = gaslib_curve if self.curve == FROM_GASLIB else self.curve
        if self.coefficients and self.coefficients_unit:
            (c0, c1, c2), watts = self.coefficients, self.coefficients_unit
            curve = c0 * watts, c1, c2 / watts
        elif self.efficiency or (electric and curve is None):
            curve = 0.0, 1 / (self.efficiency or 1.0), 0.0
        co2 = self.co2 if self.co2 is not None else energy.electricity_co2 if electric else energy.fuel_co2
        driver = Driver(
            self.kind,
            curve,
            co2_factor=co2,
            start_cost=self.start_cost.amount if self.start_cost else 0.0,
            min_run_time=self.min_run_time,
            min_stop_time=self.min_stop_time,
            running_cost=self.hourly_cost.amount / 3600 if self.hourly_cost else 0.0,
            own_price=self.price.amount if self.price else None,
        )
        return replace(driver, price=driver.price_at(energy.build().usual))


def currencies(*tables: Table | None) -> set[str]:
    values = (value for table in tables if table for _, value in table)
    return {value.currency for value in values if isinstance(value, Money)}
