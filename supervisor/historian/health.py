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
    estimates = np.array([[astuple(s.efficiency_change), astuple(s.head_ratio)] for s in sections])
    costs = np.array([section.wear_cost for section in sections])
    return Health(np.array(utc), estimates[:, 1], estimates[:, 0], costs, _changes(utc, estimates))


def _changes(utc: Sequence[float], estimates: np.ndarray) -> list[tuple[float, float, float]]:
    """Where an estimate has moved further than both its intervals allow: learning alone stays inside them."""
    values, doubts = estimates[..., 0], (estimates[..., 2] - estimates[..., 1]) / 2
    found, then = [], 0
    for now in range(1, len(utc)):
        step = values[now] - values[then]
        if (np.abs(step) > np.maximum(np.hypot(doubts[now], doubts[then]), _NOTICEABLE)).any():
            found.append((utc[now], float(step[0]), float(step[1])))
            then = now
        elif doubts[now].sum() < doubts[then].sum() / 2:  # better known, so a better mark to go by
            then = now
    return found
