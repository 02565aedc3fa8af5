"""The live advice, given steady states of the model itself."""

import math
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from loadshare.study import run_study
from supervisor.model import conditions, corrections
from supervisor.model.station import Forecast, StationModel
from supervisor.model.window import Window
from supervisor.plan.advice import Adviser
from testbed.lineups import TrueCosts, example, without_losses
from tests.plan.stations import NAMES, duty, lineup, plain

HOUR = 3600.0


@cache
def scenario(kind):
    changes = {
        "tariff": {"energy": {"electricity_price": [["06:00", "250 EUR/MWh"], ["22:00", "40 EUR/MWh"]]}},
        "signals": {"scenario": {"signals": ["available"]}},
    }
    return without_losses(example(changes[kind])) if kind else plain()


@cache
def model(kind):
    return StationModel(scenario(kind).station)


class Watched:
    def __init__(self, *names, kind=None, doubt=0.01):
        """`doubt` is the share of the datasheet's that is left."""
        self.model, self.running, self.events = model(kind), lineup(*names), []
        station = self.model.station
        self.adviser, self.time, self.switched_at = Adviser(station), 0.0, [-math.inf] * 5
        self.covariance = doubt**2 * corrections.prior_covariance(station)

    def restart(self):
        self.adviser = Adviser(self.model.station, self.adviser.memory())
        self.time, self.switched_at = 0.0, [-math.inf] * 5

    def switch(self, *names):
        self.running = self.running ^ lineup(*names)
        for name in names:
            self.switched_at[NAMES.index(name)] = self.time

    def advice(self, asked, after=HOUR / 4, **values):
        self.time += after
        station, values = self.model.station, {**asked.values, **values}
        new, on = corrections.lossless(station), tuple(self.running)
        forecast = Forecast(
            self.model, new, conditions.assumed(station, new, self.running, asked.headers, values)
        )
        window = Window(self.time, values, {}, {}, on, on, (0.0,) * 5)
        return self.adviser.advise(window, forecast, self.covariance, self.switched_at, self.events)


def test_it_finds_a_swap_with_its_true_saving_and_payback():
    asked = duty(1900, price=60)
    advice = Watched("GT1", "GT2").advice(asked)
    assert (advice.start, advice.stop) == (("E4", "E5"), ("GT1",))
    now, then = (TrueCosts(plain()).cost(asked, lineup(*on)) for on in (("GT1", "GT2"), ("GT2", "E4", "E5")))
    assert advice.saving_percent == pytest.approx(100 * (1 - then / now), abs=0.4)
    assert advice.money_per_hour == pytest.approx(HOUR * (now - then), rel=0.02)
    assert advice.payback_s == pytest.approx((800 + 60 + 60) / (now - then), rel=0.02)
    assert advice.sentence.startswith("Starting E4, E5 and stopping GT1 would save about")


def test_it_leaves_the_best_units_alone_and_never_advises_too_few():
    assert Watched("GT2", "E4", "E5").advice(duty(1900, price=60)) is None
    assert Watched("GT2", "GT1", "E4", "E5").advice(duty(2900, price=60)) is None


def test_a_unit_that_tripped_is_not_advised_for_hours_but_one_that_was_asked_to_stop_is():
    cheap, dear = duty(1900, price=20), duty(1900, price=300)
    tripped = Watched("GT1", "GT2", "E4", "E5")
    tripped.switch("E4", "E5")
    assert tripped.advice(cheap, after=2 * HOUR) is None
    assert tripped.advice(cheap, after=7 * HOUR).start == ("E4", "E5")

    asked = Watched("GT1", "GT2", "E4", "E5")
    assert asked.advice(dear).stop == ("E4", "E5")
    asked.switch("E4", "E5")
    assert asked.advice(cheap, after=0.9 * HOUR) is None  # their least time of rest
    assert asked.advice(cheap).start == ("E4", "E5")


