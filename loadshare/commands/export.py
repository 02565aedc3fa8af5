"""loadshare export: the records as CSV or Parquet."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from station_model.errors import InputError

_LACKS = {
    "damaged": "A block of samples from {} to {} is damaged.",
    "thinned": 'Retention has taken the samples from {} to {}. --every "10 min" still gives their means.',
    "deleted": "The records from {} to {} have been deleted.",
}


def command(
    data_dir: Annotated[Path, typer.Argument(metavar="DATA_DIR", help="That of `loadshare run`.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv or .parquet file.")],
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help='Such as 2026-03-02 or "2026-03-02 14:30".')
    ] = None,
    stop: Annotated[str | None, typer.Option("--to", metavar="TIME", help="A date includes its day.")] = None,
    every: Annotated[
        str | None, typer.Option(metavar="LENGTH", help='Means over this, such as "1 min"; else each sample.')
    ] = None,
    zone: Annotated[str, typer.Option(metavar="NAME", help="Of --from and --to. The file has UTC.")] = "UTC",
) -> None:
    """Write the records as a table, which `loadshare assess` reads with the same station file."""
    from supervisor.historian import History
    from supervisor.historian.export import export
    from supervisor.historian.rollups import KEPT_STEPS
    from supervisor.historian.rows import moment
    from supervisor.report.period import read_time, read_zone

    where, length = read_zone(zone), _length(every)
    begin, end = read_time("--from", start, where), read_time("--to", stop, where, end_of_day=True)
    history = History(data_dir)
    if (whole := history.period()) is None:
        raise InputError(f"{history.path} holds no sample yet. Let the supervisor run first.")
    rows = export(history, out, begin, end, length)
    coarse = length is not None and round(1000 * length) % KEPT_STEPS[0] == 0
    for gap in history.gaps(begin, end):
        if gap.cause == "deleted" or not coarse:
            text = _LACKS[gap.cause].format(moment(1000 * gap.start), moment(1000 * gap.stop))
            print(f"warning: {text}", file=sys.stderr)
    if not rows:
        first, last = (moment(1000 * utc) for utc in whole)
        raise InputError(f"{history.path} has no sample in that period. It runs from {first} to {last}.")
    print(f"Wrote {rows:,} times to {out}")


def _length(text: str | None) -> float | None:
    from station_model import parse_quantity

    try:
        seconds = None if text is None else parse_quantity(text, "time")
    except InputError as error:
        raise InputError(f"--every: {error}") from None
    if seconds is not None and not 0.001 <= seconds <= 366 * 86400:
        raise InputError(f'--every is {text}. Give a time from a millisecond to a year, such as "1 min".')
    return seconds
