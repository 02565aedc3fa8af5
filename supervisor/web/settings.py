"""What passes between the supervisor and the page's process."""

import ipaddress
import os
import pickle
import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from station_model.errors import InputError
from station_model.text import read_secret
from supervisor.messages import Reading, Status
from supervisor.web.demo import DemoView

if TYPE_CHECKING:
    from station_model import Station

TOKEN_VARIABLE = "LOADSHARE_WEB_TOKEN"
_SHORTEST_TOKEN = 16


@dataclass(frozen=True)
class Settings:
    station: "Station"
    data_dir: Path
    write: bool
    demo: bool
    host: str
    names: tuple[str, ...]
    token: str | None = field(repr=False)


class Poll(NamedTuple):
    reading: Reading
    status: Status
    estimated: float  # the process time at which the status's insight came
    truth: DemoView | None
    taken: float  # time.monotonic(), which processes share


class Pipe:
    """Messages over the standard streams of the page's process. Any thread may send."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._sending = threading.Lock()

    def send(self, *message: Any) -> None:
        data = pickle.dumps(message)
        with self._sending:
            self._outgoing.write(data)
            self._outgoing.flush()

    def receive(self) -> tuple[Any, ...] | None:
        """None once the other end has gone."""
        try:
            return pickle.load(self._incoming)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            return None


def address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    found = address(host)
    return found.is_loopback if found else host.lower() == "localhost"


def read_token(file: Path | None, *, needed_for: str | None) -> str | None:
    """From the file, or else the environment."""
    if file is None:
        token, source = os.environ.get(TOKEN_VARIABLE, "").strip(), TOKEN_VARIABLE
    else:
        token, source = read_secret(file).strip(), str(file)
    if not token and file is None:
        if needed_for:
            raise InputError(
                f"Serving the page {needed_for} needs a token. "
                f"Put one in {TOKEN_VARIABLE}, or in a file named by --web-token-file."
            )
        return None
    if not _SHORTEST_TOKEN <= len(token) <= 512 or not all("!" <= c <= "~" for c in token):
        raise InputError(
            f"The page's token in {source} must be {_SHORTEST_TOKEN} to 512 ASCII characters with no space. "
            "Make one with `openssl rand -hex 24`."
        )
    return token
