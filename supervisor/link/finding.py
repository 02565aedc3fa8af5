"""From a signal's `node` and `index` to the server's variable, and the part of it that is meant."""

import base64
import re
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import replace

from asyncua import ua

from station_model import Signal, Station
from station_model.gas import ANALYSER_PREFIX
from supervisor.link.arrays import takes_ranges
from supervisor.link.browsing import ancestry_of, reveal, ways_to
from supervisor.link.errors import LinkError
from supervisor.link.nodes import Identity, Variable, describe, with_properties
from supervisor.link.session import Session
from supervisor.link.slow import SlowTags
from supervisor.link.structures import Path
from supervisor.link.tags import Tag

_NODE = re.compile(r"(?:nsu=(?P<uri>[^;]+);|ns=(?P<index>\d{1,5});)?(?P<form>[sigb])=(?P<name>.+)", re.S)
_LAST_STEP = re.compile(r'(?:[./](?P<name>"[^"]*"|[^./\[\]"]+)|\[(?P<indices>\d{1,9}(?:, ?\d{1,9})*)\])\Z')
_TRACE = 0.001  # mole fraction: an analyser that finds none of a component is at its low limit


def node_id(text: str, namespace: str, namespaces: list[str]) -> ua.NodeId:
    """Raises LinkError where the text is no node id, or its namespace is not on the server."""
    match = _NODE.fullmatch(text)
    if match is None or int(match["index"] or 0) >= 2**16:
        raise LinkError(f'{text!r} is not a node id such as "s=K1.Speed" or "i=1001"')
    uri = match["uri"] or namespace
    if match["index"] is None and uri not in namespaces:
        raise LinkError(
            f"the server has no namespace {uri!r}; it has {', '.join(map(repr, namespaces[1:20])) or 'none'}"
        )
    index = ua.Int16(int(match["index"] or namespaces.index(uri)))
    try:
        match match["form"], match["name"]:
            case "i", number if 0 <= int(number) < 2**32:
                return ua.NodeId(ua.Int32(int(number)), index, ua.NodeIdType.Numeric)
            case "s", string:
                return ua.NodeId(ua.String(string), index, ua.NodeIdType.String)
            case "g", guid:
                return ua.NodeId(ua.Guid(str(uuid.UUID(guid))), index, ua.NodeIdType.Guid)
            case "b", encoded:
                name = ua.ByteString(base64.b64decode(encoded, validate=True))
                return ua.NodeId(name, index, ua.NodeIdType.ByteString)
    except ValueError:
        pass
    raise LinkError(f'{text!r} is not a node id such as "s=K1.Speed" or "i=1001"')


def _splits(text: str) -> Iterator[tuple[str, Path]]:
    """Each way to read `text` as a node and a path into its value, from the longest node to the shortest."""
    path: Path = ()
    yield text, path
    while step := _LAST_STEP.search(text):
        steps = [step["name"].strip('"')] if step["name"] else map(int, step["indices"].split(","))
        text, path = text[: step.start()], (*steps, *path)
        yield text, path


def _candidates(text: str, namespace: str, namespaces: list[str]) -> list[tuple[ua.NodeId, Path]]:
    found, errors = [], []
    for node, path in _splits(text):
        try:
            found.append((node_id(node, namespace, namespaces), path))
        except LinkError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return found


