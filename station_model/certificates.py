"""Reads certificates and keys, for the link and the bundled server alike."""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import NameOID

from station_model.errors import InputError
from station_model.text import decode

_SUFFIXES = (".der", ".pem", ".crt", ".cer", ".crl")
_DER = (b"\x30\x81", b"\x30\x82", b"\x30\x83")  # how it starts: a sequence with a long length


def _content(path: Path) -> bytes:
    """DER as it is, and PEM as ASCII however it was saved."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    return data if data.startswith(_DER) else decode(data, str(path)).encode()


def load_folder(folder: Path) -> Iterator[x509.Certificate | x509.CertificateRevocationList]:
    """All in it and below it. Keys are often kept beside them, under the same suffix."""
    for path in sorted(folder.rglob("*")):
        if path.suffix.lower() in _SUFFIXES and path.is_file():
            data = _content(path)
            try:
                yield (x509.load_der_x509_crl if data.startswith(_DER) else x509.load_pem_x509_crl)(data)
            except ValueError:
                if b"PRIVATE KEY-----" not in data or b"CERTIFICATE-----" in data:
                    yield load_certificate(path)


def load_certificate(path: Path) -> x509.Certificate:
    """PEM or DER, whatever the file is called."""
    data = _content(path)
    try:
        return (x509.load_der_x509_certificate if data.startswith(_DER) else x509.load_pem_x509_certificate)(
            data
        )
    except ValueError:
        raise InputError(f"{path} is not a certificate in PEM or DER form.") from None


def load_key(path: Path, password: str | None, certificate: x509.Certificate) -> rsa.RSAPrivateKey:
    data = _content(path)
    load = serialization.load_der_private_key if data.startswith(_DER) else serialization.load_pem_private_key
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
