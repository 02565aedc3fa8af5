"""What a server says about its variables: name, data type, access, engineering unit and range."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from asyncua import ua

from supervisor.link.browsing import neighbours
from supervisor.link.session import Session, attribute, good
from supervisor.link.slow import NOT_READ, SlowTags
from supervisor.link.status import name_of
from supervisor.link.structures import Layout, Types

_ATTRIBUTES = (
    ua.AttributeIds.BrowseName,
    ua.AttributeIds.DataType,
    ua.AttributeIds.AccessLevel,
    ua.AttributeIds.UserAccessLevel,
)
_READ, _WRITE = 1, 2


class Identity(NamedTuple):
    """What a node is. Its id says little: a new program may give it to another."""

    namespace: str
    paths: list[list[str]]  # its browse name; for an id that is no text, after those of the folders above it

    def matches(self, other: "Identity") -> bool:
        """A path may be cut short, where the server would not say what lies above."""
        pairs = [(a[::-1], b[::-1]) for a in self.paths for b in other.paths]
        return self.namespace == other.namespace and any(a[: len(b)] == b[: len(a)] for a, b in pairs)

    def __str__(self) -> str:
        return repr("/".join(self.paths[0])) + f" in {self.namespace}" * bool(self.namespace)


@dataclass(frozen=True)
class Variable:
    node: ua.NodeId
    status: str  # of reading its value
    value: object
    type: ua.VariantType | None  # the built-in type that a write must have; None if nothing tells
    readable: bool
    writable: bool  # for this user
    layout: Layout | None = None  # of a structure
    name: ua.QualifiedName | None = None
    declared: ua.NodeId | None = None  # its data type, as the server names it
    slow: bool = False  # a read of its value takes too long
    unit: str | None = None
    range: tuple[float, float] | None = None

    @property
    def exists(self) -> bool:
        return self.status not in ("BadNodeIdUnknown", "BadNodeIdInvalid")

    @property
    def has_parts(self) -> bool:
        return self.type == ua.VariantType.ExtensionObject or isinstance(self.value, list | bytes)

    def unpack(self, value: object) -> object:
        """One of its values, with a structure as a dict."""
        return self.layout.unpack(value) if self.layout and value is not None else value


async def describe(
    session: Session, nodes: Sequence[ua.NodeId], slow: SlowTags | None = None, vital: ua.NodeId | None = None
) -> list[Variable]:
    """`vital` is as for `SlowTags.values`."""
    results = await session.read([attribute(node, which) for node in nodes for which in _ATTRIBUTES])
    values = await (slow or SlowTags()).values(session, nodes, vital)
    variables, types = [], Types(session)
    for i, (node, value) in enumerate(zip(nodes, values, strict=True)):
        name, data_type, *levels = results[i * len(_ATTRIBUTES) : (i + 1) * len(_ATTRIBUTES)]
        access = _READ | _WRITE
        for level in map(good, levels):
            access &= level if isinstance(level, int) else access
        variant = value.Value or ua.Variant()
        status = name_of(value.StatusCode or ua.StatusCode())
        kind, layout = await _type(types, good(data_type), variant)
        variable = Variable(node, status, variant.Value, kind, bool(access & _READ), bool(access & _WRITE))
        said: dict = {"name": good(name), "declared": good(data_type)}
        variables.append(replace(variable, layout=layout, slow=value is NOT_READ, **said))
    return variables


async def _type(
    types: Types, declared: object, variant: ua.Variant
) -> tuple[ua.VariantType | None, Layout | None]:
    """PLCs declare types of their own, such as REAL, and some servers only say Number."""
    kind = await types.encoding(declared)
    if variant.VariantType == ua.VariantType.ExtensionObject:  # its own type may extend the declared one
        first = variant.Value[0] if isinstance(variant.Value, list) and variant.Value else variant.Value
        kind = await types.of_value(first) or kind
    if isinstance(kind, Layout):
        return ua.VariantType.ExtensionObject, kind
    if kind in (None, ua.VariantType.Variant):
        kind = None if variant.VariantType == ua.VariantType.Null else variant.VariantType
    return kind, None


async def with_properties(session: Session, variables: Sequence[Variable]) -> list[Variable]:
    """The same variables, with the unit and range of those that are analog items."""
    references = await neighbours(
        session, [variable.node for variable in variables], ua.ObjectIds.HasProperty
    )
    wanted = [
        (i, reference.NodeId)
        for i, (properties, _) in enumerate(references)
        for reference in properties
        if reference.BrowseName.Name in ("EngineeringUnits", "EURange")
    ]
    described = list(variables)
    for (i, _), result in zip(
        wanted, await session.read([attribute(node) for _, node in wanted]), strict=True
    ):
        value = good(result)
        if isinstance(value, ua.EUInformation):
            described[i] = replace(described[i], unit=value.DisplayName.Text or None)
        elif isinstance(value, ua.Range) and value.Low < value.High:
            described[i] = replace(described[i], range=(value.Low, value.High))
    return described
