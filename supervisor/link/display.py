"""Writes the display signals, beside the polls, so that they hold up neither a bias nor the heartbeat."""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Collection, Mapping

from asyncua import ua

from supervisor.link.arrays import TagWriter
from supervisor.link.errors import LinkError, NoAnswer
from supervisor.link.memory import in_brief
from supervisor.link.session import Session
from supervisor.link.slow import Rest
from supervisor.link.tags import Batch, Tag
from supervisor.messages import Notice

_SHORTEST_INTERVAL = 0.1  # s: no screen shows more
_LAST_WORD = 1.0  # s that it may keep us from leaving


class Display:
    def __init__(self) -> None:
        self._task: asyncio.Task[None] | None = None
        self._waiting: tuple[Mapping[str, float], Collection[str]] | None = None
        self._sent_at = -math.inf
        self._count = 0
        self._failed: dict[str, str] = {}
        self._rests: dict[str, Rest] = defaultdict(Rest)
        self._one_by_one = False  # to find the tag that is slow

    def use(self, session: Session, batch: Batch) -> None:
        self._tags, self._failed = batch.displays, dict(batch.display_problems)
        self._writer, self._slow = TagWriter(session, batch.displays, patient=True), session.timeout / 2
        self.forget()

    def forget(self) -> None:
        """What has not been written yet may be for tags that are no longer ours."""
        self._waiting = None

    def notice(self) -> Notice | None:
        failures = [f"{key}: {failure}" for key, failure in self._failed.items()]
        return Notice("display_failed", in_brief(failures)) if failures else None

    def show(self, values: Mapping[str, float], but: Collection[str]) -> None:
        """In SI, by key. It returns at once."""
        self._waiting = values, but
        if time.monotonic() >= self._sent_at + _SHORTEST_INTERVAL:
            self._begin()

    def _begin(self) -> None:
        if self._waiting and (self._task is None or self._task.done()):
            if self._task:
                self._task.result()  # a defect must not pass unseen
            (values, but), self._waiting, self._sent_at = self._waiting, None, time.monotonic()
            self._count += 1
            due = [key for key in self._tags if key not in but and self._rests[key].over]
            variants = {key: self._encode(self._tags[key], values) for key in due}
            self._task = asyncio.create_task(self._send(self._writer, variants))

    def _encode(self, tag: Tag, values: Mapping[str, float]) -> ua.Variant:
        if tag.signal.name == "counter":
            low, high = tag.count_range()
            return tag.encode_count(low + self._count % (high - low + 1))
        value = values.get(tag.signal.key, 0.0)
        if tag.signal.kind in ("count", "flag"):
            return tag.encode_count(round(tag.signal.from_si(value)))
        value = min(max(value if math.isfinite(value) else 0.0, tag.bounds[0]), tag.bounds[1])
        return tag.encode(value, min(2 * value, 0.0) - 1, max(2 * value, 0.0) + 1)

    async def _send(self, writer: TagWriter, variants: dict[str, ua.Variant]) -> None:
        singly, self._one_by_one = self._one_by_one or any(map(self._was_slow, variants)), False
        for group in [{key: v} for key, v in variants.items()] if singly else [variants]:
            start = time.monotonic()
            try:
                failed = await writer.write(group)
            except NoAnswer:
                failed = dict.fromkeys(group, "no answer")
            except LinkError:
                return  # the poll reports a lost link
            if time.monotonic() - start > self._slow:
                self._one_by_one = len(group) > 1
                for key in () if self._one_by_one else group:
                    failed[key] = "too slow"
                    self._rests[key].begin()
            self._failed = {key: text for key, text in self._failed.items() if key not in group} | failed
            if self._one_by_one:  # a poll gets its turn first
                return

    def _was_slow(self, key: str) -> bool:
        return self._failed.get(key) == "too slow"

    async def close(self) -> None:
        """The screens get the last state, if that is quickly done."""
        for _ in range(2):
            self._begin()
            if self._task:
                await asyncio.wait([self._task], timeout=_LAST_WORD / 2)
        if self._task and not self._task.done():
            self._task.cancel()
            await asyncio.wait([self._task])
