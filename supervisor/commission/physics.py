"""Whether one set of readings makes sense: against the maps, and against each other.

Each comparison has a usual band, for ordinary wear and transmitter error, and a wider possible one.
"""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from station_model import RPM, Signal, Station, signal_key
from station_model.gas import ANALYSER_PREFIX
from station_model.meters import FlowMeter
from station_model.operating_point import OperatingPoint, operating_points
from station_model.plausibility import LEARNABLE, NO_SENSE, POSSIBLE, USUAL, excess
from station_model.running import turning
from station_model.sections import Section
from station_model.sharing import UnitState

_BAR = 1e5
_MOST_PRESSURE = 1500 * _BAR  # no centrifugal compressor delivers more
_UNMEASURED_NOISE = 0.002
_OFF_SETPOINT, _FAR_OFF_SETPOINT = 0.02, 0.05  # of the top setpoint: a governor's error, and then a ramp's
_OTHER_LINE = 0.15  # of the surge flow, between the map's line and an anti-surge controller's
_CAPACITIES = np.array([1.1, 1.05, 1.0, 0.99, 0.96])  # of the flow: possible, usual, none, usual, possible
_BEST_EFFICIENCY = 0.95  # however inaccurate its map
_TRAVEL = (-0.1, 1.1), (-0.5, 2.0)  # of a valve: usual, and possible
_SHUT, _WIDE_OPEN = 0.02, 0.5  # of a recycle valve's travel
# Between one meter and another: the usual limits, and the possible ones.
_SAME_HEADER = (-0.011, 0.011), (-0.2, 0.2)  # of the other units' pressure
_PIPE_LOSS = (-0.005, 0.15), (-0.022, 0.25)  # of the pressure at the other end
_VALVE_LOSS = (-0.005, 0.4), (-0.022, 0.7)  # with a throttle in the pipe
_SAME_GAS = (-8.0, 8.0), (-80.0, 80.0)  # K from the nearest other unit's suction
_DELIVERY = (0.95, 1.05), (0.5, 2.0)  # of the demand
_FAR_SHORT = 10.0
_BALANCE = (0.95, 1.05), (0.8, 1.2)  # the station's flow over its units'
_SAME_FLOW = (0.93, 1.05), (0.8, 1.2)  # a section's over that of the one before; a cooler may drain liquid
_BALANCE_WITH_RECYCLE = (0.4, 1.05), (0.02, 1.2)


class Value(NamedTuple):
    signal: Signal
    si: float
    noise: float = _UNMEASURED_NOISE  # the standard error of `si`, as a share of it


Values = Mapping[str, Value]


class Comparison(NamedTuple):
    unit: str | None
    what: str
    excess: float  # 0 inside the usual band, 1 at the edge of the possible
    text: str  # empty where an earlier comparison already says why this one cannot be made
    ratio: float = math.nan  # of a balance

    @property
    def subject(self) -> str:
        return f"{self.unit or 'station'} {self.what}"


class _OnMap(NamedTuple):
    """One machine against its map."""

    comparisons: list[Comparison]
    mass_flow: float | None  # NaN if senseless, and None if not measured
    state: UnitState | None = None
    distances: tuple[float, ...] = ()  # of each section from its surge line


def _doubt(*values: Value) -> float:
    """How far noise alone may move the ratio of these."""
    return 2 * math.hypot(*(value.noise for value in values))


def _as_read(section: Section, values: Values) -> Section:
    """With the meter that its flow's unit makes of it: a search for mistakes tries other units."""
    flow = values.get(section.key("flow"))
    if flow is None or flow.signal.kind == section.meter.kind:
        return section
    return replace(section, meter=FlowMeter(flow.signal.kind, section.flow_element))


def measured_turning(station: Station, i: int, values: Values) -> float:
    """`turning`, but not by the run flag, which is checked against this."""
    shaft = [_as_read(section, values) for section in station.shaft(i)]
    si = {key: value.si for key, value in values.items() if value.signal.name != "running"}
    with np.errstate(all="ignore"):
        return float(turning(shaft, si))


