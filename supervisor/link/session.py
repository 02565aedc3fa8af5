"""One OPC UA session, from connection to loss."""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any, TypeVar

from asyncua import Client, ua
from asyncua.common.connection import TransportLimits

from supervisor.link import encoded
from supervisor.link.access import Access
from supervisor.link.errors import LinkError, Refused, within

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

TOO_LARGE = (
    "BadTooManyOperations",
    "BadRequestTooLarge",
    "BadResponseTooLarge",
    "BadEncodingLimitsExceeded",
)
_LARGEST_BATCH = 500
_LARGEST_ITEM = 250  # bytes in a request, with a long node id
_TRIES_TO_TAKE_BACK = 2  # the link may fail again, but some servers also hang up on a session they forgot


def standard(number: int) -> ua.NodeId:
    return ua.NodeId(ua.Int32(number))


def attribute(
    node: ua.NodeId, which: ua.AttributeIds = ua.AttributeIds.Value, index: int | None = None
) -> encoded.ReadItem:
    return encoded.encode(ua.ReadValueId(NodeId=node, AttributeId=which, IndexRange=_index_range(index)))


def _index_range(index: int | None) -> Any:
    return None if index is None else str(index)


def good(result: ua.DataValue) -> object:
    """The value if its status is good, else None."""
    return result.Value.Value if result.Value and (result.StatusCode or ua.StatusCode()).is_good() else None


