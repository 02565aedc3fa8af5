"""What was learned, as bytes that outlive the process.

Format 3 names each number and whose it is, so that a change to one unit leaves the others what they had.
Format 1 has a row of corrections for each section, and then the meters' errors. Format 2, for a station that
shares anything but speed, has longer rows and names what is shared. Neither says which sections they are.
"""

import io
import math
import zipfile
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from station_model import Station
from station_model.errors import InputError
from supervisor.model import constants as const
from supervisor.model import corrections
from supervisor.model.corrections import Corrections
from supervisor.model.estimator import Estimator

_FORMAT = 3
_MACHINE = [f"{name} {term}" for name in ("head", "efficiency") for term in range(10)]
_MACHINE += ["suction_loss", "discharge_loss", "link_tilt", "line", "line_tilt", "cooler_outlet"]
_MACHINE += ["cooler_slip", "offset", "fuel"]
_RELATION = ["centre", "slope", "bend", "twist", "air", "speed"]
_OLD_ROWS = {1: _MACHINE, 2: _MACHINE + _RELATION}


class _Unusable(Exception):
    """Says why."""


@dataclass(frozen=True)
class _State:
    names: np.ndarray  # of each number: a correction's section and column, or a meter's key
    owners: np.ndarray  # each one's unit; empty for the station's
    mean: np.ndarray
    covariance: np.ndarray
    units: np.ndarray  # those that it was learned on
    maps: np.ndarray  # what each one's maps were; empty once it is to be forgotten
    layout: str
    shares: str
    molar_mass: float  # over the compressibility
    windows: int
    accused: np.ndarray  # by number: how high an accused meter reads, and else zero
    switches: str = "{}"  # the adviser's memory of starts, stops and trips

    def as_bytes(self) -> bytes:
        file = io.BytesIO()
        np.savez(file, format=_FORMAT, **vars(self))
        return file.getvalue()


def save(estimator: Estimator, switches: str = "{}") -> bytes:
    bank, station = estimator.bank, estimator.station
    numbers = _unknowns(estimator)
    state = _state(station, numbers, bank.mean, bank.covariance, estimator.windows)
    for each in estimator.audit.accused:
        state.accused[state.names == _meter_name(station, each.key)] = each.size
    return replace(state, switches=switches).as_bytes()


def upgraded(station: Station, data: bytes) -> bytes:
    """In the current format, given the station that it was learned on. What cannot be read stays as it is."""
    try:
        return _read(station, data).as_bytes()
    except _Unusable:
        return data


def forget(station: Station, data: bytes, unit: str) -> bytes:
    """With one unit of the station that it was learned on marked, so that the next run learns it anew."""
    names = [compressor.name for compressor in station.compressors]
    if unit not in names:
        raise InputError(f"there is no unit {unit!r}; the units are {', '.join(names)}")
    try:
        state = _read(station, data)
    except _Unusable:
        return data
    return replace(state, maps=np.where(state.units == unit, "", state.maps)).as_bytes()


class Restored(NamedTuple):
    sentence: str = ""  # for the log
    switches: str = _State.switches


def restore(estimator: Estimator, data: bytes) -> Restored:
    """Keeps all that still holds for the estimator's station."""
    try:
        state = _read(estimator.station, data)
    except _Unusable as why:  # it can all be learned again
        return Restored(f"Starting afresh: what was learned {why}.")
    return Restored(_take_over(estimator, state), state.switches)


