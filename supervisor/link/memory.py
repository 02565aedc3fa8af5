"""What the data directory keeps about the plant's tags: what each was, and the stops that have latched."""

import json
import logging
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import TypeAdapter, ValidationError

from station_model import InputError, Station
from supervisor.link.nodes import Identity
from supervisor.link.tags import Tag
from supervisor.messages import Notice

_log = logging.getLogger(__name__)

_Content = TypeVar("_Content")

# Two files, since `loadshare accept` writes the second while a run goes on.
TAGS_FILE, STOPS_FILE = "tags.json", "stops.json"
_MOST_NAMED = 3


class Stop(NamedTuple):
    fault: str
    text: str
    since: str
    addresses: dict[str, str]  # of the signals concerned: a file that gives one of them another is mended


class _Known(NamedTuple):
    address: str
    identity: Identity


def _load(path: Path, kind: type[_Content]) -> _Content:
    try:
        return TypeAdapter(kind).validate_json(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return kind()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except ValidationError:
        remedy = "Restore it from a backup; or run `loadshare check`, and then delete it"
        raise InputError(f"{path} is damaged, so a changed tag could go unnoticed. {remedy}.") from None


def _save(path: Path, content: Any) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}.new")
    try:
        with draft.open("w", encoding="utf-8") as file:
            json.dump(content, file, indent=1)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):  # root may accept for a service, which must still be able to read it
            folder = path.parent.stat()
            os.chown(draft, folder.st_uid, folder.st_gid)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def accept(folder: Path) -> list[Stop]:
    """Clear the stops that have latched in this data directory, and return them."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the --data-dir of `loadshare run`.")
    if stops := _load(folder / STOPS_FILE, list[Stop]):
        try:
            _save(folder / STOPS_FILE, [])
        except OSError as error:
            raise InputError(
                f"Cannot write to {folder}: {error.strerror}. Be the user who runs it."
            ) from None
    return stops


class Memory:
    """With no folder it lasts as long as the process."""

    def __init__(self, station: Station, folder: Path | None = None) -> None:
        namespace = station.require_live().namespace
        signals = station.signals | station.displays
        self._addresses = {key: f"{namespace} {signal.address}" for key, signal in signals.items()}
        self._folder = folder
        known = _load(folder / TAGS_FILE, dict[str, _Known]) if folder else {}
        self._known = {key: each for key, each in known.items() if each.address == self._addresses.get(key)}
        stops = _load(folder / STOPS_FILE, list[Stop]) if folder else []
        self._stops = [stop for stop in stops if stop.addresses.items() <= self._addresses.items()]
        self._stops_saved = self._stops == stops
        self._known_saved = True
        self._failing = False

    def namespaces(self) -> dict[str, str]:
        return {key: known.identity.namespace for key, known in self._known.items()}

    def changed(self, tags: Mapping[str, Tag]) -> dict[str, Tag]:
        """Those that are no longer what they were."""
        return {
            key: tag
            for key, tag in tags.items()
            if tag.identity and key in self._known and not tag.identity.matches(self._known[key].identity)
        }

    def changes(self, tags: Mapping[str, Tag]) -> dict[str, str]:
        """The same, in words."""
        return {
            key: f"{key} at {tag.signal.node} was {self._known[key].identity}, and is now {tag.identity}"
            for key, tag in sorted(self.changed(tags).items(), key=lambda item: not item[1].signal.written)
        }

    def learn(self, tags: Mapping[str, Tag]) -> None:
        """Remember the tags that are new."""
        for key, tag in tags.items():
            if tag.identity and key not in self._known:
                self._known[key], self._known_saved = _Known(self._addresses[key], tag.identity), False

    def latch_changes(self, fault: str, tags: Mapping[str, Tag]) -> None:
        """A stop for each tag that has changed. To accept it is to accept what the tag is now."""
        for key, text in self.changes(tags).items():
            self.latch(fault, text, [key])
            del self._known[key]
        self.learn(tags)

    def latch(self, fault: str, text: str, keys: Iterable[str]) -> None:
        since = datetime.now(UTC).isoformat(timespec="seconds")
        self._stops.append(Stop(fault, text, since, {key: self._addresses[key] for key in keys}))
        self._stops_saved = False

    def latched(self, fault: str) -> set[str]:
        """The signals that a stop of this kind concerns."""
        return {key for stop in self._stops if stop.fault == fault for key in stop.addresses}

    def notices(self) -> list[Notice]:
        faults = dict.fromkeys(stop.fault for stop in self._stops)
        return [Notice(f, in_brief([stop.text for stop in self._stops if stop.fault == f])) for f in faults]

    def sync(self) -> None:
        """Save what is new, and hear of `accept`. It touches the disk only then, or while a stop stands."""
        if self._folder is None:
            return
        try:
            if not self._stops_saved:
                _save(self._folder / STOPS_FILE, self._stops)
                self._stops_saved = True
            elif self._stops and (self._folder / STOPS_FILE).exists():  # a deleted folder accepts nothing
                self._stops = _load(self._folder / STOPS_FILE, list[Stop])
            elif self._stops:
                self._stops_saved = self._known_saved = False
            if self._stops_saved and not self._known_saved:  # in this order, a crash loses no stop
                _save(self._folder / TAGS_FILE, self._known)
                self._known_saved = True
            self._failing = False
        except (OSError, InputError) as error:
            if not self._failing:
                _log.error("Cannot keep the tags and stops in %s: %s", self._folder, error)
            self._failing = True


def in_brief(texts: list[str]) -> str:
    more = len(texts) - _MOST_NAMED
    return "; ".join(texts[:_MOST_NAMED]) + (f"; and {more} more" if more > 0 else "")
