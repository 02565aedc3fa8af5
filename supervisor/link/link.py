"""The plant as the poll loop sees it: a reading every time, whatever the server is doing."""

import logging
import math
import statistics
import time
from collections import deque
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Self

from station_model import Station
from supervisor.link.connection import Connection
from supervisor.link.display import Display
from supervisor.link.errors import LinkError
from supervisor.link.fitness import unclear_flag
from supervisor.link.heartbeat import Heartbeat
from supervisor.link.memory import Memory, in_brief
from supervisor.link.servers import Servers
from supervisor.link.tags import Batch, Sample, Tag
from supervisor.link.writer import Write, Writer
from supervisor.messages import Notice, Output, Quality, Reading

_log = logging.getLogger(__name__)

SHORTEST_WATCH = 1.2  # long enough to see a rival that has the default poll


class PlantLink:
    """Without `write` or `publish` it has no writer at all. Close it, or use it as an async context manager.

    `data_dir` is where it remembers what each tag was, and the stops that have latched.
    """

    def __init__(
        self, station: Station, *, write: bool, publish: bool = False, data_dir: Path | str | None = None
    ) -> None:
        plant = station.require_live()
        self._station = station
        self._memory = Memory(station, None if data_dir is None else Path(data_dir))
        self._servers = Servers(station, self._memory, write=write, publish=publish)
        self._display = Display() if publish and station.displays else None
        self.samples: Mapping[str, Sample] = {}  # behind the last reading
        self.round_trip = 0.0  # of the last reading
        poll, self._watchdog = plant.poll, plant.watchdog
        self._heartbeat = Heartbeat(watch=max(2.2 * poll, SHORTEST_WATCH), takeover=plant.watchdog)
        self._writer = Writer(station, self._heartbeat, retry_after=max(3 * poll, 1.0)) if write else None
        self._slow_after = max(0.25, min(poll, self._servers.active.access.timeout / 2))
        self._round_trips: deque[float] = deque(maxlen=3)
        self._source: Connection | None = None  # of the last reading
        self._batch: Batch | None = None  # its tags at the time
        self._changed_server = False
        self._time = self._read_at = 0.0

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    @property
    def connected(self) -> bool:
        return self._servers.serving and not self._memory.latched("tag_changed")

    @property
    def tags(self) -> Mapping[str, Tag]:
        """Behind the last reading that had values. It is another object whenever they were found afresh."""
        return self._batch.tags if self._batch else {}

    @property
    def watching(self) -> bool:
        """Connected, but not yet sure that the heartbeat is ours to write."""
        return bool(self._writer) and self.connected and not (self._heartbeat.rival or self.in_charge)

    @property
    def in_charge(self) -> bool:
        """Whether the last reading may be answered with a write."""
        return bool(self._writer) and self.connected and self._heartbeat.may_write(self._read_at)

    def next_look(self) -> float:
        """Seconds that the next read may wait at most, for the watch on the heartbeat."""
        return self._heartbeat.next_look(self._read_at) if self.connected else math.inf

    async def connect(self) -> None:
        """Open a session and find every tag. Raises LinkError with all that is wrong."""
        try:
            await self._servers.connect()
        except LinkError:
            self._memory.latch_changes("tag_changed", self._servers.changed_tags())
            if not self._memory.latched("tag_changed"):  # that is a fault, and waits for a person
                raise

    def latch(self, fault: str, detail: str, keys: Iterable[str]) -> None:
        """Every reading carries this fault until `loadshare accept`, or a new tag for one of `keys`."""
        if not self._memory.latched(fault):
            self._memory.latch(fault, detail, keys)

    def bias_limits(self) -> dict[int, float]:
        """For each unit whose bias tag has a range on the server: the largest bias, either way, inside it."""
        batch = self._servers.active.batch
        return {
            tag.signal.unit_index: min(-tag.server_range[0], tag.server_range[1])
            for tag in (batch.tags.values() if batch else ())
            if tag.signal.is_bias and tag.signal.unit_index is not None and tag.server_range
        }

    async def read(self) -> Reading:
        """One batched read. With the link down it returns at once, and reconnects in the background."""
        server, samples, start = self._servers.choose(), None, 0.0
        for _ in range(len(self._servers)):
            if server is None or samples:
                break
            start, samples = time.monotonic(), await server.read()
            if (fittest := self._servers.choose()) is not server:  # the answer may show it to be unfit
                server, samples = fittest, None
        self._memory.latch_changes("tag_changed", self._servers.changed_tags())
        if server and server.batch and samples:
            self._take_up(server, server.batch)
        self._memory.sync()
        if samples and self.connected:
            return self._reading(samples, start)
        wall, notices, self.samples = time.monotonic(), self._memory.notices(), {}
        if not self._memory.latched("tag_changed"):
            notices += [Notice("link_lost", "changing servers")] if server else self._servers.notices()
        if self._display:
            self._display.forget()
        return Reading(self._process_time(wall), wall, {}, notices=tuple(notices))

    def _take_up(self, server: Connection, batch: Batch) -> None:
        if batch is self._batch:
            return
        if self._source not in (None, server):
            _log.info("Now using %s", server.endpoint)
            self._changed_server = True
            self._heartbeat.change_server()
        self._source, self._batch = server, batch
        self._round_trips.clear()
        if self._writer and server.session:
            self._heartbeat.fit(*batch.tags["heartbeat"].count_range())
            self._writer.use(server.session, batch.tags)
        if self._display and server.session:
            self._memory.latch_changes("display_failed", batch.displays)
            self._display.use(server.session, batch)

    def _reading(self, samples: Mapping[str, Sample], start: float) -> Reading:
        wall = self._read_at = time.monotonic()
        self.samples, self.round_trip = samples, wall - start
        self._round_trips.append(self.round_trip)
        values, quality, stamps = {}, {}, {}
        for key, sample in samples.items():
            values[key] = sample.si
            if sample.quality is not Quality.GOOD:
                quality[key] = sample.quality
            if sample.stamp and sample.stamp.year > 1601:  # 1601 is OPC UA's 'none'
                stamps[key] = sample.stamp.timestamp()
        if "clock" in values and "clock" not in quality:
            self._time = values["clock"]
        if self._writer:
            count = self._station.signals["heartbeat"].from_si(values["heartbeat"])
            self._heartbeat.observe(None if "heartbeat" in quality else count, wall)
        return Reading(self._process_time(wall), wall, values, quality, stamps, self._notices(samples, wall))

    def _process_time(self, wall: float) -> float:
        clock = self._station.signals.get("clock")
        return self._time if clock and clock.node else wall

    def _notices(self, samples: Mapping[str, Sample], wall: float) -> tuple[Notice, ...]:
        notices, server = self._memory.notices() + self._servers.notices(), self._servers.active
        if self._batch and self._batch.slow:
            notices.append(Notice("tag_slow", in_brief(self._batch.slow)))
        if self._display and (failure := self._display.notice()):
            notices.append(failure)
        if server.restarted:
            notices.append(Notice("server_restarted"))
        if self._changed_server:
            notices.append(Notice("server_changed", f"now {server.endpoint}"))
        if not self.watching:  # the core sees no reading while we watch
            server.restarted = self._changed_server = False
        if words := [f"{key} {unclear_flag(s.word)}" for key, s in samples.items() if s.word is not None]:
            notices.append(Notice("flag_unclear", "; ".join(words)))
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
        if not (self.in_charge and self._is_current(reading)):
            self._writer.forget()
            return []
        writes = await self._writer.send(reading, output)
        if outcomes := {write.outcome for write in writes} - {"ok"}:
            self._servers.active.doubted = any("BadTypeMismatch" in write.detail for write in writes)
            self._servers.write_failed(unanswered="unknown" in outcomes)
        return writes

    def publish(self, reading: Reading, values: Mapping[str, float]) -> None:
        """Write the display signals, from SI values by key, if we may. It does not wait for the server."""
        ours = self.in_charge or self._writer is None
        if self._display and ours and self._is_current(reading):
            self._display.show(values, but=self._memory.latched("display_failed"))

    def _is_current(self, reading: Reading) -> bool:
        # After a pause of this process as long as the watchdog, the gate has dropped what we would write.
        fresh = bool(reading.values) and time.monotonic() - reading.wall < self._watchdog
        return fresh and self.connected and self._servers.active.batch is self._batch

    async def close(self) -> None:
        if self._display:
            await self._display.close()
        await self._servers.close()
