"""A loopback proxy that spoils the link on request."""

import asyncio
import struct
from contextlib import suppress

_POLICY_REJECTED = struct.pack("<4sIIi", b"ERRF", 16, 0x80550000, -1)  # an error message, OPC UA part 6


class Proxy:
    def __init__(self, port):
        self._port = port
        self._writers, self._tasks = set(), set()
        self.delay = 0.0  # seconds, for each answer
        self.sent = b""  # by the clients, lately
        self.refusing = False
        self.secure_only = False  # refuse a channel with no security, even for discovery
        self._asking, self._answering = asyncio.Event(), asyncio.Event()
        self.mend()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.endpoint = f"opc.tcp://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.mend()
        self.cut()
        await asyncio.gather(*self._tasks)

    def cut(self):
        self.refusing = True
        for writer in self._writers:
            writer.transport.abort()

    def hang(self, *, answers_only=False):
        """Hold all data, with the connections open. It is delivered late, once the link is mended."""
        self._answering.clear()
        if not answers_only:
            self._asking.clear()

    def mend(self):
        self.refusing, self.delay = False, 0.0
        self._asking.set()
        self._answering.set()

    async def _serve(self, from_client, to_client):
        if self.refusing:
            to_client.transport.abort()
            return
        self._tasks.add(asyncio.current_task())
        from_server, to_server = await asyncio.open_connection("127.0.0.1", self._port)
        self._writers |= {to_client, to_server}
        await asyncio.gather(
            self._pass(from_client, to_server, self._asking, to_client),
            self._pass(from_server, to_client, self._answering, to_server),
        )

    async def _pass(self, reader, writer, is_open, back):
        with suppress(ConnectionError):
            while data := await reader.read(65536):
                if self.secure_only and data.startswith(b"OPN") and b"SecurityPolicy#None" in data:
                    back.write(_POLICY_REJECTED)
                    break
                if is_open is self._asking:
                    self.sent = self.sent[-20_000:] + data
                await is_open.wait()
                if self.delay and is_open is self._answering:
                    await asyncio.sleep(self.delay)
                writer.write(data)
        writer.close()
