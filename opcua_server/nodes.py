"""The address space: an object for the station and one for each unit, with a variable for each tag."""

from uuid import NAMESPACE_URL, uuid5

from asyncua import Node, Server, ua

from opcua_server.tags import Variable
from station_model import Station
from station_model.errors import InputError

_MOST_NAMESPACES = 100
# UNECE Recommendation 20. A unit that has no code there, such as barg, is known by its text alone.
_UNIT_CODES = {
    "rpm": "RPM",
    "bar": "BAR",
    "bara": "BAR",
    "kPa": "KPA",
    "degC": "CEL",
    "K": "KEL",
    "kW": "KWT",
    "MW": "MAW",
    "kg/s": "KGS",
    "t/h": "E18",
    "m3/h": "MQH",
    "%": "P1",
    "s": "SEC",
}


async def find_node_ids(server: Server, station: Station, spare: int) -> tuple[int, dict[str, ua.NodeId]]:
    """The station's namespace, and each signal's node id. That may name another namespace."""
    for i in range(spare):
        await server.register_namespace(f"urn:loadshare:spare:{i}")
    own = await server.register_namespace(station.require_live().namespace)
    nodes = {}
    for key, signal in (station.signals | station.displays).items():
        if signal.node is None:
            continue
        try:
            parsed = ua.NodeId.from_string(signal.node)
        except (ua.UaError, ValueError):
            parsed = None
        if parsed is None or parsed.NamespaceIndex > _MOST_NAMESPACES:
            raise InputError(
                f'Signal {key} cannot be served at {signal.node}. Give a node such as "s=K1.Speed".'
            )
        index = parsed.NamespaceIndex if signal.node.startswith("ns=") else own
        if uri := getattr(parsed, "NamespaceUri", None):
            index = await server.register_namespace(uri)
        while (count := len(await server.get_namespace_array())) <= index:
            await server.register_namespace(f"urn:loadshare:unused:{count}")
        nodes[key] = ua.NodeId(parsed.Identifier, index)  # type: ignore[arg-type]
    return own, nodes


async def add_nodes(server: Server, namespace: int, station: Station, variables: list[Variable]) -> None:
    async def add_object(parent: Node, name: str) -> Node:
        node = _node_id(parent.nodeid, name, namespace)
        return await parent.add_object(node, ua.QualifiedName(name, namespace))

    root = await add_object(server.nodes.objects, "Station")
    owners = {"": root}
    for unit in station.compressors:
        owners[unit.name] = await add_object(root, unit.name)
        for section in unit.sections:
            owners[section.name] = await add_object(
                owners[unit.name], section.name.removeprefix(f"{unit.name}.")
            )
    for variable in variables:
        owner, *others = {tag.signal.owner for tag in variable.tags}
        await _add_variable(server, root if others else owners[owner], variable)


async def _add_variable(server: Server, parent: Node, variable: Variable) -> None:
    tag, length = variable.tags[0], variable.length
    analog = tag.range if len({(each.range, each.signal.unit) for each in variable.tags}) == 1 else None
    default = ua.get_default_value(tag.type)
    name = "".join(word.capitalize() for word in tag.signal.name.replace(":", "_").split("_"))
    access = ua.AccessLevel.CurrentRead.mask | (ua.AccessLevel.CurrentWrite.mask if variable.writable else 0)
    item = ua.AddNodesItem(
        ParentNodeId=parent.nodeid,
        ReferenceTypeId=_standard(ua.ObjectIds.HasComponent),
        RequestedNewNodeId=tag.node,
        BrowseName=ua.QualifiedName(name, tag.node.NamespaceIndex),
        NodeClass=ua.NodeClass.Variable,
        TypeDefinition=_standard(ua.ObjectIds.AnalogItemType if analog else ua.ObjectIds.DataItemType),
        NodeAttributes=ua.VariableAttributes(
            DisplayName=ua.LocalizedText(name),
            Description=ua.LocalizedText(", ".join(each.signal.key for each in variable.tags)),
            Value=ua.Variant([default] * length if length else default, tag.type),
            DataType=_standard(tag.type.value),
            ValueRank=ua.ValueRank.OneDimension if length else ua.ValueRank.Scalar,
            AccessLevel=access,
            UserAccessLevel=access,
        ),
    )
    (result,) = await server.iserver.isession.add_nodes([item])
    if not result.StatusCode.is_good():
        raise InputError(
            f"Signal {tag.signal.key} cannot be served at {tag.signal.node} ({result.StatusCode.name}). "
            "Give each signal a node of its own."
        )
    if analog:
        properties: dict[str, ua.Range | ua.EUInformation] = {"EURange": ua.Range(*analog)}
        if tag.type is not ua.VariantType.Int32:  # an integer holds counts, which the station file scales
            properties["EngineeringUnits"] = _unit(tag.signal.unit)
        for label, value in properties.items():
            await server.get_node(tag.node).add_property(
                _node_id(tag.node, label, tag.node.NamespaceIndex),
                ua.QualifiedName(label, 0),
                value,
                datatype=value.data_type,
            )


def _standard(number: int) -> ua.NodeId:
    return ua.NodeId(ua.Int32(number))


def _node_id(parent: ua.NodeId, name: str, namespace: int) -> ua.NodeId:
    # GUIDs, because a station file may have given any string or number to a signal.
    return ua.NodeId(uuid5(NAMESPACE_URL, f"{parent.Identifier!s}/{name}"), ua.Int16(namespace))  # type: ignore[arg-type]


def _unit(text: str) -> ua.EUInformation:
    code = _UNIT_CODES.get(text)
    return ua.EUInformation(
        NamespaceUri="http://www.opcfoundation.org/UA/units/un/cefact",
        UnitId=int.from_bytes(code.encode()) if code else -1,
        DisplayName=ua.LocalizedText(text),
        Description=ua.LocalizedText(text),
    )
