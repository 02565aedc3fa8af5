"""The one thread in which solvers are built and run. Two threads in one IPOPT solver crash the process."""

import asyncio
import contextlib
import queue
import sys
import threading
from collections.abc import Callable
from typing import Any, Self, TypeVar

_Result = TypeVar("_Result")

_SWITCH_INTERVAL = 0.0002
_LAST_JOB = 5.0  # seconds that a job may keep us from leaving


class Worker:
    """Unlike an executor's, its thread does not keep the process alive when a solve never returns."""

    def __init__(self) -> None:
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], asyncio.Future[Any]] | None] = (
            queue.SimpleQueue()
        )
        self._thread = threading.Thread(target=self._work, name="loadshare-solver", daemon=True)

    async def __aenter__(self) -> Self:
        # Each socket call of a poll gives up the GIL, and by default waits 5 ms to get it back from a job.
        self._switch_interval = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_INTERVAL)
        self._thread.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        sys.setswitchinterval(self._switch_interval)
        self._jobs.put(None)
        await asyncio.to_thread(self._thread.join, _LAST_JOB)

    def submit(self, job: Callable[[], _Result]) -> asyncio.Future[_Result]:
        future = asyncio.get_running_loop().create_future()
        self._jobs.put((job, future))
        return future

    def _work(self) -> None:
        while (item := self._jobs.get()) is not None:
            job, future = item
            try:
                outcome = future.set_result, job()
            except Exception as error:
                outcome = future.set_exception, error  # type: ignore[assignment]
            with contextlib.suppress(RuntimeError):  # the loop has closed
                future.get_loop().call_soon_threadsafe(_settle, future, *outcome)


def _settle(future: asyncio.Future[Any], setter: Callable[[Any], None], value: object) -> None:
    if not future.done():
        setter(value)
