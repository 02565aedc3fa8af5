"""The stranger's controller: a plain asyncua server, in a thread of its own, with a PLC's habits.

It has numeric node ids, refuses a write with a timestamp or of another type, and limits each request.
"""

import asyncio
import threading
import time
from dataclasses import replace
from datetime import UTC, datetime

from asyncua import Server, ua
from asyncua.common.utils import ServiceError
from asyncua.server.address_space import AttributeService

from tests.link.field import BIASES, NAMES, NAMESPACE, NUMBERS, TAGS, Field

WRITTEN = ("heartbeat", *BIASES)


class Plc:
    def __init__(self):
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._nodes, self._ticker, self.delays = [], None, {}
        self._run(self._start())

    def _run(self, job):
        return asyncio.run_coroutine_threadsafe(job, self._loop).result(120)

    async def _start(self):
        self.server = server = Server()
        await server.init()
        server.set_endpoint("opc.tcp://127.0.0.1:0")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.iserver.min_session_timeout_ms = 100
        server.iserver.attribute_service = _Attributes(server.iserver.aspace, self)
        self.index = None
        await server.start()
        self.port = server.bserver.port
        self.endpoint = f"opc.tcp://127.0.0.1:{self.port}"

    def close(self):
        self.free_run(None)
        self._run(self.server.stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()

    def reset(self, field=None, **program):
        """A new plant that steps with the heartbeat, and a clean record."""
        self.free_run(None)
        self.field = field or Field()
        self.reads = []  # the size of each request
        self.writes = []  # each request, as {key: value}
        self.worst_jump = 0.0  # rpm, from the bias that was applied to the one written
        self.refuse = {}  # key -> the status of a write
        self.status = {}  # key -> the status of a read
        self.state, self.level = "Running", 0  # as a simple server leaves its service level
        self.ranges = "taken"  # or "ignored", "refused", "refused on writes", or "taken on reads" only
        self.array_writes = []  # the index range of each write to a variable that `add` made
        self.steps_when_read = False  # in place of stepping with the heartbeat
        self.delays = {}  # key, or name given to `add` -> seconds for which it holds up the whole server
        self.restart(**program)

    def restart(self, **program):
        self._run(self._load(**program))

    async def _load(
        self,
        index=3,
        limit=0,
        published=True,
        types=(),
        units=(),
        ranges=(),
        read_only=(),
        numbers=NUMBERS,
        names="{key}",
        namespace=NAMESPACE,
        online=False,
    ):
        """`limit` is the most nodes in a request. `units` and `ranges` become the tags' properties.

        `names` is the form of the units' browse names; a slash puts them in folders. `online` keeps sessions.
        """
        server, self.limit = self.server, limit
        self._keys = {number: key for key, number in numbers.items()}
        for transport in () if online else list(server.iserver.asyncio_transports):
            transport.abort()
        self.index = None
        for node in self._nodes:
            del server.iserver.aspace[node.nodeid]
        objects = server.iserver.aspace[server.nodes.objects.nodeid]
        objects.references[:] = [r for r in objects.references if not r.NodeId.NamespaceIndex]
        others = [f"urn:example:other:{i}" for i in range(1, index)]
        await server.nodes.namespace_array.write_value(["http://opcfoundation.org/UA/", *others, namespace])
        await server.get_node(ua.ObjectIds.Server_ServerStatus_StartTime).write_value(datetime.now(UTC))
        for service in ("Read", "Write"):
            number = getattr(ua.ObjectIds, f"Server_ServerCapabilities_OperationLimits_MaxNodesPer{service}")
            await server.get_node(number).write_value(ua.Variant(limit * published, ua.VariantType.UInt32))
        self.types = {key: ua.VariantType[dict(types).get(key, tag[1])] for key, tag in TAGS.items()}
        folder = await server.nodes.objects.add_object(ua.NodeId(6000, index), "Program")
        self._nodes, folders = [folder], {"": folder}
        for key, number in numbers.items():
            unit, _, name = key.rpartition(".")
            if unit:
                i = NAMES.index(unit)
                name = names.format(
                    key=key, unit=unit, name=name, letter="AB"[i], number=i + 1, serial=number
                )
            above, _, name = name.rpartition("/")
            if above not in folders:
                folders[above] = await folder.add_object(ua.NodeId(5000 + len(folders), index), above)
                self._nodes.append(folders[above])
            node = await folders[above].add_variable(ua.NodeId(number, index), name, self.variant(key))
            await node.set_writable(key in WRITTEN and key not in read_only)
            self._nodes.append(node)
            properties = {}
            if key in dict(units):
                properties["EngineeringUnits"] = ua.EUInformation(DisplayName=ua.LocalizedText(units[key]))
            if key in dict(ranges):
                properties["EURange"] = ua.Range(*ranges[key])
            for name, value in properties.items():
                where = ua.NodeId(f"{key}.{name}", index)
                self._nodes.append(await node.add_property(where, ua.QualifiedName(name, 0), value))
        self.index = index

    def add(self, name, value, derived_from=None, kind=None):
        """A writable variable that asyncua serves by itself, perhaps of a type of the controller's own."""

        async def add():
            own = kind
            if derived_from:
                base = self.server.get_node(derived_from)
                own = (await base.add_data_type(ua.NodeId(f"type of {name}", 1), name)).nodeid
            node = await self._nodes[0].add_variable(ua.NodeId(name, self.index), name, value, datatype=own)
            await node.set_writable()
            self._nodes.append(node)

        self._run(add())
        self.array_writes.clear()
        return {"node": f"s={name}"}

    def define(self, name, fields, form=ua.StructureType.Structure):
        """A structured type. With no fields, the server does not publish its layout."""

        async def define():
            node = await self.server.nodes.base_structure_type.add_data_type(1, name)
            if fields:
                await node.write_data_type_definition(
                    ua.StructureDefinition(StructureType=form, Fields=fields)
                )
            return node.nodeid

        return self._run(define())

    def held(self, name):
        return self.server.read_attribute_value(ua.NodeId(name, self.index)).Value.Value

    def variant(self, key):
        kind = self.types[key]
        cast = {"Float": float, "Double": float, "Boolean": bool, "String": str}.get(kind.name, round)
        return ua.Variant(cast(self.field.tags[key]), kind)

    def advance(self, seconds):
        """Let plant time pass, with or without a heartbeat."""

        async def steps():
            for _ in range(seconds):
                self.field.step()

        self._run(steps())

    def free_run(self, interval):
        """A plant second every `interval` wall seconds; with None, one for each heartbeat."""

        async def tick():
            while True:
                await asyncio.sleep(interval)
                self.field.step()

        if self._ticker:
            self._ticker.cancel()
        self._ticker = asyncio.run_coroutine_threadsafe(tick(), self._loop) if interval else None

    def beats(self):
        return [request["heartbeat"] for request in self.writes if "heartbeat" in request]

    def key_of(self, item):
        ours = item.NodeId.NamespaceIndex == self.index and item.AttributeId == ua.AttributeIds.Value
        return self._keys.get(item.NodeId.Identifier) if ours else None

    def write(self, key, data):
        if data.SourceTimestamp or data.ServerTimestamp:
            return "BadWriteNotSupported"
        if data.Value.VariantType != self.types[key]:
            return "BadTypeMismatch"
        if key in BIASES:
            bias = data.Value.Value - self.field.master * self.field.absolute
            self.worst_jump = max(self.worst_jump, abs(bias - self.field.applied[BIASES.index(key)]))
        if key not in self.refuse:
            beat = key == "heartbeat" and data.Value.Value != self.field.tags[key]
            self.field.tags[key] = data.Value.Value
            if beat and not (self._ticker or self.steps_when_read):
                self.field.step()
        return self.refuse.get(key, "Good")


def _status(name):
    """A status by its name, and perhaps a limit bit: "Good+low"."""
    name, _, limit = name.partition("+")
    return ua.StatusCode(getattr(ua.StatusCodes, name) | {"": 0, "low": 0x500, "high": 0x600}[limit])


class _Attributes(AttributeService):
    def __init__(self, aspace, plc):
        super().__init__(aspace)
        self._plc = plc

    def _keys(self, items):
        if self._plc.index is not None and 0 < self._plc.limit < len(items):
            raise ServiceError(ua.StatusCodes.BadTooManyOperations)
        keys = [self._plc.key_of(item) for item in items]
        for key, item in zip(keys, items, strict=True):
            name = key or item.NodeId.Identifier
            if item.AttributeId == ua.AttributeIds.Value and name in self._plc.delays:
                time.sleep(self._plc.delays[name])
        return keys

    def read(self, params, **user):
        plc, keys = self._plc, self._keys(params.NodesToRead)
        if any(keys):
            plc.reads.append(len(keys))
            if plc.steps_when_read:
                plc.field.step()
        whole = ua.ReadParameters(NodesToRead=[replace(item, IndexRange=None) for item in params.NodesToRead])
        return [
            ua.DataValue(plc.variant(key), _status(plc.status.get(key, "Good"))) if key else self._own(*other)
            for key, *other in zip(keys, params.NodesToRead, super().read(whole, **user), strict=True)
        ]

    def _own(self, item, stored):
        plc = self._plc
        if plc.index is None or item.AttributeId != ua.AttributeIds.Value:
            return stored
        if item.NodeId == ua.NodeId(ua.ObjectIds.Server_ServerStatus_State):
            return ua.DataValue(ua.Variant(ua.ServerState[plc.state].value, ua.VariantType.Int32))
        if item.NodeId == ua.NodeId(ua.ObjectIds.Server_ServiceLevel):
            return ua.DataValue(ua.Variant(plc.level, ua.VariantType.Byte))
        if not item.IndexRange or plc.ranges == "ignored":
            return stored
        if plc.ranges == "refused":
            return ua.DataValue(StatusCode=_status("BadIndexRangeInvalid"))
        return ua.DataValue(ua.Variant([stored.Value.Value[int(item.IndexRange)]], stored.Value.VariantType))

    async def _write_own(self, item, user):
        plc = self._plc
        if plc.index is not None and item.NodeId.NamespaceIndex == plc.index:
            plc.array_writes.append(item.IndexRange)
            if item.NodeId.Identifier in plc.refuse:
                return _status(plc.refuse[item.NodeId.Identifier])
        if item.IndexRange and plc.ranges.startswith("refused"):
            return _status("BadWriteNotSupported")
        if item.IndexRange and plc.ranges != "taken":
            item = replace(item, IndexRange=None)
        return (await super().write(ua.WriteParameters([item]), **user))[0]

    async def write(self, params, **user):
        keys = self._keys(params.NodesToWrite)
        if not any(keys):
            return [await self._write_own(item, user) for item in params.NodesToWrite]
        request = {key: item.Value for key, item in zip(keys, params.NodesToWrite, strict=True)}
        self._plc.writes.append({key: data.Value.Value for key, data in request.items()})
        return [_status(self._plc.write(key, data)) for key, data in request.items()]
