"""A map from tables of points, whatever their axes and units."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from station_model.errors import InputError
from station_model.maps.engauge import from_engauge, is_engauge
from station_model.maps.fit import fill_gaps, fit_map, speed_lines
from station_model.maps.model import CompressorMap, Points
from station_model.maps.readings import Readings, from_table
from station_model.maps.reference import Reference
from station_model.maps.spec import UNIT_KINDS
from station_model.maps.suspects import missed, refuse, refuse_slips, unusual_sizes
from station_model.maps.titles import UNIT_KEYS, fits, recognise
from station_model.tables import TableOptions, open_table
from station_model.thermo import Basis
from station_model.units import UnitError, conversion, parse_quantity

_RISES, _LOSSES = ("head", "pressure_ratio", "discharge_pressure"), ("efficiency", "power")
_ROLES = ("speed", "flow", "head", "pressure_ratio", "efficiency", "power", "surge_flow", "choke_flow")

Columns = dict[str, np.ndarray]


def _read_file(data: bytes, name: str, reference: Reference, role: str) -> Readings:
    spec = reference.spec
    options = TableOptions(spec.sheet, spec.encoding, spec.decimal, as_flags=reference.as_flags)
    table = open_table(data, options, expect=lambda title: recognise(title) is not None, name=name)
    return from_engauge(table, spec, role) if is_engauge(table) else from_table(table, spec)


def _rows(file: Readings, which: np.ndarray) -> str:
    rows = [str(row) for row in file.rows[which]]
    return f"row{'s' * (len(rows) > 1)} {', '.join(rows[:8])}{', ...' * (len(rows) > 8)} of {file.name}"


def _keep_one(file: Readings, roles: tuple[str, ...]) -> None:
    """Of head, ratio and pressure, or of efficiency and power, the first needs the fewest assumptions."""
    for role in [role for role in roles if role in file.values][1:]:
        del file.values[role], file.titles[role]


def _units(file: Readings, reference: Reference) -> dict[str, str]:
    units, missing = {}, []
    for role, title in file.titles.items():
        if not (key := UNIT_KEYS.get(role)):
            continue
        given, kinds = getattr(reference.spec, key), UNIT_KINDS[key]
        if (
            given
            and title.unit
            and fits(title.unit, kinds)
            and conversion(title.unit, kinds) != conversion(given, kinds)
        ):
            file.notes.append(
                f"Read the {role} of {file.name} in {given}, although its header says {title.unit}."
            )
        unit = given or title.unit
        if not unit and role == "efficiency":  # no compressor is under 1.5 % or over 150 % efficient
            unit = "%" if 2 * (file.values[role] > 1.5).sum() > (file.values[role] > 0).sum() else "fraction"
            file.notes.append(
                f"Took the efficiency, which has no unit, as {'percent' if unit == '%' else 'a fraction'}."
            )
        if not unit:
            missing.append(key)
            continue
        try:
            kind = conversion(unit, kinds).kind
        except UnitError as error:
            raise InputError(
                f"{file.name}, the {role} column: {error}. Mend the header, or give the file's own unit, "
                f"as in {reference.settings(key)}."
            ) from None
        if title.standard and kind == "volume_flow" and not given:
            raise InputError(
                f"{file.name} gives a standard flow in {unit}. Say which standard, with "
                f"{reference.settings('flow_unit', value='Sm3/h')} (15 °C) or Nm3/h (0 °C)."
            )
        units[role] = unit
    if missing := list(dict.fromkeys(missing)):
        *first, last = (key.removesuffix("_unit") for key in missing)
        names = f"{', '.join(first)} and {last}" if first else last
        raise InputError(
            f"{file.name} states no unit for {names}. "
            f"Give the file's own, as in {reference.settings(*missing)}."
        )
    return units


def _speeds(file: Readings, reference: Reference, unit: str | None) -> np.ndarray:
    if unit is None:
        if not reference.spec.speed:
            raise InputError(
                f"{file.name} has no speed column. "
                f"Add one or, for a single line, give {reference.settings('speed')}."
            )
        return np.full(len(file.rows), parse_quantity(reference.spec.speed, "speed"))
    speed = file.values["speed"] * reference.speed_scale(unit)
    stated = speed[np.isfinite(speed) & (file.limits == "")]
    if len(set(stated)) == len(stated):  # written once for each line, as merged cells leave it
        above = np.maximum.accumulate(np.where(np.isfinite(speed), np.arange(len(speed)), 0))
        return np.where(file.limits == "", speed[above], speed)
    return speed


def _in_si(file: Readings, reference: Reference) -> Columns:
    _keep_one(file, _RISES)
    _keep_one(file, _LOSSES)
    units = _units(file, reference)
    columns = {role: np.full(len(file.rows), np.nan) for role in _ROLES}
    columns["speed"] = _speeds(file, reference, units.get("speed"))
    for role, values in file.values.items():
        if role.endswith("flow"):
            columns[role] = reference.volume_flow(values, units[role])
        elif role == "discharge_pressure":
            pressure = conversion(units[role], "pressure", atmosphere=reference.atmosphere).to_si(values)
            columns["pressure_ratio"] = reference.ratio(pressure)
        elif role != "speed":
            columns[role] = (
                conversion(units[role], UNIT_KINDS[UNIT_KEYS[role]]).to_si(values)
                if role in units
                else values
            )
    columns |= {
        "limit": file.limits,
        "place": np.array([f"{file.name}, row {row}" for row in file.rows], object),
    }

    filled = {role: ~np.isin(np.nan_to_num(values), (0, -1)) for role, values in file.values.items()}
    rise = np.any([filled[role] for role in _RISES if role in filled] or [filled["flow"]], axis=0)
    placeholder = ~filled["flow"] & ~rise
    table = np.nan_to_num(
        np.column_stack([columns["speed"], *file.values.values(), file.limits != ""]), nan=-1
    )
    repeated = ~np.isin(np.arange(len(table)), np.unique(table, axis=0, return_index=True)[1]) & ~placeholder
    gaps = np.any([np.isnan(file.values[role]) for role in _RISES + _LOSSES if role in filled], axis=0)
    for which, note in (
        (placeholder, "Left out {}: placeholders."),
        (repeated, "Left out {}: duplicates."),
        (gaps & ~placeholder & (file.limits == ""), "A value is blank in {}."),
    ):
        if which.any():
            file.notes.append(note.format(_rows(file, which)))
    # The control line is the station file's to set. Its points count only where they lie on a speed line.
    stray = (file.limits == "control") & ~np.isin(columns["speed"], columns["speed"][file.limits == ""])
    keep = ~placeholder & ~repeated & ~stray
    return {role: values[keep] for role, values in columns.items()}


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
    """Head from pressure ratio and efficiency from power. Each may need the other, so this iterates."""
    speed, flow, head, ratio, efficiency, power = (columns[role] for role in _ROLES[:6])
    from_ratio, from_power = np.isnan(head).all(), np.isnan(efficiency).all()
    guess = np.full(len(flow), 0.8)
    for _ in range(8 if from_ratio and basis == "polytropic" else 1):
        head = reference.head(ratio, guess, basis) if from_ratio else head
        refuse_slips(Points(speed, flow, head, efficiency), columns["place"])
        if from_power:
            efficiency = (
                reference.density("shaft power") * flow * fill_gaps(speed, flow, head, is_head=True) / power
            )
            why = "a power that implies an efficiency outside 20 to 100 % at the stated suction conditions"
            refuse((efficiency < 0.2) | (efficiency > 1), columns["place"], why)
        if from_ratio:
            guess = fill_gaps(speed, flow, efficiency, is_head=False)
    return Points(speed, flow, head, efficiency)


def _limit_line(name: str, columns: Columns, plain: CompressorMap, reference: Reference) -> np.ndarray | None:
    """Speeds and flows of a line that the file gives. A point drawn without a speed gets it from its head."""
    speed, flow, head, ratio = (columns[role][columns["limit"] == name] for role in _ROLES[:4])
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
    files = [_read_file(read(name), name, reference, role) for role, name in roles.items() if name]
    if not any(role in files[0].values for role in _RISES):
        raise InputError(
            f"{spec.file} has no column of head, pressure ratio or discharge pressure. "
            "Title one head [kJ/kg]."
        )
    parts = [_in_si(file, reference) for file in files]
    if not any(role in file.values for file in files for role in _LOSSES):
        raise InputError(
            f"{spec.file} has no efficiency or shaft power. Add a column efficiency [%], or give "
            f"{reference.settings('efficiency_file')} or {reference.settings('power_file')}."
        )
    columns = {role: np.concatenate([part[role] for part in parts]) for role in parts[0]}
    _refuse_impossible(columns, reference)
    basis = _basis(files, reference)
    if basis is None and np.isfinite(columns["pressure_ratio"]).any():
        raise InputError(
            f"Head from the pressures of {spec.file} depends on the efficiency's basis. "
            f"Give {reference.settings('basis')}, or isentropic."
        )

    has_value = np.any([np.isfinite(columns[role]) for role in _ROLES[2:6]], axis=0)
    usable = {role: values[has_value & np.isfinite(columns["speed"])] for role, values in columns.items()}
    for name, group in (("head", _ROLES[2:4]), ("efficiency", _LOSSES)):
        if sum(np.isfinite(usable[role]).sum() for role in group) < 3:
            raise InputError(f"{spec.file} needs the {name} at three or more flows along a speed line.")
    points = _points(usable, reference, basis or "isentropic")
    notes = list(dict.fromkeys(note for file in files for note in file.notes))
    if len(speed_lines(points.speed)) == 1:
        notes.append("There is one speed line, so other speeds follow from the fan laws.")
    try:
        fitted = fit_map(*points, basis or "isentropic", notes=notes)
        surge, choke = (_limit_line(name, columns, fitted, reference) for name in ("surge", "choke"))
        if surge is not None or choke is not None:
            fitted = fit_map(*points, fitted.basis, surge=surge, choke=choke, notes=notes)
    except InputError as error:
        raise InputError(f"{spec.file}: {error}") from None
    doubts = *missed(fitted, points, usable["place"]), *unusual_sizes(points, str(spec.file))
    return replace(fitted, warnings=(*fitted.warnings, *doubts)), basis
