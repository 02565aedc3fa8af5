"""Where the server listens, and the pace of its plant."""

import asyncio
import math
import socket
import time

import psutil
import pytest
from asyncua import Client, ua

from opcua_server import StationServer
from station_model.errors import InputError
from station_sim import Simulator


@pytest.fixture(scope="module")
def server(serve, scenario):
    return serve(scenario, pace=50.0)


def test_it_binds_to_loopback_alone(server):
    sockets = psutil.Process().net_connections()
    assert {s.laddr.ip for s in sockets if s.status == "LISTEN" and s.laddr.port == server.port} == {
        "127.0.0.1"
    }


def test_beyond_loopback_it_needs_security_or_consent(server):
    # Neither is started, so nothing listens.
    with pytest.raises(InputError, match="--allow-insecure"):
        StationServer(server.simulator, host="0.0.0.0")
    assert StationServer(server.simulator, host="0.0.0.0", allow_insecure=True).endpoint.endswith(":4840")


def test_a_port_in_use_is_named(server, run):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        with pytest.raises(InputError, match=f"Port {port} .* already in use"):
            run(StationServer(server.simulator, port=port).__aenter__())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"pace": 0}, "positive multiple"),
        ({"pace": math.nan}, "positive multiple"),
        ({"port": 70000}, "no port 70000"),
        ({"tag_type": "string"}, "double, float, integer"),
    ],
)
def test_bad_settings_are_refused(server, options, cause):
    with pytest.raises(InputError, match=cause):
        StationServer(server.simulator, **options)


def test_the_plant_runs_with_no_client_and_never_faster_than_asked(server, run):
    start, began = server.simulator.time, time.monotonic()
    run(asyncio.wait_for(server.wait(start + 20), 60))
    assert time.monotonic() - began >= 18 / 50


def test_a_cut_link_turns_clients_away_until_it_is_restored(server, run):
    async def state():
        async with Client(server.endpoint, timeout=60) as client:
            return await client.nodes.server_state.read_value()

    server.cut_link()
    with pytest.raises((OSError, ua.UaError)):
        run(state())
    server.restore_link()
    assert run(state()) == ua.ServerState.Running


def test_a_failure_of_the_plant_reaches_whoever_waits(scenario, run):
    async def watch():
        async with StationServer(Simulator(scenario), port=0, pace=50.0) as server:
            server.observers.append(lambda: 1 / 0)
            await asyncio.wait_for(server.wait(), 60)

    with pytest.raises(ZeroDivisionError):
        run(watch())
