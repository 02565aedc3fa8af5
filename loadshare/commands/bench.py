"""loadshare bench: the methods on simulated stations."""

from pathlib import Path
from typing import Annotated

import typer

_MOST_SEEDS = 1000
_MOST_STATIONS = 10_000


def command(
    scenario: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="A bundled scenario or a file; repeat it, or use commas. Default: all."
        ),
    ] = None,
    method: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Repeat it, or use commas; or all. Default: all, but with no --scenario "
            "only the default method on the load-sharing and field scenarios.",
        ),
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(min=1, max=_MOST_SEEDS, metavar="N", help="Run seeds 1 to N. Default: 5.")
    ] = None,
    seed: Annotated[
        list[int] | None,
        typer.Option(
            min=0,
            max=2**63,
            metavar="N",
            help="Run just this seed; may be repeated. With --fleet, the one that draws it. Default: 1.",
        ),
    ] = None,
    fleet: Annotated[
        int | None,
        typer.Option(
            min=1, max=_MOST_STATIONS, metavar="N", help="Run one method on N stations drawn at random."
        ),
    ] = None,
    station: Annotated[
        list[int] | None,
        typer.Option(min=1, metavar="K", help="Only this station of the fleet; may be repeated."),
    ] = None,
    save: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the fleet's stations as scenario files, and run nothing."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
    markdown: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the tables as Markdown.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .png, .svg or .pdf. Default: bench.png, or none with --json."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=1024, metavar="N", help="Processes. Default: one a core.")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
) -> None:
    """Compare the methods on simulated stations."""
    import json
    from contextlib import suppress
    from dataclasses import asdict

    from rich.console import Console

    from loadshare import bench
    from loadshare.bench.output import Files, sheets
    from loadshare.bench.progress import shown
    from loadshare.bench.tables import terminal
    from loadshare.bench.workers import InThisProcess
    from station_model.errors import InputError
    from station_sim.fleet import save_station

    if seed and seeds:
        raise InputError("--seed and --seeds both choose the seeds. Give one of them.")
    if jobs and cluster is not None:
        raise InputError("--jobs is for this computer, and a cluster has its own workers. Give one of them.")
    if fleet is None:
        if station or save:
            raise InputError("--station and --save are for a fleet. Add --fleet N.")
        plan = bench.make_plan(scenario or (), method or (), seed or range(1, (seeds or 5) + 1))
    else:
        if scenario or seeds or len(set(seed or ())) > 1:
            raise InputError(
                "A fleet is drawn from one --seed. Leave out --scenario, --seeds and other seeds."
            )
        if max(station or [1]) > fleet:
            raise InputError(f"A fleet of {fleet} has the stations 1 to {fleet}. Give --station one of them.")
        drawn_by, numbers = seed[0] if seed else 1, sorted(set(station or range(1, fleet + 1)))
        plan = bench.fleet_plan(drawn_by, numbers, method or ())
        if save:
            for number in numbers:
                print(save_station(drawn_by, number, save))
            return
    files = Files(plot or (None if as_json else Path("bench.png")), markdown, fleet is not None)
    files.check()

    log, results = Console(stderr=True, highlight=False), []
    local = InThisProcess() if plan.size == 1 else bench.local_workers(jobs)
    workers = local if cluster is None else bench.cluster(cluster)
    with suppress(KeyboardInterrupt), workers as executor:
        for result in shown(bench.run_plan(plan, executor), plan.size, log):
            results.append(result)
    runs = [result for result in results if isinstance(result, bench.Run)]
    rows = bench.summarize(plan, runs)
    if as_json:
        print(json.dumps([asdict(row) for row in rows], indent=2, allow_nan=False))
    else:
        Console(highlight=False).print(terminal(sheets(rows, fleet=files.fleet)))
    for path in files.write(rows):
        log.out(f"Wrote {path}")
    if len(runs) < plan.size:
        log.out(f"Only {len(runs)} of {plan.size} runs finished; the results leave out the rest.")
        raise typer.Exit(130 if len(results) < plan.size else 1)
