"""What the checks need to know of one compressor and its sections, worked out once."""

from collections.abc import Mapping

from station_model import Station, signal_key
from station_model.plausibility import RoughMap
from station_model.sections import Section
from supervisor.guards import constants as const


def outflow_key(station: Station) -> str:
    """The signal that gives the mass flow out of the station, if it is mapped."""
    keys = station.master.measuring("flow")
    return next((key for key in keys if station.signals[key].kind == "mass_flow"), "station_flow")


class Part:
    """One section of a unit, with the keys of its signals."""

    def __init__(self, station: Station, unit: "Unit", section: Section) -> None:
        self.unit, self.section, self.index = unit, section, section.index
        self.map, self.surge_margin = section.map, section.surge_margin
        self.rough = RoughMap(section.map, section.speed_range)
        self.flow, self.metered = section.key("flow"), section.meter.kind is not None
        self.ps, self.pd = section.key("suction_pressure"), section.key("discharge_pressure")
        self.ts, self.td = section.key("suction_temperature"), section.key("discharge_temperature")
        self.recycle_valve, self.net_flow = section.key("recycle_valve"), section.key("net_flow")
        # One that is shared has a scale of its own, which need not be the map's.
        self.surge_distance = section.key("surge_distance") if station.shares != "surge_distance" else ""


class Unit:
    def __init__(self, station: Station, index: int) -> None:
        compressor = station.compressors[index]
        self.index, self.name = index, compressor.name
        self.low, self.top = compressor.speed_range
        self.max_bias, self.scale = compressor.max_bias, station.bias_scale(index)
        self.setpoints, self.trimmed = station.setpoint_range(index), station.sharing.trims
        self.slowest = const.SLOWEST_LOOP if self.trimmed else const.SLOWEST_LAG
        self.critical_speeds = compressor.critical_speeds
        self.compressor = compressor
        self._line = station.master_line(index)
        self.sections = station.shaft(index)
        self.parts = [Part(station, self, section) for section in self.sections]

        def key(signal: str) -> str:
            return signal_key(self.name, signal)

        self.speed, self.power = self.sections[0].setting_key, key("power")  # or a position in its place
        self.running, self.automatic, self.applied = key("running"), key("automatic"), key("applied_bias")
        self.shared, self.tag = station.shared_key(index), station.bias_key(index)
        self.shared_from = () if self.shared in station.signals else station.shared_sources(index)
        self._master = station.master_key if self.shared == key("speed") else ""
        self.at_limit, self.available_power = key("at_limit"), key("available_power")
        self.read_at_rest = (self.tag, self.available_power, key("available"))
        self.takes_setpoint = self.tag == key("speed_setpoint")

    def setting(self, values: Mapping[str, float]) -> float | None:
        """Its speed, or what stands for that on its map."""
        return self.compressor.actuator.setting(values[self.speed]) if self.speed in values else None

    def base_setpoint(self, master: float) -> float:
        """What the master loop asks of it, before any bias or trim."""
        return self._line[0] + self._line[1] * master

    def at_end(self, master: float, direction: int) -> bool:
        setpoint, (low, top) = self.base_setpoint(master), self.setpoints
        return (
            setpoint >= (1 - const.MASTER_FREE) * top
            if direction > 0
            else setpoint <= low + const.MASTER_FREE * top
        )

    def settable(self, shared: float) -> float:
        """The nearest setpoint for its shared variable that the plant would give it."""
        return shared if self.trimmed else min(max(shared, self.setpoints[0]), self.setpoints[1])

    def at_speed_limit(self, values: Mapping[str, float]) -> bool:
        speed = self.setting(values)
        return speed is not None and min(speed - self.low, self.top - speed) < const.ASTRAY * self.top

    def in_critical_band(self, values: Mapping[str, float], bias: float) -> bool:
        if not (bias and self.critical_speeds):
            return False
        speed = (
            self.base_setpoint(values[self._master]) + bias
            if self._master in values
            else values.get(self.speed)
        )
        return speed is not None and any(low < speed < high for low, high in self.critical_speeds)

    def within_range(self, speed: float) -> float:
        return min(max(speed, self.low), self.top)
