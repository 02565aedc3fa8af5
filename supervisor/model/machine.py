"""One section's corrected map and pipework, and its shaft's shared variable, as casadi expressions."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import casadi as ca

from station_model import CompressorMap, Driver, LocalGas, Station
from station_model.actuators import FixedSpeed
from station_model.sections import Section
from station_model.sharing import Sharing, UnitState
from supervisor.model import constants as const
from supervisor.model.corrections import (
    LOSS_HEAD,
    RIPPLE_PERIODS,
    USUAL_AIR,
    USUAL_DENSITY,
    Corrections,
    shape_terms,
)


@lru_cache(maxsize=64)
def _datasheet(chart: CompressorMap) -> Any:
    """Tracing a map's splines in Python is slow, so it is done once."""
    flow, speed = ca.SX.sym("flow"), ca.SX.sym("speed")
    outputs = [chart.head(flow, speed), chart.efficiency(flow, speed)]
    return ca.Function("datasheet", [flow, speed], outputs, {"cse": True})


@lru_cache(maxsize=64)
def _edges(chart: CompressorMap) -> tuple[Any, Any]:
    """Its surge flow and its choke flow, traced once as well."""
    speed = ca.SX.sym("speed")
    surge, choke = (
        ca.Function("edge", [speed], [edge(speed)], {"cse": True})
        for edge in (chart.surge_flow, chart.choke_flow)
    )
    return surge, choke


