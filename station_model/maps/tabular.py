"""A map from tables of points, whatever their axes and units."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from station_model.actuators import FixedSpeed
from station_model.errors import InputError
from station_model.maps.axes import HEADS, LOSSES, RISES, ROLES, Columns, in_si
from station_model.maps.cases import one_case, unmarked_cases
from station_model.maps.charts import from_chart, is_chart
from station_model.maps.columns import is_title
from station_model.maps.engauge import from_engauge, is_engauge
from station_model.maps.fit import fill_gaps, fit_map, speed_lines
from station_model.maps.model import CompressorMap, Points
from station_model.maps.readings import Readings, from_table
from station_model.maps.reference import Reference
from station_model.maps.suspects import missed, refuse, refuse_slips, unusual_sizes
from station_model.maps.tails import in_choke_tail, left_of_peak, share_flows
from station_model.maps.vanes import with_vanes
from station_model.tables import TableOptions, open_table
from station_model.thermo import Basis


def _read_file(data: bytes, name: str, reference: Reference, role: str) -> Readings:
    spec = reference.spec
    if is_chart(data, name):
        return from_chart(data, name)
    options = TableOptions(spec.sheet, spec.encoding, spec.decimal, as_flags=reference.as_flags)
    table = open_table(data, options, expect=is_title, name=name)
    return (from_engauge if is_engauge(table) else from_table)(table, spec, role)


def _refuse_impossible(columns: Columns, reference: Reference) -> None:
    places, efficiency = columns["place"], columns["efficiency"]
    given = efficiency[np.isfinite(efficiency)]
    if len(given) and ((given < 0.011).all() or (given > 1.5).all()):
        unit = "fraction" if given[0] < 1 else "%"
        raise InputError(
            f"{places[np.isfinite(efficiency)][0]} has an efficiency of {100 * given[0]:.4g} %, "
            "and the other rows are alike. Mend the header's unit, or give "
            f"{reference.settings('efficiency_unit', value=unit)}."
        )
    refuse(np.isnan(columns["speed"]) & (columns["limit"] == ""), places, "no speed")
    refuse(np.isnan(columns["flow"]), places, "no flow")
    for role in ("speed", "flow", "head", "power", "surge_flow", "choke_flow"):
        refuse(columns[role] <= 0, places, f"a {role.replace('_', ' ')} of zero or less")
        refuse((columns[role] > 1e10) | (columns[role] < 1e-7), places, f"a {role} that no compressor has")
    ratio = columns["pressure_ratio"]
    refuse((ratio <= 1) | (ratio > 1000), places, "a pressure ratio that is not between 1 and 1000")
    refuse((efficiency < 0.2) | (efficiency > 1), places, "an efficiency that is not between 20 and 100 %")


def _basis(files: list[Readings], reference: Reference) -> Basis | None:
    stated = {title.basis for file in files for title in file.titles.values() if title.basis}
    if len(stated) > 1:
        raise InputError(f"{files[0].name} mixes polytropic and isentropic columns. Give both on one basis.")
    if stated and reference.spec.basis not in (None, *stated):
        raise InputError(
            f"The header of {files[0].name} says {stated.pop()}, "
            f"but the basis is given as {reference.spec.basis}. Mend one."
        )
    return reference.spec.basis or next(iter(stated), None)


def _points(columns: Columns, reference: Reference, basis: Basis) -> Points:
    """Head from pressure ratio, and efficiency from power or temperature. Each may need the other."""
    speed, flow, head, ratio, efficiency, power, temperature = (columns[role] for role in ROLES[:7])
    from_ratio, from_power = np.isnan(head).all(), np.isfinite(power).any() and np.isnan(efficiency).all()
    from_heat = np.isnan(efficiency).all() and not from_power
    guess = np.full(len(flow), 0.8)
    for _ in range(8 if (from_ratio or from_heat) and basis == "polytropic" else 1):
        head = reference.head(ratio, guess, basis) if from_ratio else head
        refuse_slips(Points(speed, flow, head, efficiency), columns["place"])
        if from_power or from_heat:
            heads = fill_gaps(speed, flow, head, is_head=True)
            if from_power:
                efficiency = reference.density("shaft power") * flow * heads / power
            else:
                efficiency = heads / reference.work(heads, guess, temperature, basis)
            why = "that implies an efficiency outside 20 to 100 % at the stated suction conditions"
            what = "a power" if from_power else "a discharge temperature"
            refuse((efficiency < 0.2) | (efficiency > 1), columns["place"], f"{what} {why}")
        if from_ratio or from_heat:
            guess = fill_gaps(speed, flow, efficiency, is_head=False)
    return Points(speed, flow, head, efficiency)


def _limit_line(name: str, columns: Columns, plain: CompressorMap, reference: Reference) -> np.ndarray | None:
    """Speeds and flows of a line that the file gives. A point drawn without a speed gets it from its head."""
    speed, flow, head, ratio = (columns[role][columns["limit"] == name] for role in ROLES[:4])
    if np.isfinite(ratio).any():
        head = reference.head(ratio, np.full(len(ratio), np.median(plain.points.efficiency)), plain.basis)
    trials = np.linspace(0.5 * plain.speed_range[0], 1.5 * plain.speed_range[1], 500)
    for i in np.flatnonzero(np.isnan(speed) & np.isfinite(head)):
        speed[i] = np.interp(head[i], plain.head(flow[i], trials), trials)
    line = np.hstack([[speed, flow], [columns["speed"], columns[f"{name}_flow"]]])
    line = np.unique(line[:, np.isfinite(line).all(axis=0)], axis=1)
    return line if line.size else None


def tabular_map(read: Callable[[str], bytes], reference: Reference) -> tuple[CompressorMap, Basis | None]:
    """The map, and its basis if anything states it. A map with none is fitted as isentropic."""
    spec = reference.spec
    roles = {spec.curves or "head": spec.file, "efficiency": spec.efficiency_file, "power": spec.power_file}
    roles["discharge_temperature"] = spec.temperature_file
    files = [_read_file(read(name), name, reference, role) for role, name in roles.items() if name]
    if vanes := with_vanes(files, reference):
        reference = replace(reference, spec=spec.model_copy(update={"speed_unit": None}))
    files = [one_case(file, reference) for file in files]
    if not any(role in files[0].values for role in RISES):
        missing = "head, pressure ratio or discharge pressure"
        raise InputError(f"{spec.file} has no column of {missing}. Title one head [kJ/kg].")
    parts = [in_si(file, reference) for file in files]
    if not any(role in file.values for file in files for role in LOSSES):
        others = " or ".join(map(reference.settings, ("efficiency_file", "power_file")))
        remedy = f"Add a column efficiency [%], or give {others}"
        raise InputError(f"{spec.file} has no efficiency, shaft power or discharge temperature. {remedy}.")
    columns = {role: np.concatenate([part[role] for part in parts]) for role in parts[0]}
    basis = _basis(files, reference)
    if basis is None and np.isfinite(columns["pressure_ratio"]).any():
        raise InputError(
            f"Head from the pressures of {spec.file} depends on the efficiency's basis. "
            f"Give {reference.settings('basis')}, or isentropic."
        )

    notes = list(dict.fromkeys(note for file in files for note in file.notes))
    doubts = [warning for file in files for warning in unmarked_cases(file)][:1]
    has_surge = np.isfinite(columns["surge_flow"]).any() or "surge" in columns["limit"]
    if not has_surge and share_flows(*_along_lines(columns)):
        doubts.append(
            f"The curves of {spec.file} share their flows, so they were extended past surge and choke, and "
            "those limits are wrong. Export each curve's raw X and Y values, or give a surge line."
        )
    try:
        fitted = _from_peaks(columns, reference, basis or "isentropic", notes)
    except InputError as error:
        raise InputError(" ".join([str(error), *doubts])) from None
    return replace(fitted, warnings=(*doubts, *fitted.warnings), vanes=vanes), basis


def _along_lines(columns: Columns) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each point's speed, its flow, and its head or what stands for it."""
    rise = np.fmax(columns["head"], columns["pressure_ratio"] - 1)
    return np.where(columns["speed"] > 0, columns["speed"], np.nan), columns["flow"], rise


