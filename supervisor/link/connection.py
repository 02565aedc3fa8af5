"""One server: its session, its tags and its health, all won back in the background after a loss.

New tries follow after 0.1 s, then at doubling intervals of at most 2 s. Each takes back the lost session,
which may hold the server's only place, or else opens a new one. Between slow polls, a read keeps the session
alive.
"""

import asyncio
import logging
import time
from contextlib import suppress

from station_model import Station
from supervisor.link import health
from supervisor.link.access import Access
from supervisor.link.audit import Audit
from supervisor.link.errors import LinkError, NoAnswer
from supervisor.link.finding import find_tags
from supervisor.link.fitness import misdirected, unfit_display, unusable, unwritable
from supervisor.link.health import Health
from supervisor.link.memory import Memory, in_brief
from supervisor.link.session import Session
from supervisor.link.slow import SlowTags
from supervisor.link.status import name_of
from supervisor.link.tags import Batch, Sample, Tag
from supervisor.messages import Notice, Quality

_log = logging.getLogger(__name__)

_FIRST_RETRY, _LONGEST_RETRY = 0.1, 2.0
_LOOK_EVERY = 0.5  # s, at a standby and at a server that is not running
_AUDIT_EVERY = 10  # polls, for all the tags; those that are written are audited at each


class Connection:
    def __init__(
        self, station: Station, endpoint: str, memory: Memory, *, write: bool, publish: bool
    ) -> None:
        plant = station.require_live()
        self._station, self._write, self._paired = station, write, len(plant.endpoints) > 1
        self._memory, self._publish = memory, publish
        self._slow = SlowTags()
        self._polls = 0
        self.changed: dict[str, Tag] = {}  # tags that were not what they had been, at the last look
        self.doubted = False  # look at the tags again before the next read
        self.access = Access(plant, endpoint)
        self.endpoint = endpoint
        self.session: Session | None = None
        self.batch: Batch | None = None  # its tags, while it is connected and running
        self.health = Health()
        self.mostly_good = True  # a gateway that has lost its controller shows nearly every tag as Bad
        self.restarted = False
        self.polled = False  # the poll reads it, so it needs no other watching
        self.trouble = Notice("link_lost", "not connected yet")
        self._life: object = None  # tells one life of the server from the next
        self._lost: Session | None = None
        self._task: asyncio.Task[None] | None = None

    async def look(self) -> None:
        """Connect and find the tags, where that is still to do, and read. Raises LinkError."""
        if lost := self._lost:
            await lost.close()
            self._lost = None
        try:
            self.session = self.session or await Session.open(self.access)
            if self.batch is None:
                await self._find_tags(self.session)
        except LinkError as error:
            self.lose(error)
            raise
        if self._paired:
            await self.read()

    async def _find_tags(self, session: Session) -> None:
        self._note(Health.of(await session.read(health.REQUEST)))
        if not self.health.running:
            return
        await session.learn_server()
        found, unformed = await find_tags(
            session, self._station, displays=self._publish, slow=self._slow, earlier=self._memory.namespaces()
        )
        tags = {key: tag for key, tag in found.items() if not tag.signal.is_display}
        self.changed = self._memory.changed(tags)
        if self.changed:
            raise LinkError(
                f"a tag has become another: {in_brief(list(self._memory.changes(tags).values()))}"
            )
        problems = list(dict.fromkeys(text for key, text in unformed.items() if key in self._station.signals))
        problems += [
            f"{key}: {problem}" for key, tag in tags.items() if (problem := self._problem(tag, tags))
        ]
        if problems:
            raise LinkError(*problems)
        written = [t for t in found.values() if t.signal.is_display or (t.signal.written and self._write)]
        self._audits = (
            await Audit(session, written, types=False).with_folders(),
            await Audit(session, found.values(), types=True).with_folders(),
        )
        self._memory.learn(tags)
        life = session.start_time, session.namespaces
        self.restarted |= self._life not in (None, life)
        if self.batch is None:
            _log.info("Connected to %s", self.endpoint)
        self._life, self.doubted, self.trouble = life, False, Notice("link_lost")
        self.batch = self._batch(found, unformed)

    def _problem(self, tag: Tag, tags: dict[str, Tag]) -> str | None:
        # Later on, a lost optional tag is a bad signal and a lost permission is a refused write.
        first, written = self._life is None, self._write and tag.signal.written
        standing_by = self._paired and self.health.level and not self.health.healthy  # so perhaps read-only
        return (
            (unusable(tag) if first or tag.signal.required else None)
            or (misdirected(tag, tags, self._station) if written else None)
            or (unwritable(tag, self._station) if written and first and not standing_by else None)
        )

    def _batch(self, found: dict[str, Tag], unformed: dict[str, str]) -> Batch:
        tags, displays, problems = {}, {}, dict(unformed)
        for key, tag in found.items():
            if not tag.signal.is_display:
                tags[key] = tag
            elif problem := unfit_display(tag, found, self._station):
                problems[key] = problem
            else:
                displays[key] = tag
        return Batch(tags, displays, problems)

    async def read(self) -> dict[str, Sample] | None:
        """Every tag of `batch` and the server's health, in one request. None if it does not serve."""
        session = self.session
        if session is None or self.batch is None:
            return None
        try:
            await self._slow.try_again(session)
            samples = await self._poll(session)
            if samples is None and self.batch and session is self.session:
                await self._find_tags(session)
                samples = await self._poll(session)
                if samples is None and self.batch:
                    raise LinkError("the server's tags keep changing")
            return samples
        except LinkError as error:
            if session is self.session:
                self._slow.suspected = isinstance(error, NoAnswer)
                self.lose(error)
            return None

    async def _poll(self, session: Session) -> dict[str, Sample] | None:
        """None if the server has stopped, or its tags need another look."""
        batch = self.batch
        if batch is None or self.doubted or any(self._has_recovered(batch.tags[key]) for key in batch.slow):
            return None
        self._polls += 1
        audit, count = self._audits[self._polls % _AUDIT_EVERY == 0], len(batch.request)
        results = await session.read(batch.request + audit.request + health.REQUEST)
        self._note(Health.of(results[-len(health.REQUEST) :]))
        if not (self.health.running and await audit.passes(results[count : -len(health.REQUEST)])):
            return None
        samples = batch.decode(results[:count])
        bad = [key for key, sample in samples.items() if sample.quality is Quality.BAD]
        for key in bad:
            if batch.tags[key].signal.required and name_of(samples[key].status) == "BadNodeIdUnknown":
                raise LinkError(f"{key}: its node has gone, as after a new program in the controller")
        self.mostly_good = 2 * len(bad) < len(samples)
        return samples

    def _has_recovered(self, tag: Tag) -> bool:
        return tag.variable.node not in self._slow.nodes

    def _note(self, now: Health) -> None:
        self.health = now
        if not now.running:
            self.batch = None  # it may come back with another program
            self._report(Notice("server_not_running", f"its state is {now.state}"))

    def lose(self, error: LinkError) -> None:
        if self.session and isinstance(error, NoAnswer):
            self.session.abort()
        self._lost, self.session, self.batch = self.session or self._lost, None, None
        self._report(Notice("link_lost", str(error)))

    def _report(self, trouble: Notice) -> None:
        if trouble != self.trouble and (self._task or self._life):  # at the start, the caller reports it
            _log.warning("Cannot use %s: %s", self.endpoint, trouble.detail)
        self.trouble = trouble

    def tend(self) -> None:
        """Call at every poll. It sees to it that a server which the poll cannot read is looked after."""
        if self._task and not self._task.done():
            return
        if self._task:
            self._task.result()  # a defect must not pass for an outage
        if not (self.polled and self.batch):
            self._task = asyncio.create_task(self._reconnect())

    async def _reconnect(self) -> None:
        delay, tried = _FIRST_RETRY, time.monotonic()
        while not (self.polled and self.batch):
            await asyncio.sleep(tried + delay - time.monotonic())  # a try that hung has waited long enough
            tried = time.monotonic()
            with suppress(LinkError):
                await self.look()
            delay = _LOOK_EVERY if self.session else min(2 * delay, _LONGEST_RETRY)

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])
        await self._slow.close()
        sessions, self.session, self._lost, self.batch = (self.session, self._lost), None, None, None
        for session in filter(None, sessions):
            await session.close()
