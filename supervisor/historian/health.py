"""How each machine has fared against its datasheet, from what the supervisor believed over a period."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from supervisor.messages import Insight, UnitInsight

_NOTICEABLE = 0.01  # of efficiency, or of the datasheet's head


@dataclass(frozen=True, slots=True)
class Health:
    """One section's, a row for each time at which it ran. An estimate has its value, low and high."""

    utc: np.ndarray
    head_ratio: np.ndarray
    efficiency_change: np.ndarray
    wear_cost: np.ndarray  # `Amounts` a second, at the usual prices
    changes: list[tuple[float, float, float]]  # when, and by how much efficiency and head ratio


def health_of(looks: Iterable[tuple[float, Sequence[Sequence[str]], Insight]]) -> dict[str, Health]:
    """Each look has its time, and the names of each unit's sections."""
    seen: dict[str, list[tuple[float, UnitInsight]]] = defaultdict(list)
    for utc, shafts, insight in looks:
        for names, unit in zip(shafts, insight.units, strict=False):
            for name, section in zip(names, unit.sections if unit else (), strict=False):
                seen[name].append((utc, section))
    return {name: _health(*zip(*own, strict=True)) for name, own in seen.items()}


def _health(utc: Sequence[float], sections: Sequence[UnitInsight]) -> Health:
    return Health(
        np.array(utc),
        np.array([astuple(section.head_ratio) for section in sections]),
        np.array([astuple(section.efficiency_change) for section in sections]),
        np.array([section.wear_cost for section in sections]),
        _changes(utc, sections),
    )


def _changes(utc: Sequence[float], sections: Sequence[UnitInsight]) -> list[tuple[float, float, float]]:
    """Those that the estimator found. An estimate also moves with the duty, and as more is learned."""
    found: dict[tuple[float, float], float] = {}  # an insight may be stored more than once
    for time, section in zip(utc, sections, strict=True):
        if section.step and max(map(abs, section.step)) >= _NOTICEABLE:
            found.setdefault(section.step, time)
    return [(time, *step) for step, time in found.items()]
