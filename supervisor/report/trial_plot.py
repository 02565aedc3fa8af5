"""The blocks of a trial as points for an SVG plot: each block's use, as metered and as adjusted."""

import math
from typing import NamedTuple

import numpy as np

from supervisor.verify import Verification, summary

_LEFT, _RIGHT, _TOP, _BOTTOM = 0.0, 100.0, 0.0, 100.0  # of the frame, in percent
_TICKS = 5


class Mark(NamedTuple):
    x: float
    y: float
    on: bool
    counts: bool


class Panel(NamedTuple):
    title: str
    marks: list[Mark]
    across: list[tuple[float, str]]  # ticks: where, and their labels
    up: list[tuple[float, str]]


def plot(result: Verification) -> list[Panel]:
    unit, size = summary.rate_unit(result.station)
    hours = (result.blocks[-1].stop - result.start) / 3600
    panels = []
    for title, field in (("As metered", "use"), ("Adjusted to equal conditions", "adjusted")):
        blocks = [block for block in result.blocks if getattr(block, field) is not None]
        if not blocks:
            continue
        uses = np.array([getattr(block, field) for block in blocks]) / size
        margin = 0.1 * float(np.ptp(uses)) + 1e-3 * float(np.abs(uses).max()) or 1.0
        vertical = (uses.min() - margin, uses.max() + margin), (_BOTTOM, _TOP)
        horizontal = (0.0, hours), (_LEFT, _RIGHT)
        middles = [((block.start + block.stop) / 2 - result.start) / 3600 for block in blocks]
        places = zip(np.interp(middles, *horizontal), np.interp(uses, *vertical), blocks, strict=True)
        marks = [Mark(round(x, 2), round(y, 2), block.on, not block.left_out) for x, y, block in places]
        panels.append(Panel(f"{title}, {unit}", marks, _ticks(*horizontal), _ticks(*vertical)))
    return panels


def _ticks(values: tuple[float, float], places: tuple[float, float]) -> list[tuple[float, str]]:
    low, high = values
    decade = 10.0 ** math.floor(math.log10((high - low) / _TICKS))
    step = next(
        factor * decade for factor in (1, 2, 5, 10) if (high - low) / (factor * decade) <= 1.5 * _TICKS
    )
    ticks = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)
    return [(round(float(np.interp(tick, values, places)), 2), f"{tick:,.8g}") for tick in ticks]