def running_units(station: Station, values: Values) -> list[int]:
    """Also one that delivers though it seems to stand, since its speed may be in a wrong unit."""
    running = []
    for i, unit in enumerate(station.compressors):
        first = _as_read(station.shaft(i)[0], values)
        names = ("flow", "suction_pressure", "discharge_pressure", "running")
        flow, ps, pd, flag = (values.get(first.key(name)) for name in names)
        if math.isnan(share := measured_turning(station, i, values)):
            continue
        least = 0.3 * unit.map.surge_flow(unit.speed_range[0])
        if first.meter.density_order and ps and ps.si and pd:
            gas = station.gas.local(abs(ps.si), 300.0, abs(pd.si))
            least = first.meter.reading(least * gas.density(abs(ps.si), 300.0), gas, abs(ps.si), 300.0)
        delivers = flow is not None and flow.si > least and (flag is None or flag.si > 0)
        if share > POSSIBLE.speed.low or delivers:
            running.append(i)
    return running


def off_line(station: Station, i: int, values: Values, running: Sequence[int]) -> bool:
    """It runs in recycle behind its check valve, as it does between its start and its loading."""
    ends = [station.shaft(j)[-1] for j in (i, *running)]
    valve, own = values.get(ends[0].key("recycle_valve")), values.get(ends[0].key("discharge_pressure"))
    if not (station.topology.divides_flow and valve and own and _WIDE_OPEN < valve.si < _TRAVEL[0][1]):
        return False
    others = [values[key].si for end in ends if (key := end.key("discharge_pressure")) in values]
    line = values["discharge_header"].si if "discharge_header" in values else max(others)
    return own.si < line * (1 + _PIPE_LOSS[1][0])


def compare(station: Station, values: Values, running: Sequence[int]) -> list[Comparison]:
    """Always the same comparisons in the same order, for the same keys."""
    comparisons: list[Comparison] = []
    throughputs = []
    for i in running:
        found, mass_flow, _, distances = _unit(station, i, _own(values, i))
        comparisons += found
        comparisons += _follows_master(station, i, values)
        comparisons += _surge_distance(station, i, values, distances)
        comparisons += _recycle_valve(station, i, values)
        comparisons += _pressures(station, i, values, running)
        comparisons += _suction_temperature(station, i, values, running)
        throughputs.append(mass_flow)
    if running:
        comparisons += _station(station, values, running, throughputs)
    return comparisons


def unit_states(station: Station, values: Values, running: Sequence[int]) -> dict[int, UnitState]:
    """Of the running units whose readings give one."""
    return {i: state for i in running if (state := _unit(station, i, _own(values, i)).state)}


def _own(values: Values, i: int) -> tuple[Value, ...]:
    return tuple(
        v for key, v in values.items() if v.signal.unit_index == i or key.startswith(ANALYSER_PREFIX)
    )


@lru_cache(maxsize=256)
def _unit(station: Station, i: int, own: tuple[Value, ...]) -> _OnMap:
    values = {value.signal.key: value for value in own}
    unit, shaft = station.compressors[i], [_as_read(section, values) for section in station.shaft(i)]
    si, power = {key: value.si for key, value in values.items()}, signal_key(unit.name, "power")
    metered = all(section.meter.kind for section in shaft)
    needed = [unit.actuator.signal, "suction_pressure", "discharge_pressure", "suction_temperature"]
    needed += [] if metered else ["power", "discharge_temperature"]
    if any(s.key(name) not in si for s in shaft for name in (*needed, *(["flow"] if s.meter.kind else []))):
        return _OnMap([], None)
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
        return _OnMap(found + [Comparison(name, what, NO_SENSE, "") for name, what in skipped], math.nan)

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
    return _OnMap(found, min(at.mass_flow for at in points), state, distances)


def _head_doubt(at: OperatingPoint, values: Values) -> float:
    """As a share. It is much where the pressure ratio is low."""
    ps, _, pd = at.section.conditions(values)
    return min(_doubt(ps, pd) / math.log(at.ratio), 0.1)


def _drive(section: Section, si: Mapping[str, float]) -> Iterator[Comparison]:
    low, high = map(section.actuator.shaft_speed, section.speed_range)
    if (speed := si.get(section.key("speed"))) is not None:
        stated = (
            f"in a range of {low / RPM:.0f} to {high / RPM:.0f}" if low < high else f"not {low / RPM:.0f}"
        )
        beyond = excess(speed, USUAL.speed.limits(low, high), POSSIBLE.speed.limits(low, high))
        yield Comparison(section.unit_name, "speed", beyond, f"{speed / RPM:.0f} rpm, {stated}")
    if (position := si.get(section.key("position"))) is not None:
        yield Comparison(section.unit_name, "position", excess(position, *_TRAVEL), f"{100 * position:.4g} %")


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
        f"from {ps / _BAR:.4g} to {pd / _BAR:.4g} bar absolute",
    )


