"""From bytes to text, for every file that a user brings."""

import math
from pathlib import Path

from station_model.errors import InputError

# As Excel and Windows save. Given every code page to choose from, the library takes °C for Chinese.
_USUAL = ["utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be", "cp1252"]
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

    # No threshold, since rows of numbers and units are a mess by the measure of prose.
    matches = from_bytes(data, cp_isolation=_USUAL, threshold=math.inf, preemptive_behaviour=False)
    if not matches:
        raise InputError(f"{name} is not text in UTF-8, UTF-16 or Windows' Western code page; {remedy}.")
    # By that measure "Î”p" also beats "Δp", though no other encoding gives valid UTF-8 by chance.
    return min(matches, key=lambda match: not (match.encoding == "utf_8" and match.multi_byte_usage)).encoding


def decode(data: bytes, name: str) -> str:
    """The text of a whole file, without its byte order mark."""
    if "\0" in (text := data.decode(encoding_of(data, name))):
        raise InputError(f"{name} is not a text file; save it as UTF-8")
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
