"""Saves the certificate that a server shows, so that the station file can pin it."""

import asyncio
import json
from pathlib import Path

from station_model import InputError
from station_model.certificates import der
from supervisor.commission.browse import plant_of
from supervisor.link.access import certificate_of, discover, is_supported, only_unsupported, security_of
from supervisor.link.errors import LinkError

_TIMEOUT = 5.0


def save_server_certificate(endpoint: str, path: Path) -> Path:
    address, *others = plant_of(endpoint).endpoints
    if others:
        raise InputError(
            f"{endpoint} names a pair of servers. Give each one's address in turn, as {address}."
        )
    try:
        offers = [offer for offer in asyncio.run(discover(address, _TIMEOUT)) if security_of(offer) != "none"]
        if not (secure := list(filter(is_supported, offers))):
            raise LinkError(
                only_unsupported(offers) or "it offers no security policy; switch one on in the server"
            )
        certificate = der(certificate_of(secure[0]))
    except LinkError as error:
        raise InputError(f"Cannot get the certificate of {address}: {error}.") from None
    try:
        if path.exists() and path.read_bytes() != certificate:
            raise InputError(
                f"{path} holds another certificate. If the server's has changed, move that away."
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(certificate)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another folder.") from None
    return path


def setting(key: str, path: Path) -> str:
    """A line for the station file."""
    return f"{key} = {json.dumps(path.as_posix(), ensure_ascii=False)}"
