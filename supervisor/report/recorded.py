"""The report of a period of the supervisor's records."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from datetime import tzinfo

import numpy as np

from station_model import Station
from station_model.errors import InputError
from station_model.sections import NOT_TOLD_APART
from supervisor.historian import History, Run, Saved, Span
from supervisor.historian.history import amounts
from supervisor.messages import Estimate, Insight
from supervisor.report import words
from supervisor.report.content import Report, Table, UnitHealth
from supervisor.web import maps, trends
from supervisor.web.display import Display, baseline_of
from supervisor.web.records import runs_between
from supervisor.web.status import is_normal, level

_LOOKS = 200  # at what the supervisor believed, spread over the period
_MOST_FAULTS = 40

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
}
_MODEL = (
    "The station cannot run both ways at once, so the saving is an estimate and not a meter's reading. At "
    "each steady state the supervisor corrects every unit's datasheet to fit its measured flow, pressures "
    "and power."
)
_ACHIEVED = (
    "It then works out the station's power twice with those corrected maps, at the same demand and "
    "pressures: with the biases that were in force, and with all units at {baseline}. The saving "
    "is the difference, added up over time. Probes and moves count, also where they cost energy. Time in "
    "which the supervisor could not see the plant earns nothing, nor does that after a run's last steady "
    "state."
)
_ADVISED = (
    "It then works out the station's power twice with those corrected maps, at the same demand and "
    "pressures: with the biases that it advised, and with all units at {baseline}. The difference is "
    f"added up over the time spent advising, from {_LOOKS} evenly spaced moments. No bias was written, so "
    "none of it was saved or tried on the plant."
)
_INTERVAL = (
    "The interval comes from the uncertainty of the corrections. Its ends are added up as they stand, "
    "since a model's error does not average out. It cannot cover a wrong price, or an instrument that is "
    "far outside its accuracy. Money and CO₂ follow from the drivers, prices and factors in the station "
    "file."
)


def report_of(history: History, start: float | None, stop: float | None, zone: tzinfo) -> Report:
    if (whole := history.period()) is None:
        raise InputError(f"{history.path} holds no sample yet. Let the supervisor run first.")
    start = whole[0] if start is None else max(start, whole[0])
    stop = whole[1] if stop is None else min(stop, whole[1])
    runs = runs_between(history, start, stop)
    if start > stop or not runs:
        first, last = (words.moment(utc, zone) for utc in whole)
        raise InputError(
            f"{history.path} has no record in that period. Choose one between {first} and {last}, {zone}."
        )
    station = history.station(runs[-1].id)
    baseline = baseline_of(runs)
    utc, step, series = trends.read_series(history, station, start, stop)
    looks = _looks(history, runs, start, stop)
    alike = [insight for _, run, insight in looks if run.fingerprint == runs[-1].fingerprint]
    spent = history.time_in_states(start, stop)
    closed_loop = any(run.writing for run in runs)
    advised = _advised(history, looks, start, stop)
    saved = history.saved(start, stop) if closed_loop else advised
    usual = _baseline_energy(history, runs, start, stop)
    actions = [row.kind for row in history.events(start, stop, kinds=["probe", "move"])]
    unvalued = bool(actions and saved and saved.shaft.low == saved.shaft.high)
    known = saved if usual > 0 and not unvalued else None
    return Report(
        station=station,
        source=f"the records in {history.path.resolve().parent.name}",
        start=start,
        stop=stop,
        zone=zone,
        achieved=closed_loop,
        baseline=baseline,
        percent=_percent(station, known, usual, [seen for *_, seen in looks]) if known else None,
        shaft=known.shaft if known else None,
        money=known.money if known else None,
        co2=known.co2 if known else None,
        fuel=known.objective if known else None,
        method=(_MODEL, (_ACHIEVED if closed_loop else _ADVISED).format(baseline=baseline), _INTERVAL),
        facts=_facts(station, runs, usual, advised if closed_loop else None, actions),
        states=_states(spent, stop - start, baseline),
        units=[each for i in range(len(station.compressors)) for each in _health(station, i, alike, series)],
        utc=utc,
        trends={name: values for name, values in series.items() if closed_loop or name != "saving_percent"},
        marks=trends.describe_marks(history, start, stop, step),
        warnings=_warnings(runs, start, estimated=usual > 0 and saved is not None, unvalued=unvalued),
        advice=f"At the end of the period: {alike[-1].advice}" if alike and alike[-1].advice else "",
        faults=_faults(history.faults(start, stop), zone),
    )


def _looks(
    history: History, runs: Sequence[Run], start: float, stop: float
) -> list[tuple[float, Run, Insight]]:
    looks = []
    for utc in np.linspace(start, stop, _LOOKS + 1)[1:].tolist():
        run = next((run for run in runs if run.start <= utc <= run.stop), None)
        if run and (insight := history.insight(utc, run=run.id)):
            looks.append((utc, run, insight))
    return looks


def _advised(
    history: History, looks: Sequence[tuple[float, Run, Insight]], start: float, stop: float
) -> Saved | None:
    """What the advised biases would have saved while none was written."""
    spans = [span for span in history.states(start, stop) if span.code in ("advising", "disabled")]
    rates = [seen.best_saving for utc, _, seen in looks if any(s.start <= utc <= s.stop for s in spans)]
    seconds, totals = (stop - start) / _LOOKS, dict[str, np.ndarray]()
    for rate in rates:
        for name, part in amounts(rate).items():
            totals[name] = totals.get(name, 0.0) + seconds * part
    if not totals:
        return None
    found = {name: Estimate(*total.tolist()) for name, total in totals.items()}
    usual = seconds * sum(rate.equal_speeds for rate in rates)
    return Saved(found["shaft"], found.get("money"), found.get("co2"), found["objective"], usual)


def _percent(station: Station, saved: Saved, usual: float, insights: Sequence[Insight]) -> Estimate | None:
    """Of all the time that a supervisor ran: time in which it counted no saving lowers the figure."""
    if station.objective == "power":
        return Estimate(*(100 * part / usual for part in astuple(saved.shaft)))
    cost = sum(insight.saving_now.equal_speeds for insight in insights)
    if saved.objective is None or cost <= 0:
        return None
    usual *= cost / sum(insight.equal_speed_power for insight in insights)
    return Estimate(*(100 * part / usual for part in astuple(saved.objective)))


def _baseline_energy(history: History, runs: Sequence[Run], start: float, stop: float) -> float:
    energy = 0.0
    for run in runs:
        opens, closes = max(start, run.start), min(stop, run.stop)
        trend = history.trend(["equal_speed_power"], opens, closes)
        count, mean = trend.count["equal_speed_power"], trend.mean["equal_speed_power"]
        if count.any():
            energy += float(np.nansum(mean * count) / count.sum()) * (closes - opens)
    return energy


def _facts(
    station: Station, runs: Sequence[Run], usual: float, missed: Saved | None, actions: Sequence[str]
) -> list[tuple[str, str]]:
    def energy(estimate: Estimate) -> tuple[str, str]:
        return words.estimated(Display(station).energy.estimate(estimate) or {}, "kWh")

    modes = " and ".join(dict.fromkeys("closed loop" if run.writing else "advisory" for run in runs))
    facts = [
        ("Station", f"{len(station.compressors)} units {station.topology.words}"),
        ("Mode", modes.capitalize() + (f", in {len(runs)} runs" if len(runs) > 1 else "")),
    ]
    if actions:
        facts += [(f"{kind.capitalize()}s", f"{actions.count(kind):,}") for kind in ("move", "probe")]
    if usual > 0:
        facts.append((f"Shaft energy at {baseline_of(runs)}", energy(Estimate(usual, usual, usual))[0]))
    if missed:
        facts.append(("Advised but not applied", "{} more ({})".format(*energy(missed.shaft))))
    return facts


def _states(spent: dict[str, float], whole: float, baseline: str) -> dict[str, float]:
    states = {
        _STATE_WORDS.get(code, code).format(baseline=baseline): seconds for code, seconds in spent.items()
    }
    if (rest := whole - sum(spent.values())) >= 1:
        states["Supervisor not running"] = rest
    return states


def _health(
    station: Station, i: int, insights: Sequence[Insight], series: dict[str, np.ndarray]
) -> Iterator[UnitHealth]:
    """Of each section of one unit."""
    seen = [unit for insight in insights if (unit := insight.units[i])]
    for k, (flow, head) in enumerate(maps.flows_and_heads(station, i, series)):
        if not seen:
            yield UnitHealth(flow=flow, head=head, note="It was not seen running at a steady state.")
            continue
        last, notes = seen[-1].sections[k], [] if insights[-1].units[i] else ["As it last ran."]
        notes += [] if station.splits_power(i) else [f"{NOT_TOLD_APART.capitalize()}."]
        yield UnitHealth(
            head_ratio=last.head_ratio,
            efficiency_change=last.efficiency_change,
            flow=flow,
            head=head,
            learned_line=last.learned_line,
            speed=maps.speed_of(station.shaft(i)[k], last),
            note=" ".join(notes),
        )


def _warnings(runs: Sequence[Run], start: float, *, estimated: bool, unvalued: bool) -> list[str]:
    doubts = {
        "The supervisor reached no steady state in this period, so it estimated nothing.": not estimated,
        "No steady state followed this period's biases, so what they saved or cost is not known.": unvalued,
        "The maps, gas or units changed in this period. The units are shown as the last run knew them.": (
            len({run.fingerprint for run in runs}) > 1
        ),
        "What the station shares changed in this period. Each run's saving is against its own baseline.": (
            len({run.shares for run in runs}) > 1
        ),
        "Retention has deleted the records before this period.": runs[0].trimmed and start <= runs[0].start,
    }
    return [text for text, holds in doubts.items() if holds]


def _faults(spans: Sequence[Span], zone: tzinfo) -> Table:
    spells: dict[str, list[Span]] = defaultdict(list)
    for span in spans:
        if not is_normal(span.code):
            spells[span.sentence].append(span)
    lasted = {text: sum(span.stop - span.start for span in own) for text, own in spells.items()}
    longest = sorted(spells, key=lambda text: -lasted[text])
    rows = [
        (
            text,
            level(spells[text][0].consequence).capitalize(),
            f"{len(spells[text]):,}",
            words.duration(lasted[text]),
            words.moment(spells[text][0].start, zone),
            words.moment(spells[text][-1].stop, zone),
        )
        for text in longest[:_MOST_FAULTS]
    ]
    title = "Faults" if len(rows) == len(longest) else f"Faults: the longest {len(rows)} of {len(longest)}"
    return title, ("Fault", "Level", "Times", "In all", "First seen", "Last seen"), rows
