"""The duty by the readings, and whether it is changing."""

import math
from collections.abc import Mapping, Sequence

from station_model import Station
from supervisor.guards import constants as const
from supervisor.guards.filters import Offset
from supervisor.guards.plausibility import Point
from supervisor.guards.unit import outflow_key
from supervisor.model.duty import NEW_DUTY, Duty


class DutyWatch:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._pressures = [(s.key("suction_pressure"), s.key("discharge_pressure")) for s in station.sections]
        self._outflow = outflow_key(station)
        self._chains: list[list[int]] = []  # the running sections
        self._last: dict[int, tuple[float, float, float]] = {}  # each chain's flow, suction pressure and lift
        self.now = self._before = self._held = Duty(0.0, 0.0, (), ())  # by a short filter, and by a long one
        self._measured = False  # since these units have been running
        self._switched = 0.0  # the share of the units that have lately started or stopped
        self._usual_rise = Offset()
        self.changing = False
        self.rise = 0.0  # in the power that it takes, as a fraction, of late. Zero for what noise does.

    @property
    def upheaval(self) -> float:
        """By how much it has changed of late, as a fraction. Zero for what drift or our own moves do."""
        change = self.now.distance(self._before)
        return max(change - NEW_DUTY, self._switched)

    @property
    def flow_stray(self) -> float:
        return abs(self.now.flow - self._before.flow)

    def rest(self) -> Duty:
        """Takes the duty as it is for the one that the biases are meant for."""
        self._held = self.now
        return self._held

    def see(
        self,
        values: Mapping[str, float],
        points: Sequence[Point | None],
        units: tuple[tuple[bool, ...], tuple[bool, ...]],
        dt: float,
    ) -> None:
        """`units` are those that run, and those that are free."""
        held, (running, free) = self._held, units
        self._switched *= math.exp(-dt / const.UPHEAVAL_LAG) * (self._switched > NEW_DUTY)
        if units != (held.running, held.free):
            self.now = self._before = self._held = held._replace(running=running, free=free)
            self._switched += sum(a != b for a, b in zip(running, held.running, strict=False)) / len(running)
            topology = self._station.topology
            self._chains = topology.by_section.running_chains([running[i] for i in topology.unit_of])
            self._measured, self.changing, self._last = False, bool(held.running), {}
        elif (duty := self._read(values, points)) is None:
            self.changing = False
        elif not self._measured:
            self.now = self._before = self._held = duty
            self._measured, self.changing = True, False
        else:
            self.now = self.now.towards(duty, -math.expm1(-dt / const.DUTY_LAG))
            self._before = self._before.towards(duty, -math.expm1(-dt / const.UPHEAVAL_LAG))
            self.changing = self.now.differs(held) or self.now.differs(self._before)
            self._held = self.now if self.changing else held
        rise = self.now.flow - self._before.flow + self.now.head - self._before.head
        least = const.RISING + const.BEYOND_NOISE * self._usual_rise.value
        self._usual_rise.see(min(abs(rise), least), dt)
        self.rise = rise if abs(rise) > least else 0.0

    def _read(self, values: Mapping[str, float], points: Sequence[Point | None]) -> Duty | None:
        """A unit with a bad signal counts as it last was, so that the others still show a change."""
        for chain in self._chains:
            flows = [point.mass_flow for k in chain if (point := points[k])]
            ps, pd = values.get(self._pressures[chain[0]][0]), values.get(self._pressures[chain[-1]][1])
            if flows and ps and pd:
                self._last[chain[0]] = min(flows), ps, math.log(pd / ps)
        if not self._chains or len(self._last) < len(self._chains):
            return None
        through, suction, lift = map(sum, zip(*self._last.values(), strict=True))
        flow = values.get(self._outflow, through)
        loop = self._station.master.active(values)
        if loop.on_flow and values.get(loop.measured) and loop.setpoint in values:
            # Biases for a higher flow can push a unit into recycle at a lower one, so a fall counts at once.
            flow *= min(values[loop.setpoint] / values[loop.measured], 1.0)
        if min(flow, lift) <= 0:
            return None
        count = len(self._chains)
        return self._held._replace(flow=math.log(flow * count / suction), head=math.log(lift / count))
