"""Why the biases were what they were at one moment of the records."""

from collections.abc import Iterator
from dataclasses import asdict, astuple
from typing import Any

import numpy as np

from station_model import InputError, Station, signal_key
from supervisor.booking import Basis
from supervisor.historian.history import History
from supervisor.historian.rows import DecisionRow, Run, moment
from supervisor.messages import Cause, Reason


def explain(history: History, utc: float | None = None) -> dict[str, Any]:
    """The document of `loadshare explain --json`, by default at the last record."""
    run, utc = _run_at(history, utc)
    station, (sentence, reasons) = history.station(run.id), history.reasons(utc)
    state = history.states(utc, utc, limit=1)
    decisions = history.decisions(run.start, utc, limit=1)
    steps = history.decisions(run.start, utc, actions=["probe", "move"], limit=1)
    label, size = station.bias_unit
    biases, exact = _biases(history, run, utc)
    last = decisions[0] if decisions else None
    sentence = sentence or (state[0].sentence if state else "")  # earlier versions kept it as the state began
    account = history.account(utc - 0.001, utc)
    saving = account.saving and astuple(account.saving.percent)
    return {
        "station": run.station,
        "time": utc,
        "run": run.id,
        "writing": run.writing,
        "state": state[0].code if state else None,
        "reason": sentence,
        "bias_unit": label,
        "biases_exact": exact,
        "units": [
            {"name": name, "bias": None if np.isnan(bias) else bias / size, **_reason(reasons.get(name))}
            for name, bias in zip(run.units, biases, strict=True)
        ],
        "stopped": bool(account.seconds(Basis.STOPPED)),
        "saving_percent": saving and saving[0],
        "saving_interval_percent": saving and list(saving[1:]),
        "decision": last and _decision(last, station),
        "last_move": _decision(steps[0], station) if steps else None,
        "faults": [
            {"code": span.code, "unit": span.unit, "sentence": span.sentence}
            for span in history.faults(utc, utc)
        ],
    }


def _run_at(history: History, utc: float | None) -> tuple[Run, float]:
    runs = [run for run in history.runs() if run.last_sample >= run.first_sample]
    if not runs:
        raise InputError(f"{history.path} holds no sample yet. Let the supervisor run first.")
    if utc is None:
        return runs[-1], runs[-1].stop
    for run in runs:
        if run.start // 1 <= utc <= run.stop:  # times are shown to the second
            return run, max(utc, run.start)
    nearest = min(runs, key=lambda run: min(abs(run.start - utc), abs(run.stop - utc)))
    raise InputError(
        f"{history.path} has no record of {moment(1000 * utc)}. "
        f"The nearest run is from {moment(1000 * nearest.start)} to {moment(1000 * nearest.stop)}."
    )


def _biases(history: History, run: Run, utc: float) -> tuple[list[float], bool]:
    """In force, and whether exactly: where the samples are gone, their means over minutes serve."""
    if (sample := history.sample_at(utc)) and sample.number >= run.first_sample:
        return list(sample.biases), True
    names = [signal_key(unit, "bias") for unit in run.units]
    trend = history.trend(names, utc - 60, utc, 2)
    return [float(trend.mean[name][-1]) for name in names], False


def _reason(reason: Reason | None) -> dict[str, Any]:
    found = asdict(reason) if reason else dict.fromkeys(Reason.__match_args__)
    return {"reason": found.pop("sentence"), **found}


def _decision(row: DecisionRow, station: Station) -> dict[str, Any]:
    start, target = (
        [bias / station.bias_unit[1] for bias in row.path[k]] if row.path else None for k in (0, -1)
    )
    return {"time": row.utc, "action": row.action, "reason": row.reason, "from": start, "to": target}


def lines(document: dict[str, Any]) -> Iterator[str]:
    label, mode = document["bias_unit"], "" if document["writing"] else ", advising only"
    yield f"{document['station']} at {moment(1000 * document['time'])}{mode}"
    yield document["reason"]
    yield ""
    width = max(len(unit["name"]) for unit in document["units"])
    for unit in document["units"]:
        bias = "not kept" if unit["bias"] is None else f"{_bias(unit['bias'])} {label}"
        own = unit["reason"] if unit["cause"] != Cause.STATE else None  # that is the sentence above
        yield f"  {unit['name']:<{width}}  {bias:>12}  {own or ''}".rstrip()
    if not document["biases_exact"]:
        yield "  That sample is no longer kept, so these biases are means over some minutes."
    yield ""
    if document["saving_percent"] is None:
        yield "The station was stopped." if document["stopped"] else "The saving was not known."
    else:
        yield "Saving {:.2f} % ({:.2f} to {:.2f} %).".format(
            document["saving_percent"], *document["saving_interval_percent"]
        )
    shown = {each["time"]: each for each in (document["last_move"], document["decision"]) if each}
    for each in shown.values():
        yield f"At {moment(1000 * each['time'])}, {each['action']}: {each['reason']}"
        for unit, start, target in zip(document["units"], each["from"] or (), each["to"] or (), strict=False):
            yield f"  {unit['name']:<{width}}  from {_bias(start)} to {_bias(target)} {label}"
    yield from (f"Fault: {fault['sentence']}" for fault in document["faults"])


def _bias(value: float) -> str:
    return f"{value:+z.0f}" if abs(value) >= 100 else f"{value:+z.2f}"
