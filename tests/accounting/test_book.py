"""The account of a simulated shift, against the simulator's truth and the recorded meters."""

import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from station_sim import Fault, load_scenario
from supervisor.accounting.book import Book
from supervisor.accounting.statement import Statement, saving_now
from supervisor.accounting.valuation import Knot, Valuation
from supervisor.booking import Amounts, Basis
from tests.accounting.conftest import record
from tests.trial.by_hand import EVEN, true_values


@pytest.mark.parametrize(
    ("start", "stop"), [(0, 2997), (0, 1197), (900, 1020), (1020, 1140), (1100, 1400), (1740, 2100)]
)
def test_the_interval_holds_the_true_saving(shift, start, stop):
    percent, true = shift.account(start, stop).saving.percent, shift.study.saved_percent(start, stop)
    assert percent.low < true < percent.high
    if stop < 1200:  # later, the time with a broken sensor claims nothing
        assert percent.value == pytest.approx(true, abs=0.1 + 0.1 * true)


def test_what_was_used_is_what_the_meters_say(shift):
    began = shift.history.period()[0]
    samples = list(shift.history.samples(began + 1101, began + 1401))[1:]
    metered = 3 * sum(v for s in samples for key, v in s.reading.values.items() if key.endswith(".power"))
    used = shift.account(1101, 1401).used
    assert (used.shaft, used.money) == pytest.approx((metered, metered / 3.6e9 * 100), rel=1e-9)


def test_a_stopped_station_uses_and_saves_nothing(shift):
    stood = shift.account(2460, 2997)
    assert (stood.seconds(Basis.STOPPED), stood.used.shaft, stood.saving) == (537, 0, None)
    assert shift.entries[2700].possible is None


def test_a_broken_sensor_claims_nothing_and_widens_the_interval(shift):
    blind, before = shift.account(1830, 1890), shift.account(1680, 1740)
    assert blind.saving is None and saving_now(shift.entries[1860]) is None
    assert blind.saved.shaft == 0 and blind.doubt.shaft > before.saved.shaft / 2 > 0
    assert shift.entries[1830].so_far == shift.entries[1890].so_far


def test_the_records_give_what_the_core_booked(shift):
    booked = Statement.of(shift.entries.values())
    assert shift.history.account().totals == pytest.approx(booked.totals, rel=1e-9)
    assert shift.entries[2997].so_far == pytest.approx(booked.saved)


def test_advice_is_booked_apart_and_only_while_the_station_runs(tmp_path, shift):
    scenario = shift.study.baseline.scenario
    trips = [replace(fault, at=420.0) for fault in scenario.faults[1:]]
    advised = record(tmp_path, scenario.vary(duration=600, faults=trips), write=False)
    account = advised.account(0, 600)
    assert account.saved.shaft == account.doubt.shaft == 0 < account.advised.shaft.value
    assert advised.account(480, 600).advised is None


def book(station, values, biases=(0.0, 0.0, 0.0), times=(0.0, 1.0)):
    book, running = Book(station), (True,) * 3
    samples = (SimpleNamespace(time=t, poll=1.0, values=values, felt=biases, running=running) for t in times)
    return [book.enter(sample, None, blind=False, advising=False) for sample in samples][-1]


def test_a_saving_that_rested_on_a_bad_meter_is_written_off():
    station = load_scenario("worn").station
    values, biases = true_values(station, 600.0, 45e5, 66e5, EVEN, 0.8), (20.0, 0.0, -20.0)
    powers = tuple(values[f"K{i}.power"] for i in (1, 2, 3))
    baseline = tuple(1.01 * power for power in powers)
    knots = Knot((0.0,) * 3, baseline, baseline, Amounts()), Knot(biases, powers, baseline, Amounts())
    valuations = {0: Valuation(knots, ((0, 1),)), 1200: Valuation(undone=600.0, why="a meter is off")}
    book, entries = Book(station), []
    for time in range(0, 1201, 10):
        sample = SimpleNamespace(time=time, poll=10.0, values=values, felt=biases, running=(True,) * 3)
        entries.append(book.enter(sample, valuations.get(time), blind=False, advising=False))
    assert Statement.of(entries[:-1]).saving.percent.low > 0
    since = Statement.of(entries[61:]).saving.percent
    assert since.low <= -since.value < -0.9


def test_each_moment_has_its_own_price_and_any_meter_serves():
    tariff = {"electricity_price": [["06:00", "90 EUR/MWh"], ["22:00", "-20 EUR/MWh"]], "time_zone": "UTC"}
    station = load_scenario("worn").vary({"energy": tariff}).station
    values = true_values(station, 600.0, 45e5, 66e5, EVEN, 0.8)
    power = sum(values[f"K{i}.power"] for i in (1, 2, 3))
    del values["K2.power"]
    for price in (90, -20):
        used = book(station, values | {"electricity_price": price / 3.6e9}).used
        taken = sum(np.polyval(unit.driver.curve[::-1], power / 3) for unit in station.compressors)
        assert (used.shaft, used.money) == pytest.approx((power, taken * price / 3.6e9))


def test_what_cannot_be_valued_is_not_known():
    station = load_scenario("worn").station
    values = true_values(station, 600.0, 45e5, 66e5, EVEN, 0.8)
    biased = book(station, values, (20.0, 0.0, -20.0))
    assert (biased.basis, biased.saved.shaft) == (Basis.UNKNOWN, 0) and biased.doubt.shaft > 0
    assert book(station, values, (20.0, 20.0, 20.0)).basis is Basis.UNBIASED  # the master takes it back
    assert book(station, {}).basis is book(station, values, times=(0.0, 3600.0)).basis is Basis.UNSEEN


def test_a_fouled_units_saving_is_withheld_until_it_is_learned_anew(tmp_path, shift):
    base = shift.study.baseline.scenario
    faults = [Fault("fouling", at=200.0, unit="K1")]
    shutil.copy(shift.history.path, tmp_path)
    fouled = record(tmp_path, base.vary(duration=900, demands=base.demands[:1], faults=faults))
    whys = [entry.why for entry in fouled.entries.values()]
    assert any("K1 has changed" in why for why in whys) and fouled.entries[897].basis is Basis.VALUED
    percent = fouled.study.reported(200, 897).saving.percent
    assert percent.low < fouled.study.saved_percent(200, 897) < percent.high
    changes = {name: health.changes for name, health in fouled.history.health().items() if health.changes}
    ((_, lost, _),) = changes.pop("K1")
    assert lost < -0.01 and not changes
