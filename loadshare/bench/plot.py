"""The results as a picture: a panel for each scenario, a bar for each method and a dot for each seed."""

import math
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from loadshare.bench.fleet import FIGURES
from loadshare.bench.summary import Row

_MOST_COLUMNS = 4
_ORDINARY, _DEFAULT, _HARMFUL = "#a9b4c0", "#2a6fb0", "#c8452f"


def save_plot(rows: Sequence[Row], path: Path) -> None:
    scenarios = list(dict.fromkeys(row.scenario for row in rows))
    methods = list(dict.fromkeys(row.method for row in rows))
    columns = min(len(scenarios), _MOST_COLUMNS)
    lines = math.ceil(len(scenarios) / columns)
    size = max(1.6 + 3 * columns, 7.0), 0.8 + lines * (0.85 + 0.22 * len(methods))
    figure = Figure(figsize=size, layout="constrained")
    for k, scenario in enumerate(scenarios):
        axes = figure.add_subplot(lines, columns, k + 1)
        _panel(axes, [row for row in rows if row.scenario == scenario], methods)
        axes.set_yticks(range(len(methods)), methods if k % columns == 0 else [""] * len(methods))
    figure.supxlabel(
        "Saved against the station's own sharing, %. Bar: mean. Dots: seeds.\n"
        "Dashed: the true optimum. Red: a surge or a limit crossed.",
        fontsize="medium",
    )
    figure.savefig(path, dpi=110)


def save_fleet_plot(rows: Sequence[Row], path: Path) -> None:
    """A panel for each figure, and in it a dot for each station, from the worst to the best."""
    figure, harmed = Figure(figsize=(10, 6), layout="constrained"), {row.scenario for row in rows if row.harm}
    for k, each in enumerate(FIGURES):
        axes, values = figure.add_subplot(2, math.ceil(len(FIGURES) / 2), k + 1), each.values(rows)
        colours = [_HARMFUL if name in harmed else _DEFAULT for name in values]
        axes.scatter(range(1, len(values) + 1), list(values.values()), s=10, c=colours)
        axes.set_title(each.title, fontsize="medium")
        axes.locator_params(axis="x", integer=True)
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("Stations, from the worst. Red: a surge or a limit crossed.", fontsize="medium")
    figure.savefig(path, dpi=110)


def _panel(axes: Axes, rows: list[Row], methods: list[str]) -> None:
    for row in rows:
        place = methods.index(row.method)
        colour = _DEFAULT if row.method == "learning" else _ORDINARY
        axes.barh(place, row.saved_percent, color=_HARMFUL if row.harm else colour)
        axes.plot([run["saved_percent"] for run in row.runs], [place] * row.seeds, "k.", markersize=3)
    axes.axvline(0, color="black", linewidth=0.6)
    axes.axvline(rows[0].available_percent, color="black", linewidth=0.9, linestyle="--")
    axes.use_sticky_edges = False
    axes.set_title(f"{rows[0].scenario}\nagainst {rows[0].baseline}", fontsize="medium", parse_math=False)
    axes.set_ylim(len(methods) - 0.4, -0.6)
    axes.locator_params(axis="x", nbins=5)
    axes.spines[["top", "right"]].set_visible(False)
