"""What the scripts in examples/ share: their options, their table, their JSON and their plot."""

import argparse
import json
import os
import sys
import tempfile
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  its BLAS must be loaded before it can be limited
from threadpoolctl import threadpool_limits

from supervisor.rto import Measurement, Run

Runs = Mapping[str, Run]


def main(
    script: str,
    description: str | None,
    study: Callable[[], Runs],
    optimum: Callable[[], Measurement],
    *,
    notes: Mapping[str, str],
    plot: Callable[[Any, Runs], None] | None = None,
) -> None:
    """Run `study` and report it. `notes` say what the paper reports for each run; the others are ours."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--json", action="store_true", help="print one JSON object, keyed by method")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="by default, the script's name with .png")
    parser.add_argument("--no-plot", action="store_true", help="save no plot")
    options = parser.parse_args()

    with threadpool_limits(1):  # on matrices this small, more threads only spin
        runs, best = study(), cache(optimum)
    if options.json:
        print(json.dumps({name: summary(run, notes.get(name)) for name, run in runs.items()}, indent=2))
    else:
        print(table(runs, best(), notes))
    if options.no_plot:
        return
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 9), layout="constrained")
    if plot:
        with threadpool_limits(1):
            plot(figure, runs)
    else:
        convergence(figure, {n if n in notes else f"{n} (ours)": run for n, run in runs.items()}, best())
    if options.plot is None:
        folder = Path() if os.access(".", os.W_OK) else Path(tempfile.mkdtemp())
        options.plot = folder / f"{Path(script).stem}.png"
    try:
        figure.savefig(options.plot, dpi=110)
    except (OSError, ValueError) as error:
        parser.exit(2, f"cannot save {options.plot}: {error}. Choose another file with --plot.\n")
    print(f"plot saved to {options.plot}", file=sys.stderr)


def summary(run: Run, paper: str | None) -> dict[str, Any]:
    return {
        "u": run.u.tolist(),
        "cost": run.cost,
        "iterations": run.iterations,
        "worst_violation": run.worst_violation,
        "outcome": run.outcome,
        "failure": run.failure.reason if run.failure else None,
        "source": "paper" if paper else "ours",
        "paper": paper,
    }


def table(runs: Runs, best: Measurement, notes: Mapping[str, str]) -> str:
    def inputs(u: np.ndarray) -> str:
        return "(" + ", ".join(f"{round(value, 5) + 0.0:.5g}" for value in u) + ")"

    rows = [["method", "outcome", "iterations", "cost", "worst violation", "u", "in the paper"]]
    for name, run in runs.items():
        figures = [str(run.iterations), f"{run.cost:.6g}", f"{run.worst_violation:.2g}", inputs(run.u)]
        rows.append([name, run.outcome, *figures, notes.get(name, "not there: this run is ours")])
    rows.append(["direct solve", "", "", f"{best.cost:.6g}", "", inputs(best.u), ""])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join(lines + [f"{name}: {run.failure.reason}" for name, run in runs.items() if run.failure])


def convergence(figure: Any, runs: Runs, best: Measurement) -> None:
    cost, distance, violation = figure.subplots(3, sharex=True)
    for name, run in runs.items():
        cost.plot([m.cost for m in run.points], ".-", markersize=4, label=name)
        distance.semilogy([max(float(np.linalg.norm(m.u - best.u)), 1e-9) for m in run.points])
        violation.plot([m.violation for m in run.points])
    cost.axhline(best.cost, color="black", linestyle="--", linewidth=0.8, label="plant optimum")
    cost.set(ylabel="plant cost")
    cost.legend()
    distance.set(ylabel="distance from the optimal inputs")
    violation.set(xlabel="iteration", ylabel="constraint violation")
    if max(run.iterations for run in runs.values()) > 200:
        violation.set_xscale("symlog", linthresh=10)
        violation.set_xlim(left=0)
