"""What differs between two station files, key by key."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

_CREDENTIALS = re.compile(r"(?<=://)[^/\s]*@")  # in a URL


def _keys(value: Any, name: str = "") -> Iterator[tuple[str, str]]:
    """A unit's keys go by its name, so that another order of the units changes none of them."""
    if isinstance(value, dict):
        for key, part in value.items():
            yield from _keys(part, f"{name}.{key}" if name else key)
    elif value and isinstance(value, list) and all(isinstance(part, dict) for part in value):
        owner = name.rpartition(".")[0]
        names = [str(part.get("name", f"{name.rpartition('.')[2]} {k}")) for k, part in enumerate(value, 1)]
        yield name, ", ".join(names)
        for own, part in zip(names, value, strict=True):
            rest = {key: each for key, each in part.items() if key != "name"}
            yield from _keys(rest, f"{owner}.{own}" if owner else own)
    else:
        yield name, _CREDENTIALS.sub("***@", json.dumps(value, ensure_ascii=False, default=str))


def changes(
    before: str, files_before: Mapping[str, bytes], now: str, files_now: Mapping[str, bytes]
) -> Iterator[tuple[str, str]]:
    """Each key or map file that differs, with a sentence."""
    with suppress(tomllib.TOMLDecodeError):  # a damaged record of the last file must not stop a start
        old, new = (dict(_keys(tomllib.loads(source))) for source in (before, now))
        for key in old | new:
            if key not in old:
                yield key, f"The station file now sets {key} to {new[key]}."
            elif key not in new:
                yield key, f"The station file no longer sets {key}, which was {old[key]}."
            elif old[key] != new[key]:
                yield key, f"The station file changes {key} from {old[key]} to {new[key]}."
    for path, content in files_now.items():
        if files_before.get(path, content) != content:
            yield path, f"The content of {path} has changed."