def _only(columns: Columns, points: np.ndarray) -> Columns:
    return {role: values[points] for role, values in columns.items()}


def _from_peaks(columns: Columns, reference: Reference, basis: Basis, notes: list[str]) -> CompressorMap:
    """Each line starts at its peak, where that leaves enough points."""
    fitted = _without_tails(columns, reference, basis, notes)  # refuses a slip that only looks like a peak
    if not (left := left_of_peak(*_along_lines(columns))).any():
        return fitted
    outcome = "Remove those points, or mend the peak."
    with suppress(InputError):
        fitted = _without_tails(_only(columns, ~left), reference, basis, notes)
        outcome = "They were left out, so each line starts at its peak."
    where = f"at {left.sum()} point(s), first in {columns['place'][left][0]}"
    warning = f"The head rises with flow {where}, and a machine surges there. {outcome}"
    return replace(fitted, warnings=(*fitted.warnings, warning))


def _without_tails(columns: Columns, reference: Reference, basis: Basis, notes: list[str]) -> CompressorMap:
    """A line that plunges into choke keeps all its points, unless the fit cannot follow them."""
    speed, flow, rise = _along_lines(columns)
    loss = np.where(np.isnan(rise), np.fmax.reduce([columns[role] for role in LOSSES]), np.nan)
    tail = in_choke_tail(speed, flow, rise) | in_choke_tail(speed, flow, loss)
    if not tail.any():
        return _fitted(columns, reference, basis, notes)
    with suppress(InputError):
        if not (whole := _fitted(columns, reference, basis, notes)).warnings:
            return whole
    first = columns["place"][tail][0]
    note = f"Left out {tail.sum()} points where lines drop straight down at choke. The first is {first}."
    return _fitted(_only(columns, ~tail), reference, basis, [*notes, note])


def _fitted(columns: Columns, reference: Reference, basis: Basis, notes: list[str]) -> CompressorMap:
    spec = reference.spec
    _refuse_impossible(columns, reference)
    has_value = np.any([np.isfinite(columns[role]) for role in HEADS + LOSSES], axis=0)
    usable = _only(columns, has_value & np.isfinite(columns["speed"]))
    for name, group in (("head", HEADS), ("efficiency", LOSSES)):
        if sum(np.isfinite(usable[role]).sum() for role in group) < 3:
            raise InputError(f"{spec.file} needs the {name} at three or more flows along a speed line.")
    points = _points(usable, reference, basis)
    if len(speed_lines(points.speed)) == 1 and not isinstance(reference.actuator, FixedSpeed):
        notes = [*notes, "There is one speed line, so other speeds follow from the fan laws."]
    try:
        fitted = fit_map(*points, basis, notes=notes)
        surge, choke = (_limit_line(name, columns, fitted, reference) for name in ("surge", "choke"))
        if surge is not None or choke is not None:
            fitted = fit_map(*points, fitted.basis, surge=surge, choke=choke, notes=notes)
    except InputError as error:
        raise InputError(f"{spec.file}: {error}") from None
    doubts = *missed(fitted, points, usable["place"]), *unusual_sizes(points, str(spec.file))
    return replace(fitted, warnings=(*fitted.warnings, *doubts))
