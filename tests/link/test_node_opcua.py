"""Against an independent stack: node-opcua as the plant's server, with security on."""

import json
import shutil
import socket
import subprocess
from pathlib import Path

import pytest
from asyncua import Client, ua
from cryptography.hazmat.primitives.serialization import Encoding

from station_model import RPM, load_station
from station_model.certificates import load_certificate
from station_model.file.edges import POLICIES
from supervisor.commission.browse import browse
from supervisor.commission.check import check
from supervisor.commission.pinning import save_server_certificate
from supervisor.link import LinkError, make_certificate
from supervisor.messages import Quality
from tests.link.driving import Run, asking, connected, faults, in_loop, poll, read_until
from tests.link.field import BIASES, NAMESPACE, NUMBERS, PSI, TAGS, Field, write_station
from tests.link.plc import WRITTEN
from tests.link.proxy import Proxy

PEER = Path(__file__).parents[1] / "peer"
PASSWORD = "pässword with spaces"
BY_CERTIFICATE = {"user_certificate": "user.der", "user_private_key": "user.key.pem"}


def settings(folder):
    for name in ("plant", "client", "user", "stranger"):
        make_certificate(folder, name, uri=f"urn:test:{name}", hosts=["127.0.0.1"])
    (folder / "plant.pem").write_bytes(load_certificate(folder / "plant.der").public_bytes(Encoding.PEM))
    (folder / "password").write_text(PASSWORD, encoding="utf-8")
    (folder / "wrong").write_text("guess")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    values = Field().tags
    files = {"pki": "pki", "certificate": "plant.pem", "key": "plant.key.pem"}
    files |= {"clientCertificate": "client.der", "userCertificate": "user.der"}
    return {key: str(folder / name) for key, name in files.items()} | {
        "port": port,
        "uri": "urn:test:plant",
        "namespace": NAMESPACE,
        "user": "optimizer",
        "password": PASSWORD,
        "tags": [
            {"name": key, "number": NUMBERS[key], "unit": unit, "type": kind}
            | {"value": values[key], "writable": key in WRITTEN}
            for key, (unit, kind) in TAGS.items()
        ],
    }


@pytest.fixture(scope="module")
def peer(need, tmp_path_factory):
    """peer(**keys of [plant]): the station on the running server."""
    need(shutil.which("node") and (PEER / "node_modules").is_dir(), "`npm install --prefix tests/peer`")
    folder = tmp_path_factory.mktemp("peer")
    (folder / "settings.json").write_text(json.dumps(settings(folder)))
    command = ["node", PEER / "server.js", folder / "settings.json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as server:
        port = next(line for line in server.stdout if line.startswith("port ")).split()[1]
        endpoint = f"opc.tcp://127.0.0.1:{port}"
        save_server_certificate(endpoint, folder / "pinned.der")
        usual = {"security": POLICIES[0], "certificate": "client.der", "private_key": "client.key.pem"}
        usual |= {"server_certificate": "pinned.der", "timeout": "30 s"}

        def station(via=endpoint, signals=(), **plant):
            login = {} if "user_certificate" in plant else {"user": "optimizer", "password_file": "password"}
            return load_station(write_station(folder, via, plant=usual | login | plant, signals=signals))

        def change(**changes):
            """Returns the array Biases."""
            print(json.dumps(changes), file=server.stdin, flush=True)
            return json.loads(next(line for line in server.stdout if line.startswith("biases "))[7:])

        station.change, station.port, station.endpoint = change, int(port), endpoint
        yield station
        server.kill()


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(("mode", "login"), [("SignAndEncrypt", {}), ("Sign", BY_CERTIFICATE)])
@in_loop
async def test_every_policy_reads_and_writes(peer, policy, mode, login):
    bias = len(policy + mode)  # each case leaves its own mark
    async with connected(peer(security=policy, mode=mode, **login)) as link:
        assert [write.outcome for write in await poll(link, asking(bias, -bias))] == ["ok", "ok"]
        values = (await link.read()).values
    assert [values[key] / RPM for key in BIASES] == pytest.approx([bias, -bias])


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        ({"password_file": "wrong"}, "check the user and the password"),
        ({"certificate": "stranger.der", "private_key": "stranger.key.pem"}, "server's trusted clients"),
        ({"server_certificate": "stranger.der"}, "is not one that we trust"),
        ({"user_certificate": "stranger.der", "user_private_key": "stranger.key.pem"}, "check the user"),
    ],
)
@in_loop
async def test_a_refusal_says_what_to_do_and_holds_no_session(peer, plant, message):
    with pytest.raises(LinkError, match=message):
        async with connected(peer(**plant)):
            pass


