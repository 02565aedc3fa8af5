import math
from datetime import datetime

import numpy as np
import pytest

from station_model import InputError, Prices
from tests.station_model.station_files import TEXT, in_k1, in_k1_signals, in_table, new_table, station

MWH = 3.6e9
TARIFF = 'electricity_price = [["22:00", "-40 EUR/MWh"], ["02:30", "10 EUR/MWh"], ["06:00", "90 EUR/MWh"]]'
BERLIN = new_table(f'[energy]\n{TARIFF}\ntime_zone = "Europe/Berlin"\nmax_electricity = "20 MW"')
SIGNAL = in_table(
    '[signals]  # for `loadshare assess`, give column = "HEADER" beside or in place of a node',
    'electricity_price = { node = "s=Price", unit = "€/kWh", range = [-1, 5] }',
)


def utc(text):
    return datetime.fromisoformat(text + "+00:00").timestamp()


@pytest.mark.parametrize(
    ("start", "changes"),
    [
        ("2026-01-10T20:00", [("10T21:00", -40), ("11T01:30", 10), ("11T05:00", 90)]),
        # The clocks skip 02:30, so its price begins when they jump.
        ("2026-03-28T20:00", [("28T21:00", -40), ("29T01:00", 10), ("29T04:00", 90)]),
        # They show 02:30 twice.
        (
            "2026-10-24T19:00",
            [("24T20:00", -40), ("25T00:30", 10), ("25T01:00", -40), ("25T01:30", 10), ("25T05:00", 90)],
        ),
    ],
)
def test_a_tariff_follows_the_local_clock_through_summer_time(start, changes):
    energy = station(BERLIN).energy
    ahead = energy.ahead(utc(start) + 0.25, utc(start) + 12 * 3600)
    assert [time for time, _ in ahead[1:]] == [utc(start[:8] + time) for time, _ in changes]
    assert [p.electricity * MWH for _, p in ahead] == pytest.approx([90, *(price for _, price in changes)])
    assert all(energy.at(time - 0.01) != energy.at(time) == prices for time, prices in ahead[1:])


def test_the_usual_price_is_the_days_mean():
    energy = station(BERLIN).energy
    assert energy.usual == pytest.approx(Prices((16 * 90 - 4.5 * 40 + 3.5 * 10) / 24 / MWH))
    assert energy.of({}) == energy.usual
    assert energy.max_electricity == 20e6


@pytest.mark.parametrize(
    ("price", "quality", "wins"),
    [(7 / MWH, {}, 7), (7 / MWH, {"electricity_price": "bad"}, 90), (math.nan, {}, 90), (1.0, {}, 90)],
)
def test_the_plants_price_wins_while_it_is_good(price, quality, wins):
    ridge = station(BERLIN, SIGNAL)
    values, bad = ridge.with_tariff({"electricity_price": price}, quality, utc("2026-01-10T12:00"))
    assert (ridge.energy.of(values).electricity * MWH, bad) == (pytest.approx(wins), {})
    assert ridge.signals["electricity_price"].to_si(0.05) * MWH == pytest.approx(50)


def test_a_tariff_is_a_reading_except_with_the_link_down():
    ridge = station(BERLIN)
    assert ridge.reading_keys == (*ridge.signals, "electricity_price", "unix_time")
    assert list(ridge.with_tariff({"demand": 1.0}, {}, 0.0)[0]) == [
        "demand",
        "electricity_price",
        "unix_time",
    ]
    assert ridge.with_tariff({}, {}, 0.0) == ({}, {})


def test_money_is_at_the_prices_given_with_the_cost_of_running():
    ridge = station(
        new_table('[energy]\nfuel_price = "30 EUR/MWh"\nfuel_co2 = "200 kg/MWh"\nco2_price = "50 EUR/t"'),
        in_k1('driver = { kind = "gas_turbine", efficiency = "25 %", hourly_cost = "120 EUR" }'),
    )

    def hourly(prices):
        return 3600 * np.polyval(ridge.cost_curve(0, "money", prices)[::-1], 5e6)

    assert hourly(None) == pytest.approx(20 * (30 + 0.2 * 50) + 120)
    assert hourly(Prices(fuel=-5 / MWH, co2=0.1)) == pytest.approx(20 * (-5 + 0.2 * 100) + 120)


def test_a_units_own_price_is_not_the_stations():
    driver = (
        station(BERLIN, in_k1('driver = { kind = "electric", price = "55 EUR/MWh" }')).compressors[0].driver
    )
    assert driver.price_at(Prices(1.0)) * MWH == pytest.approx(55)


def test_the_least_power_may_go_by_the_weather():
    unit = station(
        in_k1('min_power = [["0 degC", "6 MW"], ["30 degC", "3 MW"]]\nlimit_controllers = ["Min power"]')
    ).compressors[0]
    assert [unit.power_floor(t) for t in (None, 283.15, 330.0)] == pytest.approx([6e6, 5e6, 3e6])
    assert unit.limit_controllers == {"min_power"}


def test_what_is_shown_is_not_among_the_readings():
    ridge = station(in_k1_signals('advised_bias = { node = "s=K1.Advised", unit = "rpm" }'))
    assert list(ridge.displays) == ["K1.advised_bias"]
    assert ridge.signals == station().signals


def test_a_file_to_plan_with_needs_no_plant_and_no_signals():
    unit = '[[compressor]]\nname = "K1"\nmap = { file = "k.csv", basis = "isentropic" }\n'
    bare = station(text=TEXT[: TEXT.index("[plant]")] + unit)
    with pytest.raises(InputError, match="K1, signals: the signals speed, flow"):
        bare.require_live()
    with pytest.raises(InputError, match="names no unit's signals"):
        bare.require_signals()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ([new_table(f"[energy]\n{TARIFF}")], "add time_zone"),
        ([BERLIN, ("22:00", "25:00")], "not a time of day"),
        ([BERLIN, ("22:00", "6:00")], "one time of day twice"),
        ([BERLIN, ("-40 EUR", "-40 USD")], "one currency"),
        ([BERLIN, SIGNAL, ("€/kWh", "$/kWh")], "one currency"),
        ([SIGNAL, ("€/kWh", "kWh")], "EUR/MWh"),
        ([in_k1('driver = { kind = "electric", hourly_cost = "-1 EUR/h" }')], "not be negative"),
        ([in_k1('limit_controllers = ["max_power"]')], "add max_power"),
        ([in_k1('limit_controllers = ["power"]')], "is not one of"),
        (
            [in_k1('max_power = "5 MW"\nmin_power = [["0 degC", "6 MW"], ["9 degC", "3 MW"]]')],
            "below max_power",
        ),
        ([in_k1_signals('advised_bias = { node = "s=K1.Bias", unit = "rpm" }')], "each needs its own"),
        ([in_k1_signals('advised_running = { node = "s=Word", bit = 3 }')], "would clear the others"),
        ([in_k1_signals('advised_running = { column = "RUN" }')], "needs node"),
    ],
)
def test_what_is_wrong_is_named_with_its_line(changes, words):
    with pytest.raises(InputError, match=rf"line \d+.*{words}"):
        station(*changes)
