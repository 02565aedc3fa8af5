"""Ways to drive the link and the poll loop from a test."""

import asyncio
import functools
import socket
from contextlib import asynccontextmanager, contextmanager

from station_model import RPM
from supervisor.link import PlantLink
from supervisor.messages import Command, Output, Status
from supervisor.runner import supervise

PATIENCE = 60.0


def in_loop(test):
    """Runs an async test, and fails it if it leaves a task behind."""

    async def run(*arguments, **fixtures):
        async with asyncio.timeout(4 * PATIENCE):
            await test(*arguments, **fixtures)
        if others := asyncio.all_tasks() - {asyncio.current_task()}:
            _, left = await asyncio.wait(others, timeout=10)
            assert not left

    return functools.wraps(test)(lambda *arguments, **fixtures: asyncio.run(run(*arguments, **fixtures)))


async def until(condition):
    async with asyncio.timeout(PATIENCE):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.002)


@contextmanager
def dead_endpoint():
    """A loopback port that is ours and refuses connections."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"opc.tcp://127.0.0.1:{held.getsockname()[1]}"


def asking(*rpm, command=True, enabled=True):
    """What the core gives for these biases."""
    biases = tuple(bias * RPM for bias in rpm)
    return Output(Command(biases, "a test") if command else None, True, Status("moving", "", enabled, biases))


def faults(reading):
    return {notice.fault for notice in reading.notices}


async def read_until(link, condition):
    async with asyncio.timeout(PATIENCE):
        while not condition(reading := await link.read()):  # noqa: ASYNC110
            await asyncio.sleep(0.005)
    return reading


async def poll(link, output):
    """One poll, as soon as the link may write. Returns what was written."""
    return await link.write(await read_until(link, lambda reading: may_write(link, reading)), output)


def may_write(link, reading):
    return reading.values and link.in_charge


@asynccontextmanager
async def connected(station, *, write=True, **options):
    async with PlantLink(station, write=write, **options) as link:
        await link.connect()
        yield link


class Run:
    """`supervise` in a task, with all that it reported. Leaving the block stops it as SIGTERM would."""

    def __init__(self, station, data_dir, *, write=True, observers=(), **options):
        self.stop, self.outputs, self.faults = asyncio.Event(), [], []
        self._actions = []
        self._job = supervise(
            station,
            write=write,
            data_dir=data_dir,
            stop=self.stop,
            observers=[*observers, self._see],
            **options,
        )

    def _see(self, _, output):
        while self._actions:
            self._actions.pop()()
        self.outputs.append(output)
        self.faults += [event.code for event in output.events if event.kind == "fault"]

    @property
    def state(self):
        return self.outputs[-1].status.state if self.outputs else None

    def active(self, code):
        """That fault's sentence, while it stands."""
        faults = self.outputs[-1].status.faults if self.outputs else ()
        return next((fault.sentence for fault in faults if fault.code == code), "")

    async def __aenter__(self):
        self.task = asyncio.create_task(self._job)
        return self

    async def __aexit__(self, *_):
        self.stop.set()
        await self.task

    async def until(self, condition):
        await until(lambda: self.task.done() or condition())
        assert not self.task.done()

    async def between_polls(self, action):
        self._actions.append(action)
        await self.until(lambda: not self._actions)

    async def polls(self, count):
        enough = len(self.outputs) + count
        await self.until(lambda: len(self.outputs) >= enough)