def _same_flow(before: Section, after: Section, ratio: float, si: Mapping[str, float]) -> Comparison:
    """Nothing can be said while either may recycle."""
    shut = all(si.get(section.key("recycle_valve"), 1.0) < _SHUT for section in (before, after))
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


def _follows_master(station: Station, i: int, values: Values) -> Iterator[Comparison]:
    """The master sets the unit's actuator or its gas generator. A sharing loop may trim it by any amount."""
    unit, sharing = station.compressors[i], station.sharing
    name = unit.actuator.signal if sharing.trims else sharing.name
    master, own = values.get(station.master_key), values.get(signal_key(unit.name, name))
    automatic = values.get(signal_key(unit.name, "automatic"))
    if master is None or own is None or (automatic and not automatic.si):
        return
    low, high = unit.position_range if name == "position" else station.setpoint_range(i)
    asked = low + (high - low) * master.si if master.signal.kind == "fraction" else master.si
    if name == "position" and master.signal.kind == "speed":
        asked = unit.actuator.position(master.si)
    held = min(max(asked, low), high) if LEARNABLE.speed.holds(asked, low, high) else asked
    scale = high if sharing.trims else station.bias_scale(i)
    usual = (high - low if sharing.trims else unit.max_bias) + _OFF_SETPOINT * scale
    possible = max(usual + _FAR_OFF_SETPOINT * scale, high - low)  # it may be in manual, or held by a limit
    label, size = ("rpm", RPM) if name == "speed" else ("%", 0.01)
    yield Comparison(
        unit.name,
        f"master {name.replace('_', ' ')}",
        excess(own.si - held, (-usual, usual), (-possible, possible)),
        f"the master asks for {asked / size:.0f} {label} and the unit runs at {own.si / size:.0f}",
    )


def _surge_distance(
    station: Station, i: int, values: Values, distances: Sequence[float]
) -> Iterator[Comparison]:
    """The plant's figure may go by the flow or by its square, and from a line of its own."""
    by_map = dict(zip_longest((section.name for section in station.shaft(i)), distances))
    by_map[station.compressors[i].name] = min(distances, default=None)
    for name, distance in by_map.items():
        if not (own := values.get(signal_key(name, "surge_distance"))):
            continue
        if distance is None:
            yield Comparison(name, "surge distance", 0.0, "")
            continue
        ours = max(distance, 0.0)
        usual = (ours - _OTHER_LINE) / 3, (1 + ours + _OTHER_LINE) ** 2 - 1 + ours
        yield Comparison(
            name,
            "surge distance",
            excess(own.si, usual, (usual[0] - 1, 3 * usual[1] + 1)),
            f"{100 * own.si:.4g} %, and {100 * distance:.0f} % by the map",
        )


def _recycle_valve(station: Station, i: int, values: Values) -> Iterator[Comparison]:
    for section in station.shaft(i):
        if valve := values.get(section.key("recycle_valve")):
            yield Comparison(
                section.name, "recycle valve", excess(valve.si, *_TRAVEL), f"{100 * valve.si:.4g} % open"
            )


def _pressures(station: Station, i: int, values: Values, running: Sequence[int]) -> Iterator[Comparison]:
    """Against the headers and the neighbours. Gas loses a little pressure along a pipe, and gains none."""
    parallel = station.topology.divides_flow
    for side, sign, place in (("suction", 1, 0), ("discharge", -1, -1)):
        ends = {j: station.shaft(j)[place] for j in running}
        gauges = [loop.measured for loop in station.master.overrides if loop.controls == f"{side}_pressure"]
        header = next(filter(None, map(values.get, (f"{side}_header", *gauges))), None)
        own = values.get(ends[i].key(f"{side}_pressure"))
        if own is None:
            continue
        throttled = {j for j in running if sign > 0 and _behind_valve(ends[j])}
        if header and (parallel or i == running[place]):
            where = f"the {side} header"
            yield _drop(ends[i].name, f"{side} against header", own, header, sign, where, i in throttled)
        keys = [ends[j].key(f"{side}_pressure") for j in running if j != i and throttled.isdisjoint((i, j))]
        if parallel and (others := [values[key].si for key in keys if key in values]):
            typical = statistics.median([*others, _nearest(others, own.si)])
            apart = own.si / typical - 1 if typical else math.inf
            yield Comparison(
                ends[i].name,
                f"{side} against others",
                excess(apart, *_SAME_HEADER, _doubt(own, own)),
                f"{own.si / _BAR:.4g} bar absolute, and {typical / _BAR:.4g} on the other units",
            )
    in_turn = [section for j in station.topology.chain(i) if j in running for section in station.shaft(j)]
    for before, after in pairwise(in_turn):
        own, source = values.get(after.key("suction_pressure")), values.get(before.key("discharge_pressure"))
        if own and source and after.unit_index == i:
            where = f"the discharge of {before.name}"
            throttled_here = before.unit_index != i and _behind_valve(after)
            yield _drop(after.name, "suction against upstream", own, source, 1, where, throttled_here)


