"""One section as it really is: its datasheet with wear and fouling, at any flow and speed."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import casadi as ca

from station_model import Compressor, CompressorMap, LocalGas
from station_sim.spec import Wear

_SHUT_OFF_DROP = 0.25  # of the head at surge, lost at zero flow
_WINDAGE = 0.4  # of the surge flow: the least that the impeller works on
_STANDING_RESISTANCE = 5.0
_FOULING_SHARE = 0.5  # of the efficiency lost to fouling, lost in head and in flow capacity too
_RIPPLE_PERIOD = 0.2  # of the top speed: a chart's lines lie above and below the fan laws in turn
SHAFT_TIME = 8.0  # s for the rated torque to reach top speed
RECYCLE_CAPACITY = 2.0  # of the surge flow, fully open


class Point(NamedTuple):
    """Where a machine runs. The fields are floats, or casadi symbols while a model is built."""

    speed: Any  # at a fixed speed, the actuator's setting
    mass_flow: Any  # through the machine
    flow: Any  # the same, in m3/s at suction
    suction_pressure: Any
    discharge_pressure: Any
    suction_temperature: Any
    discharge_temperature: Any
    head: Any
    efficiency: Any
    power: Any
    surge_distance: Any  # right of the true surge line, as a fraction of the surge flow
    choke_distance: Any  # left of the true choke line, as a fraction of the choke flow
    net_flow: Any  # kg/s past the recycle line

    @property
    def sections(self) -> tuple["Point", ...]:
        """The point of each section on the shaft, in the order of flow."""
        return (self,)


class Rating(NamedTuple):
    """The sizes that follow from the map at top speed."""

    point: Point  # half way from surge to choke
    torque: float
    inertia: float
    recycle_gains: tuple[
        float, ...
    ]  # for each section, the open valve's flow over the root of its pressure drop


@lru_cache(maxsize=32)
def _traced(chart: CompressorMap) -> tuple[Any, Any]:
    """Surge and choke flow by speed; head and efficiency by flow and speed. Tracing a spline is slow."""
    flow, speed = ca.SX.sym("flow"), ca.SX.sym("speed")
    lines = [chart.surge_flow(speed), chart.choke_flow(speed)]
    surfaces = [chart.head(flow, speed), chart.efficiency(flow, speed)]
    return ca.Function("lines", [speed], ca.cse(lines)), ca.Function("map", [flow, speed], ca.cse(surfaces))


@dataclass(frozen=True)
class Machine:
    """A section with its pipes. Each loss is a pressure drop over the square of the mass flow."""

    compressor: Compressor
    map: CompressorMap
    wear: Wear
    gas: LocalGas
    margin: float  # the anti-surge controller's
    rated_flow: float
    rated_suction: float
    rated_discharge: float
    suction_loss: float
    discharge_loss: float
    cooling: float  # effectiveness of the cooler that follows it
    slowest_on_map: float  # below this speed the map is scaled by the fan laws

    def control_flow(self, speed: Any, ps: Any, ts: Any, fouling: Any, heavier: Any = 1.0) -> Any:
        """The mass flow on the control line."""
        surge = _traced(self.map)[0](speed)[0] * self._capacity(fouling)
        return surge * (1 + self.margin) * self._gas(heavier).density(ps, ts)

    def point(
        self, mass_flow: Any, net_flow: Any, speed: Any, ps: Any, ts: Any, fouling: Any, heavier: Any = 1.0
    ) -> Point:
        """The machine's characteristic: the discharge pressure that it can hold, and what that takes.

        `heavier` is the gas's molar mass over the station file's.
        """
        gas = self._gas(heavier)
        density = gas.density(ps, ts)
        flow = mass_flow / density
        on_map = ca.fmax(speed, self.slowest_on_map)
        turning = ca.fmax(speed, 0) / on_map
        like_new = flow / self._capacity(fouling) / ca.fmax(turning, 0.05)
        surge, choke = _traced(self.map)[0](on_map)
        head, efficiency = self._worn(ca.fmax(like_new, surge), on_map, surge, choke, fouling)
        head = head * turning**2
        power = ca.fmax(mass_flow, _WINDAGE * surge * turning * density) * head / efficiency
        # Left of surge the head follows Moore and Greitzer's cubic, which is what makes the flow collapse.
        x = ca.fmin(ca.fmax(like_new / surge, -2), 1)
        made = head * (1 - _SHUT_OFF_DROP * (1 - 3 * x**2 + 2 * x**3))
        ratio = gas.pressure_ratio(made, ts, efficiency, self.map.basis)
        resistance = _STANDING_RESISTANCE * (1 - turning) ** 4 * mass_flow / self.rated_flow
        td = gas.discharge_temperature(ratio, ts, made / efficiency)
        pd = ps * (ratio - resistance)
        distances = like_new / surge - 1, 1 - like_new / choke
        return Point(speed, mass_flow, flow, ps, pd, ts, td, made, efficiency, power, *distances, net_flow)

    def rating(self, temperature: float) -> Rating:
        top, ps = self.compressor.speed_range[1], self.rated_suction
        density = self.gas.density(ps, temperature)
        surge, choke = (float(line(top)) * density for line in (self.map.surge_flow, self.map.choke_flow))
        at_surge, middle = (
            Point._make(map(float, self.point(m, m, top, ps, temperature, 0.0)))
            for m in (surge, (surge + choke) / 2)
        )
        torque = middle.power / top
        gain = RECYCLE_CAPACITY * surge / math.sqrt(at_surge.discharge_pressure - ps)
        return Rating(middle, torque, SHAFT_TIME * torque / top, (gain,))

    def _gas(self, heavier: Any) -> LocalGas:
        return self.gas._replace(zr=self.gas.zr / heavier, cp=self.gas.cp / heavier)

    def _capacity(self, fouling: Any) -> Any:
        return 1 + self.wear.flow - _FOULING_SHARE * fouling

    def _worn(self, flow: Any, speed: Any, surge: Any, choke: Any, fouling: Any) -> tuple[Any, Any]:
        wear = self.wear
        along = ca.fmin((flow - surge) / (choke - surge), 1.5)
        head = 1 + wear.head + wear.head_tilt * (along - 0.5) - _FOULING_SHARE * fouling
        efficiency = wear.efficiency + wear.efficiency_tilt * (along - 0.5) - fouling
        for bump in wear.bumps:
            height = ca.exp(-(((along - bump.at) / bump.width) ** 2) / 2)
            head, efficiency = head + bump.head * height, efficiency + bump.efficiency * height
        if wear.ripple:
            turns = (
                self.compressor.actuator.felt(speed) / (_RIPPLE_PERIOD * self.compressor.speed_range[1])
                + wear.ripple_phase
            )
            head += wear.ripple * ca.sin(2 * math.pi * turns)
            efficiency += wear.ripple * ca.sin(2 * math.pi * turns + math.pi * along)
        new_head, new_efficiency = _traced(self.map)[1](flow, speed)
        return new_head * head, ca.fmin(ca.fmax(new_efficiency + efficiency, 0.1), 0.99)
