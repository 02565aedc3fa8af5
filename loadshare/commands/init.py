"""loadshare init: a commented station file to start from."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    path: Annotated[
        Path, typer.Argument(help="The file to write, or a folder to write station.toml in.")
    ] = Path("station.toml"),
    units: Annotated[int, typer.Option(min=1, max=100, help="How many compressors the station has.")] = 2,
    layout: Annotated[str, typer.Option(metavar="parallel|serial", help="How they are piped.")] = "parallel",
    shares: Annotated[
        str | None,
        typer.Option(
            metavar="KIND",
            help="What the plant holds equal: speed, surge_distance, flow, power, turbine_speed or position. "
            "By default speed, or position at a fixed speed.",
        ),
    ] = None,
    actuator: Annotated[
        str | None,
        typer.Option(
            metavar="KIND",
            help="What sets a unit's load: speed, guide_vanes or suction_throttle. "
            "By default speed, or guide_vanes where position is shared.",
        ),
    ] = None,
) -> None:
    """Write a commented station file and a sample map. Never overwrites a file."""
    from station_model.file.template import write_template

    actuator = actuator or ("guide_vanes" if shares == "position" else "speed")
    shares = shares or ("speed" if actuator == "speed" else "position")
    station, sample_map = write_template(path, units, layout, shares, actuator)
    print(f"Wrote {station}. Its map, {sample_map}, is an invented sample: replace it with the vendor's.")
    print("Fill in your plant's nodes: `loadshare browse ENDPOINT` lists them.")
    print(f"Then run: loadshare check {station}")
