"""Finds the tags that keep a read waiting, as a gateway's do when their device is dead."""

import asyncio
import math
import time
from collections.abc import Sequence
from contextlib import suppress

from asyncua import ua

from supervisor.link.errors import LinkError, NoAnswer
from supervisor.link.session import Session, attribute, standard

_STATE = standard(ua.ObjectIds.Server_ServerStatus_State)
_AT_ONCE = 500
_QUICK_SEARCH = 1.0  # s
_FIRST_REST, _LONGEST_REST = 15.0, 300.0  # s: on many servers each try holds up a poll

NOT_READ = ua.DataValue(StatusCode=ua.StatusCode(ua.UInt32(ua.StatusCodes.BadTimeout)))


class Rest:
    """How long to leave alone what was slow: ever longer."""

    def __init__(self) -> None:
        self._length, self._until = 0.0, 0.0

    def begin(self) -> None:
        self._length = min(max(2 * self._length, _FIRST_REST), _LONGEST_REST)
        self._until = time.monotonic() + self._length

    @property
    def over(self) -> bool:
        return time.monotonic() >= self._until


class SlowTags:
    """Of one server. It outlives a session, since a slow tag may cost one."""

    def __init__(self) -> None:
        self.nodes: list[ua.NodeId] = []
        self.suspected = False  # a poll has timed out
        self._rest = Rest()
        self._trying: asyncio.Task[None] | None = None

    async def values(
        self, session: Session, nodes: Sequence[ua.NodeId], vital: ua.NodeId | None = None
    ) -> list[ua.DataValue]:
        """NOT_READ for each slow node. Raises NoAnswer if `vital` is one, as then the controller is dead."""
        wanted = sorted((node for node in nodes if node not in self.nodes), key=lambda node: node != vital)
        found: dict[ua.NodeId, ua.DataValue] = {}
        for start in range(0, len(wanted), _AT_ONCE):
            batch = wanted[start : start + _AT_ONCE]
            if not (self.suspected and len(batch) * (await _timed(session, [_STATE]))[1] < _QUICK_SEARCH):
                results, took = await _timed(session, batch)
                if took < session.timeout:
                    found |= zip(batch, results, strict=True)
                    continue
            found |= await self._one_by_one(session, batch, vital)
        self.suspected = False
        return [NOT_READ if node in self.nodes else found[node] for node in nodes]

    async def _one_by_one(
        self, session: Session, nodes: Sequence[ua.NodeId], vital: ua.NodeId | None
    ) -> dict[ua.NodeId, ua.DataValue]:
        """Leaves out the slowest, until the rest fit in half the time that a poll may take."""
        start, allowed = time.monotonic(), session.timeout / 2
        await session.read([attribute(_STATE)], patient=True)
        round_trip, found, delays = time.monotonic() - start, {}, {}
        for node in nodes:
            (found[node],), took = await _timed(session, [node])
            delays[node] = took - 2 * round_trip
            if node == vital and took > session.timeout:
                raise NoAnswer(
                    f"the server answers, but its controller does not within {session.timeout:g} s"
                )
            while sum(delays.values()) > allowed:
                self.nodes.append(slowest := max(delays, key=delays.__getitem__))
                del delays[slowest]
                if self._rest.over:
                    self._rest.begin()
            if math.isinf(took):  # the server may still be busy with it
                await session.read([attribute(_STATE)], patient=True)
        return found

    async def try_again(self, session: Session) -> None:
        """Call ahead of each poll. It returns at once, and a node that answers leaves `nodes` later."""
        if self.nodes and self._rest.over and (self._trying is None or self._trying.done()):
            self._trying = asyncio.create_task(self._try(session))
            await asyncio.sleep(0)  # so that it delays the poll's read, and not its write

    async def _try(self, session: Session) -> None:
        with suppress(LinkError):
            while self.nodes and (await _timed(session, self.nodes[:1]))[1] < session.timeout / 10:
                del self.nodes[0]
        if self.nodes:
            self.nodes.append(self.nodes.pop(0))
            self._rest.begin()
        else:
            self._rest = Rest()

    async def close(self) -> None:
        if self._trying:
            self._trying.cancel()
            await asyncio.wait([self._trying])


async def _timed(session: Session, nodes: Sequence[ua.NodeId]) -> tuple[list[ua.DataValue], float]:
    start = time.monotonic()
    try:
        return await session.read([attribute(node) for node in nodes], patient=True), time.monotonic() - start
    except NoAnswer:
        return [NOT_READ] * len(nodes), math.inf
