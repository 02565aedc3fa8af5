"""Who may connect to the bundled server, and who may write."""

import hmac
from dataclasses import dataclass, field
from pathlib import Path

from asyncua import Server, ua
from asyncua.crypto import permission_rules
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import rsa

from station_model.certificates import application_uri, load_certificate, load_folder, load_key, out_of_date
from station_model.errors import InputError
from station_model.file.edges import POLICIES

MODES = ("Sign", "SignAndEncrypt")


@dataclass(frozen=True)
class User:
    """Logs in with a password or with a user certificate."""

    name: str
    password: str | None = field(default=None, repr=False)
    certificate: Path | None = None
    writes: bool = False


@dataclass(frozen=True)
class Security:
    """Only `trusted` clients connect. With no `users` they may all write; with any, each must log in."""

    certificate: Path
    private_key: Path
    trusted: tuple[Path, ...]  # client certificates, or folders of them
    users: tuple[User, ...] = ()
    policies: tuple[str, ...] = POLICIES
    modes: tuple[str, ...] = MODES


@dataclass
class Login(permission_rules.User):
    """Never an administrator, so no client can change the address space."""

    role: permission_rules.UserRole = permission_rules.UserRole.User
    writes: bool = False


class Access:
    """The loaded form of `Security`, and asyncua's user manager. With None it lets anyone write."""

    def __init__(self, security: Security | None) -> None:
        self.secure = security is not None
        self.application_uri = "urn:loadshare:server"
        self._policies = [ua.SecurityPolicyType.NoSecurity]
        self._certificate: x509.Certificate | None = None
        self._key: rsa.RSAPrivateKey | None = None
        self._trusted: set[x509.Certificate] = set()
        self._users = security.users if security else ()
        self._user_certificates = {load_certificate(u.certificate): u for u in self._users if u.certificate}
        if security:
            self._load(security)

    def _load(self, security: Security) -> None:
        self._policies = [
            ua.SecurityPolicyType[f"{_choice(policy, POLICIES, 'policy')}_{_choice(mode, MODES, 'mode')}"]
            for policy in security.policies
            for mode in security.modes
        ]
        self._certificate = load_certificate(security.certificate)
        self._key = load_key(security.private_key, None, self._certificate)
        uri, stale = application_uri(self._certificate), out_of_date(self._certificate)
        if stale or not uri:
            raise InputError(
                f"{security.certificate} {stale or 'names no application URI'}, "
                "so clients would refuse it. Make another with `loadshare certificate`."
            )
        self.application_uri = uri
        for path in security.trusted:
            found = load_folder(path) if path.is_dir() else [load_certificate(path)]
            self._trusted |= {each for each in found if isinstance(each, x509.Certificate)}
        if not self._trusted:
            raise InputError("No client certificate is trusted, so nobody could connect. Trust at least one.")
        names = [user.name for user in self._users]
        for user in self._users:
            if not (user.password or user.certificate):
                raise InputError(f"User '{user.name}' has neither a password nor a certificate. Give one.")
            if names.count(user.name) > 1:
                raise InputError(f"User '{user.name}' is given twice. Give each user once.")

    def configure(self, server: Server) -> None:
        server.iserver.certificate, server.iserver.private_key = self._certificate, self._key
        server.set_security_policy(self._policies)
        tokens: list[type] = [] if self._users else [ua.AnonymousIdentityToken]
        if any(user.password for user in self._users):
            tokens.append(ua.UserNameIdentityToken)
        if self._user_certificates:
            tokens.append(ua.X509IdentityToken)
        server.set_identity_tokens(tokens)

    def refusal(self, certificate: bytes | None, uri: str | None = None) -> int | None:
        """The status code that turns away a client with this application certificate, if any does."""
        if not self.secure:
            return None
        if not certificate:
            return ua.StatusCodes.BadSecurityPolicyRejected
        try:
            client = x509.load_der_x509_certificate(_first_of_chain(certificate))
        except ValueError:
            return ua.StatusCodes.BadCertificateInvalid
        if client not in self._trusted:
            return ua.StatusCodes.BadCertificateUntrusted
        if out_of_date(client):
            return ua.StatusCodes.BadCertificateTimeInvalid
        if uri is not None and uri != application_uri(client):
            return ua.StatusCodes.BadCertificateUriInvalid
        return None

    def login(self, token: object, password: str | None) -> Login | None:
        """The user behind an identity token whose signature or encryption asyncua has dealt with."""
        if not self._users:
            return Login(writes=True)
        user = None
        if isinstance(token, ua.X509IdentityToken):
            certificate = x509.load_der_x509_certificate(_first_of_chain(token.CertificateData))
            user = None if out_of_date(certificate) else self._user_certificates.get(certificate)
        elif isinstance(token, ua.UserNameIdentityToken):
            known = next((user for user in self._users if user.name == token.UserName), None)
            if (
                known
                and known.password
                and hmac.compare_digest(known.password.encode(), (password or "").encode())
            ):
                user = known
        return Login(name=user.name, writes=user.writes) if user else None


def _first_of_chain(data: bytes) -> bytes:
    # A client may append its issuers. A certificate starts 30 82 and then gives its length in two bytes.
    return data[: 4 + int.from_bytes(data[2:4])]


def _choice(text: str, known: tuple[str, ...], what: str) -> str:
    for name in known:
        if name.lower() == text.lower().replace("_", "").replace("-", ""):
            return name
    raise InputError(f"There is no security {what} '{text}'. Choose from {', '.join(known)}.")
