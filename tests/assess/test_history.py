from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from station_model import HistoryFormat, InputError
from station_model.tables import TableOptions
from supervisor.assess.history import read_history
from testbed.invented import UNITS


@pytest.fixture
def table(plant):
    return plant.table()


@pytest.fixture
def read(station, tmp_path):
    def read(frame, save=lambda frame, path: frame.to_csv(path, index=False), name="history.csv", **stated):
        save(frame, tmp_path / name)
        described = replace(station, history=HistoryFormat(**stated))
        return read_history(described, tmp_path / name, TableOptions(), lambda done: None)

    return read


def long(table):
    return table.melt("time", var_name="tag")[["tag", "time", "value"]]


def assert_holds(history, table):
    assert history.time.tolist() == [time.timestamp() for time in table["time"]]
    assert history.values["K1.speed"] == pytest.approx(table["K1 speed"] * np.pi / 30)
    assert history.values["K2.suction_pressure"] == pytest.approx(1e5 * table["K2 suction_pressure"] + 101325)
    assert history.values["K2.power"] == pytest.approx(1000 * table["K2 power"])


def renamed(table, pattern):
    return table.rename(columns=lambda title: title if title == "time" else pattern.format(title))


def in_pairs(table, time, value, spelling="%Y-%m-%d %H:%M"):
    """Each tag has its own times, and every other one runs backwards."""
    table = table.assign(time=table.time.dt.strftime(spelling))
    pairs = (
        table[["time", tag]][:: (-1) ** i].set_axis([time.format(tag), value.format(tag)], axis=1)
        for i, tag in enumerate(table.columns[1:])
    )
    return pd.concat([pair.reset_index(drop=True) for pair in pairs], axis=1)


def annotated(table):
    """As InfluxDB 2 answers a query: a table a tag, each under its own annotations."""
    notes = "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string\n"
    notes += "#group,false,false,true,false,false,true\n#default,_result,,,,,\n"
    for number, tag in enumerate(table.columns[1:]):
        rows = {"": "", "result": "", "table": number, "_start": "2020-01-01T00:00:00Z"}
        rows |= {"_time": table.time.dt.strftime("%FT%TZ"), "_value": table[tag], "_field": tag}
        yield notes + pd.DataFrame(rows).to_csv(index=False)


def with_units(table, mark="."):
    """As a dashboard shows them: the power changes its prefix within a column."""
    shown = table.astype(dict.fromkeys(table.columns[1:], object))
    for title in table.columns[1:]:
        unit = {"barg": "bar", "degC": "°C"}.get(UNITS[title[3:]], UNITS[title[3:]])
        cells = (
            f"{x / 1000:.7f} MW" if unit == "kW" and x > 7000 else f"{x}\xa0{unit}" for x in table[title]
        )
        shown[title] = [cell.replace(".", mark) for cell in cells]
    return shown


