import asyncio
from contextlib import AsyncExitStack

import pytest

from opcua_server import StationServer
from station_sim import Simulator, load_scenario


@pytest.fixture(scope="module")
def run():
    """Runs a coroutine on the loop of the module's servers. Each takes a second to build."""
    with asyncio.Runner() as runner:
        yield runner.run
        assert not asyncio.all_tasks(runner.get_loop()), "a server left a task running"


@pytest.fixture(scope="module")
def serve(run):
    stack = AsyncExitStack()

    def start(scenario, **options):
        server = StationServer(Simulator(scenario), **({"port": 0, "pace": "heartbeat"} | options))
        return run(stack.enter_async_context(server))

    yield start
    run(stack.aclose())


@pytest.fixture(scope="session")
def scenario():
    return load_scenario("parallel")
