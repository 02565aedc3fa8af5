"""Reads a plant for a few seconds, and finds all that would keep the supervisor from working on it."""

import asyncio
import ipaddress
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from urllib.parse import urlsplit

from station_model import InputError, Station, certificates
from supervisor.commission.findings import Finding, Level
from supervisor.commission.limits import check_limits
from supervisor.commission.machines import check_meters
from supervisor.commission.plant import FEWEST_SAMPLES, SAMPLES, Look, check_pace, check_plant
from supervisor.commission.signals import good_values
from supervisor.commission.wiring import check_wiring
from supervisor.link import health
from supervisor.link.access import Access
from supervisor.link.errors import LinkError
from supervisor.link.finding import find_tags
from supervisor.link.fitness import unfit_display, unusable
from supervisor.link.health import Health
from supervisor.link.session import Session
from supervisor.link.tags import Batch, Tag
from supervisor.messages import Quality

_EXPIRY_NOTICE = timedelta(days=30)


@dataclass
class _Watch:
    """What one server showed."""

    access: Access
    failure: str = ""  # why it cannot be used
    health: Health = field(default_factory=Health)
    tags: dict[str, Tag] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    looks: list[Look] = field(default_factory=list)


class Inspection(NamedTuple):
    findings: list[Finding]
    tags: dict[str, Tag]  # as the server has them; none where it was not reached


async def check(station: Station, *, seconds: float = 5.0, advisory: bool = False) -> list[Finding]:
    return (await inspect(station, seconds=seconds, advisory=advisory)).findings


async def inspect(station: Station, *, seconds: float = 5.0, advisory: bool = False) -> Inspection:
    """`advisory`: the plant only has to be fit to be read."""
    findings, tags = await _live(station, seconds, advisory)
    return Inspection([*findings, *_file(station)], tags)


def inspect_offline(station: Station) -> Inspection:
    """All that needs no server, and no secret."""
    station.require_live()
    return Inspection([*check_wiring(station, {}), *_file(station)], {})


def _file(station: Station) -> list[Finding]:
    return [*_maps(station), *check_meters(station), *check_limits(station)]


def _maps(station: Station) -> Iterator[Finding]:
    for unit in station.sections:
        yield from (Finding("warning", f"{unit.name} map", text) for text in unit.map.warnings)
        yield from (Finding("ok", f"{unit.name} map", text) for text in unit.map.notes)


async def _live(station: Station, seconds: float, advisory: bool) -> Inspection:
    plant = station.require_live()
    try:
        watches = [_Watch(Access(plant, endpoint)) for endpoint in plant.endpoints]
    except InputError as error:
        return Inspection([Finding("problem", "security", line) for line in str(error).splitlines()], {})
    await asyncio.gather(*(_visit(station, watch, seconds) for watch in watches))
    if len(watches) > 1 and any(watch.health.has_data for watch in watches):
        for watch in watches:
            if not (watch.failure or watch.health.has_data):
                watch.failure = f"its service level is {watch.health.level}, so it is out of service"
    best, *others = sorted(watches, key=lambda w: (bool(w.failure), not _mostly_good(w), -w.health.level))
    if best.failure:
        failures = (Finding("problem", "link", f"{w.access.endpoint}: {w.failure}") for w in watches)
        return Inspection([*best.findings, *failures], {})
    tags = {key: tag for key, tag in best.tags.items() if not tag.signal.is_display}
    beats = good_values([look.samples["heartbeat"] for look in best.looks if "heartbeat" in look.samples])
    pace = check_pace(plant, best.looks)
    findings = [pace._replace(text=f"{best.access.endpoint}: {pace.text}"), *best.findings]
    findings += check_plant(
        station, tags, best.looks, advisory=advisory, supervised=len(set(beats)) > 2
    ).findings
    findings += _displays(station, best.tags)
    for other in others:
        findings += [finding for finding in _standby(other) if finding not in findings]
    return Inspection(findings, best.tags)


async def _visit(station: Station, watch: _Watch, seconds: float) -> None:
    try:
        session = await Session.open(watch.access)
        try:
            watch.findings += _security(watch.access)
            await _note_health(session, watch)
            watch.tags, unformed = await find_tags(session, station, displays=True)
            for key, text in unformed.items():
                shown = key in station.displays
                finding = Finding("warning", key, text) if shown else Finding("problem", "nodes", text)
                watch.findings += [finding] * (finding not in watch.findings)
            await _sample(session, watch, seconds)
            await _note_health(session, watch)
        finally:
            await session.close()
    except LinkError as error:
        watch.failure = str(error)


async def _note_health(session: Session, watch: _Watch) -> None:
    watch.health = Health.of(await session.read(health.REQUEST))
    if not watch.health.running:
        raise LinkError(f"the server's state is {watch.health.state}; check again when it is Running")


async def _sample(session: Session, watch: _Watch, seconds: float) -> None:
    batch = Batch(
        {key: tag for key, tag in watch.tags.items() if not (tag.signal.is_display or unusable(tag))}
    )
    end = time.monotonic() + seconds
    while len(watch.looks) < FEWEST_SAMPLES or (batch.tags and time.monotonic() < end):
        await asyncio.sleep(seconds / SAMPLES if watch.looks and batch.tags else 0)
        start = time.monotonic()
        results = await session.read(batch.request)
        now = time.monotonic()
        watch.looks.append(Look(now, now - start, batch.decode(results)))


def _mostly_good(watch: _Watch) -> bool:
    samples = watch.looks[-1].samples.values() if watch.looks else ()
    return 2 * sum(sample.quality is Quality.BAD for sample in samples) < len(samples)


def _displays(station: Station, tags: dict[str, Tag]) -> Iterator[Finding]:
    """Never a problem, as none of them holds back a bias."""
    for key, tag in tags.items():
        if tag.signal.is_display:
            if problem := unfit_display(tag, tags, station):
                yield Finding("warning", key, f"{problem}; it will not be displayed")
            else:
                yield Finding("ok", key, f"{tag.type.name if tag.type else 'no type'}, for display")


def _standby(watch: _Watch) -> Iterator[Finding]:
    """The less healthy server of a pair. It may be read-only until it takes over."""
    endpoint = watch.access.endpoint
    yield from watch.findings
    if watch.failure:
        yield Finding("warning", "standby", f"{endpoint} could not take over: {watch.failure}")
        return
    problems = {
        k: text for k, tag in watch.tags.items() if not tag.signal.is_display and (text := unusable(tag))
    }
    yield from (Finding("problem", key, f"at {endpoint}, {problem}") for key, problem in problems.items())
    if not _mostly_good(watch):
        yield Finding("warning", "standby", f"{endpoint}: most of its tags are bad")
    elif not problems:
        yield Finding("ok", "standby", f"{endpoint}: has every tag; service level {watch.health.level}")


def _security(access: Access) -> Iterator[Finding]:
    plant = access.plant
    if access.own:
        yield Finding("ok", "security", f"{plant.security} {plant.mode}")
    elif _is_loopback(urlsplit(access.endpoint).hostname or ""):
        yield Finding("ok", "security", "none, on loopback")
    else:
        yield Finding("warning", "security", "none: anyone on this network can read or forge the messages")
    for subject, certificate in (
        ("our certificate", access.own and access.own[0]),
        ("user certificate", access.user and access.user[0]),
        ("server certificate", access.server_certificate),
    ):
        if certificate:
            end = certificate.not_valid_after_utc
            level: Level = "warning" if end < datetime.now(UTC) + _EXPIRY_NOTICE else "ok"
            yield Finding(level, subject, f"{certificates.describe(certificate)} expires on {end:%Y-%m-%d}")


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
