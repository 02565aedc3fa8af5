"""The signals that a station has, and how a tag's raw value becomes SI."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from station_model.gas import ANALYSER_PREFIX
from station_model.master import MAX_OVERRIDES, Loop

__all__ = ["STATION_SIGNALS", "UNIT_SIGNALS", "Signal", "signal_key"]


class Role(NamedTuple):
    kinds: tuple[str, ...]  # what its unit may measure
    required: bool = False
    written: bool = False
    default_unit: str | None = None


MASS_FLOW = ("mass_flow", "standard_flow")
ANY_FLOW = (*MASS_FLOW, "volume_flow")
_FLAG = Role(("flag",), default_unit="")

STATION_SIGNALS = {
    "demand": Role((*ANY_FLOW, "pressure"), required=True),
    "delivered": Role((*ANY_FLOW, "pressure"), required=True),
    "master_speed": Role(("speed", "fraction"), required=True),
    "master_output": Role(("fraction",), required=True, default_unit="%"),
    "enable": _FLAG._replace(required=True),
    "heartbeat": Role(("count",), required=True, written=True, default_unit=""),
    "suction_header": Role(("pressure",)),
    "discharge_header": Role(("pressure",)),
    "override_active": _FLAG,
    "clock": Role(("time",), default_unit="s"),
    "ambient_temperature": Role(("temperature",)),
    "station_flow": Role(MASS_FLOW),
    "electricity_price": Role(("energy_price",)),
    "fuel_price": Role(("energy_price",)),
    "co2_price": Role(("mass_price",)),
}
_LOOPS = [Loop.override(number + 1, "") for number in range(MAX_OVERRIDES)]
# The roles of each [[override]]'s signals, which are the station's own. Their names are their keys.
OVERRIDE_SIGNALS = {
    str(key): STATION_SIGNALS[like]
    for loop in _LOOPS
    for key, like in zip(loop[1:], ("demand", "delivered", "enable"), strict=True)
}
SETPOINTS = frozenset({"demand", *(loop.setpoint for loop in _LOOPS)})
MEASURED = frozenset({"delivered", *(loop.measured for loop in _LOOPS)})
UNIT_SIGNALS = {
    "speed": Role(("speed",), required=True),
    "flow": Role((*ANY_FLOW, "differential_pressure", "fraction"), required=True),  # or its element's drop
    "suction_pressure": Role(("pressure",), required=True),
    "discharge_pressure": Role(("pressure",), required=True),
    "suction_temperature": Role(("temperature",), required=True),
    "power": Role(("power",), required=True),
    "discharge_temperature": Role(("temperature",)),  # required where there is no power or no flow
    "speed_bias": Role(("speed",), required=True, written=True),
    "speed_setpoint": Role(("speed",), required=True, written=True),
    "bias": Role(("speed",), required=True, written=True),  # this and `applied_bias`: as the shared variable
    "recycle_valve": Role(("fraction",), default_unit="%"),
    "net_flow": Role(MASS_FLOW),
    "running": _FLAG,
    "automatic": _FLAG,
    "applied_bias": Role(("speed",)),
    "fuel": Role(("power", *MASS_FLOW)),
    "surge_distance": Role(("fraction",)),
    "turbine_speed": Role(("fraction",)),
    "position": Role(("fraction",), default_unit="%"),  # required at a fixed speed, in place of speed
    "at_limit": _FLAG,
    "available_power": Role(("power",)),
    "available": _FLAG,
}
# Written for the plant's own screens, and never read. They are in `Station.displays`, not in its `signals`.
_CODE = Role(("count",), written=True, default_unit="")
_SAVING = Role(("fraction", "power"), written=True, default_unit="%")
STATION_DISPLAYS = {
    "state": _CODE,
    "fault": _CODE,
    "saving": _SAVING,
    "possible_saving": _SAVING,
    "counter": _CODE,
}
UNIT_DISPLAYS = {
    "advised_bias": Role(("speed",), written=True),  # as the shared variable
    "advised_running": _FLAG._replace(written=True),
}
# These belong to a section, and the others to its shaft.
SECTION_SIGNALS = frozenset(
    {"flow", "net_flow", "recycle_valve", "surge_distance"}
    | {f"{side}_{what}" for side in ("suction", "discharge") for what in ("pressure", "temperature")}
)
# A station has one of each of these.
MASTERS = ("master_speed", "master_output")
BIASES = ("speed_bias", "speed_setpoint", "bias")
ANALYSER = Role(("fraction",))


def signal_key(unit_name: str | None, signal: str) -> str:
    """ "demand" for the station's signals, "K1.flow" for a unit's, "K1.LP.flow" for a section's."""
    return signal if unit_name is None else f"{unit_name}.{signal}"


def analyser_key(component: str) -> str:
    return ANALYSER_PREFIX + component


@dataclass(frozen=True)
class Signal:
    key: str
    name: str
    unit_index: int | None  # None for the station's own signals and analysers
    node: str | None
    column: str | None
    unit: str  # as written; empty for flags and counts
    kind: str
    scale: float = 1.0  # si = raw * scale + offset: the tag's scaling and the unit together
    offset: float = 0.0
    required: bool = False
    written: bool = False
    accuracy: float | None = None  # fraction of reading
    accuracy_absolute: float | None = None
    range: tuple[float, float] | None = None
    bit: int | None = None  # of an integer, for a flag
    index: int | None = None  # of the array that `node` holds
    narrows_bias: bool = False  # `range` is less than the file's max_bias, and has taken its place

    @property
    def is_bias(self) -> bool:
        """It is written, and holds the bias itself rather than a setpoint."""
        return self.name in BIASES and self.name != "speed_setpoint"

    @property
    def is_display(self) -> bool:
        return self.name in STATION_DISPLAYS or self.name in UNIT_DISPLAYS

    @property
    def owner(self) -> str:
        """The name of its unit or section, such as "K1.LP"; empty for the station's own."""
        return "" if self.unit_index is None else self.key.removesuffix(f".{self.name}")

    @property
    def address(self) -> str | None:
        """The node, with its index where it has one."""
        return self.node if self.index is None else f"{self.node}[{self.index}]"

    def to_si(self, raw: Any) -> Any:
        if self.bit is not None:
            raw = raw // 2**self.bit % 2  # also right for a negative word, and for a history's floats
        return raw * self.scale + self.offset

    def from_si(self, si: Any) -> Any:
        raw = (si - self.offset) / self.scale
        return raw if self.bit is None else raw * 2**self.bit
