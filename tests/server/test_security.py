"""Who may connect and who may write: with asyncua as the client, and with node-opcua."""

import json
import shutil
import subprocess
from asyncio import to_thread
from dataclasses import replace
from itertools import product
from pathlib import Path

import pytest
from asyncua import Client, ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from opcua_server import MODES, POLICIES, Security, StationServer, User
from station_model.errors import InputError
from supervisor.link import make_certificate

PEER = Path(__file__).parents[1] / "peer"
OPERATOR, VIEWER = ("operator", "pässword 1"), ("viewer", "password 2")


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pki")
    return {
        name: make_certificate(
            folder / ("trusted" if name == "client" else "others"),
            name,
            uri=f"urn:test:{name}",
            hosts=["127.0.0.1"],
        )
        for name in ("server", "client", "stranger", "engineer")
    }


@pytest.fixture(scope="module")
def security(pki):
    users = (
        User(*OPERATOR, writes=True),
        User(*VIEWER),
        User("engineer", certificate=pki["engineer"][0], writes=True),
    )
    return Security(*pki["server"], trusted=(pki["client"][0].parent,), users=users)


@pytest.fixture(scope="module")
def server(serve, scenario, security):
    return serve(scenario, security=security, pace=10.0)


@pytest.fixture
def visit(run, pki):
    """Connects, reads a speed and writes a bias. Returns the write's status, and whether it was offered."""

    async def connect(
        server, user, policy="Basic256Sha256", mode="SignAndEncrypt", name="client", uri=None, patience=60
    ):
        client = Client(server.endpoint, timeout=patience)
        client.application_uri = uri or f"urn:test:{name}"
        if policy:
            await client.set_security(
                getattr(security_policies, f"SecurityPolicy{policy}"),
                *pki[name],
                server_certificate=pki["server"][0],
                mode=ua.MessageSecurityMode[mode],
            )
        if isinstance(user, tuple):
            client.set_user(user[0])
            client.set_password(user[1])
        elif user:
            await client.load_client_certificate(pki[user][0])
            await client.load_private_key(pki[user][1])
        async with client:
            assert 6000 < await client.get_node("ns=2;s=K1.Speed").read_value() < 9500
            bias = client.get_node("ns=2;s=K1.Bias")
            (status,) = await client.uaclient.write_attributes([bias.nodeid], [ua.DataValue(0.0)])
            return status.name, ua.AccessLevel.CurrentWrite in await bias.get_user_access_level()

    return lambda *arguments, **options: run(connect(*arguments, **options))


@pytest.mark.parametrize(("policy", "mode"), list(product(POLICIES, MODES)))
def test_a_writing_user_writes_under_every_policy(server, visit, policy, mode):
    assert visit(server, OPERATOR, policy, mode) == ("Good", True)


def test_a_user_certificate_logs_in(server, visit):
    assert visit(server, "engineer") == ("Good", True)


def test_a_reading_user_only_reads(server, visit):
    assert visit(server, VIEWER) == ("BadUserAccessDenied", False)


@pytest.mark.parametrize(
    "user", [None, ("operator", "password 2"), ("admin", "admin"), ("engineer", ""), "stranger"], ids=str
)
def test_other_logins_are_refused(server, visit, user):
    with pytest.raises(ua.uaerrors.BadUserAccessDenied):
        visit(server, user)


@pytest.mark.parametrize(
    ("options", "refusal"),
    [
        ({"name": "stranger"}, "BadCertificateUntrusted"),
        ({"uri": "urn:test:mistyped"}, "BadCertificateUriInvalid"),
        ({"policy": None}, "BadSecurityPolicyRejected"),
    ],
)
def test_a_right_password_does_not_help_the_wrong_client(server, visit, options, refusal):
    with pytest.raises(ua.UaStatusCodeError, match=refusal):
        visit(server, OPERATOR, **options)


