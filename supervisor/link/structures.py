"""Takes apart a structure whose members have no nodes of their own (OPC UA part 6, 5.2.6 to 5.2.8).

asyncua can do this too, but keeps one table of types for the whole process. After a new program in the
controller, or with two servers, it would read a structure by another's layout.
"""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from asyncua import ua
from asyncua.common.utils import Buffer, NotEnoughData
from asyncua.ua.ua_binary import Primitives, struct_to_binary, unpack_uatype

from supervisor.link.browsing import local, neighbours
from supervisor.link.session import Session, attribute, good

Path = tuple[str | int, ...]  # names of members, and indices of arrays

_DEEPEST_TYPE = 12  # of nesting and inheritance together; a type may contain itself
_LAST_BUILT_IN = 25
_ABSTRACT = {
    ua.ObjectIds.Number: ua.VariantType.Variant,
    ua.ObjectIds.Integer: ua.VariantType.Variant,
    ua.ObjectIds.UInteger: ua.VariantType.Variant,
    ua.ObjectIds.Enumeration: ua.VariantType.Int32,
}
_UNIONS = (ua.StructureType.Union, ua.StructureType.UnionWithSubtypedValues)
_SUBTYPED = (ua.StructureType.StructureWithSubtypedValues, ua.StructureType.UnionWithSubtypedValues)


class Member(NamedTuple):
    name: str
    type: "ua.VariantType | Layout"
    dimensions: int  # 0 for a single value
    optional: bool


@dataclass(frozen=True)
class Layout:
    members: tuple[Member, ...]
    union: bool

    def unpack(self, value: Any) -> Any:
        """A dict of members, or a list of such. None if the value is not laid out like this."""
        if isinstance(value, list):
            return [self.unpack(element) for element in value]
        try:
            # asyncua has already decoded the types that it knows.
            body = value.Body if isinstance(value, ua.ExtensionObject) else struct_to_binary(value)
            data = Buffer(body or b"")
            members = self._read(data)
        except (NotEnoughData, struct.error, ua.UaError, ValueError, TypeError):
            return None
        return None if len(data) else members

    def _read(self, data: Buffer) -> dict[str, Any]:
        present = list(self.members)
        if self.union:
            chosen = Primitives.UInt32.unpack(data)
            present = [member for number, member in enumerate(present, 1) if number == chosen]
        elif optional := [member for member in present if member.optional]:
            mask = Primitives.UInt32.unpack(data)
            present = [m for m in present if not m.optional or mask >> optional.index(m) & 1]
        return {member.name: _read_member(member, data) for member in present}

    def leaves(self) -> Iterator[tuple[tuple[str, ...], Member]]:
        """Every member that is not itself a single structure, with the names that lead to it."""
        for member in self.members:
            if isinstance(member.type, Layout) and not member.dimensions:
                yield from (((member.name, *path), leaf) for path, leaf in member.type.leaves())
            else:
                yield (member.name,), member


def _read_member(member: Member, data: Buffer) -> Any:
    def one() -> Any:
        return (
            member.type._read(data) if isinstance(member.type, Layout) else unpack_uatype(member.type, data)
        )

    def count(claimed: int) -> range:
        if claimed > len(data):
            raise ValueError("more elements than bytes")
        return range(claimed)

    if not member.dimensions:
        return one()
    sizes = [Primitives.Int32.unpack(data)]
    if member.dimensions > 1:
        sizes = [Primitives.Int32.unpack(data) for _ in count(sizes[0])] or [0]
    elements = [one() for _ in count(math.prod(sizes))]
    for size in reversed(sizes[1:]):
        elements = [elements[start : start + size] for start in range(0, len(elements), max(size, 1))]
    return elements


def pick(value: Any, path: Path) -> Any:
    """The part of an unpacked value at `path`; None if it has none."""
    for step in path:
        if isinstance(step, str):
            value = value.get(step) if isinstance(value, dict) else None
        else:
            value = value[step] if isinstance(value, list | bytes) and step < len(value) else None
        if isinstance(value, ua.Variant):
            value = value.Value
    return value


class Types:
    """Asks a server how its data types are encoded, once for each."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._known: dict[ua.NodeId, ua.VariantType | Layout | None] = {}

    async def encoding(self, data_type: object, depth: int = 0) -> ua.VariantType | Layout | None:
        """ExtensionObject for a structure whose layout the server keeps to itself; None if nothing tells."""
        if not isinstance(data_type, ua.NodeId) or data_type.is_null() or depth > _DEEPEST_TYPE:
            return None
        number = data_type.Identifier if data_type.NamespaceIndex == 0 else None
        if isinstance(number, int) and (number <= _LAST_BUILT_IN or number in _ABSTRACT):
            return _ABSTRACT.get(number) or ua.VariantType(number)
        if data_type not in self._known:
            self._known[data_type] = None
            self._known[data_type] = await self._derived(data_type, depth + 1)
        return self._known[data_type]

    async def of_value(self, value: object) -> ua.VariantType | Layout | None:
        """For a variable that is declared only as some structure."""
        if not isinstance(value, ua.ExtensionObject):
            return await self.encoding(getattr(value, "data_type", None))
        return await self.encoding(await self._source(value.TypeId, ua.ObjectIds.HasEncoding))

    async def _source(self, node: ua.NodeId, reference: int) -> ua.NodeId | None:
        ((found, _),) = await neighbours(self._session, [node], reference, ua.BrowseDirection.Inverse)
        return local(found[0]) if found else None

    async def _derived(self, data_type: ua.NodeId, depth: int) -> ua.VariantType | Layout | None:
        parent = await self.encoding(await self._source(data_type, ua.ObjectIds.HasSubtype), depth)
        if isinstance(parent, ua.VariantType) and parent != ua.VariantType.ExtensionObject:
            return parent
        definition = good(
            (await self._session.read([attribute(data_type, ua.AttributeIds.DataTypeDefinition)]))[0]
        )
        if not isinstance(definition, ua.StructureDefinition):
            return parent
        members = []
        for field in definition.Fields or ():
            kind, optional = await self.encoding(field.DataType, depth), field.IsOptional
            if optional and definition.StructureType in _SUBTYPED:  # there it means "of any subtype"
                wrapped = isinstance(kind, Layout) or kind == ua.VariantType.ExtensionObject
                kind, optional = ua.VariantType.ExtensionObject if wrapped else ua.VariantType.Variant, False
            elif kind is None or (kind == ua.VariantType.ExtensionObject and field.DataType.NamespaceIndex):
                return ua.VariantType.ExtensionObject  # a member of unknown size hides all after it
            members.append(Member(field.Name or "", kind, max(field.ValueRank, 0), optional))
        # Servers should list inherited members too, but some do not.
        names = {member.name for member in members}
        inherited = [m for m in parent.members if m.name not in names] if isinstance(parent, Layout) else []
        return Layout((*inherited, *members), definition.StructureType in _UNIONS)
