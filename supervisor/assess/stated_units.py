"""Units that an export states itself: in a header, in a column of their own, or in each cell."""

import re
from collections.abc import Iterable

import numpy as np

from station_model import Signal, conversion
from station_model.tables import Chunk
from station_model.tables.header import multiplier
from station_model.units import Conversion, UnitError

_FLOWS = ("volume_flow", "mass_flow", "standard_flow")
_ABSOLUTE = re.compile(r"(?i)(bar|pa|psi|cm[2²])[ _-]?\(?(a|abs|absolute)\)?$")


def _as_kind_of(signal: Signal, unit: str | None) -> Conversion | None:
    try:
        return conversion(unit or "?", _FLOWS if signal.kind in _FLOWS else signal.kind)
    except (UnitError, KeyError):
        return None


def _other_zero(theirs: Conversion, ours: Conversion, unit: str | None) -> bool:
    """An export often says bar for barg, so a pressure contradicts only where it says which it is."""
    is_open = theirs.kind == "pressure" and not theirs.offset and not _ABSOLUTE.search(unit or "")
    return not is_open and bool(theirs.offset) != bool(ours.offset)


def conflict(signal: Signal, unit: str | None, title: str = "") -> str:
    """Where the export's unit is not the station file's, which is the one believed. Empty otherwise."""
    if (factor := multiplier(title)[1]) and not multiplier(signal.unit)[1]:
        return f"{signal.key} has '{factor}' in its header, but was read as {signal.unit}"
    theirs, ours = _as_kind_of(signal, unit), _as_kind_of(signal, signal.unit)
    if not (theirs and ours):
        return ""
    if (
        theirs.kind != ours.kind
        or abs(theirs.scale / ours.scale - 1) > 1e-3
        or _other_zero(theirs, ours, unit)
    ):
        source = "its header" if title else "the export"
        return f"{signal.key} is in {unit} by {source}, but was read as {signal.unit}"
    return ""


def warnings(conflicts: Iterable[str]) -> list[str]:
    some = list(dict.fromkeys(filter(None, conflicts)))[:4]
    return [f"Check the station file's units: {'; '.join(some)}."] if some else []


def numbers(
    signal: Signal, chunk: Chunk, column: int, rows: np.ndarray | slice, conflicts: list[str]
) -> np.ndarray:
    """The signal's `rows` of a column, in the station file's unit. A cell such as "8.9 MW" is converted."""
    if column not in chunk.quantities:
        return chunk.numbers[column][rows]
    ours = _as_kind_of(signal, signal.unit)
    values, own = chunk.numbers[column].copy(), np.zeros(len(chunk.rows), bool)
    own[rows] = True
    amounts, units = (part[own[chunk.worded[column]]] for part in chunk.quantities[column])
    for unit in sorted(set(units) - {"", signal.unit}):
        which, theirs = units == unit, _as_kind_of(signal, unit)
        if not (ours and theirs and theirs.kind == ours.kind):
            example = f"{amounts[which][0]:g} {unit}"
            conflicts.append(f"{signal.key} is in {signal.unit}, so cells such as '{example}' were left out")
            amounts[which] = np.nan
        elif signal.kind == "pressure":  # gauge or absolute, as the station file says
            amounts[which] *= theirs.scale / ours.scale
            conflicts.append(conflict(signal, unit) if _other_zero(theirs, ours, unit) else "")
        else:
            amounts[which] = ours.from_si(theirs.to_si(amounts[which]))
    values[own & chunk.worded[column]] = amounts
    return values[rows]
