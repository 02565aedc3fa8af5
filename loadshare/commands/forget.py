"""loadshare forget: learn one unit anew."""

from pathlib import Path
from typing import Annotated

import typer

from station_model.errors import InputError


def command(
    data_dir: Annotated[Path, typer.Argument(metavar="DATA_DIR", help="That of `loadshare run`.")],
    unit: Annotated[str, typer.Argument(metavar="UNIT", help="Its name in the station file.")],
) -> None:
    """Forget what was learned of one unit, as after an overhaul. Stop the supervisor first."""
    from supervisor.historian import History, learned

    history = History(data_dir)
    names = [compressor.name for compressor in history.station().compressors]
    if unit not in names:
        raise InputError(f"{data_dir} has no unit {unit!r}. Give one of: {', '.join(names)}.")
    if learned.forget(history.path, unit):
        print(f"The next run learns {unit} anew, and keeps what was learned of the rest.")
    else:
        print(f"Nothing has been learned of {unit} yet.")
