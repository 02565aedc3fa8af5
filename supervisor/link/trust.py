"""Which server certificates we accept. asyncua by itself accepts any."""

from dataclasses import dataclass
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature

from station_model.certificates import load_folder, names_host, out_of_date
from station_model.errors import InputError

_LONGEST_CHAIN = 5


@dataclass(frozen=True)
class Trust:
    """Accepts a listed certificate, or one that a listed authority issued for the host, if not revoked."""

    certificates: tuple[x509.Certificate, ...]
    authorities: tuple[x509.Certificate, ...] = ()
    revocations: tuple[x509.CertificateRevocationList, ...] = ()

    @classmethod
    def from_folder(cls, folder: Path) -> "Trust":
        found = list(load_folder(folder))
        certificates = [each for each in found if isinstance(each, x509.Certificate)]
        revocations = [each for each in found if isinstance(each, x509.CertificateRevocationList)]
        if not certificates:
            raise InputError(
                f"{folder} is not a folder with certificates. Put the server's there, or its issuer's."
            )
        return cls(tuple(certificates), tuple(filter(_is_authority, certificates)), tuple(revocations))

    def objection(self, certificate: x509.Certificate, host: str) -> str | None:
        """Why the certificate is refused, as the end of a sentence; None if it is accepted."""
        if certificate not in self.certificates:
            if self._issuer(certificate) is None:
                return "is not one that we trust"
            # An authority also issues certificates to the plant's other servers.
            if not names_host(certificate, host):
                return f"was not issued for the host {host}"
        link: x509.Certificate | None = certificate
        for _ in range(_LONGEST_CHAIN):
            if link is None:
                break
            if fault := out_of_date(link) or self._revoked(link):
                return fault if link is certificate else f"has an issuer whose certificate {fault}"
            link = self._issuer(link)
        return None

    def _issuer(self, certificate: x509.Certificate) -> x509.Certificate | None:
        for authority in self.authorities:
            try:
                certificate.verify_directly_issued_by(authority)
            except (ValueError, TypeError, InvalidSignature):
                continue
            return authority
        return None

    def _revoked(self, certificate: x509.Certificate) -> str | None:
        for revocation in self.revocations:
            listed = revocation.get_revoked_certificate_by_serial_number(certificate.serial_number)
            if revocation.issuer == certificate.issuer and listed is not None:
                return "has been revoked"
        return None


def _is_authority(certificate: x509.Certificate) -> bool:
    try:
        return certificate.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    except x509.ExtensionNotFound:
        return False
