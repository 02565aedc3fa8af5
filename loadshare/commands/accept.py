"""loadshare accept: clear a stop that has latched."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    data_dir: Annotated[Path, typer.Argument(metavar="DATA_DIR", help="The --data-dir of `loadshare run`.")],
) -> None:
    """Say what has latched a stop, such as a tag that is now another, and clear it."""
    from supervisor.commission.findings import printable
    from supervisor.link.memory import accept

    stops = accept(data_dir)
    for stop in stops:
        print(printable(f"{stop.since}  {stop.fault}: {stop.text}"))
    if stops:
        print("Accepted. A run goes on with the tags as they are now, and need not be restarted.")
    else:
        print(f"No stop has latched in {data_dir}.")
