"""loadshare report: the records of one station or several, as one HTML file or as JSON."""

from pathlib import Path
from typing import Annotated

import typer

from station_model.errors import InputError


def command(
    data_dirs: Annotated[
        list[Path],
        typer.Argument(
            metavar="DATA_DIR...", help="The data directory of a run. Several give a fleet's summary."
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="The report. Without --json it is report.html.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help='Such as 2026-03-02 or "2026-03-02 14:30".')
    ] = None,
    stop: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="A date alone includes that day.")
    ] = None,
    last: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="Such as 8h or 30d: up to --to, or the last record.")
    ] = None,
    zone: Annotated[
        str, typer.Option(metavar="NAME", help="Of these times and the report's, such as Europe/Berlin.")
    ] = "UTC",
) -> None:
    """Write a report of the records, or of a period of them, as one HTML file."""
    import json
    import sys

    from supervisor.historian import History
    from supervisor.report import page, period, write_report
    from supervisor.report.document import document
    from supervisor.report.fleet import Fleet, write_fleet_report
    from supervisor.report.recorded import report_from

    if out := out or (None if as_json else Path("report.html")):
        page.require_html(out)
    if last is not None and start is not None:
        raise InputError("--from and --last both set the start. Give one of them.")
    local = period.read_zone(zone)
    opens = period.read_time("--from", start, local)
    closes = period.read_time("--to", stop, local, end_of_day=True)
    if opens is not None and closes is not None and opens >= closes:
        raise InputError(f"--from {start} is not before --to {stop}. Give the earlier time to --from.")
    histories = [History(folder) for folder in data_dirs]
    if last is not None:
        ends = [whole[1] for history in histories if (whole := history.period())]
        opens = (max(ends, default=0.0) if closes is None else closes) - period.read_length(last)
    fleet = Fleet.of(histories, opens, closes, local)
    if out and len(histories) > 1:
        write_fleet_report(fleet, out)
    elif out:
        write_report(report_from(fleet.stations[0]), out)
    if as_json:
        print(json.dumps(document(fleet), indent=2, allow_nan=False))
    if out:
        print(f"Wrote {out}", file=sys.stderr if as_json else sys.stdout)
