"""From bytes to text, for every file that a user brings."""

import math
from pathlib import Path

from station_model.errors import InputError

# As Excel and Windows save. Given every code page to choose from, the library takes °C for Chinese.
_USUAL = ["utf_8", "utf_16", "utf_32", "cp1252"]
MAX_MAP_BYTES = 20_000_000
_LONGEST_SECRET = 65536


def read_bytes(path: Path, limit: int = MAX_MAP_BYTES) -> bytes:
    """The content of a map or a settings file."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {cause}; check its name and folder") from None
    if len(data) > limit:
        raise InputError(f"{path} is over the limit of {limit // 10**6} MB; check that it is the right file")
    return data


def encoding_of(data: bytes, name: str, remedy: str = "save it as UTF-8") -> str:
    """The encoding of a table or a settings file."""
    from charset_normalizer import from_bytes

    # Tags and units are no prose: judged as such, "Î”p" beats "Δp". So only one byte is judged.
    found = from_bytes(
        data, steps=1, chunk_size=1, threshold=math.inf, cp_isolation=_USUAL, preemptive_behaviour=False
    ).best()
    if found is None:
        raise InputError(f"{name} is not text in UTF-8, UTF-16 or Windows' Western code page; {remedy}.")
    return found.encoding


def decode(data: bytes, name: str) -> str:
    """The text of a whole file, without its byte order mark."""
    if "\0" in (text := data.decode(encoding_of(data, name))):
        raise InputError(f"{name} is not a text file, or is UTF-16 with no byte order mark; save it as UTF-8")
    return text.removeprefix("\ufeff")


def read_secret(path: Path) -> str:
    """A password or token, without its line end. It is UTF-8, since a guess would misread some."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            return file.read(_LONGEST_SECRET).strip("\r\n")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"cannot read {path}: it is not UTF-8 text; save it as UTF-8") from None
