"""One row for each method on each scenario, over its seeds."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from statistics import fmean
from typing import Any

from loadshare.bench.plan import EQUAL_SPEED, Plan
from loadshare.bench.runs import Run, run_alone
from station_sim import Score
from station_sim.fleet import fleet_name, fleet_place, fleet_traits
from station_sim.limits import Crossing

_OF_EACH_RUN = (
    *("captured", "saved_percent", "available_percent", "upset_percent", "surged", "limits_crossed"),
    *("settled", "settled_saved_percent", "settled_available_percent", "flow_upset_percent"),
    *("delivery_lost_s", "harm", "baseline_surged"),
)


@dataclass(frozen=True)
class Row:
    """Figures are means over the seeds unless named otherwise. The fields are the keys of `--json`."""

    scenario: str
    method: str
    seeds: int
    captured: float | None  # None where any seed had nothing available
    saved_percent: float
    available_percent: float
    upset_percent: float
    worst_seed: int  # the one that saved least
    worst_saved_percent: float
    worst_upset_percent: float
    surges: int  # seeds in which a unit surged
    limits_crossed: tuple[str, ...]  # in any seed
    probes: float
    intervals_held: int | None  # seeds whose reported interval held the true saving; None with no supervisor
    runs: tuple[dict[str, Any], ...]
    baseline: str = "equal speeds"  # what the savings are against
    settled: float | None = None  # as `captured`, over the second half of each run
    settled_saved_percent: float = 0.0
    settled_available_percent: float = 0.0
    flow_upset_percent: float | None = None  # None on flow control
    delivery_lost_s: float = 0.0
    harm: tuple[str, ...] = ()  # in any seed, beyond that of the run with no bias
    crossings: tuple[dict[str, Any], ...] = ()  # of the seed that crossed each limit furthest
    station: dict[str, Any] | None = None  # what kind of station of a fleet it is


def summarize(plan: Plan, runs: Iterable[Run]) -> list[Row]:
    """In the plan's order. A pair with no finished run has no row."""
    groups: dict[tuple[str, str], list[Run]] = {(s, m): [] for s in plan.scenarios for m in plan.methods}
    for run in sorted(runs, key=lambda run: run.seed):
        groups[run.scenario, run.method].append(run)
    return [_row(group) for group in groups.values() if group]


def fleet_row(seed: int, number: int, method: str = "learning") -> Row:
    """Run one station of a fleet, in this process."""
    name = fleet_name(seed, number)
    return _row([run_alone(name, name, None, method)])


def _row(runs: list[Run]) -> Row:
    scores = [run.score for run in runs]
    worst = min(runs, key=lambda run: run.score.saved_percent)
    details, place = tuple(_details(run) for run in runs), fleet_place(worst.scenario)
    crossings = sorted((c for run in details for c in run["crossings"]), key=lambda c: c["size_percent"])
    return Row(
        scenario=worst.scenario,
        method=worst.method,
        seeds=len(runs),
        captured=_mean([score.captured for score in scores]),
        saved_percent=fmean(score.saved_percent for score in scores),
        available_percent=fmean(score.available_percent for score in scores),
        upset_percent=fmean(score.upset_percent for score in scores),
        worst_seed=worst.seed,
        worst_saved_percent=worst.score.saved_percent,
        worst_upset_percent=max(score.upset_percent for score in scores),
        surges=sum(bool(score.surged) for score in scores),
        limits_crossed=tuple(sorted({limit for score in scores for limit in score.limits_crossed})),
        probes=fmean(run.probes for run in runs),
        intervals_held=None
        if worst.method == EQUAL_SPEED
        else sum(bool(claim.held) for run in runs for claim in run.claims[:1]),
        runs=details,
        baseline=worst.baseline,
        settled=_mean([score.settled for score in scores]),
        settled_saved_percent=fmean(score.settled_saved_percent for score in scores),
        settled_available_percent=fmean(score.settled_available_percent for score in scores),
        flow_upset_percent=_mean([score.flow_upset_percent for score in scores]),
        delivery_lost_s=fmean(score.delivery_lost_s for score in scores),
        harm=tuple(sorted({harm for score in scores for harm in score.harm})),
        crossings=tuple({crossing["limit"]: crossing for crossing in crossings}.values()),
        station=asdict(fleet_traits(*place)) if place else None,
    )


def _mean(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if len(known) == len(values) else None


def _details(run: Run) -> dict[str, Any]:
    figures = {name: getattr(run.score, name) for name in _OF_EACH_RUN}
    return {
        "seed": run.seed,
        **figures,
        "crossings": _crossings(run.score),
        "probes": run.probes,
        "reported_interval_percent": run.claims[0].interval if run.claims else None,
        "reported": [claim._asdict() for claim in run.claims],
        "bad_meters": run.bad_meters,
        "accused_meters": run.accused_meters,
    }


def _crossings(score: Score) -> list[dict[str, Any]]:
    """Each limit that was crossed with the biases or without them."""
    ours, theirs = ({c.limit: c for c in each} for each in (score.crossings, score.baseline_crossings))
    found = []
    for limit in sorted(ours | theirs):
        biased, unbiased = (each.get(limit, Crossing(limit, 0.0, 0.0)) for each in (ours, theirs))
        usual = {"baseline_size_percent": unbiased.size_percent, "baseline_duration_s": unbiased.duration_s}
        found.append(biased._asdict() | usual)
    return found
