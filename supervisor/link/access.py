"""How to reach a server and log in: the security policy, certificates and user of [plant]."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from asyncua import Client, ua
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from station_model import certificates
from station_model.errors import InputError
from station_model.file.edges import POLICIES, Plant
from supervisor.link.errors import TRUST_US, LinkError, Refused, within
from supervisor.link.trust import Trust

_LONGEST_SESSION_TIMEOUT = 20.0  # s: a lost session holds one of a PLC's few places until it times out
_KEEP_SECRET = (
    'Name a policy with mode = "SignAndEncrypt"; or, if a tunnel protects the link, '
    "set allow_clear_password = true in [plant]"
)
_LOGINS = {
    ua.UserTokenType.Anonymous: "anonymous",
    ua.UserTokenType.UserName: "user and password",
    ua.UserTokenType.Certificate: "user certificate",
}


class Timeouts(NamedTuple):
    timeout: float
    login_timeout: float
    session_timeout: float


def timeouts(plant: Plant) -> Timeouts:
    # A poll that hangs must be given up well inside the watchdog time, above all with a standby at hand.
    usual = plant.timeout or min(max(plant.watchdog / 3, 2.0), 4.0)
    request = usual if plant.timeout or len(plant.endpoints) == 1 else min(usual, plant.watchdog / 3)
    # A session that the server will not hand back must lapse in time for a new one to feed the watchdog.
    session = plant.session_timeout or min(max(plant.watchdog / 2, 1.5 * usual), _LONGEST_SESSION_TIMEOUT)
    return Timeouts(request, 2 * usual, session)  # a PLC takes seconds over a login's public-key arithmetic


class Access:
    """Reads every file and secret that `plant` names. Raises InputError, with a line for each it cannot."""

    def __init__(self, plant: Plant, endpoint: str | None = None) -> None:
        self.plant, self.endpoint = plant, endpoint or plant.endpoints[0]
        self.timeout, self.login_timeout, self.session_timeout = timeouts(plant)
        self.left_open: list[Client] = []  # that of a lost session, once for each try to take it back
        pinned = plant.server_certificate
        self._pinned = pinned[plant.endpoints.index(self.endpoint)] if isinstance(pinned, tuple) else pinned
        self.own: tuple[x509.Certificate, RSAPrivateKey] | None = None
        self.user: tuple[x509.Certificate, RSAPrivateKey] | None = None
        self.server_certificate: x509.Certificate | None = None  # the last one accepted
        self._trust = Trust(())
        self._password: str | None = None
        problems = []
        loaders: tuple[Callable[[], None], ...] = (self._load_own, self._load_trust, self._load_user)
        for load in loaders:
            try:
                load()
            except InputError as error:
                problems.append(str(error))
        if problems:
            raise InputError("\n".join(problems))

    def _pair(self, certificate_path: Path, key_path: Path) -> tuple[x509.Certificate, RSAPrivateKey]:
        certificate = certificates.load_certificate(certificate_path)
        if fault := certificates.out_of_date(certificate):
            raise InputError(f"{certificate_path} {fault}. Make another with `loadshare certificate`.")
        return certificate, certificates.load_key(key_path, self.plant.private_key_password(), certificate)

    def _load_own(self) -> None:
        plant = self.plant
        self._uri = plant.application_uri or "urn:loadshare:supervisor"
        if plant.certificate and plant.private_key:
            self.own = self._pair(plant.certificate, plant.private_key)
            uri = certificates.application_uri(self.own[0])
            if uri is None or plant.application_uri not in (None, uri):
                named = f"the application URI {uri}" if uri else "no application URI"
                raise InputError(
                    f"{plant.certificate} names {named}, so servers would refuse it. "
                    "Remove application_uri, or make another certificate."
                )
            self._uri = uri

    def _load_trust(self) -> None:
        if self._pinned:
            self._trust = Trust((certificates.load_certificate(self._pinned),))
        elif self.plant.trusted:
            self._trust = Trust.from_folder(self.plant.trusted)

    def _load_user(self) -> None:
        self._password = self.plant.password()
        # Even encrypted for the server, it would go to whoever claims to be that.
        if self._password and self.plant.security == "none" and not self.plant.allow_clear_password:
            raise InputError(f'With security = "none" others could read the password. {_KEEP_SECRET}.')
        if self.plant.user_certificate and self.plant.user_private_key:
            self.user = self._pair(self.plant.user_certificate, self.plant.user_private_key)

    async def client(self) -> Client:
        """A client, not yet connected, that will talk only to a server that we trust. Raises LinkError."""
        plant = self.plant
        client = _client(self.endpoint, self.login_timeout / 2)
        client.application_uri = self._uri
        client.session_timeout = round(1000 * self.session_timeout)
        if plant.channel_lifetime:
            client.secure_channel_timeout = round(1000 * plant.channel_lifetime)
        if self.user:
            client.user_certificate, client.user_private_key = self.user
        policy = getattr(security_policies, f"SecurityPolicy{plant.security if self.own else 'None'}")
        mode = ua.MessageSecurityMode[plant.mode if self.own else "None_"]
        try:
            endpoint = self._choose(await discover(self.endpoint, self.login_timeout / 2), policy.URI, mode)
        except Refused:
            if self.own and not self._pinned:
                raise
            endpoint = None  # some servers do not list their endpoints to strangers
        if self.own:
            self.server_certificate = self._accept(endpoint)
            client.security_policy = policy(self.server_certificate, *self.own, mode)
            client.uaclient.set_security(client.security_policy)
        return client

    async def open_channel(self, client: Client) -> None:
        try:
            await client.connect_sessionless()
        except (AssertionError, ConnectionError):  # asyncua asserts that the answer is not a fault
            if not self.own:
                raise
            # It listed its endpoints a moment ago, and need not tell a stranger why it refuses.
            raise LinkError(f"the server would not open a secure channel: {TRUST_US}") from None

    async def log_in(self, client: Client) -> None:
        policy = client.server_policy(ua.UserTokenType.UserName).SecurityPolicyUri
        encrypted = client.security_policy.Mode == ua.MessageSecurityMode.SignAndEncrypt
        readable = not encrypted and policy in (None, "", security_policies.SecurityPolicyNone.URI)
        if self._password and readable and not self.plant.allow_clear_password:
            raise LinkError(f"the server wants the password unencrypted, so it was not sent. {_KEEP_SECRET}")
        await client.activate_session(self.plant.user, self._password, client.user_certificate)

    def _choose(
        self, endpoints: list[ua.EndpointDescription], policy: str, mode: ua.MessageSecurityMode
    ) -> ua.EndpointDescription:
        try:
            endpoint = Client.find_endpoint(endpoints, mode, policy)
        except ua.UaError:
            if unsupported := only_unsupported(endpoints):
                raise LinkError(unsupported) from None
            offered = ", ".join(dict.fromkeys(map(security_of, filter(is_supported, endpoints)))) or "nothing"
            wanted = f"{self.plant.security} {self.plant.mode}" if self.own else "none"
            raise LinkError(
                f"the server does not offer security {wanted}; it offers {offered}. "
                "Set security and mode to match"
            ) from None
        kinds = ua.UserTokenType
        login = kinds.UserName if self.plant.user else kinds.Certificate if self.user else kinds.Anonymous
        taken = {token.TokenType for token in endpoint.UserIdentityTokens or ()}
        if taken and login not in taken:
            offered = (
                " or ".join(text for kind, text in _LOGINS.items() if kind in taken) or "none that we can use"
            )
            raise LinkError(f"the server takes no {_LOGINS[login]} login; it takes {offered}")
        return endpoint

    def _accept(self, endpoint: ua.EndpointDescription | None) -> x509.Certificate:
        """The channel is then encrypted to this certificate, so only the holder of its key can answer."""
        certificate = self._trust.certificates[0] if endpoint is None else certificate_of(endpoint)
        if fault := self._trust.objection(certificate, urlsplit(self.endpoint).hostname or ""):
            raise LinkError(
                f"the server's certificate {certificates.describe(certificate)} {fault}, going by "
                f"{self._pinned or self.plant.trusted}. If the server has a new one, "
                "save it with `loadshare certificate --server` and compare thumbprints with its owner"
                + (". For a pair, list both certificates" if len(self.plant.endpoints) > 1 else "")
            )
        return certificate


def security_of(endpoint: ua.EndpointDescription) -> str:
    """In the station file's words."""
    policy = (endpoint.SecurityPolicyUri or "").rpartition("#")[2].replace("_", "")
    return "none" if policy == "None" else f"{policy} {endpoint.SecurityMode.name}"


