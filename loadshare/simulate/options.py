"""From the command's options to the server's security, and to the [plant] keys that match it."""

import socket
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from loadshare.serving import Pace
from opcua_server import MODES, POLICIES, Security, User
from station_model import Plant
from station_model.errors import InputError
from supervisor.link import make_certificate

PlantKeys = dict[str, str]


def parse_pace(text: str) -> Pace:
    word = text.strip().lower()
    try:
        return "heartbeat" if word == "heartbeat" else float(word.removesuffix("x"))
    except ValueError:
        raise InputError(
            f"--speed is {text!r}. Give a multiple of real time, such as 30, or heartbeat."
        ) from None


@dataclass(frozen=True)
class SecurityOptions:
    secure: bool
    certificate: Path | None
    private_key: Path | None
    trust: Sequence[Path]
    policies: Sequence[str]
    modes: Sequence[str]
    writers: Sequence[str]
    readers: Sequence[str]

    def resolve(self, folder: Path | None, host: str) -> tuple[Security | None, PlantKeys]:
        """With `secure`, the certificates that are missing from `folder` are made."""
        if not any(vars(self).values()):
            return None, {}
        logins = [_login(text, writes=True) for text in self.writers]
        logins += [_login(text, writes=False) for text in self.readers]
        certificate, key, trusted = self.certificate, self.private_key, tuple(self.trust)
        if self.secure:
            if folder is None:
                raise InputError("--secure needs a folder for the certificates. Add --station-dir DIR.")
            if not (certificate or key):
                hosts = dict.fromkeys(["localhost", "127.0.0.1", socket.gethostname(), host])
                certificate, key = _pair(folder, "simulator", list(hosts))
            trusted = (_pair(folder, "loadshare", [])[0], *trusted)
        if not (certificate and key and trusted):
            raise InputError(
                "Security needs --certificate, --private-key and --trust together. "
                "Give all three, or have them made with --secure --station-dir DIR."
            )
        users = tuple(user for user, _ in logins)
        security = Security(
            certificate, key, trusted, users, tuple(self.policies or POLICIES), tuple(self.modes or MODES)
        )
        client = next((path for path in trusted if not path.is_dir()), trusted[0] / "loadshare.der")
        plant = {
            "security": security.policies[0],
            "mode": max(security.modes, key=len),  # SignAndEncrypt, where it is offered
            "server_certificate": _from(folder, certificate),
            "certificate": _from(folder, client),
            "private_key": _from(folder, client.with_suffix(".key.pem")),
        }
        return security, plant | (logins[0][1] if logins else {})


def _pair(folder: Path, name: str, hosts: Sequence[str]) -> tuple[Path, Path]:
    pair = folder / f"{name}.der", folder / f"{name}.key.pem"
    return pair if all(path.exists() for path in pair) else make_certificate(folder, name, hosts=hosts)


def _from(folder: Path | None, path: Path) -> str:
    """A path for the station file in `folder`. Its neighbours go by name, so that the folder can move."""
    return path.name if path.parent == folder else str(path.absolute())


def _login(text: str, *, writes: bool) -> tuple[User, PlantKeys]:
    name, _, source = text.partition("=")
    kind, _, place = source.partition(":")
    if not (name and place and kind in ("env", "file", "cert")):
        # The text is not repeated: it may be a password.
        raise InputError(
            f"--{'writer' if writes else 'reader'} takes NAME=env:VARIABLE, NAME=file:PASSWORD_FILE or "
            "NAME=cert:USER_CERTIFICATE. A password is never given on the command line."
        )
    path = Path(place).absolute()
    if kind == "cert":
        keys = {"user_certificate": str(path), "user_private_key": str(path.with_suffix(".key.pem"))}
        return User(name, certificate=path, writes=writes), keys
    keys = {"user": name} | ({"password_env": place} if kind == "env" else {"password_file": str(path)})
    try:  # read as the supervisor reads it, so that both ends agree on a file's encoding and line end
        variable, file = (place, None) if kind == "env" else (None, path)
        password = Plant.model_construct(password_env=variable, password_file=file).password()
    except InputError as error:
        raise InputError(f"User '{name}': {error}") from None
    return User(name, password, writes=writes), keys
