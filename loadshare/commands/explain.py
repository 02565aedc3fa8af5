"""loadshare explain: why the biases were what they were."""

import json
from pathlib import Path
from typing import Annotated

import typer

from loadshare.options import AsJson


def command(
    data_dir: Annotated[Path, typer.Argument(metavar="DATA_DIR", help="That of `loadshare run`.")],
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help='Such as "2026-03-02 14:30". By default, the last record.'),
    ] = None,
    zone: Annotated[str, typer.Option(metavar="NAME", help="The time zone of --at.")] = "UTC",
    as_json: AsJson = False,
) -> None:
    """Say why each unit's bias was what it was."""
    from supervisor.historian import History
    from supervisor.historian.explain import explain, lines
    from supervisor.report.period import read_time, read_zone

    document = explain(History(data_dir), read_time("--at", at, read_zone(zone)))
    for line in [json.dumps(document, allow_nan=False)] if as_json else lines(document):
        print("".join(c if c.isprintable() else " " for c in line))
