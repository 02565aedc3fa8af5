"""One measured signal's past: what is a spike for it, and how long it may stand still."""

import math

from station_model import Signal
from supervisor.guards import constants as const
from supervisor.guards.filters import Pauses, Usual


class Watch:
    """Everything is learned from the signal, and counted over its changes rather than over readings, so
    that a tag that is polled faster than it updates looks like any other."""

    def __init__(self, signal: Signal, share: float, floor: float) -> None:
        self._signal = signal
        self._decimals = 0  # that its values have needed, in the tag's own unit
        self._grain = abs(signal.scale)  # its last digit; zero if it is not rounded
        self.share = share  # no jump below this share of the value is a spike
        self.floor = floor  # stands in for the value where that is near zero
        self.quantum = math.inf  # the smallest change of late
        self.reset()

    @property
    def resolution(self) -> float:
        """The change that the tag may hide. One large step from rest to rest says nothing about it."""
        return self.quantum if self.quantum < const.COARSEST * abs(self.value) else self._grain

    def reset(self) -> None:
        self.value = math.nan  # the last one believed
        self.changed_at = 0.0
        self.repeats = 0  # readings since it changed
        self.limit = math.inf  # seconds for which it may now stand still
        self.withheld = 0  # readings for which a jump has not been believed
        self.spiked = False  # it has just come back from one
        self._seen = 0
        self._steps = (0.0, 0.0)  # the last two
        self._size = Usual()  # of a step
        self._changes = self._turns = 0.0  # of late; a turn is a change back, by more than flicker
        self._seconds = 0.0  # that those changes took
        self._pauses = Pauses()

    def see(self, value: float, now: float) -> None:
        step = value - self.value
        self.spiked = False
        self._seen += 1
        if self._grain and step != 0:
            self._refine(value)
        if step != step:
            self.value, self.changed_at = value, now
            return
        size = abs(step)
        if self.withheld or size > self.share * abs(self.value):  # seldom, so the rest is spared
            least = self.share * max(abs(self.value), self.floor)
            jump = max(least, const.SPIKE_STEPS * self._size.value, const.TAG_STEPS * self._grain)
            if size > jump and self._seen > const.FEW_READINGS > self.withheld:
                self.withheld += 1
                return
            self.spiked, self.withheld = bool(self.withheld) and size <= const.BACK * jump, 0
        if size == 0.0:
            self.repeats += 1
            if self.repeats == 1:
                self.limit = self._longest_stand()
            return
        self.quantum /= const.KEPT
        if size < self.quantum:
            self.quantum = size
        last, flicker = self._steps[1], const.ONE_DIGIT * self.quantum
        # Flicker in the last digit, or across a deadband, can stop by itself.
        self._turns = const.KEPT * self._turns + (step * last < 0 and (size > flicker or abs(last) > flicker))
        self._changes = const.KEPT * self._changes + 1
        self._size.see(size)
        stood = min(now - self.changed_at, self.limit) if self.repeats else now - self.changed_at
        self._seconds = const.KEPT * self._seconds + stood
        self._pauses.see(stood)
        self._steps = (last, step)
        self.value, self.changed_at, self.repeats = value, now, 0

    def _refine(self, value: float) -> None:
        raw = self._signal.from_si(value)
        while self._grain and abs(raw - round(raw, self._decimals)) > const.REAL_ROUNDING * max(abs(raw), 1):
            self._decimals += 1
            self._grain = self._grain / 10 if self._decimals <= const.MOST_DECIMALS else 0.0

    def resume(self, now: float) -> None:
        """Readings were missed, which says nothing about the signal."""
        if not self.frozen(now):
            self.changed_at = now

    def expect_jump(self) -> None:
        """The plant has had time to go anywhere, so the next value is believed."""
        self._seen = min(self._seen, const.FEW_READINGS - 1)
        self.withheld = 0

    def frozen(self, now: float) -> bool:
        return self.repeats > const.FEW_READINGS and now - self.changed_at > self.limit

    def _longest_stand(self) -> float:
        """The less of its movement is noise, the longer. With no noise, for ever."""
        if self._turns < const.LEAST_TURNS or not self._seconds:
            return math.inf
        # Such a signal comes to rest in ever smaller steps, where one that freezes stops dead.
        faded = max(map(abs, self._steps)) < const.FADED * max(abs(self.value), self.floor)
        if faded or abs(self.value) < self.share * self.floor:  # or a transmitter's cut-off holds it at zero
            return math.inf
        # Behind a deadband its pauses are uneven, and the next may be far longer than any so far.
        uneven = self._pauses.longest / (self._seconds / self._changes)
        noisy = self._turns / self._changes
        return max(const.LEAST_STAND, self._pauses.too_long * uneven / noisy)
