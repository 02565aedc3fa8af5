"""From a Report to its file. Text and tables are plain HTML; the page's own scripts draw the plots."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from supervisor.report import page, words
from supervisor.report.content import Report, UnitHealth
from supervisor.web import assets, maps, trends
from supervisor.web.display import PERCENT, PERCENT_OFF, PLAIN, Display
from supervisor.web.status import describe_station

_CLOUD = 250  # operating points on a map


def write_report(report: Report, path: Path | str) -> None:
    """An earlier report at `path` is replaced whole or not at all."""
    page.write_page(Path(path), render(report))


def render(report: Report) -> str:
    station, display = report.station, Display(report.station)
    shared = [
        assets.read(f"{name}.js") for name in ("format", "scale", "plot", "map", "pointing", "plots", "trend")
    ]
    own = (page.HERE / "report.js").read_text(encoding="utf-8")
    percent = PLAIN.estimate(report.percent)
    totals = display.total(report.shaft, report.money, report.co2, report.fuel)
    names = {"fuel": "Fuel and electricity", "energy": "Shaft energy", "money": "Money", "co2": "CO₂"}
    units = list(zip(station.sections, report.units, strict=False))
    baseline = report.baseline or station.sharing.baseline
    whole = sum(report.states.values())
    return page.render_page(
        page.HERE / "report.html",
        "\n".join([*shared, own]),
        report=report,
        period=_period(report),
        facts=[*report.facts, *([("Which units to run", report.advice)] if report.advice else [])],
        percent=percent and words.estimated(percent, "%"),
        against=report.against.replace("{baseline}", baseline),
        percent_of=words.OBJECTIVES[station.objective],
        unproven=percent and percent["low"] <= 0 < percent["high"],
        lost=percent and report.achieved and percent["high"] < 0,
        negligible=percent and words.negligible(percent),
        totals=[
            (names[name], *words.estimated(total, display.labels()[name]))
            for name, total in totals.items()
            if total
        ],
        dearer=any(total and total["value"] < 0 for total in totals.values()),
        states=[(name, words.duration(s), 100 * s / whole) for name, s in report.states.items() if s > 0],
        judged=any(health.head_ratio or health.efficiency_change for _, health in units),
        health=[(unit.name, *_health(health)) for unit, health in units],
        data={
            "station": describe_station(station, display)
            | {"mode": "closed loop" if report.achieved else "advisory", "baseline": baseline},
            "trends": _trends(report, display),
            "health": report.health if report.health and len(report.health["utc"]) > 1 else None,
            "shift": _shift(report),
            "maps": [
                maps.compared(display, unit, health.learned_line, health.speed)
                | {"cloud": trends.thinned(display, np.asarray(health.flow), np.asarray(health.head), _CLOUD)}
                for unit, health in units
            ],
        },
    )


def _period(report: Report) -> str:
    if report.start is None or report.stop is None:
        return ""
    return words.period(report.start, report.stop, report.zone)


def _shift(report: Report) -> float:
    offset = report.zone and datetime.fromtimestamp(report.stop or 0.0, report.zone).utcoffset()
    return offset.total_seconds() if offset else 0.0


def _health(unit: UnitHealth) -> tuple[str, ...]:
    head = PERCENT_OFF.estimate(unit.head_ratio)
    efficiency = PERCENT.estimate(unit.efficiency_change)
    parts = {"head": head, "efficiency": efficiency}
    below = [name for name, part in parts.items() if part and part["high"] < 0]
    above = [name for name, part in parts.items() if part and part["low"] > 0]
    found = [f"{side} in {' and '.join(of)}" for side, of in (("below", below), ("above", above)) if of]
    verdict = "; ".join(found).capitalize() or ("No clear difference" if head or efficiency else "Not known")
    return (
        *(words.estimated(head, "%", "+") if head else ("–", "")),
        *(words.estimated(efficiency, "points", "+") if efficiency else ("–", "")),
        unit.wear or "–",
        f"{verdict}. {unit.note}",
    )


def _trends(report: Report, display: Display) -> dict[str, Any] | None:
    utc = np.asarray(report.utc, float)
    timed = np.isfinite(utc)
    distinct = np.unique(utc[timed])
    if len(distinct) < 2 or not report.trends:
        return None
    first, last = distinct[[0, -1]].tolist()
    step = max(float(np.median(np.diff(distinct))), (last - first) / trends.POINTS)
    slot = np.rint((utc[timed] - first) / step).astype(int)

    def averaged(values: np.ndarray) -> np.ndarray:
        values = np.asarray(values, float)[timed]
        good = np.isfinite(values)
        with np.errstate(all="ignore"):
            return np.bincount(slot, np.where(good, values, 0.0)) / np.bincount(slot, good)

    series = {name: averaged(values) for name, values in report.trends.items()}
    times = first + step * np.arange(slot.max() + 1)
    described = trends.describe_series(report.station, display, times, series)
    return {"start": first, "stop": last, "step": step, **described, **report.marks}
