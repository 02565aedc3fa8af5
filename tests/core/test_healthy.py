"""Strangers' plants raise no false alarm, and a frozen signal is still found on them."""

import pytest

from loadshare.study import run_study
from station_sim import Fault, load_scenario
from testbed.strangers import STRANGERS


@pytest.mark.parametrize(
    ("plant", "layout", "frozen"),
    [
        ("noise-free", "parallel", "K2.flow"),
        ("clock-stands-still", "serial", "K3.discharge_pressure"),
        ("whole-bars", "parallel", "delivered"),
    ],
)
def test_only_the_frozen_signal_raises_an_alarm(plant, layout, frozen):
    stranger, base = STRANGERS[plant], load_scenario(layout)
    first, second = (demand.value for demand in base.demands[:2])
    scenario = stranger.scenario(base).vary(
        duration=520,
        demands=[(0, first), (220, second), (420, first)],
        faults=[Fault("frozen", at=400, signal=frozen)],
    )
    study = run_study(scenario, hooks=stranger.hooks())
    alarms = [(time > 400, event.code) for time, event in study.events if event.kind == "fault"]
    assert alarms == [(True, "signal_frozen")]
    assert frozen.rpartition(".")[2].replace("_", " ") in study.status.sentence
    assert abs(study.trace.biases).max() > 0
    assert not study.score.surged and not study.score.limits_crossed
