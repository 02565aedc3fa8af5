"""`loadshare simulate` in one process, and in another the `loadshare run --write` that it suggests."""

import re
import shlex
from contextlib import ExitStack
from statistics import mean
from typing import NamedTuple

import pytest
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from asyncua.sync import Client

from station_model.certificates import application_uri, load_certificate
from tests.demo.running import Command, steady_scenario, until


class Seen(NamedTuple):
    time: float
    flow: float
    power: float
    biases: list[float]
    speeds: list[float]


@pytest.fixture
def start(tmp_path):
    with ExitStack() as running:
        yield lambda *arguments: running.enter_context(Command(arguments, tmp_path / arguments[0]))


@pytest.fixture
def connect(tmp_path):
    clients = []

    def as_viewer(endpoint, folder):
        client = Client(endpoint, timeout=120, watchdog_intervall=600)
        clients.append(client)
        client.application_uri = application_uri(load_certificate(folder / "loadshare.der"))
        client.set_security(
            SecurityPolicyBasic256Sha256, folder / "loadshare.der", folder / "loadshare.key.pem"
        )
        client.set_user("viewer")
        client.set_password("only looking")
        client.connect()
        return client

    yield as_viewer
    for client in clients:
        if client.tloop.is_alive():
            client.disconnect()


def test_the_supervisor_cuts_the_power_and_its_death_is_no_bump(start, connect, tmp_path, monkeypatch):
    folder = tmp_path / "my station"
    monkeypatch.setenv("OPERATOR_PASSWORD", "in charge")
    (tmp_path / "viewer.txt").write_bytes(b"only looking\r\n")
    plant = start(
        *("simulate", steady_scenario(tmp_path, "1 h"), "--port", 0, "--speed", 60, "--tag-type", "integer"),
        *("--station-dir", folder, "--secure", "--writer", "operator=env:OPERATOR_PASSWORD"),
        *("--reader", f"viewer=file:{tmp_path / 'viewer.txt'}"),
    )
    until(lambda: plant.said("--write"))
    client = connect(re.search(r"opc\.tcp://\S+", plant.out)[0], folder)
    names = ["Station.Clock", "Station.Flow"]
    names += [f"K{i}.{tag}" for tag in ("Power", "AppliedBias", "Speed") for i in (1, 2, 3)]
    nodes, seen = [client.get_node(f"ns=2;s={name}") for name in names], []

    def look():
        time, *counts = client.read_values(nodes)
        values = [count / 100 for count in counts]
        seen.append(Seen(time, values[0], sum(values[1:4]), values[4:7], values[7:]))
        return seen[-1]

    def power():
        return mean(sample.power for sample in seen[-10:])

    until(lambda: look() and len(seen) == 10)
    at_equal_speeds = power()
    advice = shlex.split(re.search(r"loadshare (run .* --write)", plant.out)[1])
    supervisor = start(*advice, "--data-dir", tmp_path / "data")

    def saving():
        assert supervisor.poll() is None, supervisor.err
        return look() and power() < 0.99 * at_equal_speeds

    until(saving)
    supervisor.kill()
    killed = len(seen) - 1
    assert max(map(abs, seen[killed].biases)) > 50
    ramped_down = until(lambda: not any(look().biases) and seen[-1].time)
    until(lambda: look().time > ramped_down + 30 and len(seen) > killed + 20)
    client.disconnect()

    assert max(abs(sample.flow / 950 - 1) for sample in seen[:killed]) < 0.02
    assert max(abs(sample.flow / 950 - 1) for sample in seen[killed:]) < 0.01
    assert seen[-1].speeds == pytest.approx([mean(seen[-1].speeds)] * 3, rel=2e-3)
    assert plant.press_ctrl_c() == 0
    assert plant.err == ""
    assert (
        "in charge" not in plant.out + supervisor.out + supervisor.err + (folder / "station.toml").read_text()
    )
