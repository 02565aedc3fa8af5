"""Writes tags, be they whole variables or elements of an array, and never anyone else's element."""

from collections.abc import Mapping, Sequence

from asyncua import ua

from supervisor.link.errors import Refused
from supervisor.link.session import Session, attribute, good
from supervisor.link.status import name_of
from supervisor.link.tags import Tag

# How a server says that it takes no index range. Any other status may pass.
_NO_RANGES = (
    "BadWriteNotSupported",
    "BadNotSupported",
    "BadNotImplemented",
    "BadIndexRangeInvalid",
    "BadIndexRangeNoData",
    "BadIndexRangeDataMismatch",
    "BadTypeMismatch",
)


def shared_array(tag: Tag) -> str:
    return (
        f"the server takes no index range for the array {tag.signal.node!r}, and writing it whole could undo "
        "a change to its other elements; give what loadshare writes an array or tags of its own"
    )


async def takes_ranges(session: Session, node: ua.NodeId, *, patient: bool = False) -> bool | None:
    """As far as a read shows; None where it does not. Some servers take one element for the whole array."""
    try:
        (result,) = await session.read([attribute(node, index=0)], patient=patient)
        status, first = result.StatusCode or ua.StatusCode(), good(result)
    except Refused as error:
        status, first = error.status, None
    if isinstance(first, list):
        return len(first) == 1
    return False if name_of(status) in _NO_RANGES else True if status.is_good() else None


class TagWriter:
    """Serves one session, and learns for each array which way works. `patient` is as for its requests."""

    def __init__(self, session: Session, tags: Mapping[str, Tag], *, patient: bool = False) -> None:
        self._session, self._tags, self._patient = session, tags, patient
        self._takes_ranges: dict[ua.NodeId, bool] = {}

    async def write(self, values: Mapping[str, ua.Variant]) -> dict[str, str]:
        """Why each that failed did: mostly the name of a status. Raises LinkError if no answer came."""
        failed, plain = {}, {}
        arrays: dict[ua.NodeId, dict[int, str]] = {}
        for key, value in values.items():
            node = self._tags[key].variable.node
            match self._tags[key].path:
                case ():
                    plain[key] = node, value, None
                case (int(index),):
                    arrays.setdefault(node, {})[index] = key
                case _:
                    failed[key] = "BadWriteNotSupported"
        failed |= zip(plain, await self._send(list(plain.values())), strict=True)
        for keys in arrays.values():
            tag = self._tags[next(iter(keys.values()))]
            failure = await self._write_array(tag, {index: values[key] for index, key in keys.items()})
            failed |= dict.fromkeys(keys.values(), failure)
        return {key: failure for key, failure in failed.items() if failure}

    async def _write_array(self, tag: Tag, elements: Mapping[int, ua.Variant]) -> str:
        node, kind = tag.variable.node, next(iter(elements.values())).VariantType
        each = [(node, ua.Variant([new.Value], kind), i) for i, new in elements.items()]
        if self._takes_ranges.get(node):
            return max(await self._send(each))
        if node not in self._takes_ranges:
            by_read = await takes_ranges(self._session, node, patient=self._patient)
            if by_read is None:
                return "the array cannot be read"
            if not by_read:
                self._takes_ranges[node] = False
        present = await self._present(node)
        if present is None or max(elements) >= len(present):
            return "the array cannot be read" if present is None else "BadIndexRangeNoData"
        whole = ua.Variant([elements[i].Value if i in elements else v for i, v in enumerate(present)], kind)
        if node not in self._takes_ranges:
            failure = max(await self._send(each))
            after = await self._present(node)
            if after is not None and len(after) != len(present):  # it took our element for all: put them back
                await self._send([(node, whole, None)])
            elif failure not in _NO_RANGES:
                if not failure and after is not None:
                    self._takes_ranges[node] = True
                return failure
            self._takes_ranges[node] = False
        if len(tag.ours) < len(present):
            return shared_array(tag)
        return (await self._send([(node, whole, None)]))[0]

    async def _present(self, node: ua.NodeId) -> list | None:
        try:
            value = good((await self._session.read([attribute(node)], patient=self._patient))[0])
        except Refused:
            return None
        return value if isinstance(value, list) else None if value is None else [value]

    async def _send(self, items: Sequence[tuple[ua.NodeId, ua.Variant, int | None]]) -> list[str]:
        try:
            results = await self._session.write(items, patient=self._patient)
        except Refused as error:
            results = [error.status] * len(items)
        return ["" if status.is_good() else name_of(status) for status in results]
