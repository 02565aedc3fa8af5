"""Opens a station file as people save it."""

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from station_model.errors import InputError
from station_model.file.build import build_station
from station_model.file.problems import Place, Problems, plain_spaces
from station_model.station import Station
from station_model.text import decode, read_bytes

__all__ = ["load_station", "parse_station", "restore_station"]

FORMAT_VERSION = 1
MAX_BYTES = 1_000_000
_SECRET = re.compile(r"(?i)(.*[_-])?(password|passwd|pwd|passphrase|token|secret|api_?key)")
_TOML_HINTS = {
    "Unescaped": "in a Windows path, use / in place of \\",
    "Invalid hex": "in a Windows path, use / in place of \\",
    "Cannot overwrite": "this key is given twice",
    "Cannot declare": "this table is given twice; each unit starts with [[compressor]]",
}


def load_station(path: str | Path) -> Station:
    """Reads a station file and its maps. Raises InputError, listing everything that is wrong."""
    path = Path(path)
    return parse_station(decode(read_bytes(path, MAX_BYTES), str(path)), path.parent, str(path))


def parse_station(text: str, folder: str | Path = ".", name: str = "the station file") -> Station:
    """As `load_station`, from text whose paths are relative to `folder`."""
    base = Path(folder).absolute()
    return _parse(text, base, name, lambda file: read_bytes(base / file.replace("\\", "/")))


def restore_station(
    source: str, files: Mapping[str, bytes], name: str = "the recorded station file"
) -> Station:
    """Rebuilds a station from its `source` and `files`, without the disk."""

    def read(file: str) -> bytes:
        if file not in files:
            raise InputError(f"{file} was not recorded with the station file")
        return files[file]

    return _parse(source, Path(), name, read)


def parse_toml(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(plain_spaces(text))
    except (RecursionError, ValueError) as error:
        # The line itself is not shown: it may hold a secret.
        cause = "nested too deeply" if isinstance(error, RecursionError) else str(error)
    hint = next((hint for start, hint in _TOML_HINTS.items() if cause.startswith(start)), None)
    at = re.search(r"line (\d+)", cause)
    if not hint and at and re.search("[“”„‘’]", text.split("\n")[int(at[1]) - 1].partition("#")[0]):
        hint = 'this line has typographic quotes; use plain "'
    hint = hint or 'write each entry as key = value, with text and quantities in quotes: poll = "1 s"'
    raise InputError(f"{name} is not valid TOML: {cause}; {hint}")


def _parse(text: str, folder: Path, name: str, read: Callable[[str], bytes]) -> Station:
    if len(text) > MAX_BYTES:
        raise InputError(f"{name} is larger than the limit of {MAX_BYTES // 10**6} MB")
    text = re.sub(r"\r*\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    raw = parse_toml(text, name)
    problems = Problems(name, text, {"folder": folder})
    version = raw.get("version", FORMAT_VERSION)
    if type(version) is not int or version < 1:
        problems.add(("version",), f"must be the whole number {FORMAT_VERSION}, or be left out")
    elif version > FORMAT_VERSION:
        problems.add(
            ("version",), f"format {version} is newer than this loadshare's {FORMAT_VERSION}; upgrade it"
        )
        problems.raise_any()
    for place in _take_secrets(raw, ()):
        word = "token" if place[0] == "influxdb" else "password"
        problems.add(
            place,
            "a secret must not be written in this file; "
            f"name an environment variable with {word}_env, or a file with {word}_file",
        )
    return build_station(raw, problems, folder, read)


def _take_secrets(node: Any, place: Place) -> Iterator[Place]:
    """Removes secrets, so that no later message can repeat one."""
    if len(place) > 6 or not isinstance(node, dict | list):
        return
    for key, value in list(node.items() if isinstance(node, dict) else enumerate(node)):
        if isinstance(node, dict) and _SECRET.fullmatch(str(key)) and not isinstance(value, bool):
            del node[key]
            yield (*place, key)
        else:
            yield from _take_secrets(value, (*place, key))