def is_supported(endpoint: ua.EndpointDescription) -> bool:
    return security_of(endpoint).split()[0] in ("none", *POLICIES)


def only_unsupported(endpoints: list[ua.EndpointDescription]) -> str | None:
    """What to say of a server that has none of our policies."""
    if not endpoints or any(map(is_supported, endpoints)):
        return None
    policies = ", ".join(dict.fromkeys(security_of(endpoint).split()[0] for endpoint in endpoints))
    return (
        f"the server has only {policies}, which is not supported, as it is outdated or unusual. "
        f"Switch on {' or '.join(POLICIES)} in the server, or put a gateway in front of it"
    )


def certificate_of(endpoint: ua.EndpointDescription) -> x509.Certificate:
    try:
        if certificate := uacrypto.x509_from_der(endpoint.ServerCertificate):
            return certificate
    except (ValueError, IndexError):
        pass
    raise LinkError("the server shows no readable certificate")


async def discover(address: str, patience: float) -> list[ua.EndpointDescription]:
    """What the server says it offers. This needs no session, and nothing in the answer is authenticated."""
    client = _client(address, patience)

    async def ask() -> list[ua.EndpointDescription]:
        await client.connect_sessionless()
        endpoints = await client.get_endpoints()
        await client.close_secure_channel()
        return endpoints or []

    try:
        return await within(patience, ask)
    finally:
        client.disconnect_socket()


def _client(address: str, timeout: float) -> Client:
    parts = urlsplit(address)
    if parts.port is None:
        address = parts._replace(netloc=f"{parts.netloc.rstrip(':')}:4840").geturl()
    client = Client(address, timeout=2 * timeout)  # our own deadlines come first
    client.name = client.description = "loadshare"
    client.product_uri = "urn:loadshare"
    return client
