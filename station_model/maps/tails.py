"""The ends of a speed line that no machine runs on: left of its peak, and the vertical drop at choke."""

import numpy as np

from station_model.maps.fit import speed_lines

_NEAR_CHOKE = 0.03  # of a line's highest flow: a drawn vertical leans by less
_VERTICAL = 10.0  # relative fall for a relative rise in flow; a line's last real stretch has about 2 to 5
_RISE = 0.005  # of head: more than digitizing puts into a flat line
_SPIKE = 0.04  # above the points about it: no real peak is so sharp, so that head is mistyped


def _lines(speed: np.ndarray, flow: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    known = np.flatnonzero(np.isfinite(speed + flow + values))
    return [known[line] for line in speed_lines(speed[known]) if len(line)]


def in_choke_tail(speed: np.ndarray, flow: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The points below the corner where their line turns straight down. NaN values are passed over."""
    tail = np.zeros(len(flow), bool)
    for line in _lines(speed, flow, values):
        end = line[flow[line] >= (1 - _NEAR_CHOKE) * flow[line].max()]
        end = end[np.argsort(-values[end], kind="stable")]
        steep = -np.diff(values[end]) / values[end[:-1]] > _VERTICAL * np.diff(flow[end]) / flow[end[:-1]]
        if steep.any():
            tail[end[steep.argmax() + 1 :]] = True
    return tail


def left_of_peak(speed: np.ndarray, flow: np.ndarray, rise: np.ndarray) -> np.ndarray:
    """The points where head still rises with flow. A machine surges there."""
    left, height = np.zeros(len(flow), bool), rise / speed**2
    for line in _lines(speed, flow, rise):
        line = line[np.argsort(flow[line])]
        own = height[line]
        peak = int(own.argmax())
        if (1 + _RISE) * own[0] < own[peak] < (1 + _SPIKE) * own[max(peak - 1, 0) : peak + 2].mean():
            left[line[:peak]] = True
    return left


def share_flows(speed: np.ndarray, flow: np.ndarray, values: np.ndarray) -> bool:
    """Whether the slowest line and the fastest start at one flow, though surge moves with speed."""
    ends = np.array([(speed[line[0]], flow[line].min()) for line in _lines(speed, flow, values)] or [(1, 1)])
    faster, further = ends[-1] / ends[0] - 1
    return bool(faster > 0.02 and abs(further) < 0.001)
