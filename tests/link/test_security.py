"""Whom we trust, and logging in to the bundled server."""

import logging
import stat
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from opcua_server import Security, StationServer, User
from station_model import InputError, Plant, load_station
from station_model.certificates import der, load_certificate, load_key
from station_sim import Simulator, load_scenario
from supervisor.commission.check import check
from supervisor.link import LinkError, PlantLink, make_certificate
from supervisor.link.access import Access
from supervisor.link.trust import Trust
from tests.link.driving import asking, connected, in_loop, poll
from tests.link.proxy import Proxy

NOW, DAY = datetime.now(UTC), timedelta(days=1)


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name in ("plant", "client", "other"):
        make_certificate(folder, name, hosts=["127.0.0.1"])
    return folder


def key_of(keys, name):
    return load_key(keys / f"{name}.key.pem", None, load_certificate(keys / f"{name}.der"))


def named(text):
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])


def issue(key, subject, signer, issuer, *, serial=1, ends=NOW + DAY, authority=False):
    return (
        x509.CertificateBuilder(named(issuer), named(subject), key.public_key(), serial, NOW - 9 * DAY, ends)
        .add_extension(x509.BasicConstraints(authority, None), critical=True)
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), critical=False)
        .sign(signer, hashes.SHA256())
    )


def test_a_trusted_folder_accepts_only_what_its_authority_issued_for_the_host(keys, tmp_path):
    root, plant, forger = (key_of(keys, name) for name in ("client", "plant", "other"))
    (tmp_path / "root.der").write_bytes(der(issue(root, "root", root, "root", authority=True)))
    (tmp_path / "peer.CER").write_bytes(der(issue(forger, "peer", forger, "peer")))
    revoked = x509.RevokedCertificateBuilder(13, NOW - DAY).build()
    revocations = x509.CertificateRevocationListBuilder(named("root"), NOW - DAY, NOW + DAY, [], [revoked])
    (tmp_path / "root.crl").write_bytes(
        revocations.sign(root, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)
    )

    def objection(signer=root, issuer="root", host="127.0.0.1", **how):
        return Trust.from_folder(tmp_path).objection(issue(plant, "plc", signer, issuer, **how), host)

    assert objection() is None
    assert objection(host="plc2") == "was not issued for the host plc2"
    assert objection(serial=13) == "has been revoked"
    assert objection(ends=NOW - DAY).startswith("expired on")
    assert objection(forger) == objection(forger, "peer") == "is not one that we trust"


def test_our_key_is_private_and_never_replaced(keys):
    assert stat.S_IMODE((keys / "client.key.pem").stat().st_mode) == 0o600
    with pytest.raises(InputError, match=r"client\.der exists"):
        make_certificate(keys, "client")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_pem_files_may_be_saved_by_a_windows_editor(keys, tmp_path, encoding):
    certificate = load_certificate(keys / "client.der")
    locked = key_of(keys, "client").private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.PKCS8,
        serialization.BestAvailableEncryption(b"secret"),
    )
    for name, pem in (("certificate", certificate.public_bytes(serialization.Encoding.PEM)), ("key", locked)):
        (tmp_path / name).write_text(pem.decode(), encoding=encoding, newline="\r\n")
    assert load_certificate(tmp_path / "certificate") == certificate
    assert load_key(tmp_path / "key", "secret", certificate).public_key() == certificate.public_key()
    with pytest.raises(InputError, match="password is wrong or missing"):
        load_key(tmp_path / "key", None, certificate)


def test_every_unusable_file_and_secret_is_reported_at_once(keys):
    table = {"endpoint": "opc.tcp://127.0.0.1", "namespace": "urn:x", "security": "Basic256Sha256"}
    table |= {"certificate": "client.der", "private_key": "other.key.pem", "user": "u"}
    table |= {"server_certificate": "plant.key.pem", "password_env": "LOADSHARE_TEST_UNSET"}
    with pytest.raises(InputError, match=r"is not the RSA key.*\n.*is not a certificate.*\n.*is not set"):
        Access(Plant.model_validate(table, context={"folder": keys}))