def _take_over(estimator: Estimator, state: _State) -> str:
    station, bank = estimator.station, estimator.bank
    before, now = dict(zip(state.units.tolist(), state.maps.tolist(), strict=True)), _maps(station)
    if state.layout != station.layout or not before.keys() & now.keys():
        return "Starting afresh: what was learned is for another station."
    same = {unit for unit, maps in now.items() if before.get(unit) == maps}
    # With another sharing, the machines are still the same.
    void = () if state.shares == station.shares else tuple(f": {name}" for name in ("offset", *_RELATION))
    saved = {
        name: i
        for i, (name, owner) in enumerate(zip(state.names.tolist(), state.owners.tolist(), strict=True))
        if (owner in same or not owner) and not name.endswith(void) and state.mean[i]  # else never measured
    }
    ours = _unknowns(estimator)
    if same:
        kept = [(i, saved[name]) for i, name in enumerate(ours) if name in saved]
        to, source = np.array(kept, dtype=int).reshape(-1, 2).T
        bank.assume(state.mean[source], state.covariance[np.ix_(source, source)], to)
        bank.advance(const.ABSENCE)
        # Either the gas has changed or the file was wrong about it.
        estimator.doubt_gas(math.log(_molar_mass(station) / state.molar_mass))
        estimator.windows = state.windows
        for key in estimator.meter_errors():
            if (i := saved.get(_meter_name(station, key))) is not None and state.accused[i]:
                estimator.audit.accuse(key, float(state.accused[i]))
    return _sentence(before, now, state.windows)


def _sentence(before: dict[str, str], now: dict[str, str], windows: int) -> str:
    reasons = {
        unit: "as was asked" if not before[unit] else "since its map has changed"
        for unit, maps in now.items()
        if before.get(unit, maps) != maps
    }
    news = [f"has forgotten {unit}, {reason}" for unit, reason in reasons.items()]
    news += [f"has yet to learn {unit}, which is new" for unit in now if unit not in before]
    if len(news) == len(now):
        return f"Starting afresh: loadshare {'; '.join(news)}."
    if not news:
        return f"Carrying on with what was learned from {windows} steady states."
    return f"Carrying on with what was learned of the rest: loadshare {'; '.join(news)}."


def _read(station: Station, data: bytes) -> _State:
    """An old format is taken to be of this station."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as file:
            entries = {key: entry if entry.ndim else entry.item() for key, entry in file.items()}
        version = entries.pop("format")
        if version not in (*_OLD_ROWS, _FORMAT):
            raise _Unusable("was saved by a newer loadshare")
        if version == _FORMAT:
            state = _State(**entries)
        else:
            numbers = _numbers(station, _OLD_ROWS[version], entries["meters"].tolist())
            state = _state(station, numbers, entries["mean"], entries["covariance"], entries["windows"])
            state = replace(state, shares=entries.get("shares", "speed"))
    except (OSError, EOFError, ValueError, TypeError, KeyError, zipfile.BadZipFile):
        raise _Unusable("cannot be read") from None
    if state.covariance.shape != (len(state.names),) * 2:
        raise _Unusable("is for another station")
    if not (np.isfinite(state.covariance).all() and np.isfinite(state.mean).all()):
        raise _Unusable("cannot be read")
    return state


def _state(
    station: Station, numbers: dict[str, str], mean: np.ndarray, covariance: np.ndarray, windows: int
) -> _State:
    (names, owners), (units, maps) = (np.array(list(each.items())).T for each in (numbers, _maps(station)))
    layout, shares = station.layout, station.shares
    return _State(
        names,
        owners,
        mean,
        covariance,
        units,
        maps,
        layout,
        shares,
        _molar_mass(station),
        windows,
        np.zeros(len(names)),
    )


def _unknowns(estimator: Estimator) -> dict[str, str]:
    columns = Corrections.names()[: corrections.width(estimator.station)]
    return _numbers(estimator.station, columns, list(estimator.meter_errors()))


def _numbers(station: Station, columns: list[str], meters: list[str]) -> dict[str, str]:
    """The name of each unknown, in order, with its unit."""
    numbers = {f"{s.name}: {column}": s.unit_name for s in station.sections for column in columns}
    for key in meters:
        signal = station.signals.get(key)
        unit = signal.unit_index if signal else None
        numbers[_meter_name(station, key)] = "" if unit is None else station.compressors[unit].name
    return numbers


def _meter_name(station: Station, key: str) -> str:
    """An error in SI is not the same number as one that is a fraction."""
    signal = station.signals.get(key)
    return f"{key}: amount" if signal and signal.accuracy_absolute is not None else key


def _maps(station: Station) -> dict[str, str]:
    """By unit."""
    return {
        unit.name: " ".join(f"{casing.name} {casing.map.fingerprint}" for casing in unit.casings)
        for unit in station.compressors
    }


def _molar_mass(station: Station) -> float:
    return station.gas.molar_mass / station.gas.compressibility
