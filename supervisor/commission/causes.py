"""Names the likely cause of readings that make no sense, by trying the usual mistakes in a station file."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from station_model import Station
from supervisor.commission.comparison import Comparison, Value, Values
from supervisor.commission.findings import Finding
from supervisor.commission.physics import compare
from supervisor.link.fitness import read_unit

_FLOWS = ("m3/h", "m3/s", "m3/min", "ACFM", "kg/s", "kg/h", "t/h", "lb/min", "Nm3/h", "kNm3/h", "MMSCFD")
_USUAL_UNITS = {
    "speed": ("rpm", "rad/s", "rps", "%"),
    "pressure": ("bara", "barg", "kPa", "kPag", "MPa", "MPag", "psia", "psig", "Pa"),
    "temperature": ("degC", "K", "degF"),
    "mass_flow": _FLOWS,
    "volume_flow": _FLOWS,
    "differential_pressure": ("mbar", "kPa", "Pa", "bar", "psi", "inH2O", "mmH2O"),
    "power": ("kW", "MW", "W", "hp"),
    "fraction": ("%", "fraction", "rpm"),
}
_MOST_MISTAKES = 8
_PIPE_LOSSES = 0.02
_GAUGE, _SWAP, _OTHER_UNIT = 0.0, 0.2, 0.2  # rarities


class Mistake(NamedTuple):
    subject: str
    text: str
    mended: dict[str, Value]
    rarity: float  # decides between mistakes that explain the readings equally well
    small: bool = False  # it may leave the readings possible


def explain(station: Station, values: Values, running: Sequence[int]) -> list[Finding]:
    """The mistakes that best account for the readings, each of which clears a comparison and spoils none."""
    findings = []
    before = compare(station, values, running)
    for _ in range(_MOST_MISTAKES):
        impossible, unusual = _beyond(before, 1), _beyond(before, 0)
        if not unusual:
            break
        # Readings that are merely unusual may be true, so only small mistakes are tried on them.
        candidates = [m for m in (*_wrong_units(station, values), *_swaps(values)) if impossible or m.small]
        threshold, failing = (1, impossible) if impossible else (0, unusual)
        trials = [(m, compare(station, {**values, **m.mended}, running)) for m in candidates]
        trials = [trial for trial in trials if _beyond(trial[1], threshold) < failing]
        if not trials:
            break
        mistake, after = min(trials, key=lambda trial: _cost(trial[1]) + trial[0].rarity)
        cleared = [before[i].what.split()[0] for i in unusual - _beyond(after, 0)]
        # The map and a neighbour both point at it, by more than pipe losses differ.
        two_witnesses = "head" in cleared and not {"suction", "discharge"}.isdisjoint(cleared)
        if impossible or (two_witnesses and _shift(values, mistake) > _PIPE_LOSSES):
            findings.append(Finding("problem", mistake.subject, f"likely cause: {mistake.text}"))
        elif len(cleared) > 1 and not _beyond(after, 0):
            findings.append(Finding("warning", mistake.subject, f"possible cause: {mistake.text}"))
        else:
            break
        values, before = {**values, **mistake.mended}, after
    return findings


def _shift(values: Values, mistake: Mistake) -> float:
    return max(abs(new.si - values[key].si) / max(abs(new.si), 1.0) for key, new in mistake.mended.items())


def _beyond(comparisons: Sequence[Comparison], threshold: float) -> set[int]:
    return {i for i, comparison in enumerate(comparisons) if comparison.excess > threshold}


def _cost(comparisons: Sequence[Comparison]) -> float:
    return sum(c.excess if c.excess <= 1 else 3 + math.log(c.excess) for c in comparisons)


def _wrong_units(station: Station, values: Values) -> Iterator[Mistake]:
    """On one signal, or on all that were given the same unit: of one name, of one machine, of the station."""
    groups: dict[object, list[Value]] = defaultdict(list)
    for value in values.values():
        signal = value.signal
        if signal.kind in _USUAL_UNITS and not signal.written:
            for scope in (signal.key, ("name", signal.name), signal.unit_index, "all"):
                groups[scope, signal.unit, signal.kind].append(value)
    for group in dict.fromkeys(map(tuple, groups.values())):
        first = group[0].signal
        if (stated := read_unit(station, first, first.unit)) is None:
            continue
        for unit in _USUAL_UNITS[first.kind]:
            others = [read_unit(station, value.signal, unit) for value in group]
            if (other := others[0]) is None or None in others or other == stated:
                continue
            mended = {
                signal.key: Value(
                    replace(signal, kind=other.kind, unit=unit), other.to_si(stated.from_si(si)), noise
                )
                for signal, si, noise in group
            }
            gauge = first.kind == "pressure" and math.isclose(other.scale, stated.scale)
            what = "gauge and absolute are mixed up" if gauge else "wrong unit"
            text = f'{what}; the file says "{first.unit}", and the readings fit "{unit}"'
            rarity = (_GAUGE if gauge else _OTHER_UNIT) + 0.001 * len(group)
            yield Mistake(", ".join(mended), text, mended, rarity, gauge or first.kind == "temperature")


def _swaps(values: Values) -> Iterator[Mistake]:
    measured = [
        value for value in values.values() if value.signal.kind in _USUAL_UNITS and not value.signal.written
    ]
    for (a, x, a_noise), (b, y, b_noise) in itertools.combinations(measured, 2):
        if a.address != b.address and (a.unit_index == b.unit_index or a.name == b.name):
            mended = {
                a.key: Value(a, a.to_si(b.from_si(y)), b_noise),
                b.key: Value(b, b.to_si(a.from_si(x)), a_noise),
            }
            text = f"two tags are swapped; the readings fit with {a.address!r} and {b.address!r} exchanged"
            yield Mistake(", ".join(mended), text, mended, _SWAP)