def test_with_one_policy_and_no_users(serve, scenario, security, visit, run):
    narrow = replace(security, users=(), policies=("aes256_sha256_rsapss",), modes=("SignAndEncrypt",))
    server = serve(scenario, security=narrow)
    (endpoint,) = run(Client(server.endpoint, timeout=60).connect_and_get_server_endpoints())
    assert endpoint.SecurityPolicyUri.endswith("#Aes256_Sha256_RsaPss")
    assert visit(server, None, "Aes256Sha256RsaPss") == ("Good", True)
    with pytest.raises(TimeoutError):  # asyncua leaves a request for another mode unanswered
        visit(server, None, "Aes256Sha256RsaPss", "Sign", patience=2)


def test_security_lets_it_listen_beyond_loopback(server, security):
    assert StationServer(server.simulator, host="0.0.0.0", security=security).port == 4840  # never started


def test_mistakes_in_the_settings_are_named(server, security, pki, tmp_path):
    for change, cause in (
        ({"private_key": pki["client"][1]}, "is not the RSA key of"),
        ({"private_key": pki["server"][0]}, "is not a private key"),
        ({"certificate": pki["server"][1]}, "is not a certificate"),
        ({"certificate": tmp_path / "gone.der"}, "Cannot read .*gone.der"),
        ({"trusted": (tmp_path,)}, "nobody could connect"),
        ({"policies": ("Basic128Rsa15",)}, "Choose from Basic256Sha256"),
        ({"users": (User("operator"),)}, "neither a password nor a certificate"),
        ({"users": (User(*VIEWER), User(*VIEWER))}, "given twice"),
    ):
        with pytest.raises(InputError, match=cause):
            StationServer(server.simulator, security=replace(security, **change))
    assert OPERATOR[1] not in repr(security)


def test_node_opcua_as_the_client(server, pki, run, need, tmp_path):
    need(shutil.which("node") and (PEER / "node_modules").is_dir(), "node, and npm install in tests/peer")
    certificate = tmp_path / "client.pem"
    certificate.write_bytes(
        x509.load_der_x509_certificate(pki["client"][0].read_bytes()).public_bytes(Encoding.PEM)
    )
    operator, viewer = ({"name": name, "password": password} for name, password in (OPERATOR, VIEWER))
    connections = [
        ("Basic256Sha256", "SignAndEncrypt", operator),
        ("Aes128_Sha256_RsaOaep", "Sign", operator),
        ("Aes256_Sha256_RsaPss", "SignAndEncrypt", operator),
        ("Basic256Sha256", "SignAndEncrypt", dict(zip(("certificate", "key"), pki["engineer"], strict=True))),
        ("Aes128_Sha256_RsaOaep", "SignAndEncrypt", viewer),
        ("Basic256Sha256", "SignAndEncrypt", operator | {"password": "mistyped"}),
    ]
    settings = {
        "endpoint": server.endpoint,
        "namespace": "urn:loadshare:simulator",
        "nodes": {"speed": "s=K1.Speed", "bias": "s=K1.Bias", "clock": "s=Station.Clock"},
        "uri": "urn:test:client",
        "certificate": certificate,
        "key": pki["client"][1],
        "serverCertificate": pki["server"][0],
        "pki": tmp_path / "pki",
        "connections": [dict(zip(("policy", "mode", "user"), row, strict=True)) for row in connections],
    }
    (tmp_path / "settings.json").write_text(json.dumps(settings, default=str))
    command = ["node", PEER / "client.js", tmp_path / "settings.json"]
    done = run(to_thread(subprocess.run, command, capture_output=True, text=True, timeout=300))
    assert done.returncode == 0, done.stderr
    *writers, reader, refused = json.loads(done.stdout.splitlines()[-1])
    for seen in (*writers, reader):
        assert "error" not in seen
        assert 6000 < seen["speed"] < 9500 and seen["status"] == "Good" and seen["stamped"]
        assert (seen["unit"], seen["range"]) == ("rpm", [-1200, 1200])
        assert seen["clock"][0] < seen["clock"][1]
    for seen in writers:
        assert (seen["bias"], seen["nan"], seen["readOnly"]) == ("Good", "BadOutOfRange", "BadNotWritable")
        assert seen["readBack"] == pytest.approx(12.5)
    assert reader["bias"] == "BadUserAccessDenied"
    assert "BadUserAccessDenied" in refused["error"]