@in_loop
async def test_the_bundled_server_with_a_writing_and_a_reading_user(keys, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG, "supervisor")
    monkeypatch.setenv("PLANT_PASSWORD", "open sesame")
    users = (User("writer", "open sesame", writes=True), User("reader", "open sesame"))
    security = Security(
        keys / "plant.der", keys / "plant.key.pem", (keys / "client.der",), users, ("Aes256Sha256RsaPss",)
    )
    scenario = load_scenario("as-new")
    usual = {"security": "Aes256Sha256RsaPss", "certificate": "client.der", "private_key": "client.key.pem"}
    usual |= {"user": "writer", "password_env": "PLANT_PASSWORD", "poll": "5 ms"}
    (keys / "trusted").mkdir()
    (keys / "trusted" / "plant.der").write_bytes((keys / "plant.der").read_bytes())
    usual |= {"trusted": "trusted", "timeout": "30 s"}

    async with StationServer(Simulator(scenario), port=0, pace="heartbeat", security=security) as server:

        def link(write=True, **plant):
            station = load_station(scenario.write_station(keys, server.endpoint, **usual | plant))
            return connected(station, write=write)

        async with link() as writer:
            await poll(writer, asking(4, 0, -4))
            assert server.simulator.gate.applied[0] > 0
        async with link(user="reader", write=False) as reader:
            assert (await reader.read()).time == 1
        for plant, message in (
            ({"user": "reader"}, "this user may not write"),
            ({"user": "nobody"}, "check the user"),
            ({"user": None, "password_env": None}, "takes no anonymous login"),
            ({"security": "Basic256Sha256"}, "it offers Aes256Sha256RsaPss Sign"),
            ({"trusted": None, "server_certificate": "other.der"}, "is not one that we trust"),
            ({"certificate": "other.der", "private_key": "other.key.pem"}, "server's trusted clients"),
        ):
            with pytest.raises(LinkError, match=message):
                async with link(**plant):
                    pass
    assert "Connected to" in caplog.text
    assert "sesame" not in caplog.text


@in_loop
async def test_a_password_needs_security_or_leave_to_go_without(plc, station, monkeypatch):
    monkeypatch.setenv("PLANT_PASSWORD", "open sesame")
    login = {"user": "optimizer", "password_env": "PLANT_PASSWORD"}
    async with Proxy(plc.port) as proxy:
        refused = station(proxy.endpoint, plant=login)
        with pytest.raises(InputError, match="allow_clear_password"):
            PlantLink(refused, write=False)
        assert "allow_clear_password" in next(f.text for f in await check(refused) if f.level == "problem")
        assert proxy.sent == b""
        async with connected(station(proxy.endpoint, plant=login | {"allow_clear_password": True})):
            assert b"open sesame" in proxy.sent


@in_loop
async def test_a_signed_channel_carries_no_password_that_the_server_wants_readable(keys, monkeypatch):
    monkeypatch.setenv("PLANT_PASSWORD", "open sesame")
    users = (User("writer", "open sesame", writes=True),)
    security = Security(keys / "plant.der", keys / "plant.key.pem", (keys / "client.der",), users)
    plant = {"security": "Basic256Sha256", "mode": "Sign", "server_certificate": "plant.der"}
    plant |= {"certificate": "client.der", "private_key": "client.key.pem", "timeout": "30 s"}
    plant |= {"user": "writer", "password_env": "PLANT_PASSWORD"}
    scenario = load_scenario("as-new")
    async with (
        StationServer(Simulator(scenario), port=0, pace="heartbeat", security=security) as server,
        Proxy(server.port) as proxy,
    ):
        for endpoint in server._core.endpoints:
            for token in endpoint.UserIdentityTokens:
                token.SecurityPolicyUri = "http://opcfoundation.org/UA/SecurityPolicy#None"
        with pytest.raises(LinkError, match="wants the password unencrypted"):
            async with connected(load_station(scenario.write_station(keys, proxy.endpoint, **plant))):
                pass
        assert b"sesame" not in proxy.sent

        for endpoint in server._core.endpoints:
            endpoint.SecurityPolicyUri = "http://opcfoundation.org/UA/SecurityPolicy#Basic128Rsa15"
        with pytest.raises(LinkError, match="only Basic128Rsa15, which is not supported"):
            async with connected(load_station(scenario.write_station(keys, server.endpoint, **plant))):
                pass
