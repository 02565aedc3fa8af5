"""The simulator behind the tags. Values are made when a client asks, so a step costs only the physics."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

from asyncua import ua
from asyncua.server.address_space import AddressSpace

from opcua_server.tags import Variable
from station_sim import Simulator

_STATUS = {
    None: ua.StatusCode(),
    "uncertain": ua.StatusCode(ua.UInt32(ua.StatusCodes.UncertainSensorNotAccurate)),
    "bad": ua.StatusCode(ua.UInt32(ua.StatusCodes.BadSensorFailure)),
}


class LiveValues:
    def __init__(
        self,
        simulator: Simulator,
        space: AddressSpace,
        variables: list[Variable],
        displays: Mapping[str, float],
    ) -> None:
        self._simulator, self._displays = simulator, displays
        self._anchor = datetime.now(UTC) - timedelta(seconds=simulator.time)
        self._measured: tuple[dict, dict, dict] | None = None
        self._subscribers = []
        for variable in variables:
            space.set_attribute_value_callback(variable.node, ua.AttributeIds.Value, self._reader(variable))
            value = space[variable.node].attributes[ua.AttributeIds.Value]
            self._subscribers.append((variable, value.datachange_callbacks))

    def _reader(self, variable: Variable) -> Callable[..., ua.DataValue]:
        return lambda *_: self.read(variable)

    def read(self, variable: Variable) -> ua.DataValue:
        if self._measured is None:
            values, quality, stamps = self._simulator.measure()
            self._measured = {**values, **self._displays}, quality, stamps
        values, quality, stamps = self._measured
        now = self._simulator.time
        if (
            len(variable.tags) == 1 and not variable.length
        ):  # nearly all are, and this is most of a poll's work
            tag, key = variable.tags[0], variable.tags[0].signal.key
            grade, stamp = quality.get(key), stamps.get(key, now)
            variant = tag.variant(values[key]) if grade != "bad" and key in values else None
        else:
            keys = [tag.signal.key for tag in variable.tags]
            grade = max(map(quality.get, keys), key=list(_STATUS).index)  # one status, that of the worst
            variant = variable.variant(values) if grade != "bad" and keys[0] in values else None
            stamp = max(stamps.get(key, now) for key in keys)
        return ua.DataValue(
            variant or ua.Variant(),  # OPC UA gives a bad item no value
            _STATUS[grade if variant else "bad"],
            self._anchor + timedelta(seconds=stamp),  # type: ignore[arg-type]
        )

    def changed(self) -> None:
        self._measured = None

    async def publish(self) -> None:
        """Offer the present values to the monitored items, which pass on those that changed."""
        now: Any = datetime.now(UTC)
        for variable, callbacks in self._subscribers:
            for handle, callback in list(callbacks.items()):
                if handle in callbacks:  # unless it was deleted while another was served
                    await callback(handle, replace(self.read(variable), ServerTimestamp=now))