LAYOUTS = {
    "units in the cells": with_units,
    "long, units in the cells": lambda t: long(with_units(t, ",")),
    "a server before each tag": lambda t: renamed(t, r"\\PI01\{}"),
    "long, a server before each tag": lambda t: long(renamed(t, r"\\PI01\{}")),
    "long, Ignition's paths": lambda t: long(renamed(t, "[default]North/{}")),
    "node names": lambda t: renamed(t, "ns=2;s=PLC1.{}.Value"),
    "long, WinCC's titles": lambda t: (
        long(t).set_axis(["VarName", "TimeString", "VarValue"], axis=1).assign(Time_ms=4.5e10)
    ),
    "WinCC's trends": lambda t: in_pairs(t, "{} Time", "{} ValueY", "%d.%m.%Y %H:%M:%S"),
    "a tag over its times": lambda t: in_pairs(t, "{}", ""),
    "a time for each tag, in Java's words": lambda t: in_pairs(t, "Time ({})", "{}", "%a %b %d %T UTC %Y"),
    "a time for each tag, as a number": lambda t: in_pairs(t, "{}_ts", "{}", "%Y%m%d%H%M%S"),
    "wide": lambda t: t,
    "newest first": lambda t: t[::-1],
    "exported twice over": lambda t: pd.concat([t[:70], t[50:]]),
    "time last": lambda t: t[t.columns[::-1]],
    "untitled time last": lambda t: t[t.columns[::-1]].rename(columns={"time": ""}),
    "titles in words": lambda t: t.rename(columns=lambda c: c.replace("_", " ").title()),
    "row numbers first": lambda t: t.reset_index(),
    "date and time apart": lambda t: pd.concat(
        [t.time.dt.strftime("%d/%m/%Y").rename("Day"), t.time.dt.time, t.iloc[:, 1:]], axis=1
    ),
    "other times among the tags": lambda t: pd.concat(
        [t.iloc[:, :3].assign(washed="2023-05-01"), t.iloc[:, 3:5].assign(**{"Time run": 7}), t.iloc[:, 5:]],
        axis=1,
    ),
    "long": long,
    "long, by time": lambda t: long(t).sort_values("time")[["time", "tag", "value"]],
    "long, other titles": lambda t: long(t).set_axis(["Point", "When", "PV"], axis=1),
    "long, other tags too": lambda t: long(t.assign(lube_oil=3.0)),
    "long, other tags first": lambda t: long(
        t.assign(a=1.0, b=2.0, c=3.0)[["time", "a", "b", "c", *t.columns[1:]]]
    ).rename(columns={"tag": "Name"}),
    "a time for each tag": lambda t: pd.concat(
        [t[["time", c]][:: (-1) ** i].reset_index(drop=True) for i, c in enumerate(t.columns[1:])], axis=1
    ),
    "long, in capitals": lambda t: long(t.rename(columns=lambda c: c if c == "time" else c.upper())),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_history(table, read, layout):
    assert_holds(read(LAYOUTS[layout](table)), table)


@pytest.mark.parametrize("name", ["h.csv", "merged.xlsx"])
def test_a_header_over_two_rows(table, read, name):
    def save(frame, path):
        frame = frame.set_index("time").rename_axis(None)
        frame.columns = frame.columns.str.split(" ", expand=True)
        (frame.to_csv if path.suffix == ".csv" else frame.to_excel)(path)

    assert_holds(read(table[:5], save, name), table[:5])


@pytest.mark.parametrize(("good", "bad"), [(192, 0), (0, 0x80000000)], ids=["classic", "UA"])
def test_a_quality_given_as_a_number(table, read, good, bad):
    rows = long(table).assign(quality=good)
    rows.loc[(rows.tag == "K1 speed") & (rows.time == table.time[7]), "quality"] = bad
    assert np.flatnonzero(np.isnan(read(rows).values["K1.speed"])).tolist() == [7]


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("h.xlsx", lambda t, path: t.to_excel(path, index=False, startrow=2)),
        ("h.parquet", lambda t, path: t.to_parquet(path)),
        ("h.txt", lambda t, path: t.to_csv(path, index=False, sep=";", decimal=",", encoding="utf-16")),
    ],
)
def test_every_kind_of_file(table, read, layout, name, save):
    assert_holds(read(LAYOUTS[layout](table[:20]), save, name), table[:20])


@pytest.mark.parametrize("layout", ["wide", "long", "newest first"])
@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
def test_daylight_saving_loses_no_row(table, read, layout, start):
    table["time"] = pd.date_range(start, periods=len(table), freq="20min", tz="UTC")
    local = table.assign(time=table.time.dt.tz_convert("Europe/Oslo").dt.tz_localize(None))
    assert_holds(read(LAYOUTS[layout](local), time_zone="Europe/Oslo"), table)


def test_offsets_in_the_file_win_over_the_stated_zone(table, read):
    table["time"] = pd.date_range("2024-10-26", periods=len(table), freq="20min", tz="Europe/Oslo")
    assert_holds(read(table, time_zone="America/Chicago"), table)


def test_rows_with_no_place_in_time_are_counted(table, read):
    table = table.astype({"time": str})
    table.loc[3, "time"], table.loc[5, "time"] = "Total", table.time[4]
    history = read(table)
    assert (history.skipped["no readable time"], history.skipped["repeated time"]) == (1, 1)
    assert len(history.time) == len(table) - 2


@pytest.mark.parametrize("sparse", [False, True])
def test_tags_logged_at_their_own_times_are_interpolated(table, read, sparse):
    rng, tags = np.random.default_rng(0), []
    for title in table.columns[1:]:
        seconds = np.cumsum(rng.integers(40, 80, 50))
        time = table.time[0] + pd.to_timedelta(seconds, "s")
        tags.append(pd.DataFrame({"tag": title, "time": time, "value": 9000.0 + seconds / 100}))
    export = pd.concat(tags)
    history = read(
        export.pivot(index="time", columns="tag", values="value").reset_index() if sparse else export
    )
    seconds = history.time[2:40] - table.time[0].timestamp()
    assert history.values["K2.power"][2:40] / 1e3 == pytest.approx(9000 + seconds / 100, abs=0.13)


