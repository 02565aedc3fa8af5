"""Each machine against its datasheet over time: the document of /api/health, and the report's plots."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from station_model import Station
from supervisor.booking import Amounts
from supervisor.historian import Health
from supervisor.messages import Estimate
from supervisor.web.display import PERCENT, PERCENT_OFF, Display

_DAY = 86_400.0


def describe_health(
    found: Mapping[str, Health], station: Station, start: float, stop: float
) -> dict[str, Any]:
    utc = np.unique(np.concatenate([[], *(health.utc for health in found.values())]))
    return {
        "start": start,
        "stop": stop,
        "step": (stop - start) / max(len(utc), 1),
        "utc": utc.tolist(),
        "sections": [
            {"name": section.name} | _describe(found.get(section.name), station, utc)
            for section in station.sections
        ],
    }


def _describe(health: Health | None, station: Station, utc: np.ndarray) -> dict[str, Any]:
    if health is None:
        unknown = dict.fromkeys(("head_change", "efficiency_change", "wear_per_day", "heads", "efficiencies"))
        return unknown | {"changes": []}
    lines = np.full((2, len(utc)), np.nan)
    lines[:, np.searchsorted(utc, health.utc)] = health.head_ratio[:, 0], health.efficiency_change[:, 0]
    wear = Amounts(*np.maximum(health.wear_cost[-1], 0.0))  # a machine that beats its datasheet has none
    return {
        "head_change": PERCENT_OFF.estimate(Estimate(*health.head_ratio[-1])),
        "efficiency_change": PERCENT.estimate(Estimate(*health.efficiency_change[-1])),
        "wear_per_day": Display(station).wear(_DAY * (wear.money if station.currency else wear.objective)),
        "heads": PERCENT_OFF(lines[0]),
        "efficiencies": PERCENT(lines[1]),
        "changes": [
            {"utc": when, "efficiency": PERCENT(efficiency), "head": PERCENT(head)}
            for when, efficiency, head in health.changes
        ],
    }
