"""loadshare browse: list a server's variables."""

import json
import sys
from typing import Annotated

import typer

from loadshare.options import AsJson


def command(
    endpoint: Annotated[
        str,
        typer.Argument(
            metavar="ENDPOINT",
            help="opc.tcp://HOST:PORT; or, to use its security, a file with a [plant] table.",
        ),
    ],
    find: Annotated[
        str, typer.Option(metavar="TEXT", help="Only variables with this in their path or id.")
    ] = "",
    start: Annotated[
        str | None, typer.Option("--from", metavar="NODE", help='Only below this node: "nsu=URI;s=NAME".')
    ] = None,
    depth: Annotated[int, typer.Option(min=1, max=100, help="How many levels to go down.")] = 12,
    limit: Annotated[int, typer.Option(min=1, max=100_000, help="The most variables to list.")] = 2000,
    as_json: AsJson = False,
) -> None:
    """List a server's variables with their type, unit and access. Writes nothing."""
    import asyncio
    from itertools import groupby

    from supervisor.commission.browse import browse, plant_of
    from supervisor.commission.findings import print_table, printable

    listing = asyncio.run(browse(plant_of(endpoint), start=start, find=find, depth=depth, limit=limit))
    if as_json:
        document = {
            "complete": listing.complete,
            "unlisted": listing.unlisted,
            "variables": listing.variables,
        }
        print(json.dumps(document, indent=2))
        return
    columns = ("node", "type", "unit", "access", "value", "path")
    for namespace, rows in groupby(listing.variables, key=lambda row: row["namespace"]):
        print(f'namespace = "{printable(str(namespace))}"')
        print_table(columns, ([_cell(row, column) for column in columns] for row in rows))
        print()
    if not listing.variables:
        print("No variable was found.", file=sys.stderr)
    for folder, status in listing.unlisted.items():
        print(printable(f"The server did not list all of {folder}: {status}."), file=sys.stderr)
    if listing.cut_short:
        print("There is more. Narrow it with --find or --from, or raise --limit or --depth.", file=sys.stderr)


def _cell(row: dict[str, object], column: str) -> str:
    value = row["status"] if column == "value" and row["status"] != "Good" else row[column]
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
