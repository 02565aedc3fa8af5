"""Our heartbeat, and the watch for someone else's."""

import random

_MEMORY = 2000  # a gateway may answer reads from a cache that is this many of our beats behind


class Heartbeat:
    """Counts inside the tag's range, and takes a count that changes without us for a second supervisor.

    Whoever is beating keeps the plant. Whoever is not must first see the tag stand still for `watch` seconds,
    or for `takeover` seconds after a rival was seen. Times are wall seconds.
    """

    def __init__(self, watch: float, takeover: float) -> None:
        self._watch = watch
        # Two supervisors that both gave way must not come back together.
        self._takeover = max(takeover, watch) * random.uniform(1.0, 1.2)
        self._low, self._size = 1, 32767
        self._count: int | None = None
        self._unseen = 0  # our beats that the tag may yet show: the last one it did, and all since
        self._sent_at = float("-inf")
        self._seen: float | None = None
        self._foreign: dict[float, float] = {}  # value -> when it was seen
        self._silent_until = float("inf")
        self.rival = False

    def fit(self, low: int, high: int) -> None:
        """Count from `low` to `high`, then wrap."""
        if (low, high - low + 1) != (self._low, self._size):
            self._low, self._size, self._count = low, high - low + 1, None

    def change_server(self) -> None:
        """The other server of a pair may show an older count, which is no sign of a rival."""
        self._seen = None

    def next(self, now: float) -> int:
        if self._count is None:
            # From a random start, two supervisors that begin together write different numbers.
            self._count, self._unseen = random.randrange(min(self._size, 30000)), 0
        self._count = (self._count + 1) % self._size
        if self._low + self._count == self._seen and not self._unseen:
            self._count = (self._count + 1) % self._size
        self._unseen += 1
        self._sent_at = now
        return self._low + self._count

    def may_write(self, now: float) -> bool:
        return now >= self._silent_until

    def next_look(self, now: float) -> float:
        """The longest that the next read may wait. Just before our first write, reads come often and at odd
        times: at even ones, a Boolean that a rival toggles could seem to stand still.
        """
        soon = 0 < self._silent_until - now <= self._watch
        return self._watch * random.uniform(0.02, 0.1) if soon else float("inf")

    def observe(self, value: float | None, now: float) -> None:
        """Take in the tag as it was read; None if it was not readable."""
        first_sight = value is not None and self._seen is None and not self._unseen  # tags start out Bad
        if first_sight or self._silent_until == float("inf"):
            self._silent_until = now + self._watch
        if value is not None:
            if (age := self._age(value)) is not None:
                self._unseen = age + 1
            elif self._seen not in (None, value):
                self._note_foreign(value, now)
            self._seen = value
        self.rival = self.rival and not self.may_write(now)

    def _age(self, value: float) -> int | None:
        """How many beats ago we wrote this; None if we did not."""
        if self._count is None:
            return None
        age = round(self._low + self._count - value) % self._size
        return age if age < min(self._unseen, _MEMORY, max(self._size // 8, 2)) else None

    def _note_foreign(self, value: float, now: float) -> None:
        # Distinct values only: a controller may clear the tag, and a restart resets it.
        recent = [item for item in self._foreign.items() if now - item[1] < 3 * self._takeover]
        self._foreign = dict([*recent[-3:], (value, now)])
        beating = now - self._sent_at < self._watch
        if self.rival or len(self._foreign) >= (3 if beating else 2):
            self.rival = True
            self._silent_until = now + self._takeover
        elif not beating:
            self._silent_until = now + self._watch
