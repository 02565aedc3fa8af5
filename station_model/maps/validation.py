"""How well a map predicts a speed line that it was not given."""

from typing import NamedTuple

import numpy as np

from station_model.errors import InputError
from station_model.maps.fit import fit_map, speed_lines
from station_model.maps.model import CompressorMap

MAX_LINES = 12  # each costs a fit
UNEVEN = 0.02  # of head, or in efficiency; measured maps stay under 0.015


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
