"""Which faults are active, since when, and the events that say so."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from supervisor.core.faults import FAULTS, Consequence, Fault
from supervisor.messages import ActiveFault, Event

_GRAVITY = {consequence: rank for rank, consequence in enumerate(Consequence)}


@dataclass(slots=True)
class Entry:
    fault: Fault
    what: str
    shown: ActiveFault
    until: float


def _cleared(entry: Entry) -> str:
    left_out = f" for {entry.what}" if entry.fault.consequence is Consequence.LEAVE_OUT else ""
    cause = entry.fault.cause.format(what=entry.what, detail=entry.shown.detail)
    return f'Cleared{left_out}: "{cause}" no longer holds'


class FaultLog:
    """Each reading, the checks `report` what they see; `close` then clears what nobody reported."""

    def __init__(self, times: Callable[[], tuple[float, float]]) -> None:
        """`times` gives the process time now, and what the plant's clock reads."""
        self._times = times
        self.entries: list[Entry] = []  # gravest first
        self.shown: tuple[ActiveFault, ...] = ()
        self._by_key: dict[tuple[str, str], Entry] = {}
        self._reported: set[tuple[str, str]] = set()
        self._events: list[Event] = []
        self._changed = False

    def report(
        self, code: str, what: str = "", *, unit: str | None = None, detail: str = "", linger: float = 0.0
    ) -> None:
        key, (now, plant_time) = (code, what), self._times()
        self._reported.add(key)
        if entry := self._by_key.get(key):
            entry.until = now + linger
            if detail != entry.shown.detail:
                sentence = entry.fault.sentence(what, detail=detail)
                entry.shown, self._changed = replace(entry.shown, sentence=sentence, detail=detail), True
            return
        # A notice that this version does not know is still a fault, and the safe answer is to hold.
        fault = FAULTS.get(code) or Fault(code, Consequence.HOLD, "", "an unknown fault has been reported")
        sentence = fault.sentence(what, detail=detail)
        shown = ActiveFault(
            code,
            sentence,
            fault.consequence.value,
            plant_time,
            unit,
            fault.action,
            fault.then,
            fault.normal,
            detail,
        )
        self._by_key[key] = Entry(fault, what, shown, now + linger)
        self._events.append(
            Event("fault", f"{sentence} ({detail})" if detail not in sentence else sentence, code, unit)
        )

    def close(self, *, blind: bool) -> list[Event]:
        """A `blind` reading has nothing in it, so it cannot show that a fault is over."""
        for key in [key for key in self._by_key if key not in self._reported]:
            entry = self._by_key[key]
            if self._times()[0] >= entry.until and not blind:
                del self._by_key[key]
                self._events.append(Event("cleared", _cleared(entry), entry.fault.code, entry.shown.unit))
        events, self._events = self._events, []
        self._reported.clear()
        if events or self._changed:
            self._changed = False
            self.entries = sorted(self._by_key.values(), key=lambda e: _GRAVITY[e.fault.consequence])
            self.shown = tuple(entry.shown for entry in self.entries)
        return events

    def first(self, *consequences: Consequence) -> Entry | None:
        for entry in self.entries:
            if entry.fault.consequence in consequences:
                return entry
        return None

    def blinding(self) -> Entry | None:
        for entry in self.entries:
            if entry.fault.blinds:
                return entry
        return None
