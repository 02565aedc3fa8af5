"""The supervisor's end of the page. Serving is another process's work, so no browser can hold our GIL."""

import asyncio
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from station_model.errors import InputError
from supervisor.messages import Output, Reading
from supervisor.web.demo import DemoPlant, DemoView
from supervisor.web.settings import Pipe, Poll, Settings, address, is_loopback, read_token

if TYPE_CHECKING:
    from station_model import Station

log = logging.getLogger("loadshare.web")

SEND_EVERY = 0.25
RESTART_AFTER = 5.0


class Page:
    """Serves the page while its `with` block lasts. Call it with each poll, as an observer.

    Port 0 takes any free one. With `demo`, enter it inside the event loop that runs the simulated plant.
    """

    def __init__(
        self,
        station: "Station",
        data_dir: Path | str,
        port: int,
        *,
        write: bool,
        host: str = "127.0.0.1",
        token_file: Path | None = None,
        names: Sequence[str] = (),
        demo: DemoPlant | None = None,
    ) -> None:
        host = host.strip("[]")
        if bad := [name for name in names if not name or (not address(name) and set(name) & set("/:* "))]:
            raise InputError(f"--web-name {bad[0]!r} must be a bare host name, such as ridge.plant.example.")
        # A name means a proxy, which opens the page to others just as a wider address does.
        wide = f"on {host!r}" if not is_loopback(host) else f"as {names[0]}" if names else None
        token = read_token(token_file, needed_for=wide)
        self._settings = Settings(station, Path(data_dir), write, demo is not None, host, tuple(names), token)
        self._demo = demo
        self._truth: tuple[float, DemoView | None] = (-SEND_EVERY, None)
        self._latest: Poll | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_serving, name="loadshare-web", daemon=True)
        self.port = port
        self._start()

    @property
    def url(self) -> str:
        found = address(host := self._settings.host)
        if found and found.is_unspecified:
            host = "::1" if found.version == 6 else "127.0.0.1"
        return f"http://[{host}]:{self.port}/" if ":" in host else f"http://{host}:{self.port}/"

    def __enter__(self) -> Self:
        if self._demo:
            self._loop = asyncio.get_running_loop()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._process.kill()
        self._thread.join()

    def __call__(self, reading: Reading, output: Output) -> None:
        now = time.monotonic()
        if self._demo and now - self._truth[0] >= SEND_EVERY:
            self._truth = now, self._demo.view()
        before, status = self._latest, output.status
        estimated = before.estimated if before and before.status.insight is status.insight else reading.time
        self._latest = Poll(reading, status, estimated, self._truth[1], now)

    def _start(self) -> None:
        host = self._settings.host
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "supervisor.web.process", host, str(self.port)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is ours: the page stays to show the ramp to zero
        )
        assert self._process.stdout and self._process.stdin
        self._pipe = Pipe(self._process.stdout, self._process.stdin)
        kind, answer = self._pipe.receive() or ("refused", "its process ended")
        if kind != "bound":
            self._reap()
            raise InputError(
                f"Cannot serve the page on {host}:{self.port}: {answer}. Choose another port or address."
            )
        self.port = answer

    def _reap(self) -> None:
        with suppress(OSError), self._process:
            self._process.kill()

    def _keep_serving(self) -> None:
        while True:
            self._feed()
            if not self._closing.is_set():
                log.warning("The page's process ended. It will be started again; supervision goes on.")
            while True:
                if self._closing.wait(RESTART_AFTER):
                    return
                with suppress(InputError, OSError):
                    self._start()
                    break

    def _feed(self) -> None:
        """Only the latest poll is sent, so a process that lags builds no queue."""
        listener = threading.Thread(target=self._listen, args=(self._pipe,), daemon=True)
        listener.start()
        sent = None
        with suppress(OSError):
            self._pipe.send("settings", self._settings)
            while listener.is_alive() and not self._closing.wait(SEND_EVERY):
                if (latest := self._latest) is not sent:
                    self._pipe.send("poll", sent := latest)
        self._process.kill()
        listener.join()
        self._reap()

    def _listen(self, pipe: Pipe) -> None:
        while message := pipe.receive():
            if message[0] == "log":
                log.error("The page failed to answer: %s", message[1])
                continue
            with suppress(Exception):  # the loop or the pipe has closed; the visitor's request times out
                work = asyncio.run_coroutine_threadsafe(self._control(*message[2:]), self._loop)
                pipe.send("done", message[1], work.result(timeout=5.0))

    async def _control(self, method: str, arguments: tuple[Any, ...]) -> str | None:
        try:
            getattr(self._demo, method)(*arguments)
        except (InputError, ValueError) as error:
            return str(error)
        return None
