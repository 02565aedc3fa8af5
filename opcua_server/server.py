"""The bundled OPC UA server, and the pace at which its plant runs."""

import asyncio
import errno
import gc
import ipaddress
import math
import os
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Literal, Self

from asyncua import Server, ua

from opcua_server.nodes import add_nodes, find_node_ids
from opcua_server.security import Access, Security
from opcua_server.sessions import GuardedServer
from opcua_server.tags import TAG_TYPES, make_variables
from opcua_server.values import LiveValues
from station_model.errors import InputError
from station_sim import Simulator

_MAX_CLIENTS = 100
_PUBLISH_INTERVAL = 0.05  # wall seconds: subscriptions sample the plant, however fast it runs


class StationServer:
    """Serves a simulator for as long as it is entered as an async context manager.

    `pace` is a multiple of real time, or "heartbeat": one sample period for each new heartbeat,
    complete before that write returns. `observers` are called after every step.
    """

    def __init__(
        self,
        simulator: Simulator,
        *,
        host: str = "127.0.0.1",
        port: int = 4840,
        pace: float | Literal["heartbeat"] = 1.0,
        security: Security | None = None,
        allow_insecure: bool = False,
        tag_type: str = "double",
        extra_namespaces: int = 0,  # shifts the station's namespace index, as a PLC's new program may
    ) -> None:
        if pace != "heartbeat" and not (isinstance(pace, int | float) and 0 < pace < math.inf):
            raise InputError(f"The speed is {pace}. Give a positive multiple of real time, such as 1 or 30.")
        if not 0 <= port <= 65535:
            raise InputError(f"There is no port {port}. Give one from 1 to 65535, or 0 for any free port.")
        if tag_type not in TAG_TYPES:
            raise InputError(f"There is no tag type '{tag_type}'. Choose from {', '.join(TAG_TYPES)}.")
        self._address = _resolve(host)
        if not (self._address.is_loopback or security or allow_insecure):
            raise InputError(
                f"Anyone who can reach {host} could write to the station, as no security is set. "
                "Listen on 127.0.0.1, set up security, or accept this with --allow-insecure."
            )
        self.simulator = simulator
        self.port = port
        self.observers: list[Callable[[], None]] = []
        self.displays = dict.fromkeys(simulator.scenario.station.displays, 0.0)  # as last written, in SI
        self.pace = pace
        self.link_cut = False
        self._tag_type = tag_type
        self._extra_namespaces = extra_namespaces
        self._access = Access(security)
        self._failure: Exception | None = None
        self._stepped = asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []

    @property
    def endpoint(self) -> str:
        """Where a client on this machine connects."""
        address = self._address
        if address.is_unspecified:
            address = ipaddress.ip_address("127.0.0.1" if address.version == 4 else "::1")
        return f"opc.tcp://{address if address.version == 4 else f'[{address}]'}:{self.port}"

    async def __aenter__(self) -> Self:
        self._check_port()
        self._server = await self._build()
        try:
            await self._server.start()
        except OSError as error:
            raise self._cannot_listen(error) from None
        assert self._server.bserver is not None
        self.port = self._server.bserver.port
        self._tasks = [asyncio.create_task(self._publish())]
        if self.pace != "heartbeat":
            self._tasks.append(asyncio.create_task(self._keep_pace(self.pace)))
        return self

    async def __aexit__(self, *_: object) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        self.cut_link()
        await asyncio.sleep(0)  # lets the connections close, so that stop() can wait for them
        await self._core.close_sessions()
        await self._server.stop()

    def step(self) -> None:
        """Advance the plant by one sample period."""
        try:
            self.simulator.step(self.simulator.scenario.period)
            self._values.changed()
            for observer in self.observers:
                observer()
        except Exception as error:
            self._failure = error
            raise
        finally:
            self._stepped.set()

    def refresh(self) -> None:
        """Show at once a change that was made to the simulator directly; otherwise the next step does."""
        self._values.changed()

    async def wait(self, until: float = math.inf) -> None:
        """Return when the plant's time reaches `until`. Raises whatever stopped the simulator."""
        while self._failure is None and self.simulator.time < until:
            self._stepped.clear()
            await self._stepped.wait()
        if self._failure:
            raise self._failure

    def cut_link(self) -> None:
        """Drop every client and turn new ones away. The plant runs on, and the port stays ours."""
        self.link_cut, self._core.max_connections = True, 0
        for transport in list(self._core.asyncio_transports):
            transport.abort()

    def restore_link(self) -> None:
        self.link_cut, self._core.max_connections = False, _MAX_CLIENTS

    async def _build(self) -> Server:
        station = self.simulator.scenario.station
        self._core = GuardedServer(self._access, self._write)
        self.restore_link()
        server = Server(self._core)
        server.set_server_name(f"loadshare simulator: {station.name}")
        server.product_uri, server.manufacturer_name = "urn:loadshare", "loadshare"
        server.application_type = ua.ApplicationType.Server
        server.set_endpoint(self.endpoint)
        server.socket_address = (str(self._address), self.port)
        self._access.configure(server)
        with _no_garbage_collection():
            await server.init()
        await server.set_application_uri(self._access.application_uri)
        namespace, nodes = await find_node_ids(server, station, self._extra_namespaces)
        variables = make_variables(station, nodes, self.simulator.measure()[0], self._tag_type)
        await add_nodes(server, namespace, station, variables)
        self._variables = {variable.node: variable for variable in variables}
        self._values = LiveValues(self.simulator, self._core.aspace, variables, self.displays)
        return server

    async def _write(self, items: list[ua.WriteValue]) -> list[ua.StatusCode]:
        heartbeat = self.simulator.gate.heartbeat
        results = [ua.StatusCode(ua.UInt32(self._write_one(item))) for item in items]
        self._values.changed()
        if self.pace == "heartbeat" and self.simulator.gate.heartbeat != heartbeat:
            self.step()  # last, so that biases in the same request count
        return results

    def _write_one(self, item: ua.WriteValue) -> int:
        variable = self._variables.get(item.NodeId)
        if variable is None:
            known = item.NodeId in self._core.aspace
            return ua.StatusCodes.BadNotWritable if known else ua.StatusCodes.BadNodeIdUnknown
        try:
            for tag, raw in variable.written(item):
                if tag.signal.is_display:
                    self.displays[tag.signal.key] = tag.to_si(raw)
                else:
                    self.simulator.write(tag.signal.key, tag.to_si(raw))
        except ua.UaStatusCodeError as refusal:
            return refusal.code
        except ValueError:  # a demand of zero
            return ua.StatusCodes.BadOutOfRange
        return ua.StatusCodes.Good

    async def _keep_pace(self, multiple: float) -> None:
        loop = asyncio.get_running_loop()
        interval = self.simulator.scenario.period / multiple
        due = loop.time()
        while True:
            # A plant that falls behind does not rush to catch up: that would starve its clients.
            due = max(due + interval, loop.time())
            await asyncio.sleep(due - loop.time())
            self.step()

    async def _publish(self) -> None:
        while True:
            await asyncio.sleep(_PUBLISH_INTERVAL)
            await self._values.publish()

    def _check_port(self) -> None:
        """Refuse a port in use before the seconds that it takes to build the address space."""
        family = socket.AF_INET if self._address.version == 4 else socket.AF_INET6
        try:
            socket.create_server((str(self._address), self.port), family=family).close()
        except OSError as error:
            raise self._cannot_listen(error) from None

    def _cannot_listen(self, error: OSError) -> InputError:
        if error.errno == errno.EADDRINUSE:
            return InputError(
                f"Port {self.port} on {self._address} is already in use. "
                "Stop the program that holds it, or choose another with --port."
            )
        return InputError(
            f"Cannot listen on {self._address}, port {self.port}: {os.strerror(error.errno or 0)}. "
            "Give an address of this machine with --host, and a port above 1023 with --port."
        )


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """The standard address space is many objects and no garbage. Collecting meanwhile doubles the wait."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _resolve(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    """One address, IPv4 where the name has both, so that the one checked is the one bound."""
    try:
        found = socket.getaddrinfo(host.strip("[]"), None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError(
            f"The host '{host}' is not known. Give an address of this machine, such as 127.0.0.1."
        ) from None
    return ipaddress.ip_address(min(found, key=lambda entry: entry[0] != socket.AF_INET)[4][0])
