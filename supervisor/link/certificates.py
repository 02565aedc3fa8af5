"""Certificates: making ours, and reading anyone's."""

import ipaddress
import os
import re
import socket
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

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


def _content(path: Path) -> bytes:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    return data.decode("utf-16", "replace").encode() if data[:2] in (b"\xff\xfe", b"\xfe\xff") else data


def load_certificate(path: Path) -> x509.Certificate:
    """PEM or DER, whatever the file is called."""
    data = _content(path)
    try:
        return (x509.load_pem_x509_certificate if b"-----BEGIN" in data else x509.load_der_x509_certificate)(
            data
        )
    except ValueError:
        raise InputError(f"{path} is not a certificate in PEM or DER form.") from None


def load_key(path: Path, password: str | None, certificate: x509.Certificate) -> rsa.RSAPrivateKey:
    data = _content(path)
    load = serialization.load_pem_private_key if b"-----BEGIN" in data else serialization.load_der_private_key
    try:
        try:
            key = load(data, None)
        except TypeError:  # it is encrypted
            key = load(data, (password or "").encode())
    except (TypeError, ValueError, UnsupportedAlgorithm):
        raise InputError(
            f"{path} is not a private key in PEM or DER form, or its password is wrong or missing."
        ) from None
    if not isinstance(key, rsa.RSAPrivateKey) or key.public_key() != certificate.public_key():
        raise InputError(f"{path} is not the RSA key of the certificate {describe(certificate)}.")
    return key


def der(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.DER)


def thumbprint(certificate: x509.Certificate) -> str:
    """SHA-1, because that is the one that servers and engineering tools display."""
    return certificate.fingerprint(hashes.SHA1()).hex().upper()


def describe(certificate: x509.Certificate) -> str:
    names = certificate.subject.get_attributes_for_oid(NameOID.COMMON_NAME)
    return f"{names[0].value if names else ''!r} (thumbprint {thumbprint(certificate)})"


def _alternative_names(certificate: x509.Certificate) -> x509.SubjectAlternativeName:
    try:
        return certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        return x509.SubjectAlternativeName([])


def application_uri(certificate: x509.Certificate) -> str | None:
    return next(
        iter(_alternative_names(certificate).get_values_for_type(x509.UniformResourceIdentifier)), None
    )


def names_host(certificate: x509.Certificate, host: str) -> bool:
    names = _alternative_names(certificate)
    hosts = [*names.get_values_for_type(x509.DNSName), *names.get_values_for_type(x509.IPAddress)]
    return host.lower() in [str(name).lower() for name in hosts]


def out_of_date(certificate: x509.Certificate) -> str | None:
    now = datetime.now(UTC)
    if now > certificate.not_valid_after_utc:
        return f"expired on {certificate.not_valid_after_utc:%Y-%m-%d}"
    if now < certificate.not_valid_before_utc:
        return f"is not valid before {certificate.not_valid_before_utc:%Y-%m-%d %H:%M} UTC"
    return None
