"""Gives each reading a UTC stamp: an anchor plus the plant clock, and always later than the one before.

Stamps are whole milliseconds. Where the plant's clock:

- runs faster than real time, they follow it, and a restart carries on after the last;
- stands still, they rise by 1 ms a poll, and with wall time after 5 s;
- cannot be read, they rise with wall time;
- runs backwards, or leaps ahead by over a minute plus ten times its expected step, they rise with wall time
  for that step, and take a new anchor.
"""

import math

_PAUSE = 5.0  # wall seconds that a clock may rest between its ticks
_JUMP = 60.0  # plant seconds that a step may exceed all expectation and still count as time that passed
_DAY = 86_400_000


class Timeline:
    """Stamps are whole milliseconds, the finest that every time-series database keeps apart."""

    def __init__(self, last: int = 0, anchor: int | None = None, ahead: bool = False) -> None:
        """Carries on from an earlier run. `ahead`: its plant ran faster than real time."""
        self.last = last
        self.anchor = anchor
        self._ahead = ahead
        self._wall: float | None = None
        self._tick: tuple[float, float] | None = None  # plant and wall time when the clock last moved
        self._step = 0.0  # the plant's last step
        self._pace = 1.0  # and that step against wall time

    def stamp(self, clock: float | None, wall: float, now: float) -> int:
        """`clock` is None where the plant's time could not be read. `now` is the host's UTC."""
        if self._wall is None:
            by_wall = round(now * 1000)
        else:
            by_wall = self.last + (round((wall - self._wall) * 1000) if wall > self._wall else 0)
        by_wall = max(by_wall, self.last + 1)
        self._wall = wall
        readable = clock is not None and math.isfinite(clock) and abs(clock) < 1e15
        self.last = self._by_clock(clock, wall, by_wall) if clock is not None and readable else by_wall
        return self.last

    def move(self, by: int) -> None:
        """Later stamps carry on as if all so far had been this much later."""
        self.last += by
        self.anchor = None if self.anchor is None else self.anchor + by

    def _by_clock(self, clock: float, wall: float, by_wall: int) -> int:
        plant = round(clock * 1000)
        stamp = plant + (self.anchor or 0)
        if self._tick is None:
            holds = self.anchor is not None and self._continues(stamp, by_wall)
        else:
            step, waited = clock - self._tick[0], wall - self._tick[1]
            if step == 0:
                return self.last + 1 if waited < _PAUSE else by_wall
            most = _JUMP + 10 * max(self._step, self._pace * waited)
            holds = 0 < step <= most and stamp > self.last - 1000
            if step > 0:
                self._step = min(step, most)
                self._pace = max(1.0, self._step / max(waited, 1e-3)) if holds else 1.0
        self._tick = (clock, wall)
        if holds:
            return max(stamp, self.last + 1)
        self.anchor = by_wall - plant
        return by_wall

    def _continues(self, stamp: int, by_wall: int) -> bool:
        """Whether the earlier run's anchor still fits the plant's clock."""
        return stamp > self.last and -2000 < stamp - by_wall < (_DAY if self._ahead else 2000)
