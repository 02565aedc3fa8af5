"""A node's neighbours, all of them or else the reason why not (OPC UA part 4, 5.8.2 and 5.8.3)."""

import heapq
import itertools
import time
from collections.abc import Collection, Sequence
from typing import NamedTuple

from asyncua import ua

from supervisor.link.errors import Refused
from supervisor.link.session import TOO_LARGE, Session, standard
from supervisor.link.status import name_of

_AT_ONCE = 50
_PAGES = (0, 1000, 100, 10)  # references to ask for at a time, on each try for one node; 0 is all
_MOST_EMPTY_PAGES = 1000
_WORTH_ANOTHER_TRY = (*TOO_LARGE, "BadNoContinuationPoints", "BadContinuationPointInvalid")
_DEEPEST, _MOST_PATHS = 8, 8


Ancestry = dict[ua.NodeId, dict[ua.NodeId, str]]  # for each node, its parents and their names


class Neighbours(NamedTuple):
    references: list[ua.ReferenceDescription]
    failure: str = ""  # the status that kept some of them from us


def local(reference: ua.ReferenceDescription) -> ua.NodeId:
    return ua.NodeId(reference.NodeId.Identifier, reference.NodeId.NamespaceIndex)


async def neighbours(
    session: Session,
    nodes: Sequence[ua.NodeId],
    reference: int = ua.ObjectIds.HierarchicalReferences,
    direction: ua.BrowseDirection = ua.BrowseDirection.Forward,
    most: int = 1000,
) -> list[Neighbours]:
    """For each node, up to `most`."""
    kind = standard(reference)
    wanted = [ua.BrowseDescription(node, direction, kind, True, 0, ua.BrowseResultMask.All) for node in nodes]
    found = []
    for start in range(0, len(wanted), _AT_ONCE):
        batch = wanted[start : start + _AT_ONCE]
        together = [await _all_pages(session, first, most) for first in await session.browse(batch)]
        for item, best in zip(batch, together, strict=True):
            for page in _PAGES:
                if best.failure not in _WORTH_ANOTHER_TRY:
                    break
                again = await _all_pages(session, (await session.browse([item], page))[0], most)
                best = max(again, best, key=lambda each: (not each.failure, len(each.references)))
            found.append(best)
    return found


async def _all_pages(session: Session, result: ua.BrowseResult, most: int) -> Neighbours:
    references, empty = list(result.References or ()), 0
    while result.ContinuationPoint:
        give_up = len(references) >= most or empty == _MOST_EMPTY_PAGES
        try:
            result = await session.browse_next(result.ContinuationPoint, release=give_up)
        except Refused as error:
            return Neighbours(references, name_of(error.status))
        if give_up:
            return Neighbours(references[:most], "endless empty pages" if empty else "")
        references += result.References or ()
        empty = 0 if result.References else empty + 1
    return Neighbours(references[:most], "" if result.StatusCode.is_good() else name_of(result.StatusCode))


async def _parents(session: Session, nodes: Sequence[ua.NodeId]) -> Ancestry:
    """Of those nodes for which the server tells."""
    found = await neighbours(session, nodes, direction=ua.BrowseDirection.Inverse, most=_MOST_PATHS)
    return {
        node: {local(r): r.BrowseName.Name or "" for r in references if r.NodeId.NamespaceIndex}
        for node, (references, failure) in zip(nodes, found, strict=True)
        if not failure
    }


async def ancestry_of(session: Session, nodes: Collection[ua.NodeId]) -> Ancestry:
    """Of these nodes and all above them, up to the server's standard folders."""
    ancestry: Ancestry = {}
    level = list(nodes)
    for _ in range(_DEEPEST):
        ancestry |= (parents := await _parents(session, level))
        level = list({above for each in parents.values() for above in each} - ancestry.keys())
    return ancestry


async def still_holds(session: Session, ancestry: Ancestry) -> bool:
    return all(ancestry[node] == now for node, now in (await _parents(session, list(ancestry))).items())


def ways_to(node: ua.NodeId, ancestry: Ancestry, below: tuple[ua.NodeId, ...] = ()) -> list[list[str]]:
    """The folders' names on each way down to it. References may form loops."""
    steps = [(above, name) for above, name in ancestry.get(node, {}).items() if above not in below]
    found = ([*way, name] for above, name in steps for way in ways_to(above, ancestry, (*below, node)))
    return list(itertools.islice(found, _MOST_PATHS)) or [[]]


async def reveal(session: Session, nodes: Collection[ua.NodeId], seconds: float) -> None:
    """Browse towards these nodes, since some gateways know a tag only once its folder was browsed."""
    missing, deadline = set(nodes), time.monotonic() + seconds
    names = " ".join(str(node.Identifier) for node in nodes)
    seen = {standard(ua.ObjectIds.Server)}
    # Folders that the missing ids mention come first, and then the shallowest.
    waiting = [(False, 0, standard(ua.ObjectIds.ObjectsFolder))]
    while waiting and missing and time.monotonic() < deadline:
        batch = [heapq.heappop(waiting)]
        while waiting and len(batch) < _AT_ONCE and waiting[0][0] == batch[0][0]:
            batch.append(heapq.heappop(waiting))
        for references, _ in await neighbours(session, [node for *_, node in batch], most=100_000):
            for reference in references:
                missing.discard(node := local(reference))
                mentioned = (reference.BrowseName.Name or "") in names
                if node not in seen and (mentioned or reference.NodeClass == ua.NodeClass.Object):
                    seen.add(node)
                    heapq.heappush(waiting, (not mentioned, len(seen), node))
