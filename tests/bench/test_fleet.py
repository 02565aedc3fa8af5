from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from loadshare.bench import Plan, Run, summarize
from loadshare.bench.claims import Claim
from loadshare.bench.output import Files, sheets
from station_model.errors import InputError
from station_sim import Score, Simulator, load_scenario
from station_sim.fleet import fleet_traits, save_station
from station_sim.limits import Crossing


def test_the_fleet_spans_its_stated_ranges():
    fleet = [fleet_traits(7, k) for k in range(1, 601)]
    for name, ends in {
        "units": (2, 6),
        "slowness": (0.5, 4),
        "pipe_loss": (0.01, 0.1),
        "wear": (0, 1),
        "decision_delay_s": (0, 20),
        "linepack_h": (0, 6),
        "datasheet_error": (-0.15, 0.15),
    }.items():
        values = [getattr(traits, name) for traits in fleet]
        assert (min(values), max(values)) == pytest.approx(ends, abs=0.03 * (ends[1] - ends[0])), name
    assert len({(t.layout, t.shares, t.controls) for t in fleet}) >= 26
    assert Counter(t.limit_controllers for t in fleet)[True] == pytest.approx(480, abs=30)
    assert {t.event for t in fleet} == {"none", "trip", "standstill"}
    assert {t.actuator for t in fleet} == {"speed", "guide_vanes", "suction_throttle"}
    assert {t.override for t in fleet} == {None, "flow", "discharge_pressure"}
    assert {t.prices for t in fleet} == {"fixed", "tariff", "signal"}


@pytest.mark.parametrize("number", range(1, 7))
def test_a_drawn_station_starts_at_rest_near_its_limits_with_no_tuning(number):
    scenario = load_scenario(f"fleet-7-{number}")
    simulator = Simulator(scenario)
    simulator.step(60)
    truth = simulator.truth
    loads = [
        point.power / unit.power_limit(truth.conditions.ambient, point.speed)
        for point, unit in zip(truth.units, scenario.station.compressors, strict=True)
    ]
    assert min(loads) > 0.67 and max(loads) < 1.01 and not truth.surged
    assert truth.delivered == pytest.approx(truth.demand, rel=0.01)
    assert "tuning" not in scenario.station_document


def test_a_saved_station_is_the_same_plant_and_replaces_no_other_file(tmp_path):
    path = save_station(7, 6, tmp_path)
    twins = [Simulator(load_scenario(source)) for source in ("fleet-7-6", path)]
    for twin in twins:
        twin.step(20)
    assert twins[0].measure() == twins[1].measure()
    path.write_text("mine")
    with pytest.raises(InputError, match="is there already"):
        save_station(7, 6, tmp_path)
    assert path.read_text() == "mine"


def test_the_summary_gives_the_spread_and_names_the_worst(tmp_path):
    plain = Score(0.9, 1.0, 0.9, 0.1, False, (), 0.1, 1, 1, 1, 7200, 1.0, 1.0, 1.0)
    crossed = {"crossings": (Crossing("K1.max_power", 2.5, 400),), "harm": ("K1.max_power",)}
    scores = [
        *(replace(plain, settled=share) for share in np.linspace(0.5, 1, 11)),
        replace(plain, settled=-3.0, settled_available_percent=0.1, saved_percent=-0.2, **crossed),
    ]
    names = [f"fleet-1-{k}" for k in range(1, 13)]
    runs = [
        Run(name, "learning", 1, score, claims=(Claim(0, 7200, score.saved_percent, 0.85, 0.7, 1.0),))
        for name, score in zip(names, scores, strict=True)
    ]
    runs[0] = replace(runs[0], bad_meters=("K1.flow",), accused_meters=("K1.flow",))
    runs[-1] = replace(runs[-1], bad_meters=("K1.flow",), accused_meters=("K2.flow",))
    rows = summarize(Plan(dict.fromkeys(names, ""), ("learning",), (None,)), runs)
    spread, worst, crossings = sheets(rows, fleet=True)
    assert spread.rows[0] == ["settled, %", "11", "50.0", "52.5", "55.0", "75.0", "95.0", "97.5", "100.0"]
    assert worst.rows[0][1].startswith("fleet-1-1: 50.0, fleet-1-2: 55.0")
    counted = {title: stations for title, stations in worst.rows if title.endswith("1 of 12")}
    assert list(counted.values()) == ["fleet-1-12"] * 6
    assert crossings.rows == [["fleet-1-12, learning", "K1.max_power", "2.50", "400", "0.00", "0", "harm"]]
    assert len(Files(tmp_path / "f.svg", tmp_path / "f.md", fleet=True).write(rows)) == 2
