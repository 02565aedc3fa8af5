"""Whether one machine's readings fit its map."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from station_model import RPM, Station, signal_key
from station_model.gas import ANALYSER_PREFIX
from station_model.operating_point import OperatingPoint, operating_points
from station_model.plausibility import NO_SENSE, POSSIBLE, USUAL, excess
from station_model.sections import Section
from station_model.sharing import UnitState
from supervisor.commission.comparison import (
    BAR,
    SHUT,
    TRAVEL,
    Comparison,
    Value,
    Values,
    as_read,
    noise_in_ratio,
)

_MOST_PRESSURE = 1500 * BAR  # no centrifugal compressor delivers more
_CAPACITIES = np.array([1.1, 1.05, 1.0, 0.99, 0.96])  # of the flow: possible, usual, none, usual, possible
_BEST_EFFICIENCY = 0.95  # however inaccurate its map
_SAME_FLOW = (0.93, 1.05), (0.8, 1.2)  # a section's over that of the one before; a cooler may drain liquid


class OnMap(NamedTuple):
    """One machine against its map."""

    comparisons: list[Comparison]
    mass_flow: float | None  # NaN if senseless, and None if not measured
    state: UnitState | None = None
    distances: tuple[float, ...] = ()  # of each section from its surge line


def on_map(station: Station, i: int, values: Values) -> OnMap:
    own = (v for key, v in values.items() if v.signal.unit_index == i or key.startswith(ANALYSER_PREFIX))
    return _unit(station, i, tuple(own))


@lru_cache(maxsize=256)
def _unit(station: Station, i: int, own: tuple[Value, ...]) -> OnMap:
    values = {value.signal.key: value for value in own}
    unit, shaft = station.compressors[i], [as_read(section, values) for section in station.shaft(i)]
    si, power = {key: value.si for key, value in values.items()}, signal_key(unit.name, "power")
    metered = all(section.meter.kind for section in shaft)
    needed = [unit.actuator.signal, "suction_pressure", "discharge_pressure", "suction_temperature"]
    needed += [] if metered else ["power", "discharge_temperature"]
    if any(s.key(name) not in si for s in shaft for name in (*needed, *(["flow"] if s.meter.kind else []))):
        return OnMap([], None)
    found = [*_drive(shaft[0], si), *(comparison for section in shaft for comparison in _inlet(section, si))]
    # Without a flow meter the power gives the flow, and can tell nothing more.
    by_power = power in si and metered
    heated = [section for section in shaft if section.key("discharge_temperature") in si]
    pairs = list(pairwise(shaft)) if metered else []
    if max(comparison.excess for comparison in found) > 1:
        skipped = [(section.name, what) for section in shaft for what in ("flow", "head")]
        skipped += [(unit.name, "efficiency by power")] * by_power
        skipped += [(section.name, "efficiency by discharge temperature") for section in heated]
        skipped += [(after.name, "flow against upstream") for _, after in pairs]
        return OnMap(found + [Comparison(name, what, NO_SENSE, "") for name, what in skipped], math.nan)

    with np.errstate(all="ignore"):  # the readings may be senseless
        points = operating_points(shaft, station.gas, si)
        doubts = [_head_doubt(at, values) for at in points]
        for at, doubt in zip(points, doubts, strict=True):
            found += [_flow(at), _head(at, doubt)]
        if by_power:
            by_shaft = _efficiency(points[0], points[0].work_by_power, doubts[0], "power")
            found.append(by_shaft._replace(unit=unit.name))
        warm = [(at, doubt) for at, doubt in zip(points, doubts, strict=True) if at.section in heated]
        found += [_efficiency(at, at.work_by_heat, doubt, "discharge_temperature") for at, doubt in warm]
    for before, after in pairwise(points if metered else ()):
        found.append(
            _same_flow(before.section, after.section, after.mass_flow / max(before.mass_flow, 1e-9), si)
        )
    distances = tuple(at.surge_distance for at in points)
    spent = si.get(power, sum(at.mass_flow * at.work_by_heat for at in points))
    state = UnitState(
        points[0].speed, points[0].flow, spent, min(distances), unit.actuator.position(points[0].speed)
    )
    return OnMap(found, min(at.mass_flow for at in points), state, distances)


def _head_doubt(at: OperatingPoint, values: Values) -> float:
    """As a share. It is much where the pressure ratio is low."""
    ps, _, pd = at.section.conditions(values)
    return min(noise_in_ratio(ps, pd) / math.log(at.ratio), 0.1)


def _drive(section: Section, si: Mapping[str, float]) -> Iterator[Comparison]:
    low, high = map(section.actuator.shaft_speed, section.speed_range)
    if (speed := si.get(section.key("speed"))) is not None:
        stated = (
            f"in a range of {low / RPM:.0f} to {high / RPM:.0f}" if low < high else f"not {low / RPM:.0f}"
        )
        beyond = excess(speed, USUAL.speed.limits(low, high), POSSIBLE.speed.limits(low, high))
        yield Comparison(section.unit_name, "speed", beyond, f"{speed / RPM:.0f} rpm, {stated}")
    if (position := si.get(section.key("position"))) is not None:
        yield Comparison(section.unit_name, "position", excess(position, *TRAVEL), f"{100 * position:.4g} %")


def _inlet(section: Section, si: Mapping[str, float]) -> Iterator[Comparison]:
    ps, ts, pd = section.conditions(si)
    yield Comparison(
        section.name,
        "suction temperature",
        excess(ts, USUAL.suction_temperature.limits(), POSSIBLE.suction_temperature.limits()),
        f"{ts - 273.15:.1f} degC",
    )
    yield Comparison(
        section.name,
        "pressure ratio",
        NO_SENSE * (not (0 < pd < _MOST_PRESSURE and POSSIBLE.pressure_ratio.holds(pd, ps, ps))),
        f"from {ps / BAR:.4g} to {pd / BAR:.4g} bar absolute",
    )


def _same_flow(before: Section, after: Section, ratio: float, si: Mapping[str, float]) -> Comparison:
    """Nothing can be said while either may recycle."""
    shut = all(si.get(section.key("recycle_valve"), 1.0) < SHUT for section in (before, after))
    text = f"it passes {100 * ratio:.0f} % of the gas that {before.name} does, and neither recycles"
    advice = "check both flow meters; a side stream is not supported"
    return Comparison(
        after.name, "flow against upstream", excess(ratio, *_SAME_FLOW) * shut, f"{text}; {advice}"
    )


def _flow(at: OperatingPoint) -> Comparison:
    chart, off = at.section.map, at.section.map.accuracy or 0.0
    surge, choke = chart.surge_flow(at.speed), chart.choke_flow(at.speed)
    edges = surge * (1 - off), choke * (1 + off)
    return Comparison(
        at.section.name,
        "flow",
        excess(at.flow, USUAL.flow.limits(*edges), POSSIBLE.flow.limits(*edges)),
        f"{at.flow * 3600:.0f} m3/h at suction; "
        f"at this {at.section.actuator.words} the map runs from {surge * 3600:.0f} to {choke * 3600:.0f}",
    )


def _head(at: OperatingPoint, doubt: float) -> Comparison:
    chart, head = at.section.map, at.head_at(at.expected_efficiency)
    # Wear also takes flow capacity, which costs much head where the line is steep.
    least, low, expected, high, most = chart.head(at.nearest_flow * _CAPACITIES, at.speed)
    doubt = (doubt + (chart.accuracy or 0.0)) * expected
    return Comparison(
        at.section.name,
        "head",
        excess(head, USUAL.head.limits(low, high), POSSIBLE.head.limits(least, most), doubt),
        f"{head / 1e3:.1f} kJ/kg, {100 * (head / expected - 1):+.1f} % against the map",
    )


def _efficiency(at: OperatingPoint, work: float, doubt: float, source: str) -> Comparison:
    chart = at.section.map
    efficiency = float(at.efficiency_at(work)) if 1e-3 < work < math.inf else math.inf
    expected, *_ = near = chart.efficiency(at.nearest_flow * np.array([1.0, 0.97, 1.06]), at.speed)
    off = (chart.accuracy or 0.0) * expected
    low, high = min(near) - off, max(near) + min(off, max(_BEST_EFFICIENCY - max(near), 0.0))
    usual, possible = (each.efficiency[source].limits(low, high) for each in (USUAL, POSSIBLE))
    source = source.replace("_", " ")
    return Comparison(
        at.section.name,
        f"efficiency by {source}",
        excess(efficiency, usual, possible, doubt * expected),
        f"{100 * efficiency:.1f} %, {100 * (efficiency - expected):+.1f} points against the map"
        if math.isfinite(efficiency)
        else f"the {source} shows no work done on the gas",
    )