async def find_tags(
    session: Session,
    station: Station,
    *,
    displays: bool = False,
    slow: SlowTags | None = None,
    earlier: Mapping[str, str] | None = None,
) -> tuple[dict[str, Tag], dict[str, str]]:
    """Every signal whose node id can be formed, and why each other's cannot.

    `earlier` gives the namespace in which a signal was found before: `ns=2` may have moved to another index.
    """
    plant, slow = station.require_live(), slow or SlowTags()
    signals = station.signals | (station.displays if displays else {})
    candidates, problems = {}, {}
    for key, signal in signals.items():
        if signal.node is not None:
            try:
                candidates[key] = _candidates(signal.node, plant.namespace, session.namespaces)
            except LinkError as error:
                problems[key] = str(error)
                continue
            if signal.node.startswith("ns=") and (uri := (earlier or {}).get(key)) in session.namespaces:
                candidates[key] += _candidates(signal.node.partition(";")[2], uri, session.namespaces)
    tags = await _bound(session, station, signals, candidates, slow)
    if missing := [tag.variable.node for tag in tags.values() if not tag.variable.exists]:
        await reveal(session, missing, session.timeout)
        tags = await _bound(session, station, signals, candidates, slow)
    found = {tag.variable.node: tag.variable for tag in tags.values() if tag.variable.exists}
    variables = dict(zip(found, await with_properties(session, list(found.values())), strict=True))
    identities = await _identities(session, list(variables.values()), paired=len(plant.endpoints) > 1)
    for key, tag in tags.items():
        node = tag.variable.node
        tags[key] = replace(tag, variable=variables.get(node, tag.variable), identity=identities.get(node))
    for display in (False, True):  # each kind has its own writer
        written = {k: t for k, t in tags.items() if t.signal.written and t.signal.is_display == display}
        tags |= await _in_arrays(session, written)
    return tags, problems


async def _bound(
    session: Session,
    station: Station,
    signals: Mapping[str, Signal],
    candidates: Mapping[str, list[tuple[ua.NodeId, Path]]],
    slow: SlowTags,
) -> dict[str, Tag]:
    async def described(nodes: list[ua.NodeId]) -> dict[ua.NodeId, Variable]:
        vital = candidates["heartbeat"][0][0] if "heartbeat" in candidates else None
        return {each.node: each for each in await describe(session, list(dict.fromkeys(nodes)), slow, vital)}

    variables = await described([found[0][0] for found in candidates.values()])
    holders = [n for found in candidates.values() if not variables[found[0][0]].exists for n, _ in found[1:]]
    variables |= await described(holders)
    return {key: _tag(station, signals[key], found, variables) for key, found in candidates.items()}


async def _identities(
    session: Session, variables: list[Variable], *, paired: bool
) -> dict[ua.NodeId, Identity]:
    named = {each.node: each.name.Name or "" for each in variables if each.name}
    # Like units have like names, so only the folder tells their tags apart where the id does not.
    above = await ancestry_of(session, [node for node in named if not isinstance(node.Identifier, str)])
    uris = dict(enumerate(session.namespaces)) | ({1: ""} if paired else {})  # the first is each server's own
    return {
        node: Identity(uris.get(node.NamespaceIndex) or "", [[*way, name] for way in ways_to(node, above)])
        for node, name in named.items()
    }


async def _in_arrays(session: Session, written: Mapping[str, Tag]) -> dict[str, Tag]:
    """Those that are elements of an array, with what decides how it may be written."""
    found: dict[str, Tag] = {}
    for node, variable in {tag.variable.node: tag.variable for tag in written.values() if tag.path}.items():
        own = {key: tag for key, tag in written.items() if tag.variable.node == node}
        whole_only = isinstance(variable.value, list) and await takes_ranges(session, node) is False
        ours = frozenset(tag.path for tag in own.values())
        found |= {key: replace(tag, ours=ours, whole_only=whole_only) for key, tag in own.items()}
    return found


def _tag(
    station: Station,
    signal: Signal,
    candidates: list[tuple[ua.NodeId, Path]],
    variables: Mapping[ua.NodeId, Variable],
) -> Tag:
    node, path = next((found for found in candidates if variables[found[0]].exists), candidates[0])
    if path and not variables[node].has_parts:  # such as the folder above a misspelt tag
        node, path = candidates[0]
    if signal.index is not None:
        path += (signal.index,)
    rest = 0.0
    if signal.name == "speed" and signal.unit_index is not None:
        rest = station.compressors[signal.unit_index].speed_range[0]
    elif signal.name.startswith(ANALYSER_PREFIX):
        rest = _TRACE
    return Tag(signal, variables[node], path, rest)
