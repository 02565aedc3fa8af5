"""Makes an OPC UA certificate and its key."""

import ipaddress
import os
import re
import socket
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from station_model.certificates import der
from station_model.errors import InputError


def make_certificate(
    folder: Path,
    name: str = "loadshare",
    *,
    uri: str | None = None,
    hosts: Sequence[str] = (),
    days: int = 1825,
) -> tuple[Path, Path]:
    """Write a self-signed certificate NAME.der and its key NAME.key.pem, and return their paths.

    It serves a client, a server or a user. Existing files are never replaced.
    """
    if Path(name).name != name:
        raise InputError(f"The name {name!r} holds a folder. Give a plain name, and the folder on its own.")
    if uri is not None and not re.fullmatch(r"[A-Za-z][\w+.-]*:\S+", uri):
        raise InputError(f"{uri!r} is not a URI. Give one such as urn:ridge:loadshare.")
    certificate_path, key_path = folder / f"{name}.der", folder / f"{name}.key.pem"
    for path in (certificate_path, key_path):
        if os.path.lexists(path):
            raise InputError(
                f"{path} exists, and a server may trust it. Move it away or choose another name."
            )
    hosts = hosts or [socket.gethostname()]
    key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    try:
        certificate = _self_signed(key, name, uri or f"urn:{hosts[0]}:{name}".replace(" ", "-"), hosts, days)
    except ValueError as error:
        raise InputError(f"Cannot make a certificate with that name, URI and host: {error}") from None
    secret = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with os.fdopen(os.open(key_path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(secret)
        certificate_path.write_bytes(der(certificate))
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from None
    return certificate_path, key_path


def _self_signed(
    key: rsa.RSAPrivateKey, name: str, uri: str, hosts: Sequence[str], days: int
) -> x509.Certificate:
    subject = x509.Name(
        [x509.NameAttribute(NameOID.COMMON_NAME, name), x509.NameAttribute(NameOID.ORGANIZATION_NAME, name)]
    )
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_cert_sign=True,
        key_agreement=False,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    names = [x509.UniformResourceIdentifier(uri), *map(_host_name, hosts)]
    roles = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    now = datetime.now(UTC)
    return (
        x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))  # a controller's clock is often hours out
        .not_valid_after(now + timedelta(days=days))
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.ExtendedKeyUsage(roles), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), critical=False)
        .sign(key, hashes.SHA256())
    )


def _host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)
