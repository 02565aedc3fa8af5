"""The documents of /api/station, /api/status and /api/events."""

import math
from typing import Any

import numpy as np

from station_model import Station, signal_key
from station_model.running import runs
from station_model.sections import Section
from supervisor.accounting.statement import Statement, possible_now
from supervisor.booking import Basis, Entry
from supervisor.core import FAULTS, Consequence
from supervisor.historian import EventRow
from supervisor.messages import Insight, LineupAdvice, Quality, Status, UnitInsight
from supervisor.web import maps
from supervisor.web.demo import DemoView
from supervisor.web.display import PERCENT, PERCENT_OFF, PLAIN, Display
from supervisor.web.records import Totals, mean_rates
from supervisor.web.settings import Poll

VERSION = 1
PHASES = ("settling", "solving", "probing", "moving", "converged")  # the states of the cycle
_ALARMS = (Consequence.RELEASE, Consequence.FOLLOW, Consequence.RAMP_TO_ZERO)


def level(consequence: str) -> str:
    """An alarm takes the biases away; a warning holds them or leaves a unit out; a notice does neither."""
    if consequence in _ALARMS:
        return "alarm"
    return "notice" if consequence in (Consequence.REPORT, Consequence.SKIP) else "warning"


def is_normal(code: str) -> bool:
    """Whether this row of the table of faults is ordinary operation, as a unit on standby is."""
    return code in FAULTS and FAULTS[code].normal


def describe_event(row: EventRow) -> dict[str, Any]:
    fault = FAULTS.get(row.code)
    alarms = row.kind == "fault" and not is_normal(row.code)
    return {name: getattr(row, name) for name in ("utc", "kind", "code", "unit", "text")} | {
        "level": level(fault.consequence if fault else Consequence.HOLD) if alarms else None,
        "normal": is_normal(row.code),
    }


def describe_station(station: Station, display: Display) -> dict[str, Any]:
    return {
        "version": VERSION,
        "name": station.name,
        "layout": station.layout,
        "divides_flow": station.topology.divides_flow,
        "shares": station.shares,
        "baseline": station.sharing.baseline,
        "controls": station.controls,
        "loops": [
            {"controls": loop.controls, "measure": scale.label}
            for loop, scale in zip(station.master.loops, display.loops, strict=True)
        ],
        "objective": station.objective,
        "measures": display.labels(),
        "units": [_describe_unit(station, display, i) for i in range(len(station.compressors))],
    }


def _describe_unit(station: Station, display: Display, i: int) -> dict[str, Any]:
    unit = station.compressors[i]
    sections = [
        {
            "name": section.name,
            "surge_margin": PERCENT(section.surge_margin),
            "recycle_valve": section.key("recycle_valve") in station.signals,
            "map": maps.datasheet(display, section),
        }
        for section in station.shaft(i)
    ]
    own = sections[0] | {
        "name": unit.name,
        "actuator": unit.actuator.words,
        "max_bias": display.bias(unit.max_bias),
    }
    return own | ({"sections": sections, "splits_power": station.splits_power(i)} if unit.sections else {})


def describe_poll(station: Station, display: Display, poll: Poll, totals: Totals) -> dict[str, Any]:
    reading, status, insight = poll.reading, poll.status, poll.status.insight
    good = {
        key: value
        for key, value in reading.values.items()
        if reading.quality.get(key, Quality.GOOD) == Quality.GOOD and math.isfinite(value)
    }
    linked = bool(reading.values)
    faults: list[dict[str, Any]] = [
        {
            "code": fault.code,
            "level": level(fault.consequence),
            "unit": fault.unit,
            "text": fault.sentence,
            "action": fault.action,
            "then": fault.then,
            "in_sentence": fault == status.cause,
            "since": totals.began.get(
                (fault.code, fault.unit), totals.now - max(reading.time - fault.since, 0.0)
            ),
        }
        for fault in status.faults
        if not fault.normal
    ]
    cause = next((fault for fault in faults if fault["in_sentence"]), {})
    entry = status.entry or Entry(Basis.UNSEEN, why="nothing has been booked yet")
    current = insight if entry.possible is not None else None  # the last steady state still describes it
    advises = current is not None and entry.advising
    return {
        "utc": totals.now,
        "state": status.state,
        "sentence": status.sentence,
        "since": cause.get("since"),
        "level": cause.get("level"),
        "link": linked,
        "enable": bool(good["enable"]) if "enable" in good else None,
        "demand": display.demand(good.get("demand")),
        "delivered": display.demand(good.get("delivered")),
        "loops": [
            {
                "setpoint": scale(good.get(loop.setpoint)),
                "measured": scale(good.get(loop.measured)),
                "active": loop == station.master.active(good) if linked else None,
            }
            for loop, scale in zip(station.master.loops, display.loops, strict=True)
        ],
        **_booked(display, entry),
        "estimated": insight and totals.now - max(reading.time - poll.estimated, 0.0),
        "saved": totals.saved and {"since": totals.first, **totals.saved},
        "advice": current.advice if current else "",
        "lineup_advice": _lineup(current.lineup) if current and current.lineup else None,
        "faults": faults,
        "units": [
            _unit(station, display, i, good, status if linked else None, insight, current, advises)
            for i in range(len(station.compressors))
        ],
        "demo": poll.truth and _truth(display, poll.truth),
    }


