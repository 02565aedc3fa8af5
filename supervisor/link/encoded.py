"""Reads whose items are encoded once, since a poll asks for the same ones every time."""

from dataclasses import dataclass, field

from asyncua import Client, ua
from asyncua.ua.ua_binary import Primitives, struct_from_binary, struct_to_binary


class ReadItem(bytes):
    """A ReadValueId, as it goes on the wire."""

    pack = bytes


# asyncua finds a field's encoder by the name of its type.
Primitives.ReadItem = ReadItem  # type: ignore[attr-defined]


@dataclass
class _ReadRequest:
    TypeId: ua.NodeId = field(
        default_factory=lambda: ua.NodeId(ua.Int32(ua.ObjectIds.ReadRequest_Encoding_DefaultBinary))
    )
    RequestHeader: ua.RequestHeader = field(default_factory=ua.RequestHeader)
    MaxAge: ua.Double = ua.Double(0.0)  # noqa: RUF009
    TimestampsToReturn: ua.TimestampsToReturn = ua.TimestampsToReturn.Source
    NodesToRead: list[ReadItem] = field(default_factory=list)


def encode(item: ua.ReadValueId) -> ReadItem:
    return ReadItem(struct_to_binary(item))


async def read(client: Client, items: list[ReadItem]) -> list[ua.DataValue]:
    answer = await client.uaclient.session._send_request(_ReadRequest(NodesToRead=items))
    response = struct_from_binary(ua.ReadResponse, answer)
    response.ResponseHeader.ServiceResult.check()
    return response.Results
