"""Between like machines at like loads a mix-up does not show in the readings, but it may in the names."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping

from station_model import Signal, Station
from supervisor.commission.findings import Finding
from supervisor.link.tags import Tag

_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+")
_OWN_TAG = ("speed", "flow", "power", "turbine_speed", "position")


def check_wiring(station: Station, tags: Mapping[str, Tag]) -> Iterator[Finding]:
    """Without `tags` it goes by the node ids alone."""
    own = [signal for signal in station.signals.values() if signal.unit_index is not None and signal.node]
    yield from _crossed(station, own, {signal.key: _name(signal, tags.get(signal.key)) for signal in own})
    places: dict[object, list[Signal]] = {}
    for tag in tags.values():
        places.setdefault((tag.variable.node, tag.path), []).append(tag.signal)
    for sharing in places.values():
        if len(sharing) > 1 and any(signal.name in _OWN_TAG for signal in sharing):
            subject = ", ".join(signal.key for signal in sharing)
            yield Finding("problem", subject, f"all name {sharing[0].address!r}; each needs its own tag")


def _name(signal: Signal, tag: Tag | None) -> str:
    """All that the tag is called: its id where that is text, and its names on the server."""
    text = re.sub(r"^(nsu?=[^;]*;)?(s=|[igb]=[^.\[]*)", "", signal.node or "")
    return "/".join(filter(None, [*(tag.identity.paths[0] if tag and tag.identity else ()), text]))


def _crossed(station: Station, signals: list[Signal], names: Mapping[str, str]) -> Iterator[Finding]:
    marks = _marks(station, signals, names)
    elsewhere = {}  # key -> the same signal of the unit that its tag is named after
    for signal in signals:
        named = [i for i, mark in enumerate(marks) if mark(names[signal.key])]
        if len(named) == 1 and signal.unit_index not in named:
            within = signal.key.removeprefix(f"{station.compressors[signal.unit_index or 0].name}.")
            if twin := station.signal(named[0], within):
                elsewhere[signal.key] = twin.key
    for key, twin_key in elsewhere.items():
        ring = [key]
        while ring[-1] in elsewhere and elsewhere[ring[-1]] not in ring:
            ring.append(elsewhere[ring[-1]])
        if elsewhere.get(ring[-1]) == key:
            if key == min(ring):
                listed = " and ".join(repr(names[each]) for each in ring)
                what = "two tags are swapped" if len(ring) == 2 else "tags are crossed"
                yield Finding("problem", ", ".join(ring), f"{what}, by their names: {listed}")
        elif station.signals[key].written:  # alone, it may only be numbered from 0
            text = f"{names[key]!r} is named like the tags of {station.signals[twin_key].owner}"
            yield Finding("warning", key, f"{text}; `loadshare bump` shows which unit it reaches")


def _marks(station: Station, signals: list[Signal], names: Mapping[str, str]) -> list:
    """For each unit, a test of whether a tag is named after it, in the plant's words or else the file's."""
    usual = []
    for i in range(len(station.compressors)):
        own = [_words(names[signal.key]) for signal in signals if signal.unit_index == i]
        counts = Counter(word for words in own for word in words)
        usual.append({word for word, count in counts.items() if 2 * count > len(own)})
    shared = Counter(word for words in usual for word in words)
    distinct = [{word for word in words if shared[word] == 1} for words in usual]
    if all(distinct):
        return [lambda name, words=words: words & _words(name) for words in distinct]
    spellings = [r"[\W_]?".join(_WORD.findall(unit.name)) for unit in station.compressors]
    patterns = [rf"(?i)(?<![a-z0-9]){each}(?![a-z0-9])" if len(each) > 1 else "(?!)" for each in spellings]
    return [re.compile(pattern).search for pattern in patterns]


def _words(name: str) -> set[str]:
    return {word.lower() for word in _WORD.findall(name)}
