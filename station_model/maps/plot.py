"""A map as a picture: head with efficiency contours, and efficiency along each speed line."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from station_model.maps.fit import speed_lines
from station_model.maps.model import CompressorMap

_HOUR, _KILO = 3600, 1e-3
_LABELLED = 14  # speed lines


def _flows(fitted: CompressorMap, speed: np.ndarray | float) -> np.ndarray:
    return np.linspace(fitted.surge_flow(speed), fitted.choke_flow(speed), 120)


def _draw_envelope(axes: Axes, fitted: CompressorMap, surge_margin: float) -> None:
    low, high = fitted.speed_range
    speeds = np.linspace(low, high, 60) if high > 1.02 * low else np.linspace(0.85 * low, 1.05 * high, 60)
    flows = _flows(fitted, speeds)
    grid = flows * _HOUR, fitted.head(flows, speeds) * _KILO, fitted.efficiency(flows, speeds) * 100
    if np.ptp(grid[2]) > 0.5:
        # Closer together near the best efficiency, where most of the map lies.
        levels = np.floor(grid[2].max() - 0.2) - np.array([30, 20, 14, 9, 5, 3, 1, 0])
        contours = axes.contour(*grid, levels=levels, colors="0.55", linewidths=0.7)
        axes.clabel(contours, fmt="%g %%", fontsize=8, colors="0.3")
    for flow, label, colour, dashes in (
        (flows[0], "surge", "#c0392b", "-"),
        (flows[0] * (1 + surge_margin), f"control line, {100 * surge_margin:g} %", "#e08a00", "--"),
        (flows[-1], "choke", "0.15", "-."),
    ):
        axes.plot(flow * _HOUR, fitted.head(flow, speeds) * _KILO, dashes, color=colour, label=label)


def plot_map(
    fitted: CompressorMap, path: Path, *, title: str, basis: str | None, surge_margin: float
) -> None:
    """The file's extension chooses the format. Dots are the points as given, and lines are the fit."""
    figure = Figure(figsize=(10, 9), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    _draw_envelope(upper, fitted, surge_margin)
    lines = speed_lines(fitted.measured.speed)
    for index, line in enumerate(lines):
        points = fitted.measured.take(line)
        colour = colormaps["viridis"](0.85 * index / max(len(lines) - 1, 1))
        upper.plot(points.flow * _HOUR, points.head * _KILO, "o", color=colour, markersize=3.5)
        lower.plot(points.flow * _HOUR, points.efficiency * 100, "o", color=colour, markersize=3.5)
        if index % (len(lines) // _LABELLED + 1) == 0:
            speed = float(points.speed.mean())
            flow, label = _flows(fitted, speed), fitted.label(speed)
            upper.plot(flow * _HOUR, fitted.head(flow, speed) * _KILO, color=colour, label=label)
            lower.plot(flow * _HOUR, fitted.efficiency(flow, speed) * 100, color=colour)
    upper.set_title(
        f"{title}\nDots: the points. Lines: the fit, within {100 * fitted.head_rms:.2f} % of head "
        f"and {100 * fitted.efficiency_rms:.2f} points of efficiency (rms).",
        parse_math=False,
        fontsize=11,
    )
    upper.set_ylabel(f"{basis or ''} head".strip().capitalize() + " [kJ/kg]")
    lower.set_ylabel(f"{basis or ''} efficiency".strip().capitalize() + " [%]")
    lower.set_xlabel("Actual flow at suction [m³/h]")
    upper.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, reverse=True)
    for axes in (upper, lower):
        axes.grid(alpha=0.2)
        axes.use_sticky_edges = False
    figure.savefig(path, dpi=110)
