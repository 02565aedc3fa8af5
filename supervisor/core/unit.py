"""What the checks need to know of one compressor, worked out once."""

from station_model import Station, signal_key


class Unit:
    def __init__(self, station: Station, index: int) -> None:
        compressor = station.compressors[index]
        self.index, self.name, self.map = index, compressor.name, compressor.map
        self.low, self.top = compressor.speed_range
        self.max_bias, self.rate = compressor.max_bias, compressor.max_bias_rate
        self.surge_margin = compressor.surge_margin
        self.critical_speeds = compressor.critical_speeds
        self.power_limit, self.min_power = compressor.power_limit, compressor.min_power
        self._line = station.master_line(index)
        self._edges = [
            (float(edge(self.low)) / self.low, float(edge(self.top)) / self.top)
            for edge in (self.map.surge_flow, self.map.choke_flow)
        ]
        self._top_head = float(self.map.head(self.surge_flow(self.top), self.top))

        def key(signal: str) -> str:
            return signal_key(self.name, signal)

        self.speed, self.flow, self.power = key("speed"), key("flow"), key("power")
        self.ps, self.pd = key("suction_pressure"), key("discharge_pressure")
        self.ts, self.td = key("suction_temperature"), key("discharge_temperature")
        self.running, self.automatic, self.applied = key("running"), key("automatic"), key("applied_bias")
        self.recycle_valve, self.net_flow = key("recycle_valve"), key("net_flow")
        self.surge_distance = key("surge_distance")
        self.takes_setpoint = key("speed_setpoint") in station.signals
        self.tag = key("speed_setpoint" if self.takes_setpoint else "speed_bias")
        self.meters_mass = station.signals[self.flow].kind == "mass_flow"

    def base_speed(self, master: float) -> float:
        """Its speed setpoint with no bias."""
        return self._line[0] + self._line[1] * master

    def within_range(self, speed: float) -> float:
        return min(max(speed, self.low), self.top)

    # These three are rough but quick: they run on every reading, and the map itself is too slow for that.
    def surge_flow(self, speed: float) -> float:
        return self._edge(0, speed)

    def choke_flow(self, speed: float) -> float:
        return self._edge(1, speed)

    def surge_head(self, speed: float) -> float:
        return self._top_head * (speed / self.top) ** 2

    def _edge(self, which: int, speed: float) -> float:
        at_low, at_top = self._edges[which]
        share = (self.within_range(speed) - self.low) / (self.top - self.low)
        return speed * (at_low + share * (at_top - at_low))
