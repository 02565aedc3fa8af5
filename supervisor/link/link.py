"""The plant as the poll loop sees it: a reading every time, whatever the server is doing."""

import asyncio
import logging
import statistics
import time
from collections import deque
from typing import Self

from station_model import Station
from supervisor.link.access import Access
from supervisor.link.errors import LinkError, NoAnswer
from supervisor.link.heartbeat import Heartbeat
from supervisor.link.session import Session, attribute
from supervisor.link.tags import Tag, find_tags, unusable, unwritable
from supervisor.link.writer import Write, Writer
from supervisor.messages import Notice, Output, Quality, Reading

_log = logging.getLogger(__name__)

_FIRST_RETRY, _LONGEST_RETRY = 0.1, 2.0
_SHORTEST_WATCH = 1.2  # long enough to see a rival that has the default poll


class PlantLink:
    """Without `write` it has no writer at all. Close it, or use it as an async context manager."""

    def __init__(self, station: Station, *, write: bool) -> None:
        plant = station.require_live()
        self._station = station
        self._access = Access(plant)
        poll, watchdog = plant.poll, plant.watchdog
        self._heartbeat = Heartbeat(watch=max(2.2 * poll, _SHORTEST_WATCH), takeover=watchdog)
        self._writer = Writer(station, self._heartbeat, retry_after=max(3 * poll, 1.0)) if write else None
        self._slow_after = max(0.25, min(poll, self._access.timeout / 2))
        self._round_trips: deque[float] = deque(maxlen=3)
        self._session: Session | None = None
        self._tags: dict[str, Tag] = {}
        self._server: object = None  # tells one life of the server from the next
        self._restarted = False
        self._trouble = "not connected yet"
        self._reconnecting: asyncio.Task[None] | None = None
        self._time = self._read_at = 0.0

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    @property
    def connected(self) -> bool:
        return self._session is not None

    @property
    def watching(self) -> bool:
        """Connected, but not yet sure that the heartbeat is ours to write."""
        return bool(self._writer) and self.connected and not (self._heartbeat.rival or self.in_charge)

    @property
    def in_charge(self) -> bool:
        """Whether the last reading may be answered with a write."""
        return bool(self._writer) and self.connected and self._heartbeat.may_write(self._read_at)

    async def connect(self) -> None:
        """Open a session and find every tag anew. Raises LinkError with all that is wrong."""
        session = await Session.open(self._access)
        try:
            tags, problems = await find_tags(session, self._station)
            problems += [f"{key}: {problem}" for key, tag in tags.items() if (problem := self._problem(tag))]
            if problems:
                raise LinkError(*problems)
        except BaseException:
            await session.close()
            raise
        server = session.start_time, session.namespaces
        self._restarted, self._server = self._server not in (None, server), server
        self._tags = tags
        self._request = [attribute(tag.variable.node) for tag in tags.values()]
        self._round_trips.clear()
        if self._writer:
            self._heartbeat.fit(*tags["heartbeat"].count_range())
            self._writer.forget()
        self._session = session
        _log.info("Connected to %s", self._access.plant.endpoint)

    def _problem(self, tag: Tag) -> str | None:
        # Later on, a lost optional tag is a bad signal and a lost permission is a refused write.
        first = self._server is None
        if first and self._writer and tag.signal.written:
            return unusable(tag) or unwritable(tag, self._station)
        return unusable(tag) if first or tag.signal.required else None

    async def read(self) -> Reading:
        """One batched read. With the link down it returns at once, and reconnects in the background."""
        if self._session is not None:
            try:
                return await self._read(self._session)
            except LinkError as error:
                if isinstance(error, NoAnswer):
                    self._session.abort()
                self._reconnecting = asyncio.create_task(self._reconnect(self._session))
                self._session = None
                self._report(error)
        elif self._reconnecting is None:
            self._reconnecting = asyncio.create_task(self._reconnect(None))
        elif self._reconnecting.done():
            self._reconnecting.result()  # a defect must not pass for an outage
        wall = time.monotonic()
        return Reading(self._process_time(wall), wall, {}, notices=(Notice("link_lost", self._trouble),))

    async def _read(self, session: Session) -> Reading:
        start = time.monotonic()
        results = await session.read(self._request)
        wall = self._read_at = time.monotonic()
        self._round_trips.append(wall - start)
        values, quality, stamps = {}, {}, {}
        for (key, tag), result in zip(self._tags.items(), results, strict=True):
            values[key], grade = tag.decode(result)
            if grade is not Quality.GOOD:
                quality[key] = grade
                if tag.signal.required and result.StatusCode and result.StatusCode.name == "BadNodeIdUnknown":
                    raise LinkError(f"{key}: its node has gone, as after a new program in the controller")
            if result.SourceTimestamp and result.SourceTimestamp.year > 1601:  # 1601 is OPC UA's 'none'
                stamps[key] = result.SourceTimestamp.timestamp()
        if "clock" in values and "clock" not in quality:
            self._time = values["clock"]
        if self._writer:
            count = (
                None
                if "heartbeat" in quality
                else self._tags["heartbeat"].signal.from_si(values["heartbeat"])
            )
            self._heartbeat.observe(count, wall)
        return Reading(self._process_time(wall), wall, values, quality, stamps, self._notices(wall))

    def _process_time(self, wall: float) -> float:
        clock = self._station.signals.get("clock")
        return self._time if clock and clock.node else wall

    def _notices(self, wall: float) -> tuple[Notice, ...]:
        notices = []
        if self._restarted:
            notices.append(Notice("server_restarted"))
            self._restarted = self.watching  # the core sees no reading while we watch
        if len(self._round_trips) == 3 and (usual := statistics.median(self._round_trips)) > self._slow_after:
            notices.append(Notice("link_slow", f"a read takes {usual:.1f} s"))
        if self._heartbeat.rival:
            notices.append(Notice("second_supervisor", "the heartbeat changes without us"))
        if self._writer and (failure := self._writer.notice(wall)):
            notices.append(failure)
        return tuple(notices)

    async def write(self, reading: Reading, output: Output) -> list[Write]:
        """Carry out what the core made of `reading`, if we may. Never raises for a fault of the link."""
        if self._writer is None:
            return []
        # After a pause of this process as long as the watchdog, the gate has dropped what we would write.
        current = reading.values and time.monotonic() - reading.wall < self._access.plant.watchdog
        if self._session is None or not current or not self.in_charge:
            self._writer.forget()
            return []
        return await self._writer.send(self._session, self._tags, reading, output)

    async def _reconnect(self, lost: Session | None) -> None:
        if lost:
            await lost.close()
        delay, tried = _FIRST_RETRY, time.monotonic()
        while True:
            await asyncio.sleep(tried + delay - time.monotonic())  # a try that hung has waited long enough
            tried = time.monotonic()
            try:
                return await self.connect()
            except LinkError as error:
                self._report(error)
            delay = min(2 * delay, _LONGEST_RETRY)

    def _report(self, error: LinkError) -> None:
        if str(error) != self._trouble:
            _log.warning("No link to %s: %s", self._access.plant.endpoint, error)
        self._trouble = str(error)

    async def close(self) -> None:
        if self._reconnecting:
            self._reconnecting.cancel()
            await asyncio.wait([self._reconnecting])
        session, self._session = self._session, None
        if session:
            await session.close()
