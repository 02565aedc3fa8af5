"""loadshare replay: decide recorded runs again."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from loadshare.options import AsJson
from station_model.errors import InputError

if TYPE_CHECKING:
    from supervisor.historian.replay import Replay


def command(
    data_dir: Annotated[Path, typer.Argument(help="The data directory of `loadshare run`.")],
    run: Annotated[int | None, typer.Option(help="Only this run. By default, all.")] = None,
    as_json: AsJson = False,
) -> None:
    """Decide recorded runs again. Exits 1 if any decision differs."""
    from supervisor.historian import History
    from supervisor.historian.replay import replay

    history = History(data_dir)
    runs = history.runs()
    chosen = [each for each in runs if run in (None, each.id)]
    if not chosen:
        held = f"runs {runs[0].id} to {runs[-1].id}; choose one of them" if runs else "no run yet"
        raise InputError(f"{history.path} has no run to replay by that choice. It holds {held}.")
    results = []
    for each in chosen:
        results.append(replay(history, each))
        for line in () if as_json else _describe(results[-1]):
            print("".join(c if c.isprintable() else " " for c in line), flush=True)
    differs = any(result.samples_differing for result in results)
    if as_json:
        complete = not any(result.incomplete for result in results)
        print(json.dumps({"same": not differs, "complete": complete, "runs": [asdict(r) for r in results]}))
    else:
        print(_verdict(results))
    raise typer.Exit(int(differs))


def _when(utc: float) -> str:
    return f"{datetime.fromtimestamp(utc, UTC):%Y-%m-%d %H:%M:%S}"


def _describe(result: "Replay") -> Iterator[str]:
    from supervisor.historian.store import software_version

    run = result.run
    mode = "closed loop" if run.writing else "advisory"
    yield f"Run {run.id}: {run.station}, {mode}, {_when(run.start)} to {_when(run.stop)} UTC"
    if result.samples or not result.incomplete:
        yield f"  {result.samples} samples and {result.decisions} decisions replayed."
    if result.incomplete:
        yield f"  {'The rest was not' if result.samples else 'Not'} replayed. {result.incomplete}"
    if result.samples_differing:
        yield f"  {result.decisions_differing} decisions and {result.samples_differing} samples differ:"
        for difference in result.differences:
            yield f"  sample {difference.sample}, {_when(difference.utc)}, {difference.what}"
            yield f"    recorded: {difference.recorded}"
            yield f"    replayed: {difference.replayed}"
        if run.software != software_version():
            yield f"  It was recorded by loadshare {run.software}; this is {software_version()}."


def _verdict(results: list["Replay"]) -> str:
    if differing := sum(bool(result.samples_differing) for result in results):
        return f"The replay differs from the record in {differing} of {len(results)} runs."
    if not any(result.samples for result in results):
        return "Nothing could be replayed, so nothing was checked."
    if partial := sum(bool(result.incomplete) for result in results):
        return (
            f"No decision differs in what was replayed, but {partial} of {len(results)} runs are incomplete."
        )
    return "No decision differs."