def _lineup(advice: LineupAdvice) -> dict[str, Any]:
    figures = {
        name: PLAIN(getattr(advice, name)) for name in ("saving_percent", "money_per_hour", "payback_s")
    }
    return {"start": advice.start, "stop": advice.stop, **figures, "sentence": advice.sentence}


def _booked(display: Display, entry: Entry) -> dict[str, Any]:
    now = Statement.per_second(entry)
    power, baseline = mean_rates(now)
    possible = possible_now(entry) if entry.advising else None
    return {
        "basis": entry.basis.name.lower(),
        "why": entry.why,
        "power": display.power(power.shaft),
        "equal_speed_power": display.power(baseline.shaft),
        "saving": now.saving and display.rate(now.saving),
        "would_save": possible and display.rate(possible),
    }


def _unit(
    station: Station,
    display: Display,
    i: int,
    good: dict[str, float],
    status: Status | None,
    insight: Insight | None,
    current: Insight | None,
    advises: bool,
) -> dict[str, Any]:
    unit, shaft = station.compressors[i], station.shaft(i)
    stopped = not runs(shaft, good)
    setting = shaft[0].setting(good) if shaft[0].setting_key in good else math.nan
    speed = good.get(signal_key(unit.name, "speed"), 0.0 if stopped else unit.actuator.shaft_speed(setting))
    series = {key: np.array([good.get(key, math.nan)]) for key in maps.point_keys(station, i)}
    learned = insight.units[i] if insight and not stopped else None

    def describe(
        section: Section, flow: np.ndarray, head: np.ndarray, own: UnitInsight | None
    ) -> dict[str, Any]:
        # A figure that is shared has its vendor's own zero and scale, so it cannot be set against our margin.
        distance = None if station.shares == "surge_distance" else good.get(section.key("surge_distance"))
        if distance is None and math.isfinite(flow[0]):
            distance = flow[0] / section.map.surge_flow(setting) - 1
        learned_at = maps.speed_of(section, own) if own else None
        return {
            "name": section.name,
            "recycle_valve": PERCENT(good.get(section.key("recycle_valve"))),
            "recycle": PERCENT(own.recycle) if own and current else None,
            "surge_distance": None if stopped else PERCENT(distance),
            "point": None if stopped else maps.pairs(display, flow, head)[0],
            "target": current and own and maps.pairs(display, [own.target_flow], [own.target_head])[0],
            "efficiency": own and PERCENT(own.efficiency),
            "head_change": own and PERCENT_OFF.estimate(own.head_ratio),
            "efficiency_change": own and PERCENT.estimate(own.efficiency_change),
            **maps.compared(display, section, own.learned_line if own else (), learned_at),
        }

    sections = [
        describe(section, flow, head, learned.sections[k] if learned else None)
        for k, (section, (flow, head)) in enumerate(
            zip(shaft, maps.flows_and_heads(station, i, series), strict=True)
        )
    ]
    shared = [good.get(key, math.nan) for key in station.shared_sources(i)]
    return {
        **sections[0],
        "name": unit.name,
        "stopped": stopped,
        "speed": display.speed(speed),
        "position": PERCENT(good.get(signal_key(unit.name, "position"))),
        "setting": PLAIN(unit.actuator.shown(setting)),
        "shared": None if stopped else display.bias(np.min(shared)),
        "bias": display.bias(status.biases[i]) if status else None,
        "advised_bias": display.bias(insight.best_biases[i]) if insight and advises else None,
        "reason": status.reasons[i].sentence if status and status.reasons else None,
        **({"sections": sections} if unit.sections else {}),
    }


def _truth(display: Display, view: DemoView) -> dict[str, Any]:
    return {
        "speed": PLAIN(view.speed),
        "demand": display.demand(view.demand),
        "enable": bool(view.enabled),
        "link_cut": bool(view.link_cut),
        "power": display.power(view.power),
        "equal_speed_power": display.power(view.equal_speed_power),
        "best_power": display.power(view.best_power),
        "saving_percent": PLAIN(view.saving_percent),
        "best_saving_percent": PLAIN(view.best_saving_percent),
        "captured_percent": PERCENT(view.captured),
        "best_biases": display.bias(view.best_biases),
        "best_points": [p and maps.pairs(display, [p[0]], [p[1]])[0] for p in view.best_points],
    }
