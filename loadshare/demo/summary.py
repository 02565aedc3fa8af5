"""The demo's result for other programs."""

from typing import Any

from loadshare.demo.demo import Demo
from loadshare.scorer import Standing
from supervisor.verify.summary import document


def summary(demo: Demo, standing: Standing) -> dict[str, Any]:
    score, station = standing.score, demo.station
    return {
        "scenario": demo.scenario.name,
        "layout": station.layout,
        "shares": station.shares,
        "baseline": station.sharing.baseline,
        "method": station.method,
        "objective": station.objective,
        "seed": demo.simulator.seed,
        "duration_s": score.duration,
        "complete": score.duration >= demo.scenario.duration - 1e-6,
        "cold_start": demo.cold_start,
        "saved_percent": score.saved_percent,
        "available_percent": score.available_percent,
        "captured": score.captured,
        "settled": score.settled,
        "upset_percent": score.upset_percent,
        "flow_upset_percent": score.flow_upset_percent,
        "delivery_lost_s": score.delivery_lost_s,
        "surged": bool(score.surged),
        "limits_crossed": list(score.limits_crossed),
        "least_surge_distance_percent": 100 * score.least_surge_distance,
    } | ({"trial": document(demo.verification)} if demo.verification else {})