@in_loop
async def test_the_supervisor_runs_through_renewals_of_the_secure_channel(peer, tmp_path, monkeypatch):
    renewals, opening = [], Client.open_secure_channel

    async def counted(client, renew=False):
        await opening(client, renew)
        renewals.extend([renew] * renew)

    monkeypatch.setattr(Client, "open_secure_channel", counted)
    async with Run(peer(channel_lifetime="1 s", poll="20 ms"), tmp_path) as run:
        await run.until(lambda: len(renewals) >= 3 and len(run.outputs) > 10)
        await run.polls(3)
    assert run.outputs[-2].heartbeat and run.state == "stopped"
    assert not {"link_lost", "write_refused", "write_unknown"} & set(run.faults)


@in_loop
async def test_browse_and_check(peer):
    station = peer()
    listing = await browse(station.plant, start=None, find="c-101.", depth=5, limit=100)
    rows = {row["path"]: (row["node"], row["type"], row["unit"], row["access"]) for row in listing.variables}
    assert len(rows) == 7
    assert rows["Program/C-101.speed_bias"] == ("i=6013", "Float", "rpm", "read/write")
    assert [finding for finding in await check(station, seconds=0) if finding.level == "problem"] == []


@in_loop
async def test_a_good_connection_to_a_server_that_is_secure_only_logs_no_warning(peer, caplog):
    async with Proxy(peer.port) as proxy:
        proxy.secure_only = True
        async with connected(peer(proxy.endpoint)) as link:
            assert (await link.read()).values
    assert caplog.text == ""


@in_loop
async def test_bits_elements_and_members(peer):
    signals = {key: {"node": "s=Biases", "index": i} for i, key in enumerate(BIASES, 1)}
    signals |= {
        "enable": {"node": "s=Word", "bit": 1},
        "C-101.speed": {"node": "s=Machine.Speed"},
        "C-101.suction_pressure": {"node": "s=Machine.Suction.Pressures", "index": 1},
        "C-101.suction_temperature": {"node": "s=Machine.Suction.Temperature"},
    }
    async with connected(peer(signals=signals)) as link:
        await poll(link, asking(10, -20))
        assert peer.change() == [7, 10, -20, 9]
        await poll(link, asking(11, -21))
        assert peer.change() == [7, 11, -21, 9]
        reading = await link.read()
    expected = [11 * RPM, -21 * RPM, 0, 9150 * RPM, 217.5 * PSI + 101325, 293.15]
    assert [reading.values[key] for key in signals] == pytest.approx(expected)
    assert (reading.quality, reading.notices) == ({}, ())


@in_loop
async def test_a_suspended_server_and_a_value_set_by_hand(peer):
    flow = f"i={NUMBERS['C-101.flow']}"
    async with connected(peer()) as link:
        peer.change(state="Suspended")
        try:
            assert faults(await link.read()) == {"server_not_running"}
        finally:
            peer.change(state="Running", node=flow, status=ua.StatusCodes.GoodLocalOverride)
        reading = await read_until(link, lambda reading: reading.values)
        peer.change(node=flow)
    assert reading.quality == {"C-101.flow": Quality.OVERRIDDEN}


@pytest.mark.parametrize(
    "plant",
    [{"session_timeout": "10 min"}, BY_CERTIFICATE | {"session_timeout": "3 s"}],
    ids=["taken back, as it would outlast the test", "outwaited, as node-opcua cannot hand this kind back"],
)
@in_loop
async def test_a_reset_does_not_lock_it_out_of_a_server_with_one_session(peer, plant):
    peer.change(sessions=1)
    async with Proxy(peer.port) as proxy, connected(peer(proxy.endpoint, **plant)) as link:
        proxy.cut()
        assert faults(await link.read()) == {"link_lost"}
        proxy.mend()
        assert [write.outcome for write in await poll(link, asking(3, -3))] == ["ok", "ok"]
    async with connected(peer()):  # it gave the session back at the end
        peer.change(sessions=3)


@in_loop
async def test_each_server_of_a_pair_is_held_to_its_own_certificate(peer):
    async with Proxy(peer.port) as proxy:
        pair = peer([proxy.endpoint, peer.endpoint], server_certificate=["stranger.der", "pinned.der"])
        async with connected(pair) as link:
            (notice,) = (await link.read()).notices
    assert notice.fault == "standby_lost"
    assert notice.detail.startswith(f"{proxy.endpoint}: the server's certificate")


@in_loop
async def test_a_pair_fails_over_within_one_read(peer):
    async with Proxy(peer.port) as proxy, connected(peer([proxy.endpoint, peer.endpoint])) as link:
        await poll(link, asking(4, -4))
        proxy.cut()
        reading = await link.read()
        assert faults(reading) == {"server_changed", "standby_lost"}
        assert [write.outcome for write in await link.write(reading, asking(5, -5))] == ["ok", "ok"]
        proxy.mend()
        await read_until(link, lambda reading: not faults(reading))
