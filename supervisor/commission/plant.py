"""Whether a plant's tags and readings fit the station file. `check` and `run` both ask here."""

import statistics
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from station_model import Plant, Station
from supervisor.commission.comparison import Values
from supervisor.commission.findings import Finding
from supervisor.commission.machines import check_machines, compared_units, stopped_units
from supervisor.commission.signals import check_idle_bias, check_signal, good_values, typical
from supervisor.commission.wiring import check_wiring
from supervisor.link.tags import Sample, Tag
from supervisor.messages import Quality

SAMPLES, FEWEST_SAMPLES = 25, 4


class Look(NamedTuple):
    """One read of every tag."""

    wall: float
    round_trip: float
    samples: Mapping[str, Sample]


class Verdict(NamedTuple):
    findings: list[Finding]
    compared: list[int]  # the units whose readings were put to the test


def check_plant(
    station: Station,
    tags: Mapping[str, Tag],
    looks: Sequence[Look],
    *,
    advisory: bool,
    supervised: bool,
    left_out: Collection[int] = (),
) -> Verdict:
    """`supervised`: biases may be acting. `left_out`: units that are known to be out of service."""
    samples = {key: [look.samples[key] for look in looks if key in look.samples] for key in tags}
    good = {key: found for key, series in samples.items() if (found := good_values(series))}
    values = {key: typical(tags[key].signal, series) for key, series in good.items()}
    idle = stopped_units(station, values) | set(left_out)
    moving = {key for key, series in good.items() if len(set(series)) > 1}
    lively = sum(tags[key].signal.unit_index is not None for key in moving) >= 3
    findings = []
    for key, tag in tags.items():
        signal = tag.signal
        needed = (signal.required or key == "clock") and not signal.written and signal.unit_index not in idle
        findings += check_signal(
            station, tags, key, samples[key], needed=needed, advisory=advisory, lively=lively
        )
    findings += check_wiring(station, tags)
    findings += _clock(station.require_live(), looks)
    if values and not lively:
        text = "not measured: the readings stood still, as on a plant that waits for a heartbeat"
        findings.append(Finding("ok", "noise", text))
    findings += _handshake(station, tags, values, supervised=supervised)
    findings += check_machines(station, values, supervised=supervised, left_out=left_out)
    return Verdict(findings, compared_units(station, values, left_out))


def check_pace(plant: Plant, looks: Sequence[Look]) -> Finding:
    read = statistics.median(look.round_trip for look in looks)
    text = f"a read takes {1000 * read:.0f} ms"
    # A poll is a read and two writes.
    if 3 * read > plant.watchdog / 2:
        return Finding("problem", "link", f"{text}, too long for a watchdog of {plant.watchdog:g} s")
    if 3 * read > max(plant.poll, 0.25):
        return Finding("warning", "link", f"{text}, so polls will be late; lengthen poll")
    return Finding("ok", "link", text)


def _handshake(
    station: Station, tags: Mapping[str, Tag], values: Values, *, supervised: bool
) -> Iterator[Finding]:
    if supervised:
        yield Finding("warning", "heartbeat", "it is changing: a supervisor is already writing to this plant")
    else:
        yield from (found for key in values for found in check_idle_bias(station, tags[key], values[key].si))
    if "heartbeat" in tags and tags["heartbeat"].count_range() == (0, 1):
        yield Finding("warning", "heartbeat", "with only two values, a second supervisor may go unnoticed")
    if "enable" in values and tags["enable"].variable.writable:
        text = "this user may write it, though the permission must be the operator's alone; make it read-only"
        yield Finding("warning", "enable", text)
    if "enable" in values and not values["enable"].si:
        yield Finding("ok", "enable", "off: nothing is biased until the operator allows it")


def _clock(plant: Plant, looks: Sequence[Look]) -> Iterator[Finding]:
    read = [(look.wall, look.samples["clock"]) for look in looks if "clock" in look.samples]
    ticks = [(wall, sample.si) for wall, sample in read if sample.quality is Quality.GOOD]
    if len(ticks) < 2 or ticks[-1][0] == ticks[0][0]:
        return
    rate = (ticks[-1][1] - ticks[0][1]) / (ticks[-1][0] - ticks[0][0])
    if rate < 0:
        yield Finding("warning", "clock", "it ran backwards; map one that counts up, or leave it out")
    elif rate == 0:
        yield Finding("warning", "clock", "it stood still, which is right only if it waits for the heartbeat")
    elif rate * plant.poll > plant.watchdog / 2:
        text = f"it runs at {rate:.3g} times real time, so {rate * plant.poll:.3g} s pass between polls"
        yield Finding("warning", "clock", f"{text}; check its unit, or shorten poll")
