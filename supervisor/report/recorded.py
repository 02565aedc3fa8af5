"""The report of a period of the supervisor's records."""

from collections.abc import Iterator, Mapping
from datetime import tzinfo
from typing import Any

import numpy as np

from station_model.sections import NOT_TOLD_APART
from supervisor.booking import Basis
from supervisor.historian import History
from supervisor.messages import Estimate, UnitInsight
from supervisor.report import tables, words
from supervisor.report.content import Report, UnitHealth
from supervisor.report.summary import Summary, objective_of
from supervisor.web import maps, trends
from supervisor.web.display import Display
from supervisor.web.health import describe_health

_STATE_WORDS = {
    "converged": "At the best split",
    "settling": "Waiting for a steady state",
    "solving": "Working out the next step",
    "probing": "Probing, to learn",
    "moving": "Moving to a better split",
    "trial_off": "At {baseline}, for the trial",
    "advising": "Advising only",
    "disabled": "Waiting for the operator's enable",
    "holding": "Holding, for a fault",
    "retreating": "Returning to {baseline}, for a fault",
    "standby": "At {baseline}, for a fault",
    "following": "Following the plant's biases",
    "released": "Writing nothing",
    "stopping": "Stopping",
    "stopped": "Stopped",
    "standstill": "The station stood",
}
_MODEL = (
    "What the station used is by its meters. It cannot run both ways at once, so the saving is an estimate. "
    "At each steady state the supervisor corrects every unit's datasheet to fit its measured flow, pressures "
    "and power."
)
_ACHIEVED = (
    "It then works out the station's use twice with those corrected maps, at the same demand and "
    "pressures: with the biases in force, and with all units at {baseline}. The difference is booked at "
    "each poll, at the prices of that moment. Probes and moves count, also where they cost energy. A "
    "stopped station uses and saves nothing."
)
_ADVISED = (
    "It then works out the station's use twice with those corrected maps, at the same demand and "
    "pressures: with the biases that it advised, and with all units at {baseline}. The difference is added "
    "up over the time for which there was such advice. No bias was written, so none of it was saved or "
    "tried on the plant."
)
_INTERVAL = (
    "The interval comes from the uncertainty of the corrections, and from time in which the saving was not "
    "known. Its ends are added up as they stand, since a model's error does not average out. It cannot "
    "cover a wrong price. Money and CO₂ follow from the drivers and factors in the station file."
)


def report_of(history: History, start: float | None, stop: float | None, zone: tzinfo) -> Report:
    return report_from(Summary.of(history, start, stop, zone))


def report_from(summary: Summary) -> Report:
    history, station, start, stop = summary.history, summary.station, summary.start, summary.stop
    utc, step, series = trends.read_series(history, station, start, stop)
    saving, absent = summary.saving, _no_figure(summary)
    stated = None if absent else saving
    health = describe_health(summary.health, station, start, stop)
    last = history.insight(stop, run=summary.runs[-1].id)
    return Report(
        station=station,
        source=f"the records in {summary.folder}",
        start=start,
        stop=stop,
        zone=summary.zone,
        achieved=summary.achieved,
        baseline=summary.baseline,
        percent=stated.percent if stated else None,
        absent=absent or Report.absent,
        shaft=stated.shaft if stated else None,
        money=stated.money if stated else None,
        co2=stated.co2 if stated else None,
        fuel=objective_of(stated) if stated else None,
        method=(
            _MODEL,
            (_ACHIEVED if summary.achieved else _ADVISED).format(baseline=summary.baseline),
            _INTERVAL,
        ),
        facts=[*tables.facts(summary), *_actions(summary)],
        states=_states(history.time_in_states(start, stop), stop - start, summary.baseline),
        units=list(_units(summary, series, health)),
        health=health,
        utc=utc,
        trends=series,
        marks=trends.describe_marks(history, start, stop, step),
        warnings=summary.notes,
        advice=f"At the end of the period: {last.advice}" if last and last.advice else "",
        faults=tables.faults(summary),
        tables=tables.others(summary),
    )


def _no_figure(summary: Summary) -> str:
    """Why the headline has no figure; empty where it has one."""
    account, saving = summary.account, summary.saving
    if account.seconds(Basis.STOPPED) and not account.used.shaft and not summary.not_known:
        return "The station stood for the whole period, so it used and saved nothing."
    if saving is None:
        return Report.absent
    biased = account.seconds(Basis.VALUED, Basis.UNKNOWN, Basis.UNSEEN, Basis.EARLIER) and any(account.doubt)
    if summary.achieved and not biased and not any(account.saved):
        return "The units ran with no bias in this period, so nothing was saved."
    return ""


def _actions(summary: Summary) -> list[tuple[str, str]]:
    kinds = [row.kind for row in summary.history.events(summary.start, summary.stop, kinds=["probe", "move"])]
    return [("Moves and probes", f"{kinds.count('move'):,} and {kinds.count('probe'):,}")] if kinds else []


def _states(spent: dict[str, float], whole: float, baseline: str) -> dict[str, float]:
    states = {
        _STATE_WORDS.get(code, code).format(baseline=baseline): seconds for code, seconds in spent.items()
    }
    if (rest := whole - sum(spent.values())) >= 1:
        states["Supervisor not running"] = rest
    return states


def _units(
    summary: Summary, series: Mapping[str, np.ndarray], health: dict[str, Any]
) -> Iterator[UnitHealth]:
    """Of each section, as it last ran in the period."""
    station = summary.station
    wear = {section["name"]: section["wear_per_day"] for section in health["sections"]}
    for i in range(len(station.compressors)):
        points = maps.flows_and_heads(station, i, series)
        for k, (section, (flow, head)) in enumerate(zip(station.shaft(i), points, strict=True)):
            if (own := summary.health.get(section.name)) is None:
                yield UnitHealth(flow=flow, head=head, note="It was not seen running at a steady state.")
                continue
            last = _as_learned(summary, i, own.utc[-1])
            notes = [] if own.utc[-1] == health["utc"][-1] else ["As it last ran."]
            notes += [] if station.splits_power(i) else [f"{NOT_TOLD_APART.capitalize()}."]
            yield UnitHealth(
                head_ratio=Estimate(*own.head_ratio[-1].tolist()),
                efficiency_change=Estimate(*own.efficiency_change[-1].tolist()),
                wear=words.amount(wear[section.name], Display(station).wear.label, 3)
                if wear[section.name]
                else "",
                flow=flow,
                head=head,
                learned_line=last.sections[k].learned_line if last else (),
                speed=maps.speed_of(section, last.sections[k]) if last else None,
                note=" ".join(notes),
            )


def _as_learned(summary: Summary, i: int, utc: float) -> UnitInsight | None:
    """None where a run with other maps or units saw it last."""
    run = next((run for run in reversed(summary.runs) if run.start <= utc), summary.runs[0])
    alike = run.fingerprint == summary.runs[-1].fingerprint
    insight = summary.history.insight(utc, run=run.id) if alike else None
    return insight.units[i] if insight else None
