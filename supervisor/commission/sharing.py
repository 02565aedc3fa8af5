"""Whether the units share their load by the rule that the station file states, and if not, by which."""

from collections.abc import Mapping

from station_model import Station, signal_key
from station_model.agreement import Agreement, agreements
from station_model.sharing import SHARINGS, UnitState
from supervisor.commission.comparison import Values
from supervisor.commission.findings import Finding, Level
from supervisor.link.fitness import read_unit

_NOISE = 5.0  # standard errors that the highest and the lowest of a few readings may be apart
_CLEARLY = 3.0  # times what a rule allows: more than a meter's calibration or a slow loop explains
_NO_BIAS = 0.01  # of max_bias


def check_sharing(
    station: Station, values: Values, states: Mapping[int, UnitState], *, supervised: bool
) -> Finding:
    """`supervised`: another supervisor is writing to the plant."""
    readings = {key: value.si for key, value in values.items()}
    if supervised or _has_bias(station, values) or station.master.is_overruled(readings):
        return Finding("ok", "shares", "not judged while a bias or an override may be acting")
    doubts = {key: _NOISE * value.noise for key, value in values.items()}
    found = agreements(station, readings, states, doubts)
    stated = next((each for each in found if each.sharing is station.sharing and each.measured), None)
    others = sorted((each for each in found if each.fits and each.sharing is not station.sharing), key=_rank)
    if stated is None:
        return Finding("ok", "shares", "not judged: it takes two units that are clear of their limits")
    shown = f"{station.sharing.baseline} ({_listed(station, values, stated)})"
    if stated.fits:
        alike = " and ".join(each.sharing.baseline for each in others if each.measured)
        also = f"; they also fit {alike}, so confirm the rule on the plant" * bool(alike)
        return Finding("ok", "shares", f"the readings fit {shown}{also}")
    if not others:
        return Finding("warning", "shares", f"the readings do not fit {shown}; {_remedy(station)}")
    # One rule may fit by chance while the plant is on the move, or among units that are held.
    sure = stated.apart > _CLEARLY and others[0].measured and len(others[0].values) == len(states)
    level: Level = "problem" if sure else "warning"
    would = " or ".join(
        f'shares = "{each.sharing.name}" ({_listed(station, values, each)})' for each in others
    )
    return Finding(level, "shares", f"the readings do not fit {shown}; they would fit {would}")


def _rank(agreement: Agreement) -> tuple[bool, float]:
    return not agreement.measured, agreement.apart


def _has_bias(station: Station, values: Values) -> bool:
    """By what the gate says that it applies, or else by what it may have been asked for."""
    for i, unit in enumerate(station.compressors):
        tag = values.get(station.bias_key(i))
        bias = values.get(signal_key(unit.name, "applied_bias"), tag if tag and tag.signal.is_bias else None)
        if bias and abs(bias.si) > _NO_BIAS * unit.max_bias:
            return True
    return False


def _listed(station: Station, values: Values, agreement: Agreement) -> str:
    if not agreement.measured:
        return "roughly, by the maps"
    parts = []
    for i, si in agreement.values.items():
        name = station.compressors[i].name
        signal = values[station.shared_key(i, agreement.sharing.name)].signal
        unit = read_unit(station, signal, signal.unit)
        parts.append(f"{name} {unit.from_si(si) if unit else si:.5g} {signal.unit}")
    return ", ".join(parts)


def _remedy(station: Station) -> str:
    unmapped = [name for name in SHARINGS if station.shared_key(0, name) not in station.signals]
    hint = f", and map {' or '.join(unmapped)} if the plant may share that" * bool(unmapped)
    return f"nor do they fit another rule: check again when the station is steady and in automatic{hint}"
