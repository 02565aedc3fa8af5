"""Whether a station's readings agree with each other, and which units they show to be running."""

import math
import statistics
from collections.abc import Iterator, Sequence
from itertools import pairwise, zip_longest

import numpy as np

from station_model import RPM, Station, signal_key
from station_model.plausibility import LEARNABLE, NO_SENSE, POSSIBLE, excess
from station_model.running import turning
from station_model.sections import Section
from station_model.sharing import UnitState
from supervisor.commission.comparison import (
    BAR,
    SHUT,
    TRAVEL,
    WIDE_OPEN,
    Comparison,
    Value,
    Values,
    as_read,
    noise_in_ratio,
)
from supervisor.commission.on_map import on_map

_OFF_SETPOINT, _FAR_OFF_SETPOINT = 0.02, 0.05  # of the top setpoint: a governor's error, and then a ramp's
_OTHER_LINE = 0.15  # of the surge flow, between the map's line and an anti-surge controller's
# Between one meter and another: the usual limits, and the possible ones.
_SAME_HEADER = (-0.011, 0.011), (-0.2, 0.2)  # of the other units' pressure
_PIPE_LOSS = (-0.005, 0.15), (-0.022, 0.25)  # of the pressure at the other end
_VALVE_LOSS = (-0.005, 0.4), (-0.022, 0.7)  # with a throttle in the pipe
_SAME_GAS = (-8.0, 8.0), (-80.0, 80.0)  # K from the nearest other unit's suction
_DELIVERY = (0.95, 1.05), (0.5, 2.0)  # of the demand
_FAR_SHORT = 10.0
_BALANCE = (0.95, 1.05), (0.8, 1.2)  # the station's flow over its units'
_BALANCE_WITH_RECYCLE = (0.4, 1.05), (0.02, 1.2)


def measured_turning(station: Station, i: int, values: Values) -> float:
    """`turning`, but not by the run flag, which is checked against this."""
    shaft = [as_read(section, values) for section in station.shaft(i)]
    si = {key: value.si for key, value in values.items() if value.signal.name != "running"}
    with np.errstate(all="ignore"):
        return float(turning(shaft, si))


def running_units(station: Station, values: Values) -> list[int]:
    """Also one that delivers though it seems to stand, since its speed may be in a wrong unit."""
    running = []
    for i, unit in enumerate(station.compressors):
        first = as_read(station.shaft(i)[0], values)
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
    if not (station.topology.divides_flow and valve and own and WIDE_OPEN < valve.si < TRAVEL[0][1]):
        return False
    others = [values[key].si for end in ends if (key := end.key("discharge_pressure")) in values]
    line = values["discharge_header"].si if "discharge_header" in values else max(others)
    return own.si < line * (1 + _PIPE_LOSS[1][0])


def compare(station: Station, values: Values, running: Sequence[int]) -> list[Comparison]:
    """Always the same comparisons in the same order, for the same keys."""
    comparisons: list[Comparison] = []
    throughputs = []
    for i in running:
        found, mass_flow, _, distances = on_map(station, i, values)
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
    return {i: state for i in running if (state := on_map(station, i, values).state)}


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
                section.name, "recycle valve", excess(valve.si, *TRAVEL), f"{100 * valve.si:.4g} % open"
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
                excess(apart, *_SAME_HEADER, noise_in_ratio(own, own)),
                f"{own.si / BAR:.4g} bar absolute, and {typical / BAR:.4g} on the other units",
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
    text = f"{own.si / BAR:.4g} bar absolute, and {other.si / BAR:.4g} at {where}"
    return Comparison(
        unit,
        what,
        excess(loss, *(_VALVE_LOSS if throttled else _PIPE_LOSS), noise_in_ratio(own, other)),
        text,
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
    shut = all(valve and valve.si < SHUT for valve in valves)
    ratio = values[key].si / total if total > 0 and values[key].signal.kind == "mass_flow" else math.inf
    yield Comparison(
        None,
        "flow balance",
        excess(ratio, *(_BALANCE if shut else _BALANCE_WITH_RECYCLE)),
        f"{key} is {values[key].si:.4g} kg/s, and the machines pass {total:.4g} kg/s"
        + "; a running unit may be missing from the file" * bool(_BALANCE[0][1] < ratio <= _BALANCE[1][1]),
        ratio,
    )
