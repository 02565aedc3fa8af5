"""The plant's server, or its redundant pair: which one to use. Only that one is ever written to.

The standby is read twice a second. In order, we prefer:

1. One that answers, is Running, and has a ServiceLevel above 1. If neither has ever shown such a level, the
   level is ignored.
2. One whose tags are mostly good.
3. One that has not failed a write in the last minute.
4. One with a ServiceLevel of 200 or more.
5. The higher ServiceLevel, but no sooner than a minute after the last change of server.

The poll that finds a server unfit reads from the other. A write that timed out may still reach the controller
late; the next poll then corrects the tag.
"""

import asyncio
import math
import time

from station_model import Station
from supervisor.link.connection import Connection
from supervisor.link.errors import LinkError, NoAnswer
from supervisor.link.memory import Memory
from supervisor.link.tags import Tag
from supervisor.messages import Notice

_SETTLE = 60.0  # s: service levels wander with a server's load, and must not send us to and fro


class Servers:
    def __init__(self, station: Station, memory: Memory, *, write: bool, publish: bool) -> None:
        self._all = [
            Connection(station, address, memory, write=write, publish=publish)
            for address in station.require_live().endpoints
        ]
        self.active = self._all[0]
        self._levels_count = False  # one of a pair has shown a service level
        self._changed_at = -math.inf
        self._failed_at = dict.fromkeys(self._all, -math.inf)  # when a write last failed

    def __len__(self) -> int:
        return len(self._all)

    async def connect(self) -> None:
        """Raises LinkError, with all that is wrong, if there is no server to wait on."""
        results = await asyncio.gather(*(server.look() for server in self._all), return_exceptions=True)
        causes = []
        for server, result in zip(self._all, results, strict=True):
            if isinstance(result, LinkError):
                causes += [self._named(server, cause) for cause in result.causes]
            elif result is not None:
                raise result
        if None not in results:
            raise LinkError(*causes)
        self.choose()
        self._changed_at = -math.inf

    def choose(self) -> Connection | None:
        """The server to use now; None if none serves."""
        self._levels_count |= len(self._all) > 1 and any(server.health.has_data for server in self._all)
        best = max(self._all, key=lambda server: (self._rank(server), server.health.level))
        settled = time.monotonic() > self._changed_at + _SETTLE
        higher = self._serves(best) and best.health.level > self.active.health.level
        if self._rank(best) > self._rank(self.active) or (higher and settled):
            self.active, self._changed_at = best, time.monotonic()
        for server in self._all:
            server.polled = server is self.active and self._serves(server)
            server.restarted &= server is self.active or not self.serving
            server.tend()
        return self.active if self.serving else None

    @property
    def serving(self) -> bool:
        return self._serves(self.active)

    def _serves(self, server: Connection) -> bool:
        return server.batch is not None and (server.health.has_data or not self._levels_count)

    def _rank(self, server: Connection) -> tuple[bool, ...]:
        if not self._serves(server):
            return ()
        takes_writes = time.monotonic() > self._failed_at[server] + _SETTLE
        return server.mostly_good, takes_writes, server.health.healthy

    def changed_tags(self) -> dict[str, Tag]:
        """Those that keep us from the plant. While one of a pair serves, the other is only out of service."""
        if not self.serving:
            for server in self._all:
                if changed := server.changed:
                    server.changed = {}
                    return changed
        return {}

    def write_failed(self, *, unanswered: bool) -> None:
        self._failed_at[self.active] = time.monotonic()
        if unanswered and any(self._serves(server) for server in self._all if server is not self.active):
            # Waiting for a read to hang as well would use up the watchdog time.
            self.active.lose(NoAnswer("no answer to a write"))

    def notices(self) -> list[Notice]:
        troubles = {server: self._trouble(server) for server in self._all if not self._serves(server)}
        if not troubles:
            return []
        detail = "; ".join(self._named(server, trouble.detail) for server, trouble in troubles.items())
        if self.serving:
            return [Notice("standby_lost", detail)]
        answers = any(trouble.fault == "server_not_running" for trouble in troubles.values())
        return [Notice("server_not_running" if answers else "link_lost", detail)]

    def _trouble(self, server: Connection) -> Notice:
        if server.batch is None:
            return server.trouble
        return Notice("server_not_running", f"its service level is {server.health.level}")

    def _named(self, server: Connection, text: str) -> str:
        return f"{server.endpoint}: {text}" if len(self._all) > 1 else text

    async def close(self) -> None:
        await asyncio.gather(*(server.close() for server in self._all))
