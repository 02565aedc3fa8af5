"""Being asked to leave, and how long we stay to ramp the biases to zero."""

import asyncio
import math
import os
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from supervisor.messages import Output

STOP_TIMEOUT = 60.0
_ECHO = 0.1  # `timeout` and `make` pass one signal on twice


def stop_signals() -> list[signal.Signals]:
    hang_up = getattr(signal, "SIGHUP", None)  # Windows has none, and `nohup` has it ignored
    heard = [hang_up] if hang_up and signal.getsignal(hang_up) is not signal.SIG_IGN else []
    return [signal.SIGINT, signal.SIGTERM, *heard]


@contextmanager
def stop_on_signals(stop: asyncio.Event) -> Iterator[None]:
    """The first SIGINT, SIGTERM or SIGHUP sets `stop`. Another, but for SIGHUP, ends the process at once."""
    loop = asyncio.get_running_loop()
    first = math.inf

    def handle(number: int, _: object) -> None:
        nonlocal first
        # A lost terminal hangs up more than once, and there is nobody who is impatient.
        if time.monotonic() > first + _ECHO and number in (signal.SIGINT, signal.SIGTERM):
            os._exit(128 + number)  # safe at any moment: the records survive it, and the gate ramps down
        first = min(first, time.monotonic())
        with suppress(RuntimeError):
            loop.call_soon_threadsafe(stop.set)

    earlier = {number: signal.signal(number, handle) for number in stop_signals()}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


class Departure:
    """Gives the ramp to zero a deadline in wall time, and less if it gets nowhere."""

    def __init__(self, now: float, timeout: float, poll: float) -> None:
        self._deadline = now + timeout
        self._patience = max(10.0, 5 * poll)
        self._last_move = now
        self._biases: tuple[float, ...] | None = None

    def overdue(self, now: float, output: Output) -> bool:
        if output.command and output.command.biases != self._biases:
            self._biases, self._last_move = output.command.biases, now
        return now >= min(self._deadline, self._last_move + self._patience)
