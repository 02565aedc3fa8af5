import numpy as np
import pandas as pd
import pytest

from station_model import InputError
from station_model.tables import TableOptions
from supervisor.assess import assess, grouping, screening
from supervisor.assess.history import read_history
from supervisor.assess.noise import relative_noise


@pytest.fixture
def screen(station, tmp_path):
    def screen(table):
        table.to_csv(tmp_path / "history.csv", index=False)
        history = read_history(station, tmp_path / "history.csv", TableOptions(), lambda done: None)
        return history, screening.screen(station, history)

    return screen


def reasons(rows):
    return {int(i): screening.REASONS[rows.reason[i] - 1] for i in np.flatnonzero(rows.reason)}


def held(plant, states, minutes):
    """Some of the plant's rows, each held for a while with fresh noise."""
    table = plant.table().iloc[np.repeat(states, minutes)].reset_index(drop=True)
    noise = [0.0003 if "speed" in title else 0.003 for title in table.columns[1:]]
    table.iloc[:, 1:] *= np.random.default_rng(0).normal(1, noise, (len(table), len(noise)))
    return table.assign(time=pd.date_range("2024-01-01", periods=len(table), freq="1min"))


def test_each_bad_row_is_counted_under_its_reason(plant, screen):
    table = plant.table().astype({"K1 flow": object, "K2 power": object})
    table.loc[3, "K1 flow"], table.loc[4, "K2 power"] = "Bad", "Comm Fail"
    table.loc[10, ["K1 speed", "K2 speed", "K1 flow", "K2 flow"]] = 0
    table.loc[20, "K1 speed"] = 4500
    table.loc[30, "K2 power"] /= 2
    table.loc[31, "K1 suction_temperature"] = -9999
    table.loc[40:49, "K1 flow"] = plant.table()["K1 flow"].median()
    table.loc[60, "K2 power"] *= 1.15
    found = reasons(screen(table)[1])
    assert sum(found.pop(i) == "frozen value" for i in range(40, 50)) >= 6
    assert found == {
        **dict.fromkeys([3, 4], "bad or missing value"),
        10: "station stopped",
        20: "unit starting or stopping",
        **dict.fromkeys([30, 31], "implausible value"),
        60: "outlier",
    }


@pytest.mark.parametrize("speed", [0.0, np.nan])
def test_a_stopped_units_bad_cells_cost_no_row(plant, screen, speed):
    table = plant.table()
    table.loc[:39, [title for title in table if title.startswith("K2")]] = np.nan
    table.loc[:39, "K2 speed"] = speed
    rows = screen(table)[1]
    assert rows.used.all()
    assert rows.running.sum(axis=0).tolist() == [120, 80]


def test_a_unit_whose_readings_are_marked_bad_is_not_taken_as_stopped(plant, screen):
    table = plant.table()
    for title in ("K2 speed", "K2 flow"):
        table[f"{title} quality"] = np.where(table.index < 40, "Bad", "Good")
    assert reasons(screen(table)[1]) == dict.fromkeys(range(40), "bad or missing value")


def test_the_minutes_after_a_change_of_load_are_not_steady(plant, screen):
    rows = screen(held(plant, [0, 1], 60))[1]
    assert reasons(rows) == dict.fromkeys([60, 61, 62], "not steady")


def test_a_gap_belongs_to_no_row(plant, screen):
    rows = screen(plant.table().drop(range(30, 90)))[1]
    assert rows.seconds.sum() == 60 * 3600


def test_noise_is_told_from_changes_of_load(plant, station, screen):
    noise = relative_noise(station, *screen(plant.table()))
    assert plant.table()["K1 flow"].pct_change().std() > 0.05
    assert 0.8 * plant.noise < noise.fast["K1.flow"] < 2 * plant.noise


def test_rows_are_grouped_by_load_and_never_by_noise(plant, station, screen):
    history, rows = screen(held(plant, [0, 1, 2, 0], 100))
    (groups,) = grouping.periods(station, history, rows, relative_noise(station, history, rows))
    assert sorted(sorted({int(row) // 100 for row in group.rows}) for group in groups) == [[0, 3], [1], [2]]


def test_a_wrong_unit_is_refused_with_the_signal_that_shows_it(plant, station, tmp_path):
    table = plant.table()
    table["K2 flow"] /= 60
    table.to_csv(tmp_path / "history.csv", index=False)
    with pytest.raises(InputError, match="120 rows: K2 has a flow far left of its map's surge line"):
        assess(station, tmp_path / "history.csv")


@pytest.mark.parametrize("dead", [0, -9999, 12.5])
def test_a_dead_speed_probe_is_no_stopped_unit(plant, screen, dead):
    table = plant.table()
    table.loc[20:59, "K2 speed"] = dead
    table.loc[40:59, ["K2 flow", "K2 power"]] = 30.0, 4.0  # really stopped, with the meters' offsets
    _, rows = screen(table)
    assert reasons(rows) == dict.fromkeys(range(20, 40), "bad or missing value")
    assert rows.causes == {"K2.speed reads as stopped while the unit's flow and power go on": 20}
    assert not rows.running[40:60, 1].any()
