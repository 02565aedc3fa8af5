"""loadshare assess: the saving that a historian export shows."""

import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from loadshare.options import AsJson, DateOrder, Decimal, Encoding, Sheet, Text, option, require_time_zone
from station_model.errors import InputError


def command(
    station_file: Annotated[Path, typer.Argument(metavar="STATION.toml", help="Names each signal's column.")],
    history: Annotated[Path, typer.Argument(help="CSV, xlsx or Parquet; wide, or long (tag, time, value).")],
    as_json: AsJson = False,
    out: Annotated[Path | None, option("Also write a report.", "FILE.html")] = None,
    time_column: Annotated[Text, option("By default the first column.", "HEADER")] = None,
    time_zone: Annotated[Text, option("Of times that carry none, such as Europe/Oslo.", "ZONE")] = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    good_quality: Annotated[Text, option('The quality codes that mean good, as in "0,4".', "CODES")] = None,
) -> None:
    """Estimate from a historian export what a better load split would save."""
    from loadshare import assess, long_work
    from station_model import load_station
    from supervisor.assess.assessment import table_options

    if out:
        from supervisor.report.page import require_html

        require_html(out)
    if out and not out.parent.is_dir():
        raise InputError(f"--out {out}: name a file in a folder that exists.")
    require_time_zone(time_zone)
    station = load_station(station_file)
    stated = station.history.model_copy(update=_given(time_column=time_column, time_zone=time_zone))
    if good_quality:
        stated = stated.model_copy(update={"good_quality": tuple(good_quality.split(","))})
    flags = _given(date_order=date_order, decimal=decimal, sheet=sheet, encoding=encoding)
    with long_work.progress() as progress:
        options = replace(table_options(station), **flags)
        found = assess.assess(replace(station, history=stated), history, options, progress)
    print(json.dumps(assess.as_json(found), indent=2) if as_json else assess.as_text(found))
    if out:
        from supervisor.assess import report

        report.write(found, out)
        print(f"Wrote {out}", file=sys.stderr)


def _given(**options: Text) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value}