def test_a_gap_is_not_bridged_but_a_stopped_unit_stays_stopped(table, read):
    table.loc[50, "K2 speed"] = 0.0
    export = long(table)
    silent = export.tag.isin(["K1 flow", "K2 speed"]) & export.time.between(table.time[51], table.time[70])
    history = read(export[~silent])
    assert np.flatnonzero(np.isnan(history.values["K1.flow"])).tolist() == list(range(51, 71))
    assert np.flatnonzero(history.values["K2.speed"] == 0).tolist() == list(range(50, 71))


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_a_slow_tag_costs_no_row_but_its_outage_does(table, read, layout):
    table["time"] = pd.date_range("2024-03-13", periods=len(table), freq="10min")
    celsius = 15 + np.arange(len(table)) / 100
    table["K1 suction_temperature"] = np.where(np.arange(len(table)) % 6, np.nan, celsius)
    table.loc[43:65, "K1 suction_temperature"] = np.nan
    kelvin = read(long(table).dropna() if layout == "long" else table).values["K1.suction_temperature"][:115]
    assert np.flatnonzero(np.isnan(kelvin)).tolist() == list(range(43, 66))
    assert np.nanmax(np.abs(kelvin - 273.15 - celsius[:115])) < 1e-3


def test_a_tag_that_is_often_bad_is_no_slow_tag(table, read):
    table["K1 flow"] = table["K1 flow"].astype(object).where(table.index % 3 == 0, "Bad")
    assert np.isfinite(read(table).values["K1.flow"]).sum() == len(table) / 3


def test_a_multiplier_in_a_header_is_pointed_out(table, read):
    (warning,) = read(table.rename(columns={"K1 flow": "K1 flow (x 1000)"})).warnings
    assert "K1.flow has 'x 1000' in its header, but was read as m3/h" in warning


def test_a_value_of_bad_quality_is_no_value(table, read):
    export = long(table).assign(Quality="Good")
    export.loc[7, "Quality"] = "Bad_CommFailure"
    assert np.flatnonzero(np.isnan(read(export).values["K1.speed"])).tolist() == [7]


def test_a_header_that_contradicts_the_station_file_is_pointed_out(table, read):
    titles = {"K1 power": "K1 power [MW]", "K1 suction_pressure": "K1 suction_pressure [bar]"}
    assert read(table.rename(columns=titles)).warnings == [
        "Check the station file's units: K1.power is in MW by its header, but was read as kW."
    ]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.rename(columns={"K2 flow": "K2 flw"}), "no column 'K2 flow'. Did you mean 'K2 flw'"),
        (lambda t: long(t.rename(columns={"K2 flow": "K2 flw"})), "no row of the tag 'K2 flow'.*'K2 flw'"),
        (lambda t: renamed(t, "A:{}").assign(**{"B:K1 flow": 1}), "both 'A:K1 flow' and 'B:K1 flow'"),
        (lambda t: t.drop(columns="time"), "not a time.*--time-column"),
        (lambda t: t.assign(time="noon"), "no readable time"),
        (lambda t: t[:0], "no rows"),
        (lambda t: t[:9].assign(time=[f"03/04/2024 0{h}:00" for h in range(9)]), "ambiguous.*--date-order"),
        (lambda t: long(t).rename(columns={"value": "min"}).assign(max=1.0), "value_column"),
    ],
)
def test_what_cannot_be_read_is_named_with_its_remedy(table, read, spoil, message):
    with pytest.raises(InputError, match=f"history.csv.*{message}"):
        read(spoil(table))


def test_influxdbs_annotated_csv(table, read):
    assert_holds(read(table, lambda table, path: path.write_text("\n".join(annotated(table)))), table)


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize("tag", ["26TT0901", "20TE301", "10E21", "4711", "43-ZT-1", "K1:10_TE"])
def test_a_tag_that_looks_like_a_number(station, table, tmp_path, layout, tag):
    signal = replace(station.signals["K1.speed"], column=tag)
    station = replace(station, signals=station.signals | {"K1.speed": signal})
    LAYOUTS[layout](table.rename(columns={"K1 speed": tag})).to_csv(tmp_path / "h.csv", index=False)
    assert_holds(read_history(station, tmp_path / "h.csv", TableOptions(), lambda done: None), table)


