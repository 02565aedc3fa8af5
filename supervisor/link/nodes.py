"""What a server says about its variables: data type, access, engineering unit and range."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from asyncua import ua

from supervisor.link.session import Session, attribute, good

_ATTRIBUTES = (
    ua.AttributeIds.Value,
    ua.AttributeIds.DataType,
    ua.AttributeIds.AccessLevel,
    ua.AttributeIds.UserAccessLevel,
)
_READ, _WRITE = 1, 2
_DEEPEST_TYPE = 6


@dataclass(frozen=True)
class Variable:
    node: ua.NodeId
    status: str  # of reading its value
    value: object
    type: ua.VariantType | None  # the built-in type that a write must have; None if nothing tells
    readable: bool
    writable: bool  # for this user
    unit: str | None = None
    range: tuple[float, float] | None = None

    @property
    def exists(self) -> bool:
        return self.status not in ("BadNodeIdUnknown", "BadNodeIdInvalid")


async def describe(session: Session, nodes: Sequence[ua.NodeId]) -> list[Variable]:
    results = await session.read([attribute(node, which) for node in nodes for which in _ATTRIBUTES])
    variables = []
    for i, node in enumerate(nodes):
        value, data_type, *levels = results[i * len(_ATTRIBUTES) : (i + 1) * len(_ATTRIBUTES)]
        access = _READ | _WRITE
        for level in map(good, levels):
            access &= level if isinstance(level, int) else access
        variant = value.Value or ua.Variant()
        status = (value.StatusCode or ua.StatusCode()).name
        kind = await _built_in(session, good(data_type), variant)
        variables.append(
            Variable(node, status, variant.Value, kind, bool(access & _READ), bool(access & _WRITE))
        )
    return variables


async def _built_in(session: Session, data_type: object, variant: ua.Variant) -> ua.VariantType | None:
    """PLCs declare types of their own, such as REAL, and some servers only say Number."""
    for _ in range(_DEEPEST_TYPE):
        if not isinstance(data_type, ua.NodeId):
            break
        number = data_type.Identifier
        if data_type.NamespaceIndex == 0 and isinstance(number, int) and 1 <= number <= 21:
            return ua.VariantType(number)
        if variant.VariantType != ua.VariantType.Null:
            break
        (parents,) = await session.browse([data_type], ua.ObjectIds.HasSubtype, ua.BrowseDirection.Inverse)
        data_type = parents[0].NodeId if parents else None
    return None if variant.VariantType == ua.VariantType.Null else variant.VariantType


async def with_properties(session: Session, variables: Sequence[Variable]) -> list[Variable]:
    """The same variables, with the unit and range of those that are analog items."""
    references = await session.browse([variable.node for variable in variables], ua.ObjectIds.HasProperty)
    wanted = [
        (i, reference.NodeId)
        for i, properties in enumerate(references)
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
