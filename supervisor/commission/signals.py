"""Each signal on its own: presence, type, access, engineering unit, quality and noise."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from station_model import Signal, Station
from supervisor.commission.comparison import Value
from supervisor.commission.findings import Finding, Level
from supervisor.link.fitness import (
    misdirected,
    narrower_limit,
    read_unit,
    unclear_flag,
    unit_conflict,
    unusable,
    unwritable,
)
from supervisor.link.status import in_words
from supervisor.link.tags import INTEGERS, Sample, Tag
from supervisor.messages import Quality

_NOISY = 0.03
_NO_BIAS = 1e-3  # of max_bias
_LIVELY = ("flow", "power", "suction_pressure", "discharge_pressure")


def good_values(samples: Sequence[Sample]) -> list[float]:
    return [sample.si for sample in samples if sample.quality is Quality.GOOD]


def typical(signal: Signal, series: Sequence[float]) -> Value:
    """The median, with its standard error where the readings moved enough to tell."""
    median, steps = statistics.median_low(series), _steps(series)
    if len(steps) < 4:
        return Value(signal, median)
    return Value(signal, median, 1.25 * _noise(steps, median) / math.sqrt(len(steps) + 1))


def _steps(series: Sequence[float]) -> list[float]:
    return [b - a for a, b in pairwise(series) if b != a]


def _noise(steps: Sequence[float], level: float) -> float:
    """As a share of `level`. From successive differences, so that a plant on the move does not count."""
    return statistics.median(map(abs, steps)) / 0.954 / abs(level) if steps and level else 0.0


def check_signal(
    station: Station,
    tags: Mapping[str, Tag],
    key: str,
    samples: Sequence[Sample],
    *,
    needed: bool,
    advisory: bool,
    lively: bool,
) -> list[Finding]:
    """`needed`: the supervisor cannot work while it is bad. `lively`: other signals moved meanwhile."""
    tag, signal = tags[key], tags[key].signal
    if problem := unusable(tag):
        return [Finding("problem", signal.key, problem)]
    found: list[tuple[Level, str]] = []
    if signal.written and (problem := unwritable(tag, station)):
        found.append(("warning" if advisory else "problem", problem))
    if problem := misdirected(tag, tags, station) if signal.written else unit_conflict(station, tag):
        found.append(("problem", problem))
    elif doubt := unit_conflict(station, tag, doubtful=True):
        found.append(("warning", doubt))
    found += _written_range(station, tag)
    found += _quality(tag, samples, needed)
    values = good_values(samples)
    summary = tag.type.name if tag.type else "no type"
    if values:
        mean = statistics.fmean(values)
        unit = read_unit(station, signal, signal.unit) if signal.unit else None
        summary += f", {unit.from_si(mean) if unit else values[-1]:.6g} {signal.unit}".rstrip()
        if signal.range and not signal.range[0] <= mean <= signal.range[1]:
            found.append(
                ("problem" if needed else "warning", "it reads outside the range that the file gives")
            )
        if lively and needed and len(values) > 2 and signal.kind not in ("flag", "count", "time") and mean:
            steps = _steps(values)
            noise = _noise(steps, mean)
            summary += f", noise {100 * noise:.2f} %" if steps and not signal.written else ""
            if noise > _NOISY and not signal.written:
                found.append(
                    ("warning", f"noise of {100 * noise:.0f} % makes learning slow; check the transmitter")
                )
            if not steps and signal.name in _LIVELY:
                found.append(
                    ("warning", "it did not change while others did: frozen, forced, or in a deadband")
                )
    return [Finding(level, signal.key, text) for level, text in found or [("ok", summary)]]


def _quality(tag: Tag, samples: Sequence[Sample], needed: bool) -> Iterator[tuple[Level, str]]:
    # A gateway's tags are often Bad for a moment after a client first asks for them.
    later = samples[len(samples) // 2 :]
    if poor := [sample for sample in later if sample.quality is not Quality.GOOD]:
        junk = poor[-1].quality is Quality.BAD and poor[-1].status.is_good()
        status = "not a finite number" if junk else in_words(poor[-1].status)
        status = f"{status} in {len(poor)} of the last {len(later)} reads"
        if tag.variable.slow:
            status = "a read of it takes too long, as when its device is dead"
        elif poor[-1].word is not None:
            status = f"it {unclear_flag(poor[-1].word)}"
        consequence = "nothing is optimized meanwhile" if needed else "the supervisor does without it"
        yield "problem" if needed and 2 * len(poor) >= len(later) else "warning", f"{status}; {consequence}"


def _written_range(station: Station, tag: Tag) -> Iterator[tuple[Level, str]]:
    signal, (low, high) = tag.signal, tag.bounds
    if not signal.written or signal.unit_index is None:
        return
    unit = station.compressors[signal.unit_index]
    if signal.is_bias:
        if signal.narrows_bias or min(-low, high) < unit.max_bias * (1 - 1e-6):
            yield "warning", narrower_limit(station, min(-low, high))
    elif low > unit.speed_range[0] * (1 + 1e-6) or high < unit.speed_range[1] * (1 - 1e-6):
        yield "warning", "the tag's range is less than speed_range, and no setpoint is written outside it"


def check_idle_bias(station: Station, tag: Tag, held: float) -> Iterator[Finding]:
    """While no supervisor writes, a bias tag should hold no bias."""
    signal, (unit, size) = tag.signal, station.bias_unit
    if not signal.is_bias or signal.unit_index is None:
        return
    count = abs(signal.scale) if tag.type in INTEGERS else 0.0
    least = max(count / 2, _NO_BIAS * station.compressors[signal.unit_index].max_bias)
    scaled = ""
    if abs(signal.offset) > least:
        scaled = (
            f"a raw 0 means {signal.offset / size:.6g} {unit}, "
            f"so the controller must start and clear this tag at {signal.from_si(0.0):.6g}"
        )
    if abs(held) > least:
        text = f"it holds {held / size:.6g} {unit}, which `run --write` clears before the gate can open"
        yield Finding("warning", signal.key, f"{text}; {scaled}" if scaled else text)
    elif scaled:
        yield Finding("ok", signal.key, scaled)