def _behind_valve(section: Section) -> bool:
    return bool(section.actuator.valve_spread)


def _nearest(others: Sequence[float], own: float) -> float:
    return min(others, key=lambda other: abs(other - own))


def _drop(
    unit: str, what: str, own: Value, other: Value, sign: int, where: str, throttled: bool
) -> Comparison:
    loss = sign * (other.si - own.si) / other.si if other.si > 0 else math.inf
    text = f"{own.si / _BAR:.4g} bar absolute, and {other.si / _BAR:.4g} at {where}"
    return Comparison(
        unit, what, excess(loss, *(_VALVE_LOSS if throttled else _PIPE_LOSS), _doubt(own, other)), text
    )


def _suction_temperature(
    station: Station, i: int, values: Values, running: Sequence[int]
) -> Iterator[Comparison]:
    """Units in parallel draw the same gas, though uncooled recycle warms it."""
    found = {j: values.get(station.shaft(j)[0].key("suction_temperature")) for j in running}
    own, others = found[i], [value.si for j, value in found.items() if value and j != i]
    if station.topology.divides_flow and own and others:
        nearest = _nearest(others, own.si)
        yield Comparison(
            station.compressors[i].name,
            "suction temperature against others",
            excess(own.si - nearest, *_SAME_GAS),
            f"{own.si - 273.15:.1f} degC, and {nearest - 273.15:.1f} on the nearest other unit",
        )


def _loops(station: Station, values: Values) -> Iterator[Comparison]:
    """The loop that has the station is at its setpoint. The others may be short of theirs, but not past."""
    master, si = station.master, {key: value.si for key, value in values.items()}
    known = all(loop.active in values for loop in master.overrides) and not master.is_overruled(si)
    for loop in master.loops:
        setpoint, measured = values.get(loop.setpoint), values.get(loop.measured)
        if not (setpoint and measured):
            continue
        alike = setpoint.si > 0 and setpoint.signal.kind == measured.signal.kind
        ratio = measured.si / setpoint.si if alike else math.inf
        text = f"{loop.measured} is {100 * ratio:.1f} % of {loop.setpoint}"
        if not (known and loop is master.active(si)):
            # A pressure that is that far short of its limit is in another unit.
            short = loop.sign * (1 - ratio) > 0 and (loop.on_flow or 1 / _FAR_SHORT < ratio < _FAR_SHORT)
            ratio = 1.0 if short or (setpoint.si <= 0 and loop.sign < 0) else ratio
        what = "delivery" if loop is master.main else f"{loop.words} override"
        yield Comparison(
            None, what, excess(ratio, *_DELIVERY), text if alike else f"{loop.setpoint} is not above zero"
        )


def _station(
    station: Station, values: Values, running: Sequence[int], throughputs: Sequence[float | None]
) -> Iterator[Comparison]:
    yield from _loops(station, values)
    through = [flow for flow in throughputs if flow is not None]
    meters = (key for key in station.master.measuring("flow") if station.signals[key].kind == "mass_flow")
    key = next(meters, "station_flow")
    if key not in values or len(through) < len(throughputs):
        return
    total = sum(through) if station.topology.divides_flow else min(through)
    if any(map(math.isnan, through)):
        yield Comparison(None, "flow balance", NO_SENSE, "")
        return
    valves = [values.get(section.key("recycle_valve")) for i in running for section in station.shaft(i)]
    shut = all(valve and valve.si < _SHUT for valve in valves)
    ratio = values[key].si / total if total > 0 and values[key].signal.kind == "mass_flow" else math.inf
    yield Comparison(
        None,
        "flow balance",
        excess(ratio, *(_BALANCE if shut else _BALANCE_WITH_RECYCLE)),
        f"{key} is {values[key].si:.4g} kg/s, and the machines pass {total:.4g} kg/s"
        + "; a running unit may be missing from the file" * bool(_BALANCE[0][1] < ratio <= _BALANCE[1][1]),
        ratio,
    )
