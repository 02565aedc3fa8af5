"""How well a map predicts a speed line that it was not given, and whether a unit's settings suit it."""

from typing import NamedTuple

import numpy as np

from station_model.errors import InputError
from station_model.maps.fit import fit_map, speed_lines
from station_model.maps.model import CompressorMap
from station_model.units import RPM

MAX_LINES = 12  # each costs a fit
UNEVEN = 0.02  # of head, or in efficiency; measured maps stay under 0.015
SLIGHT = 0.01  # of surge flow: less doubt than this is lost in any flow meter's


class LeftOut(NamedTuple):
    head_rms: float
    efficiency_rms: float

    @property
    def warnings(self) -> list[str]:
        """A fit passes through a few lines even where one has a wrong speed. Only this test shows that."""
        if max(self) <= UNEVEN:
            return []
        return [
            f"The speed lines disagree: the others miss one by {100 * self.head_rms:.1f} % of head and "
            f"{100 * self.efficiency_rms:.1f} points of efficiency (rms). Check each line's speed."
        ]


def past_choke(fitted: CompressorMap, surge_margin: float, speeds: tuple[float, float]) -> list[str]:
    """A warning where the control line leaves the machine no flow to run at."""
    speed = np.linspace(*speeds, 25)
    width = fitted.choke_flow(speed) / fitted.surge_flow(speed) - 1
    if width.min() > surge_margin:
        return []
    return [
        f"The control line, {100 * surge_margin:.3g} % right of surge, is past choke: at "
        f"{fitted.label(speed[width.argmin()])} choke is only {100 * width.min():.3g} % right of surge. "
        "Check the surge margin, and that each speed line is given from surge to choke."
    ]


def past_lines(fitted: CompressorMap, speeds: tuple[float, float]) -> list[str]:
    """A warning where a unit's speed_range reaches beyond its map."""
    head, surge = (2 * 100 * float(doubt.max()) for doubt in fitted.doubt(np.array(speeds)))
    if surge < 2 * 100 * SLIGHT:
        return []
    if fitted.vanes:
        lines = " to ".join(map(fitted.label, fitted.speed_range))
        return [f"guide_vanes reaches past the map's {lines}, where it is a guess. Add lines, or narrow it."]
    ends = (dict.fromkeys(own) for own in (speeds, fitted.speed_range))
    ranges = (" to ".join(f"{end / RPM:.0f}" for end in own) for own in ends)
    return [
        "The speed_range, {} rpm, reaches past the map's {} rpm. ".format(*ranges)
        + f"Out there the fan laws may be off by {head:.1f} % in head and {surge:.0f} % in surge flow. "
        "Add speed lines, or narrow the range."
    ]


def leave_one_line_out(fitted: CompressorMap) -> LeftOut | None:
    """Refit without each inner line in turn, and compare with its points. None with no inner line."""
    points = fitted.measured
    inner = speed_lines(points.speed)[1:-1]
    head, efficiency = [], []
    for line in inner[:: len(inner) // MAX_LINES + 1]:
        try:
            rest = fit_map(*points.take(np.setdiff1d(np.arange(len(points.speed)), line)), fitted.basis)
        except InputError:  # too few points without it
            continue
        left_out = points.take(line)
        head.append(rest.head(left_out.flow, left_out.speed) / left_out.head - 1)
        efficiency.append(rest.efficiency(left_out.flow, left_out.speed) - left_out.efficiency)
    errors = [np.concatenate(parts or [[]]) for parts in (head, efficiency)]
    if not all(np.isfinite(error).any() for error in errors):
        return None
    return LeftOut(*(float(np.sqrt(np.nanmean(error**2))) for error in errors))
