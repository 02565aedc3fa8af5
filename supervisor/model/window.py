"""One steady state, averaged."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Window:
    """Signals by key, in SI. One that was missing or bad is left out."""

    time: float  # at its end
    mean: Mapping[str, float]
    scatter: Mapping[str, float]  # standard deviation of one sample about the trend
    error: Mapping[str, float]  # standard error of the mean
    running: tuple[bool, ...]
    free: tuple[bool, ...]  # running, and ours to bias
    biases: tuple[float, ...]
    duration: float = 0.0
    limited: tuple[bool, ...] = ()  # whose `at_limit` was on at any time in it
