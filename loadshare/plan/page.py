"""The dispatcher's page. Its charts are stretched drawings under plain text, so they fit any width."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from loadshare.plan.result import Result, spells_of
from supervisor.report.page import render_page

_WEEK = 7 * 86400.0
_TICKS = 900.0 * np.array([1, 2, 4, 8, 12, 16, 24, 48, 96])  # s between two labels
_MOST_TICKS = 8


def render(result: Result) -> str:
    return render_page(
        Path(__file__).with_name("plan.html"),
        name=result.plan.station.name,
        span=result.span,
        totals=result.totals(),
        warnings=result.warnings(),
        changes=result.changes(),
        notes=result.notes(),
        charts=list(_charts(result)),
        outages=result.plan.outlook.unavailable.any(),
        short=result.plan.shortfall(result.plan.schedule).any(),
    )


def _charts(result: Result) -> Iterator[dict[str, Any]]:
    """One for each week. In them the time runs from 0 to 100, and so does each height, downwards."""
    plan, flow = result.plan, result.forecast.flow
    edges, demand = plan.outlook.edges, plan.outlook.demand / flow.size
    strips = [("Demand", flow.label, demand), *_prices(result)]
    unmet = plan.shortfall(plan.schedule) > 0
    weeks = np.arange(edges[0], max(edges[-1] - _WEEK / 4, edges[0] + 1), _WEEK)
    for first, end in pairwise(np.unique([*np.searchsorted(edges, weeks), len(demand)]).tolist()):
        own, some = edges[first : end + 1], slice(first, end)
        x = 100 * (own - own[0]) / (own[-1] - own[0])
        units = zip(
            result.names, plan.schedule.running[some].T, plan.outlook.unavailable[some].T, strict=True
        )
        yield {
            "title": f"{result.when(first)} to {result.when(end)}",
            "ticks": _ticks(result, own[0], own[-1]),
            "units": [(name, _bars(x, running), _bars(x, out)) for name, running, out in units],
            "unmet": _bars(x, unmet[some]),
            "strips": [_strip(x, some, *strip) for strip in strips],
        }


def _prices(result: Result) -> Iterator[tuple[str, str, np.ndarray]]:
    """That of electricity, and that of fuel where it changes or nothing else is bought."""
    station, duties = result.plan.station, result.plan.outlook.duties
    prices = np.array([station.energy.of(duty.values) for duty in duties], dtype=float) * 3.6e9
    motors = result.known.machines.motors
    shown = motors.any(), not motors.any() or (not motors.all() and np.ptp(prices[:, 1]) > 0)
    for title, values, wanted in zip(("Electricity", "Fuel"), prices.T, shown, strict=False):
        if wanted and station.objective == "money" and np.isfinite(values).all():
            yield title, f"{station.currency}/MWh", values


def _bars(x: np.ndarray, flags: np.ndarray) -> list[tuple[float, float]]:
    return [(round(x[first], 2), round(x[end] - x[first], 2)) for first, end in spells_of(flags)]


def _strip(x: np.ndarray, some: slice, title: str, unit: str, values: np.ndarray) -> dict[str, Any]:
    low, high = min(values.min(), 0.0), max(values.max(), 0.0)

    heights, zero = (100 * (high - value) / (high - low or 1.0) for value in (values[some], 0.0))
    corners = zip(np.repeat(x, 2)[1:-1], np.repeat(heights, 2), strict=True)
    line = " ".join(f"{across:.2f},{down:.1f}" for across, down in corners)
    return {
        "title": title,
        "unit": unit,
        "ends": [f"{end:,.0f}" if high - low >= 100 else f"{end:.3g}" for end in (high, low)],
        "line": line,
        "area": f"{line} 100,{zero:.1f} 0,{zero:.1f}",
    }


def _ticks(result: Result, start: float, end: float) -> list[tuple[float, str]]:
    """At round times of the local clock; midnight bears the day."""
    step = next((step for step in _TICKS if (end - start) / step <= _MOST_TICKS + 1), _TICKS[-1])
    found = []
    for time in np.arange(np.ceil(start / 900) * 900, end, 900.0):
        local = result.forecast.moment(time)
        if (clock := 3600 * local.hour + 60 * local.minute) % step == 0:
            found.append(
                (
                    round(100 * (time - start) / (end - start), 2),
                    f"{local:%H:%M}" if clock else f"{local:%a} {local.day}",
                )
            )
    return found[:: len(found) // (_MOST_TICKS + 2) + 1]
