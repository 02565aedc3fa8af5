"""Root finding between limits, as a controller with a limited output settles."""

from collections.abc import Callable

from scipy.optimize import brentq

Search = Callable[[Callable[[float], float], float, float], float]

_TOLERANCE = 1e-10  # of the range
_NUDGE = 1e-7  # of the range: the least step that tells a slope
_MOST_STEPS = 10


def root(falling: Callable[[float], float], low: float, high: float) -> float:
    """The zero of a falling function, or the end of the range that is nearest to it."""
    ends = {low: falling(low)}
    if ends[low] <= 0:
        return low
    ends[high] = falling(high)
    if ends[high] >= 0:
        return high
    return brentq(lambda x: ends[x] if x in ends else falling(x), low, high, xtol=_TOLERANCE * (high - low))


class Root:
    """`root` for one of several nested searches, whose function changes little from call to call.

    It takes secant steps from its last answer, and searches the whole range only where they fail.
    """

    def __init__(self) -> None:
        self._x = self._slope = 0.0

    def __call__(self, falling: Callable[[float], float], low: float, high: float) -> float:
        x, slope, span = min(max(self._x, low), high), self._slope, high - low
        y = falling(x) if slope < 0 else 0.0
        for _ in range(_MOST_STEPS):
            if not slope < 0:
                break
            after = min(max(x - y / slope, low), high)
            if abs(after - x) <= _TOLERANCE * span:
                self._x, self._slope = after, slope
                return after
            x, y, last_x, last_y = after, falling(after), x, y
            if abs(x - last_x) > _NUDGE * span:
                slope = (y - last_y) / (x - last_x)
        self._x = x = root(falling, low, high)
        nudge = _NUDGE * span * (1 if x < high else -1)
        self._slope = (falling(x + nudge) - falling(x)) / nudge if span else 0.0
        return x