@pytest.mark.parametrize("seen", [True, False])
def test_a_trip_outlasts_a_restart_even_if_it_was_not_seen(seen):
    plant, cheap = Watched("GT1", "GT2", "E4", "E5"), duty(1900, price=20)
    plant.advice(duty(2900, price=60))
    plant.switch("E4", "E5")
    if seen:
        plant.advice(cheap, after=2 * HOUR)
    plant.restart()
    assert plant.advice(cheap) is None
    assert plant.advice(cheap, after=5 * HOUR) is None
    assert (plant.advice(cheap, after=1.5 * HOUR) is not None) == seen
    assert plant.advice(cheap, after=2 * HOUR).start == ("E4", "E5")


def test_a_stop_that_was_advised_is_no_trip_after_a_restart():
    plant, cheap = Watched("GT1", "GT2", "E4", "E5"), duty(1900, price=20)
    assert plant.advice(duty(1900, price=300)).stop == ("E4", "E5")
    plant.switch("E4", "E5")
    plant.restart()
    assert plant.advice(cheap) is None  # their least time of rest
    assert plant.advice(cheap, after=HOUR).start == ("E4", "E5")


def test_a_turbine_runs_for_its_least_time():
    plant = Watched("GT2", "E4", "E5")
    plant.switch("GT3")
    assert "GT3" not in getattr(plant.advice(duty(1900, price=60), after=4.9 * HOUR), "stop", ())
    assert plant.advice(duty(1900, price=60)).stop == ("GT3",)


def test_the_plant_says_which_units_are_available():
    plant, asked = Watched("GT1", "GT2", "E4", kind="signals"), duty(1900, price=20)
    plant.switch("E4")
    assert plant.advice(asked, after=2 * HOUR, **{"E4.available": 0.0}) is None
    assert plant.advice(asked, after=1, **{"E4.available": 1.0, "E5.available": 0.0}).start == ("E4",)


def test_no_turbine_is_started_for_the_last_hour_of_a_dear_tariff():
    def at(hour):
        time = datetime(2027, 3, 16, hour, tzinfo=ZoneInfo("Europe/Berlin")).timestamp()
        return Watched("GT2", "E4", "E5", kind="tariff").advice(duty(1900, price=250), unix_time=time)

    assert (at(7).start, at(7).stop) == (("GT1",), ("E4", "E5"))
    assert at(21) is None


def test_a_gain_within_the_doubt_is_not_advised():
    asked = duty(1900, price=300)
    assert Watched("GT1", "GT3").advice(asked).start == ("GT2",)
    assert Watched("GT1", "GT3", doubt=1.0).advice(asked) is None


@pytest.mark.parametrize(
    ("names", "asked"),
    [
        (("GT1", "GT2"), lambda x: duty(1900, price=180 - 100 * x)),
        (("GT1", "GT2", "E4", "E5"), lambda x: duty(2400 - 600 * x, price=60)),
    ],
)
def test_advice_does_not_flicker_where_it_begins(names, asked):
    low, high = 0.0, 1.0
    for _ in range(9):
        advice = Watched(*names).advice(asked(middle := (low + high) / 2))
        low, high = (low, middle) if advice and "GT1" in advice.stop else (middle, high)
    assert 0 < low < high < 1
    plant, noise = Watched(*names), np.random.default_rng(1).uniform(-0.007, 0.007, 8)
    assert all(plant.advice(asked(high + each)) for each in (0.0, *noise))
    assert len(plant.events) == 1


def test_in_closed_loop_it_advises_the_standby_motor_but_not_one_that_has_tripped():
    changes = {
        "scenario": {"duration": "5 min", "period": "4 s", "signals": ["ambient_temperature"]},
        "energy": {"electricity_price": "40 EUR/MWh"},
        "headers": {"flow": "2050 t/h"},
        "demand": [{"value": "2050 t/h"}],
        "fault": [{"kind": "trip", "unit": "E4", "at": "20 s"}],
    }
    study = run_study(example(changes, [{}, {}, {}, {}, {"running": False}]))
    (advice,) = [
        event.text for _, event in study.events if event.text.startswith("St") and event.kind == "advice"
    ]
    assert advice.startswith("Starting E5 and stopping GT")
    standing = example(changes | {"fault": []}, [{}, {}, {}, {"running": False}, {"running": False}])
    afresh, again = (run_study(standing, learned=learned).status.insight for learned in (None, study.learned))
    assert "E4" in afresh.lineup.start and "E4" not in getattr(again.lineup, "start", ())
