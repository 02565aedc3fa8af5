"""What one set of readings says of the machines: which run, whether they fit their maps, and if not, why."""

import math
from collections.abc import Collection, Iterator

from station_model import Station, signal_key
from station_model.sections import NOT_TOLD_APART
from supervisor.commission.causes import explain
from supervisor.commission.comparison import Comparison, Values
from supervisor.commission.findings import Finding, Level
from supervisor.commission.limits import check_limits_in_service
from supervisor.commission.physics import compare, measured_turning, off_line, running_units, unit_states
from supervisor.commission.sharing import check_sharing
from supervisor.model.meters import FLOW_BACK_OFF, flow_doubt

_HIGH_PRESSURE = 10e5  # above it, one atmosphere looks like wear or a pipe loss
_FEW_MORE_UNITS = 3.3  # times the flow of those in the file; t/h taken for kg/s gives 3.6
_ALWAYS_SHOWN = ("flow", "head", "efficiency by power", "efficiency by discharge temperature", "flow balance")


def stopped_units(station: Station, values: Values) -> set[int]:
    """A unit whose readings do not tell is neither running nor stopped, unless its flag says so."""
    running = running_units(station, values)
    return {
        i
        for i in range(len(station.compressors))
        if i not in running
        and (not math.isnan(measured_turning(station, i, values)) or _flag(station, values, i) is False)
    }


def _flag(station: Station, values: Values, i: int) -> bool | None:
    flag = values.get(signal_key(station.compressors[i].name, "running"))
    return bool(flag.si) if flag else None


def compared_units(station: Station, values: Values, left_out: Collection[int] = ()) -> list[int]:
    """Those that run and are on line."""
    running = [i for i in running_units(station, values) if i not in left_out]
    return [i for i in running if not off_line(station, i, values, running)]


def check_machines(
    station: Station, values: Values, *, supervised: bool = False, left_out: Collection[int] = ()
) -> Iterator[Finding]:
    """`supervised`: biases may be acting. `left_out`: units that are known to be out of service."""
    running, stopped = running_units(station, values), stopped_units(station, values)
    for i, unit in enumerate(station.compressors):
        if i in left_out:
            continue
        flag, key = _flag(station, values, i), signal_key(unit.name, "running")
        if flag is False and i in running:
            yield Finding(
                "problem", key, "it says stopped, but the unit is at speed: inverted, or a wrong tag"
            )
        elif flag and i in stopped:
            yield Finding(
                "problem", key, "it says running, but speed and flow are low: inverted, or starting"
            )
        elif i in stopped:
            yield Finding("warning", unit.name, "stopped, so not compared with its map; check when it runs")
    # A unit with no speed, or on its way on line, may or may not deliver. It stays in the station with no
    # readings, so that nothing which depends on it is compared, and no other signal takes the blame.
    compared = compared_units(station, values, left_out)
    unknown = [i for i in range(len(station.compressors)) if i not in compared and i not in stopped]
    for i in unknown:
        why = "it is not on line yet" if i in running else "nothing shows whether it runs"
        yield Finding("warning", station.compressors[i].name, f"not compared with its map: {why}")
    values = {key: value for key, value in values.items() if value.signal.unit_index not in unknown}
    running = sorted([*compared, *unknown])
    comparisons = compare(station, values, running)
    for comparison in comparisons:
        level: Level = "problem" if comparison.excess > 1 else "warning" if comparison.excess else "ok"
        if comparison.text and (comparison.excess or comparison.what in _ALWAYS_SHOWN):
            yield Finding(level, comparison.subject, comparison.text)
    for section in station.sections:
        flow, ps = (values.get(section.key(name)) for name in ("flow", "suction_pressure"))
        if (
            flow
            and ps
            and ps.si > 0
            and section.unit_index in compared
            and (doubt := section.meter.side_in_doubt(flow.si, ps.si))
        ):
            yield Finding("warning", f"{section.name} flow_element", doubt)
    pressures = [value.si for value in values.values() if value.signal.kind == "pressure"]
    if max(pressures, default=0.0) > _HIGH_PRESSURE:
        text = "at these pressures the readings may fit either way; compare one with a local gauge"
        yield Finding("ok", "gauge or absolute", text)
    causes = _missing_unit(comparisons) or explain(station, values, running)
    yield from causes
    if not any(comparison.excess > 1 for comparison in comparisons):
        if len(running) > 1 and not causes:
            yield check_sharing(station, values, unit_states(station, values, running), supervised=supervised)
        yield from check_limits_in_service(station, values, compared)
    elif not causes:
        remedy = "check the scaling, the gas, that the map is this unit's, and that the file has every unit"
        yield Finding("problem", "cause", f"no wrong unit or swapped pair explains this; {remedy}")


def _missing_unit(comparisons: list[Comparison]) -> list[Finding]:
    """Each machine fits its map, and the station delivers what one or two more would add."""
    match [comparison for comparison in comparisons if comparison.excess > 1]:
        case [Comparison(what="flow balance", ratio=ratio)] if 1 < ratio < _FEW_MORE_UNITS:
            text = (
                "likely cause: a running unit is missing from the file, since those in it fit their maps and "
                f"pass {100 / ratio:.0f} % of the flow; if none is, check the station meter's unit"
            )
            return [Finding("problem", "station", text)]
    return []


def check_meters(station: Station) -> Iterator[Finding]:
    """What cannot be known with these instruments."""
    for section in station.sections:
        if doubt := 100 * FLOW_BACK_OFF * flow_doubt(station, section):
            yield Finding(
                "warning",
                f"{section.name} flow",
                "it has no flow meter, so its flow comes from the power and the temperature rise; "
                "the distance to surge is less sure, "
                f"so plans back off about {doubt:.0f} % further from the control line",
            )
    for i, unit in enumerate(station.compressors):
        if not station.splits_power(i):
            yield Finding("warning", f"{unit.name} sections", NOT_TOLD_APART)