@pytest.mark.parametrize("title", ["Unit", "UOM", "Engineering Units", "Einheit"])
def test_a_long_exports_own_units_are_checked(table, read, title):
    rows = long(table)
    rows[title] = rows.tag.str[3:].map(UNITS)
    assert read(rows).warnings == []
    rows.loc[rows.tag == "K2 flow", title] = "m3/min"
    (warning,) = read(rows).warnings
    assert "K2.flow is in m3/min by the export, but was read as m3/h" in warning


@pytest.mark.parametrize("layout", ["header", "column", "cells"])
@pytest.mark.parametrize("unit", ["bara", "bar(a)", "bar abs"])
def test_an_absolute_pressure_is_not_silently_read_as_gauge(table, read, layout, unit):
    tag, rows = "K1 suction_pressure", long(table)
    exports = {
        "header": table.rename(columns={tag: f"{tag} [{unit}]"}),
        "column": rows.assign(Dimension=np.where(rows.tag == tag, unit, ""), Area="C"),
        "cells": table.assign(**{tag: [f"{x} {unit}" for x in table[tag]]}),
    }
    (warning,) = read(exports[layout]).warnings
    assert f"K1.suction_pressure is in {unit} by" in warning and "temperature" not in warning


@pytest.mark.parametrize("unit", ["kg/h", "Sm3/h"])
def test_a_flow_of_another_kind_is_pointed_out(table, read, unit):
    (warning,) = read(table.rename(columns={"K1 flow": f"K1 flow [{unit}]"})).warnings
    assert f"K1.flow is in {unit} by its header" in warning


def test_a_cell_in_a_unit_of_another_kind_is_left_out_and_quoted(table, read):
    shown = with_units(table)
    shown.loc[5, "K1 flow"] = "16.8 K"
    history = read(shown)
    assert np.flatnonzero(np.isnan(history.values["K1.flow"])).tolist() == [5]
    assert "K1.flow is in m3/h, so cells such as '16.8 K' were left out" in history.warnings[0]


@pytest.mark.parametrize("layout", ["wide", "long", "newest first"])
@pytest.mark.parametrize("step", ["1h", "17min", "12h"])
def test_a_12_hour_clock_needs_am_and_pm(table, read, layout, step):
    table["time"] = pd.date_range("2024-03-13", periods=len(table), freq=step)
    assert_holds(read(LAYOUTS[layout](table.assign(time=table.time.dt.strftime("%F %I:%M %p")))), table)
    with pytest.raises(InputError, match="12-hour clock"):
        read(LAYOUTS[layout](table.assign(time=table.time.dt.strftime("%d.%m.%Y %I:%M"))))


@pytest.mark.parametrize("spelling", ["%F %H:%M", "%FT%H:%M:00+02:00"])
def test_a_12_hour_clock_may_count_from_0_but_mornings_alone_are_none(table, read, spelling):
    times = pd.date_range("2024-03-13", periods=len(table), freq="47min")
    mornings = times.where(times.hour < 12, times - pd.Timedelta("12h"))
    with pytest.raises(InputError, match="12-hour clock"):
        read(table.assign(time=mornings.strftime(spelling)))
    assert read(table.assign(time=times.strftime(spelling))[times.hour < 12]).warnings == []


def test_a_12_hour_clock_within_one_day_is_pointed_out(table, read):
    times = pd.date_range("2024-03-13", periods=len(table), freq="10min").strftime("%F %I:%M")
    assert "12-hour clock" in read(table.assign(time=times)).warnings[0]


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize(
    ("start", "step"), [("2024-03-11", "1h"), ("2024-05-29", "2h"), ("2023-01-01", "1D")]
)
def test_dates_that_a_spreadsheet_half_swapped_are_refused(table, read, layout, start, step):
    table["time"] = pd.date_range(start, periods=len(table), freq=step)
    assert read(LAYOUTS[layout](table)).warnings == []
    times = [
        t.replace(month=t.day, day=t.month) if t.day <= 12 else f"{t:%d/%m/%Y %H:%M}" for t in table.time
    ]
    with pytest.raises(InputError, match="day and month seem swapped"):
        read(LAYOUTS[layout](table.assign(time=times)))
