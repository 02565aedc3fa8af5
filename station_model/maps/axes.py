"""One file's numbers in SI, on the axes that every map has."""

import re

import numpy as np

from station_model.actuators import FixedSpeed
from station_model.errors import InputError
from station_model.maps.readings import Readings, filled_down
from station_model.maps.reference import Reference
from station_model.maps.spec import UNIT_KINDS
from station_model.maps.titles import UNIT_KEYS, fits
from station_model.tables.header import multiplier
from station_model.units import UnitError, conversion, parse_quantity

RISES = ("head", "pressure_ratio", "discharge_pressure")
LOSSES = ("efficiency", "power", "discharge_temperature")
HEADS = ("head", "pressure_ratio")  # a discharge pressure becomes a ratio
ROLES = ("speed", "flow", *HEADS, *LOSSES, "surge_flow", "choke_flow")

Columns = dict[str, np.ndarray]


def _rows(file: Readings, which: np.ndarray) -> str:
    rows = [str(row) for row in file.rows[which]]
    return f"row{'s' * (len(rows) > 1)} {', '.join(rows[:8])}{', ...' * (len(rows) > 8)} of {file.name}"


def _keep_one(file: Readings, roles: tuple[str, ...]) -> None:
    """Of head, ratio and pressure, or efficiency, power and temperature, the first assumes least."""
    for role in [role for role in roles if role in file.values][1:]:
        del file.values[role], file.titles[role]


def _heed_titles(file: Readings, reference: Reference) -> None:
    """Applies each title's multiplier. No word that could change a value is passed over."""
    for role, title in file.titles.items():
        what, factor = role.replace("_", " "), title.factor
        # "Efficiency x 100" is a hundred times too large, where "flow x 100" is as much too small.
        if title.alters or factor is None or (factor != 1 and role in ("efficiency", "pressure_ratio")):
            raise InputError(
                f"{file.name}: the title of the {what} says {title.alters or title.multiplier!r}, and how "
                f"to undo that cannot be told. Give the machine's plain {what}, and title it so."
            )
        given = getattr(reference.spec, UNIT_KEYS.get(role, ""), None) or ""
        if factor != 1 and not (multiplier(given)[1] or re.match(r"(?i)k(rpm|[ai]?cfm)", given)):
            file.values[role] = factor * file.values[role]
            reason = f"as its title says {title.multiplier!r}"
            file.notes.append(f"Multiplied the {what} by {factor:,.0f}, {reason}.")
        if title.unknown:
            file.notes.append(f"Passed over {title.unknown!r} in the title of the {what}.")


def _units(file: Readings, reference: Reference) -> dict[str, str]:
    units, missing = {}, []
    for role, title in file.titles.items():
        if not (key := UNIT_KEYS.get(role)):
            continue
        given, kinds = getattr(reference.spec, key), UNIT_KINDS[key]
        own = title.unit if title.unit and fits(title.unit, kinds) else None
        if given and own and conversion(own, kinds) != conversion(given, kinds):
            file.notes.append(f"Read the {role} of {file.name} in {given}, although its header says {own}.")
        unit = given or title.unit
        if not unit and role == "efficiency":  # no compressor is under 1.5 % or over 150 % efficient
            unit = "%" if 2 * (file.values[role] > 1.5).sum() > (file.values[role] > 0).sum() else "fraction"
            taken = "percent" if unit == "%" else "a fraction"
            file.notes.append(f"Took the efficiency, which has no unit, as {taken}.")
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
        if isinstance(reference.actuator, FixedSpeed) and not reference.spec.speed:
            return np.full(len(file.rows), reference.actuator.speed)
        if not reference.spec.speed:
            raise InputError(
                f"{file.name} has no speed column. "
                f"Add one or, for a single line, give {reference.settings('speed')}."
            )
        return np.full(len(file.rows), parse_quantity(reference.spec.speed, "speed"))
    speed = file.values["speed"] * reference.speed_scale(unit)
    stated = speed[np.isfinite(speed) & (file.limits == "")]
    if len(set(stated)) == len(stated):  # written once for each line, as merged cells leave it
        return np.where(file.limits == "", filled_down(speed, np.isfinite(speed)), speed)
    return speed


def in_si(file: Readings, reference: Reference) -> Columns:
    _keep_one(file, RISES)
    _keep_one(file, LOSSES)
    _heed_titles(file, reference)
    units = _units(file, reference)
    columns = {role: np.full(len(file.rows), np.nan) for role in ROLES}
    columns["speed"] = _speeds(file, reference, units.get("speed"))
    for role, values in file.values.items():
        if role.endswith("flow"):
            columns[role] = reference.volume_flow(values, units[role])
        elif role == "discharge_pressure":
            pressure = conversion(units[role], "pressure", atmosphere=reference.atmosphere).to_si(values)
            columns["pressure_ratio"] = reference.ratio(pressure)
        elif role == "pressure_ratio":
            columns[role] = values
        elif role != "speed":
            columns[role] = conversion(units[role], UNIT_KINDS[UNIT_KEYS[role]]).to_si(values)
    columns |= {"limit": file.limits, "place": file.places}

    filled = {role: ~np.isin(np.nan_to_num(values), (0, -1)) for role, values in file.values.items()}
    rise = np.any([filled[role] for role in RISES if role in filled] or [filled["flow"]], axis=0)
    placeholder = ~filled["flow"] & ~rise
    table = np.column_stack([columns["speed"], *file.values.values(), file.limits != ""])
    table = np.nan_to_num(table, nan=-1)
    repeated = ~np.isin(np.arange(len(table)), np.unique(table, axis=0, return_index=True)[1]) & ~placeholder
    gaps = np.any([np.isnan(file.values[role]) for role in RISES + LOSSES if role in filled], axis=0)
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
