"""Process time that only runs forwards and never leaps, whatever the plant's clock does."""

import math
from collections import deque
from statistics import median_high

from supervisor.guards import constants as const
from supervisor.guards.filters import Pauses


class Clock:
    def __init__(self) -> None:
        self.now = 0.0  # equals the plant's time until that first jumps or stops
        self.dt = 0.0
        self.wall = 0.0
        self.wall_dt = 0.0
        self.plant_time = 0.0  # the last good one
        self.fault: str | None = None
        self.still_for = 0.0  # wall seconds since process time last moved
        self._started = self._polled = False
        self._offset = 0.0
        self._tick_wall = 0.0  # when the plant's time last changed
        self._steps: deque[float] = deque(maxlen=const.MANY_READINGS)  # of the plant's time
        self._wall_steps: deque[float] = deque(maxlen=const.MANY_READINGS)
        self._pauses = Pauses()
        self.usual_dt = self.usual_wall_dt = 0.0

    @property
    def allowance(self) -> float:
        """Seconds' worth of movement that this reading allows. A gap is not saved up for one large step."""
        return min(self.dt, max(const.FEW_READINGS * self.usual_dt, const.JITTER))

    def skipped(self, seconds: float) -> bool:
        """Whether more than this much process time has passed unseen, against the plant's habit."""
        return self.dt > max(seconds, const.FEW_READINGS * self.usual_dt)

    def outlasts(self, since: float, seconds: float) -> bool:
        """The same for the process time since `since`."""
        return self.now - since > max(seconds, const.FEW_READINGS * self.usual_dt)

    @property
    def waits_for_us(self) -> bool:
        """A simulator may step only on a heartbeat, and then nothing is gained by waiting for it."""
        return self.still_for > max(const.JITTER, const.FEW_READINGS * self.usual_wall_dt)

    def idle(self, wall: float) -> None:
        """A reading with nothing in it."""
        self.dt, self.fault = 0.0, None
        if math.isfinite(wall):
            self.wall_dt = max(wall - self.wall, 0.0) if self._polled else 0.0
            self.wall, self._polled = wall, True

    def tick(self, time: float, wall: float, good: bool) -> None:
        self.idle(wall)
        if not (good and abs(time) < const.HUGE):
            self._coast("clock_stopped")
        elif not self._started:
            self._started, self._tick_wall = True, self.wall
            self.now = self.plant_time = time
        elif time != self.plant_time:
            self._advance(time)
        elif self.wall - self._tick_wall > max(const.PAUSE, self._pauses.too_long):
            self._coast("clock_stopped")
        self.still_for = 0.0 if self.dt else self.still_for + self.wall_dt

    def _advance(self, time: float) -> None:
        step, pause = time - self.plant_time, self.wall - self._tick_wall
        longest = max(const.LEAP, const.LEAP_STEPS * max(self.usual_dt, self.pace * pause))
        leapt = len(self._steps) >= const.FEW_READINGS and step > longest
        coasted = self.now != self.plant_time + self._offset
        self.plant_time, self._tick_wall = time, self.wall
        if step > 0:  # by medians, an outage says nothing of the pace, and a new pace is soon believed
            self._steps.append(step)
            self._wall_steps.append(pause)
            self.usual_dt, self.usual_wall_dt = median_high(self._steps), median_high(self._wall_steps)
            self._pauses.see(min(pause, const.PAUSE))
        if step < 0 or leapt or coasted:
            self._coast("clock_jumped" if step < 0 or leapt else "clock_stopped")
            self._offset = self.now - time
        else:
            self.dt = max(time + self._offset - self.now, 0.0)
        self.now = time + self._offset

    @property
    def pace(self) -> float:
        """Process seconds in a wall second."""
        return self.usual_dt / self.usual_wall_dt if self.usual_wall_dt > 0 else 1.0

    def _coast(self, fault: str) -> None:
        """Go by wall time, no faster than either the wall or the plant used to go."""
        self.fault = fault
        self.dt = min(self.pace, 1.0) * self.wall_dt
        self.now += self.dt