class Machine:
    """`row` is this section's corrections: a casadi row of symbols or numbers."""

    def __init__(self, section: Section, row: Any) -> None:
        self.section = section
        self.basis, self.actuator = section.map.basis, section.actuator
        self.learned = Corrections(row, single=True)
        low, self.top_speed = section.speed_range
        self.design_speed = (low + self.top_speed) / 2
        surge = float(section.map.surge_flow(self.design_speed))
        choke = float(section.map.choke_flow(self.design_speed))
        self.design_flow = (surge + choke) / 2
        self._half_width = (choke - surge) / 2
        self.is_fixed = isinstance(self.actuator, FixedSpeed)
        self.least_slope = const.LEAST_FIXED_SLOPE if self.is_fixed else const.LEAST_HEAD_SLOPE

    def corrected(self, flow: Any, speed: Any) -> tuple[Any, Any]:
        """Head and efficiency."""
        head, efficiency = self.factors(flow, speed)
        new_head, new_efficiency = _datasheet(self.section.map)(flow, speed)
        return new_head * ca.exp(head), new_efficiency * ca.exp(efficiency)

    def factors(self, flow: Any, speed: Any) -> tuple[Any, Any]:
        """Logarithms of head and efficiency over the datasheet's."""
        if self.is_fixed:  # no fan law says how its lines move
            surge, choke = (edge(speed) for edge in _edges(self.section.map))
            x = (2 * flow - surge - choke) / (choke - surge)
        else:
            x = (flow * self.design_speed / speed - self.design_flow) / self._half_width
        terms = shape_terms(x, self._speed_position(speed))
        angles = 2 * math.pi * self.actuator.felt(speed) / self.top_speed / ca.DM(RIPPLE_PERIODS).T
        waves, learned = ca.horzcat(ca.sin(angles), ca.cos(angles)), self.learned
        return (
            ca.dot(terms, learned.head) + ca.dot(waves, learned.head_ripple),
            ca.dot(terms, learned.efficiency) + ca.dot(waves, learned.efficiency_ripple),
        )

    def surge_flow(self, speed: Any) -> Any:
        """Where the plant's anti-surge controller takes the surge line to be."""
        shift = self.learned.line + self.learned.line_tilt * self._speed_position(speed)
        return _edges(self.section.map)[0](speed) * ca.exp(shift)

    def choke_flow(self, speed: Any) -> Any:
        return _edges(self.section.map)[1](speed)

    def control_flow(self, speed: Any) -> Any:
        return self.surge_flow(speed) * (1 + self.section.surge_margin)

    def burn(self, driver: Driver) -> Any:
        """Logarithm of what the driver takes over its curve, which a motor hardly leaves."""
        return self.learned.fuel * (1.0 if driver.kind == "gas_turbine" else 0.05)

    @property
    def shared_size(self) -> Any:
        """What the corrections of the shared variable are fractions of."""
        return ca.fmax(ca.fabs(self.learned.centre), 1.0) if self.learned.has_relation else self.top_speed

    def shared(self, sharing: Sharing, state: UnitState, air: Any) -> Any:
        """The shared variable as the plant's controls see it, at the ambient temperature `air`."""
        nominal, learned, size = sharing.nominal(state), self.learned, self.shared_size
        change = -learned.offset
        if learned.has_relation:
            u = (nominal - learned.centre) / size
            change += u * (learned.slope + u * (learned.bend / 2 + u * learned.twist / 6))
            change += learned.air * (air - USUAL_AIR)
            change += learned.speed * ca.log(state.speed / self.design_speed) / math.log(2)
        return nominal + size * change

    def suction_loss(self, gas: LocalGas, net_flow: Any, p: Any, t: Any) -> Any:
        return self._loss(self.learned.suction_loss, net_flow, gas.density(p, t))

    def discharge_loss(self, gas: LocalGas, net_flow: Any, p: Any, t: Any) -> Any:
        return self._loss(self.learned.discharge_loss, net_flow, gas.density(p, t))

    def link_loss(self, gas: LocalGas, net_flow: Any, p: Any, t: Any) -> Any:
        """From the section before it. A cooler's loss need not follow density as a pipe's does."""
        density = gas.density(p, t)
        tilt = self.learned.link_tilt * ca.log(density / USUAL_DENSITY)
        return self._loss(self.learned.suction_loss + tilt, net_flow, density)

    def valve_loss(self, gas: LocalGas, net_flow: Any, t: Any, speed: Any) -> Any:
        """What its actuator's valve takes, as a pressure drop times the pressure."""
        return (
            self.actuator.valve(speed, self.learned.valve) * gas.zr * t * (net_flow / self.design_flow) ** 2
        )

    def behind_valve(self, p: Any, *state: Any) -> Any:
        """The pressure that is left of `p`, which is never all gone. `state` is as for `valve_loss`."""
        return p * p / ca.sqrt(p * p + 2 * self.valve_loss(*state)) if self.actuator.valve_spread else p

    def before_valve(self, p: Any, *state: Any) -> Any:
        """The inverse of `behind_valve`."""
        if not self.actuator.valve_spread:
            return p
        return ca.sqrt(p * (p + ca.sqrt(p * p + 8 * self.valve_loss(*state))) / 2)

    def _loss(self, coefficient: Any, net_flow: Any, density: Any) -> Any:
        flow = net_flow / density / self.design_flow
        # Square law, but with a slope at zero flow, so that speed always says how much a unit delivers.
        return coefficient * density * LOSS_HEAD * flow * ca.sqrt(flow**2 + 0.01)

    def _speed_position(self, speed: Any) -> Any:
        felt = self.actuator.felt(speed) - self.actuator.felt(self.design_speed)
        return felt / max(self.top_speed - self.design_speed, 0.1 * self.top_speed)


def machines(station: Station, corrections: Any) -> list[Machine]:
    return [Machine(section, corrections[section.index, :]) for section in station.sections]


def section_state(
    section: Section, gas: LocalGas, inlet: tuple[Any, Any], speed: Any, mass: Any, power: Any
) -> UnitState:
    """`inlet` is the suction pressure and temperature."""
    surge = _edges(section.map)[0](speed) if isinstance(speed, ca.SX) else section.map.surge_flow(speed)
    distance = mass / gas.density(*inlet) / surge - 1
    reading = section.meter.reading(mass, gas, *inlet)
    return UnitState(speed, reading, power, distance, section.actuator.position(speed))


def shaft_state(states: Sequence[UnitState], offsets: Sequence[Any]) -> UnitState:
    """From its sections' states: the flow of the first, and the distance of the one nearest to surge."""
    nearest = states[0].surge_distance
    for state, offset in zip(states[1:], offsets[1:], strict=True):
        other = state.surge_distance - offset
        nearest = (nearest + other - ((nearest - other) ** 2 + const.SWITCH_WIDTH**2) ** 0.5) / 2
    return states[0]._replace(surge_distance=nearest)
