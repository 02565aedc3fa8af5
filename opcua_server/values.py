"""The simulator behind the tags. Values are made when a client asks, so a step costs only the physics."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from asyncua import ua
from asyncua.server.address_space import AddressSpace

from opcua_server.tags import Tag
from station_sim import Simulator

_STATUS = {
    None: ua.StatusCode(),
    "uncertain": ua.StatusCode(ua.UInt32(ua.StatusCodes.UncertainSensorNotAccurate)),
    "bad": ua.StatusCode(ua.UInt32(ua.StatusCodes.BadSensorFailure)),
}


class LiveValues:
    def __init__(self, simulator: Simulator, space: AddressSpace, tags: list[Tag]) -> None:
        self._simulator = simulator
        self._anchor = datetime.now(UTC) - timedelta(seconds=simulator.time)
        self._measured: tuple[dict, dict, dict, datetime] | None = None
        self._subscribers = []
        for tag in tags:
            space.set_attribute_value_callback(tag.node, ua.AttributeIds.Value, self._reader(tag))
            value = space[tag.node].attributes[ua.AttributeIds.Value]
            self._subscribers.append((tag, value.datachange_callbacks))

    def _reader(self, tag: Tag) -> Callable[..., ua.DataValue]:
        return lambda *_: self.read(tag)

    def read(self, tag: Tag) -> ua.DataValue:
        if self._measured is None:
            self._measured = (*self._simulator.measure(), datetime.now(UTC))
        values, quality, stamps, now = self._measured
        key = tag.signal.key
        variant = tag.variant(values[key]) if key in values and quality.get(key) != "bad" else None
        return ua.DataValue(
            variant or ua.Variant(),  # OPC UA gives a bad item no value
            _STATUS[quality.get(key) if variant else "bad"],
            self._anchor + timedelta(seconds=stamps.get(key, self._simulator.time)),  # type: ignore[arg-type]
            now,  # type: ignore[arg-type]
        )

    def changed(self) -> None:
        self._measured = None

    async def publish(self) -> None:
        """Offer the present values to the monitored items, which pass on those that changed."""
        for tag, callbacks in self._subscribers:
            for handle, callback in list(callbacks.items()):
                if handle in callbacks:  # unless it was deleted while another was served
                    await callback(handle, self.read(tag))
