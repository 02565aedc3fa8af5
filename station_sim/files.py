"""Finds a scenario's file, and lays its tables over those of the file that it is based on."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from station_model.actuators import FIXED_SPEED_KINDS
from station_model.errors import InputError
from station_model.file.reader import parse_toml
from station_model.text import decode
from station_sim.spec import VERSION

BUNDLED = Path(__file__).parent / "scenarios"
_MOST_BYTES = 1_000_000
_MOST_BASES = 8
_BY_NAME = {"compressor": "compressor.K1", "section": "compressor.K1.section.LP"}


def bundled_scenarios() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in BUNDLED.glob("*.toml")))


def find_file(name_or_path: str | Path, folder: Path) -> Path:
    name = str(name_or_path).lower().replace("_", "-")
    bundled = isinstance(name_or_path, str) and name in bundled_scenarios()
    return BUNDLED / f"{name}.toml" if bundled else folder / name_or_path


def read_file(path: Path, depth: int = 0) -> tuple[Mapping[str, Any], str]:
    try:
        with path.open("rb") as stream:
            data = stream.read(_MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        names = ", ".join(bundled_scenarios())
        raise InputError(f"{path}: {cause}. Give a scenario file, or one of: {names}.") from None
    if len(data) > _MOST_BYTES:
        raise InputError(f"{path} is larger than a scenario file may be ({_MOST_BYTES // 10**6} MB)")
    text = re.sub(r"\r+\n?", "\n", decode(data, str(path)))
    return on_its_base(parse_toml(text, str(path)), path.parent, str(path), depth), text


def on_its_base(document: Mapping[str, Any], folder: Path, source: str, depth: int = 0) -> Mapping[str, Any]:
    version, base = document.get("version", VERSION), document.get("based_on")
    if type(version) is not int or version != VERSION:
        raise InputError(
            f"{source}: version is {version!r}, and this loadshare reads version {VERSION}. "
            f"Write version = {VERSION}, without quotes, or upgrade loadshare."
        )
    if base is None:
        return document
    if not isinstance(base, str) or depth == _MOST_BASES:
        raise InputError(f"{source}: based_on must name a scenario or a file that is not based on this one")
    path = find_file(base, folder)
    with at_place(source, "based_on") if depth == 0 else nullcontext():
        inherited = read_file(path, depth + 1)[0]
    if path.parent.resolve() != folder.resolve():
        inherited = _anchored(inherited, path.parent.resolve())
    with at_place(source, "based_on"):
        return merged(inherited, {**document, "based_on": None})


def _anchored(value: Any, folder: Path, key: str = "") -> Any:
    """The same tables with the whole path of each file."""
    if isinstance(value, Mapping):
        return {inner: _anchored(item, folder, inner) for inner, item in value.items()}
    if isinstance(value, list):
        return [_anchored(item, folder) for item in value]
    return str(folder / value) if isinstance(value, str) and key.endswith("file") else value


@contextmanager
def at_place(source: str, place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {place}: {error}") from None


def table_list(table: Mapping[str, Any], key: str) -> list[Mapping[str, Any]]:
    """Empty too where they are wrongly written: the station file's reader says how."""
    found = table.get(key)
    return found if isinstance(found, list) and all(isinstance(each, Mapping) for each in found) else []


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables merge, other values replace, and None removes a key.

    A table in place of the list of compressors or sections changes them by name, or all under "*".
    """
    result = dict(base)
    for key, change in changes.items():
        old = result.get(key)
        if change is None:
            result.pop(key, None)
        elif key in _BY_NAME and isinstance(change, Mapping) and isinstance(old, list):
            if not all(isinstance(table, Mapping) for table in (*change.values(), *old)):
                raise InputError(f"Change a {key} in a table under its name, such as [{_BY_NAME[key]}].")
            if unknown := set(change) - {"*", *(str(unit.get("name")) for unit in old)}:
                raise InputError(f"The scenario has no {key} {min(unknown)!r} to change.")
            result[key] = [
                _changed(_changed(u, change.get("*", {})), change.get(str(u.get("name")), {})) for u in old
            ]
        elif isinstance(change, Mapping):
            result[key] = merged(old if isinstance(old, Mapping) else {}, change)
        else:
            result[key] = change
    return result


def _changed(unit: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A unit has one actuator, and TOML cannot remove a key, so a new one replaces the base's."""
    replaced = FIXED_SPEED_KINDS if any(changes.get(key) for key in FIXED_SPEED_KINDS) else ()
    return merged(unit, {**dict.fromkeys(replaced), **changes})