class Session:
    """Sends one request at a time, each with a deadline, and raises only LinkError.

    A `patient` request is one that may be slow: it goes beside the others, and while it is under way all
    have twice the time, since many servers answer in turn.

    asyncua's own watchdog and reconnection are left off: the first gives up on a PLC after one second, and
    the second keeps namespace indices that a restart may have changed.
    """

    def __init__(self, client: Client, access: Access) -> None:
        self._client = client
        self._access = access
        self.timeout = access.timeout
        self._patient = 0  # such requests under way
        self._active = False  # the server holds a place for it
        self._turn = asyncio.Lock()
        self._limits = dict.fromkeys(("read", "write", "browse"), _LARGEST_BATCH)
        self._keeper: asyncio.Task[None] | None = None
        self._last_request = time.monotonic()
        self.namespaces: list[str] = []
        self.start_time: object = None

    @classmethod
    async def open(cls, access: Access) -> "Session":
        client = await access.client()
        session = cls(client, access)
        try:
            await session._request(partial(access.open_channel, client), access.login_timeout)
            session._fit_messages()
            if not await session._take_back():
                for step in (client.create_session, partial(access.log_in, client)):
                    await session._request(step, access.login_timeout)
            session._active = True
            session._keeper = asyncio.create_task(session._keep_open())
            await session.learn_server()
        except BaseException:
            await session.close()
            raise
        return session

    def _fit_messages(self) -> None:
        """The server has stated its largest request. asyncua would hold its answers to that instead."""
        assert self._client.uaclient.protocol is not None
        limits, usual = self._client.uaclient.protocol._connection._limits, TransportLimits()
        sizes = limits.max_message_size, limits.max_chunk_count * limits.max_send_buffer
        most = min(filter(None, sizes), default=usual.max_message_size) // _LARGEST_ITEM
        self._limits = dict.fromkeys(self._limits, min(max(most, 1), _LARGEST_BATCH))
        limits.max_message_size, limits.max_chunk_count = usual.max_message_size, 0

    async def _take_back(self) -> bool:
        """A session outlives its connection, and may hold the server's only place (OPC UA part 4, 6.7)."""
        client, access = self._client, self._access
        if not access.left_open:
            return False
        old = access.left_open.pop()
        # asyncua hands a session on only within one Client, or through a file.
        client._server_nonce, client._policy_ids = old._server_nonce, old._policy_ids
        policy, shown = client.security_policy, client.security_policy.peer_certificate
        policy.peer_certificate = shown or old.security_policy.peer_certificate
        client.uaclient.session.restore_authentication_token(old.uaclient.session.authentication_token)
        try:
            await self._request(partial(access.log_in, client), access.login_timeout)
        except Refused:  # it has timed out, or the server has restarted
            access.left_open.clear()
            client.uaclient.session.reset_authentication_token()
            policy.peer_certificate = shown
            return False
        access.left_open.clear()
        client.session_timeout = old.session_timeout
        return True

    async def learn_server(self) -> None:
        ids = ua.ObjectIds
        wanted = (
            ids.Server_NamespaceArray,
            ids.Server_ServerStatus_StartTime,
            ids.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
            ids.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
            ids.Server_ServerCapabilities_OperationLimits_MaxNodesPerBrowse,
        )
        results = await self.read([attribute(standard(number)) for number in wanted])
        namespaces, self.start_time, *limits = map(good, results)
        if not isinstance(namespaces, list):
            raise LinkError("the server does not let us read its list of namespaces")
        self.namespaces = namespaces
        for service, limit in zip(self._limits, limits, strict=True):
            if isinstance(limit, int) and limit > 0:  # zero means no limit
                self._limits[service] = min(self._limits[service], limit)

    async def _keep_open(self) -> None:
        """Renew the channel, and keep the session alive where polls are further apart than its timeout."""
        client = self._client
        renewed = time.monotonic()
        state = [attribute(standard(ua.ObjectIds.Server_ServerStatus_State))]
        try:
            while True:
                renew_after = max(0.6 * client.secure_channel_timeout / 1000, 0.1)
                idle_limit = max(client.session_timeout / 3000, 0.1)
                now = time.monotonic()
                if now >= renewed + renew_after:
                    # It takes its turn like any request, so no answer is under way when the keys change.
                    await self._request(lambda: client.open_secure_channel(renew=True))
                    renewed = now
                if now >= self._last_request + idle_limit or renewed == now:
                    await self.read(state)
                await asyncio.sleep(
                    min(renewed + renew_after, self._last_request + idle_limit) - time.monotonic()
                )
        except LinkError:
            self.abort()  # the next request fails, and its caller reconnects

    async def _request(self, send: Callable[[], Awaitable[Any]], patience: float | None = None) -> Any:
        async with self._turn:
            self._last_request = time.monotonic()
            return await within(patience or self.timeout * (2 if self._patient else 1), send)

    async def _patient_request(self, send: Callable[[], Awaitable[Any]]) -> Any:
        self._patient += 1
        try:
            return await within(2 * self.timeout, send)
        finally:
            self._patient -= 1

    async def _in_batches(
        self,
        service: str,
        items: Sequence[_Item],
        send: Callable[[list[_Item]], Awaitable[list[_Result]]],
        refusal: Callable[[ua.StatusCode], _Result],
        patient: bool = False,
    ) -> list[_Result]:
        """`refusal` gives the result of an item that is too large by itself."""
        results: list[_Result] = []
        limit = self._limits[service]
        while len(results) < len(items):
            batch = list(items[len(results) : len(results) + self._limits[service]])
            try:
                answers = await (self._patient_request if patient else self._request)(partial(send, batch))
            except Refused as error:
                if error.status.name not in TOO_LARGE:
                    raise
                if len(batch) == 1:
                    results.append(refusal(error.status))
                self._limits[service] = len(batch) // 2 or limit  # a limit that the server did not publish
                continue
            if len(answers or ()) != len(batch):
                raise LinkError(
                    f"the server gave {len(answers or ())} results to a {service} of {len(batch)}"
                )
            results += answers
        return results

    async def read(self, items: Sequence[encoded.ReadItem], *, patient: bool = False) -> list[ua.DataValue]:
        send = partial(encoded.read, self._client)
        return await self._in_batches("read", items, send, lambda bad: ua.DataValue(StatusCode=bad), patient)

    async def write(
        self, values: Sequence[tuple[ua.NodeId, ua.Variant, int | None]], *, patient: bool = False
    ) -> list[ua.StatusCode]:
        """Each is a node, its value, and the index where that is one element of it."""
        # The value alone: Siemens and Kepware refuse a write that carries a timestamp.
        items = [
            ua.WriteValue(node, ua.AttributeIds.Value, _index_range(index), ua.DataValue(value, None))
            for node, value, index in values
        ]

        def send(batch: list[ua.WriteValue]) -> Awaitable[list[ua.StatusCode]]:
            return self._client.uaclient.write(ua.WriteParameters(batch))

        return await self._in_batches("write", items, send, lambda bad: bad, patient)

    async def browse(self, items: Sequence[ua.BrowseDescription], page: int = 0) -> list[ua.BrowseResult]:
        """The first page for each, of at most `page` references unless that is 0."""

        def send(batch: list[ua.BrowseDescription]) -> Awaitable[list[ua.BrowseResult]]:
            parameters = ua.BrowseParameters(RequestedMaxReferencesPerNode=page, NodesToBrowse=batch)
            return self._client.uaclient.browse(parameters)

        try:
            return await self._in_batches("browse", items, send, ua.BrowseResult)
        except Refused as error:  # a user may be allowed to read and write, but not to browse
            return [ua.BrowseResult(error.status) for _ in items]

    async def browse_next(self, point: bytes, *, release: bool) -> ua.BrowseResult:
        parameters = ua.BrowseNextParameters(release, [point])
        results = await self._request(partial(self._client.uaclient.browse_next, parameters))
        lost = ua.StatusCode(ua.UInt32(ua.StatusCodes.BadContinuationPointInvalid))
        return results[0] if results else ua.BrowseResult(lost)

    def abort(self) -> None:
        """Drop the connection and whatever has not been sent yet."""
        protocol = self._client.uaclient.protocol
        if protocol and protocol.transport:
            protocol.transport.abort()

    async def close(self) -> None:
        """Give the session back if the server still answers. Never raises, and takes at most a second."""
        try:
            if self._keeper:
                self._keeper.cancel()
                await asyncio.wait([self._keeper])
            protocol = self._client.uaclient.protocol
            connected = protocol and protocol.transport and not protocol.transport.is_closing()

            async def give_back() -> None:
                await self._client.close_session()
                self._active = self._active and not connected
                await self._client.close_secure_channel()

            with contextlib.suppress(LinkError):
                await within(1.0, give_back)
        finally:
            self.abort()
            if self._active:
                self._active, self._access.left_open = False, [self._client] * _TRIES_TO_TAKE_BACK
