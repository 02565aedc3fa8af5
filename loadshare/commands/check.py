"""loadshare check: verify a station file against the plant."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from loadshare.options import AsJson


def command(
    station_file: Annotated[Path, typer.Argument(metavar="STATION.toml", help="The station file.")],
    seconds: Annotated[float, typer.Option(min=0, max=3600, help="How long to watch the signals.")] = 5,
    advisory: Annotated[
        bool, typer.Option("--advisory", help="For a run without --write: tags need not be writable.")
    ] = False,
    offline: Annotated[bool, typer.Option("--offline", help="Only what needs no server.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write the commissioning record, NAME.html, and its tag list, NAME-tags.csv. "
            "A name that ends in .csv gives the tag list alone.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Verify the file, the link and every signal. Writes nothing. Exits 0 if fit to run, else 2."""
    import asyncio

    from station_model import load_station
    from supervisor.commission.check import inspect, inspect_offline
    from supervisor.commission.findings import print_findings, printable

    station = load_station(station_file)
    if out:
        from supervisor.report.commissioning import require_out, write_record

        require_out(out)
    if offline:
        inspection = inspect_offline(station)
    else:
        inspection = asyncio.run(inspect(station, seconds=seconds, advisory=advisory))
    problems = print_findings(inspection.findings, as_json=as_json)
    if out:
        written = write_record(out, station, station_file, inspection, offline=offline)
        print(f"Wrote {' and '.join(map(str, written))}.", file=sys.stderr)
    if problems:
        subjects = printable(", ".join(dict.fromkeys(finding.subject for finding in problems)))
        print(f"error: {station_file} is not fit to run. See the problems with: {subjects}.", file=sys.stderr)
        raise typer.Exit(2)
    if offline and not as_json:
        print(
            "\n" * bool(inspection.findings) + f"{station_file} has no problem that shows without the plant."
        )
    elif not as_json:
        print(f"\n{station_file} is fit to {'advise' if advisory else 'run'}. Nothing was written.")
