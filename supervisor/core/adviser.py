"""Puts the advice into the log while no bias is written, and again only when it has changed."""

from collections.abc import Sequence

from station_model import RPM
from supervisor.core.unit import Unit
from supervisor.messages import Event, Insight

_CHANGED = 0.005  # of top speed


class Adviser:
    def __init__(self, units: Sequence[Unit]) -> None:
        self._units = units
        self._told: tuple[float, ...] | None = None

    def events(self, insight: Insight | None) -> list[Event]:
        if insight is None or (self._told and not self._changed(self._told, insight.best_biases)):
            return []
        self._told, saving = insight.best_biases, insight.best_saving.percent
        biases = ", ".join(
            f"{unit.name} {round(bias / RPM):+d}" for unit, bias in zip(self._units, self._told, strict=True)
        )
        worth = f"{saving.value:.2f} % ({saving.low:.2f} to {saving.high:.2f} %)"
        return [Event("advice", f"Biases of {biases} rpm would save {worth}")]

    def _changed(self, old: Sequence[float], new: Sequence[float]) -> bool:
        return any(abs(b - a) > _CHANGED * unit.top for unit, a, b in zip(self._units, old, new, strict=True))
