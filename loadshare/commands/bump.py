"""loadshare bump: step each unit's bias in turn, and record how it answered."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from loadshare.options import AsJson

_CHECK_SECONDS = 3.0


def command(
    station_file: Annotated[Path, typer.Argument(metavar="STATION.toml", help="The station file.")],
    step: Annotated[
        float | None,
        typer.Option(
            min=1, max=100, metavar="PERCENT", help="Of max_bias. By default a few percent of load."
        ),
    ] = None,
    data_dir: Annotated[
        Path, typer.Option(metavar="DIR", help="That of `run`, if there is one: it knows what each tag was.")
    ] = Path("loadshare-data"),
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the commissioning record, as check does.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Step each unit's bias in turn, then let the watchdog run out. Moves the plant. Exits 0 or 2."""
    import asyncio

    from station_model import InputError, load_station
    from supervisor.commission.bump import bump
    from supervisor.commission.check import Inspection, inspect
    from supervisor.commission.findings import Finding, print_findings, printable
    from supervisor.commission.papers import save_bump
    from supervisor.report.commissioning import require_out, write_record
    from supervisor.runner import stop_on_signals

    station = load_station(station_file)
    if out:
        require_out(out)

    def tell(text: str) -> None:
        print(printable(text), file=sys.stderr)

    async def test() -> tuple[Inspection, list[Finding]]:
        inspection = await inspect(station, seconds=_CHECK_SECONDS)
        if problems := [f"{f.subject}: {f.text}" for f in inspection.findings if f.level == "problem"]:
            heading = f"{station_file} does not pass `loadshare check`, so nothing was written:"
            raise InputError("\n  ".join([heading, *map(printable, problems)]))
        with stop_on_signals(stop := asyncio.Event()):
            share, known = step and step / 100, data_dir if data_dir.is_dir() else None
            return inspection, await bump(station, share=share, data_dir=known, stop=stop, tell=tell)

    inspection, findings = asyncio.run(test())
    problems = print_findings(findings, as_json=as_json)
    tell(f"Saved in {save_bump(station, station_file, findings)}, for the record of `check --out`.")
    if out:
        written = write_record(out, station, station_file, inspection, offline=False)
        tell(f"Wrote {' and '.join(map(str, written))}.")
    if problems:
        raise InputError(f"The bump test failed. See: {printable(', '.join(f.subject for f in problems))}.")
