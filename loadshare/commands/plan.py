"""loadshare plan: which units to run over a forecast."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from loadshare.options import AsJson, DateOrder, Decimal, Encoding, Sheet, Text, option, require_time_zone
from station_model.errors import InputError


def command(
    station_file: Annotated[Path, typer.Argument(metavar="STATION.toml", help="It needs no [plant].")],
    forecast: Annotated[Path, typer.Argument(metavar="FORECAST.csv", help="Demands, pressures and prices.")],
    running: Annotated[
        Text, option("These run at the start. By default the records say, or it is free.", "K1,K2")
    ] = None,
    data_dir: Annotated[Path | None, option("Use what `loadshare run` has learned there.", "DIR")] = None,
    spare: Annotated[
        Text, option("The running units must be able to deliver this much more.", '"10 %"')
    ] = None,
    as_json: AsJson = False,
    out: Annotated[
        Path | None, option("Also write a page, and FILE.csv; or only a .csv.", "FILE.html")
    ] = None,
    time_zone: Annotated[
        Text, option("Of times that carry none. By default the station file's.", "ZONE")
    ] = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
) -> None:
    """Find the cheapest units to run for each period of a forecast. It is only advice."""
    import numpy as np

    from loadshare.long_work import progress
    from loadshare.plan import known
    from loadshare.plan.forecast import read_forecast, units_named
    from loadshare.plan.result import Result
    from station_model import load_station
    from station_model.tables import TableOptions
    from supervisor.model.station import Unsolvable
    from supervisor.plan import schedule
    from supervisor.plan.commitment import Start
    from supervisor.plan.constants import MOST_UNITS

    margin, options = _spare(spare), TableOptions(sheet, encoding, decimal, date_order)  # type: ignore[arg-type]
    require_time_zone(time_zone)
    if out:
        _check_out(out)
    station = load_station(station_file)
    if (count := len(station.compressors)) > MOST_UNITS:
        raise InputError(
            f"{station_file} has {count} units, and a plan takes {MOST_UNITS}. Plan each group by itself."
        )
    try:
        start = None if running is None else Start(units_named(station, running), np.full(count, np.inf))
    except ValueError as error:
        raise InputError(f"--running: {error}.") from None
    read = read_forecast(station, forecast, options, time_zone)
    found = (
        known.from_records(station, read.outlook, data_dir)
        if data_dir
        else known.from_datasheets(station, read.outlook)
    )
    try:
        with progress() as tell:
            result = Result(
                schedule.plan(found.machines, found.outlook, start or found.start, margin, tell), read, found
            )
    except Unsolvable as error:
        raise InputError(f"{forecast}: {error}. Plan a shorter time, or in longer steps.") from None
    print(json.dumps(result.as_json(), indent=2) if as_json else result.as_text())
    if out:
        from loadshare.plan.page import render
        from supervisor.report.page import replace_file

        table = out if out.suffix.lower() == ".csv" else out.with_suffix(".csv")
        replace_file(table, "\ufeff" + result.as_csv())  # the mark tells a spreadsheet that it is UTF-8
        if table != out:
            replace_file(out, render(result))
        print("Wrote", " and ".join(map(str, dict.fromkeys((out, table)))), file=sys.stderr)


def _spare(text: Text) -> float:
    from station_model.units import UnitError, parse_quantity

    try:
        if 0 <= (spare := parse_quantity(text or 0, "fraction")) <= 1:
            return spare
    except UnitError:
        pass
    raise InputError(f'--spare {text}: give a share of the demand from "0 %" to "100 %", such as "10 %".')


def _check_out(out: Path) -> None:
    """The schedule's name may be that of the forecast, or of a map."""
    from loadshare.plan.result import CSV_START
    from supervisor.report.page import require_html

    if out.suffix.lower() != ".csv":
        require_html(out)
    table, ours = (
        out if out.suffix.lower() == ".csv" else out.with_suffix(".csv"),
        ",".join(CSV_START).encode(),
    )
    if table.exists() and not (table.is_file() and ours in table.read_bytes()[:100].replace(b'"', b"")):
        raise InputError(f"--out {out} would replace {table}, which is not a schedule. Choose another name.")
