"""A section is one casing on a shaft, with its own map, meters and recycle. Most units have just one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any

from station_model.actuators import Actuator
from station_model.maps import CompressorMap
from station_model.meters import FlowElement, FlowMeter
from station_model.signals import SECTION_SIGNALS, signal_key
from station_model.thermo import LocalGas

NOT_TOLD_APART = (
    "only the shaft's power is metered, so the sections' efficiencies cannot be told apart; "
    "map each section's discharge_temperature to learn them"
)


@dataclass(frozen=True)
class Casing:
    """What a station file says of a section."""

    name: str  # "K1.LP"; or the unit's, where the file gives it no sections
    map: CompressorMap
    surge_margin: float
    flow_element: FlowElement | None = None
    max_discharge_temperature: float | None = None
    max_discharge_pressure: float | None = None
    min_suction_pressure: float | None = None


@dataclass(frozen=True, kw_only=True)
class Section(Casing):
    """A casing in its station."""

    index: int  # among the station's sections
    unit_index: int
    unit_name: str
    speed_range: tuple[float, float]
    meter: FlowMeter
    actuator: Actuator

    def key(self, signal: str) -> str:
        """Of its own signal with this name, or else of its shaft's."""
        return signal_key(self.name if signal in SECTION_SIGNALS else self.unit_name, signal)

    @cached_property
    def _conditions(self) -> Callable[[Mapping[str, Any]], tuple[Any, Any, Any]]:
        return itemgetter(*map(self.key, ("suction_pressure", "suction_temperature", "discharge_pressure")))

    @cached_property
    def setting_key(self) -> str:
        """Of the signal that gives its setting: its shaft's speed or position."""
        return self.key(self.actuator.signal)

    def setting(self, values: Mapping[str, Any]) -> Any:
        """What its map takes beside the flow."""
        return self.actuator.setting(values[self.setting_key])

    @cached_property
    def design_point(self) -> tuple[float, float]:
        """The flow and the speed in the middle of its map."""
        speed = sum(self.speed_range) / 2
        return float(self.map.surge_flow(speed) + self.map.choke_flow(speed)) / 2, speed

    def conditions(self, values: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        """Its suction pressure, suction temperature and discharge pressure, as `Gas.local` takes them."""
        return self._conditions(values)

    def work(self, gas: LocalGas, values: Mapping[str, Any]) -> Any:
        """By its temperature rise, in J/kg."""
        ps, ts, pd = self.conditions(values)
        return gas.work(pd / ps, ts, values[self.key("discharge_temperature")])


def mass_flows(shaft: Sequence[Section], gases: Sequence[LocalGas], values: Mapping[str, Any]) -> list[Any]:
    """Through each section of one shaft, from signals by key, as floats or arrays. May raise KeyError.

    Sections without a meter are taken to pass one flow: that which the rest of the shaft's power would heat.
    """
    flows = [
        section.meter.mass_flow(values[section.key("flow")], gas, *section.conditions(values)[:2])
        if section.meter.kind
        else None
        for section, gas in zip(shaft, gases, strict=True)
    ]
    if all(section.meter.kind for section in shaft):
        return flows
    works = [section.work(gas, values) for section, gas in zip(shaft, gases, strict=True)]
    metered = sum(flow * work for flow, work in zip(flows, works, strict=True) if flow is not None)
    rest = sum(work for flow, work in zip(flows, works, strict=True) if flow is None)
    unmetered = (values[shaft[0].key("power")] - metered) / (rest + (rest == 0))
    return [unmetered if flow is None else flow for flow in flows]
