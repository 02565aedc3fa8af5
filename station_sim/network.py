"""The true station: its machines, pipes and pipelines, and the conditions that it works under."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from station_model.drivers import Curve
from station_model.prices import Prices
from station_sim.drives import Drive, drive_kind
from station_sim.limits import Limits
from station_sim.machine import Machine, Point, Rating
from station_sim.pipeline import NEAR_SHARE
from station_sim.scenario import Scenario
from station_sim.train import Train

BYPASS_LOSS = 0.005  # of the suction pressure at rated flow, round a stopped unit in series
_PIPELINE_DROP = 0.15  # where the master holds a pressure and the scenario gives no far end
ENDS = "suction_pressure", "discharge_pressure", "flow"  # what a loop may control, in the order of `boundary`
_SHAFT_POWER = 0.0, 1.0, 0.0


class Conditions(NamedTuple):
    """All that the steady state depends on, apart from the biases."""

    demand: float
    source: float  # the suction header's pressure, or its pipeline's: at the far end, or that of its linepack
    sink: float  # the same for the discharge
    offtake: float  # the pipelines' conductance against the rated one
    temperature: float
    ambient: float
    fouling: tuple[float, ...]
    running: tuple[bool, ...]
    held: tuple[float | None, ...]  # the setpoint of a unit in manual
    heavier: float = 1.0  # the gas's molar mass over the station file's
    prices: Prices | None = None  # None for the station file's usual ones


class SteadyState(NamedTuple):
    master: float
    biases: tuple[float, ...]
    delivered: float
    suction_header: float
    discharge_header: float
    units: tuple[Point, ...]
    power: float
    cost: float  # the rate of the station's objective
    meets_demand: bool
    level: float = 0.0  # of the shared variables less their biases; see `DirectSharing`
    offsets: tuple[float, ...] = ()  # of the setpoints from the master's: the biases, or a loop's trims


def percent_less(cost: float, baseline: float) -> float:
    """A saving is positive even where negative prices make the baseline's cost so."""
    return 100 * (baseline - cost) / abs(baseline) if baseline else 0.0


def total(curves: Sequence[Any], powers: Sequence[Any], counted: Sequence[bool]) -> Any:
    """The sum of quadratics in the units' powers. It takes casadi symbols too."""
    each = zip(curves, powers, counted, strict=True)
    return sum((c0 + (c1 + c2 * power) * power for (c0, c1, c2), power, counts in each if counts), 0.0)


class Network:
    def __init__(self, scenario: Scenario, around: Sequence[Point] | None = None) -> None:
        """The gas properties are those at the points `around`, or at the rated pressures."""
        self.scenario, self.station = scenario, scenario.station
        self.topology = self.station.topology
        self.headers = headers = scenario.headers
        self.rated_flow = scenario.rated_flow
        master = self.station.master
        self._overrides = [  # a loop holds its reading, not the truth
            (loop.controls, setpoint / (1 + scenario.instruments[loop.measured].bias))
            for loop, setpoint in zip(master.overrides, scenario.override_setpoints, strict=True)
        ]
        controlled = [loop.controls for loop in master.loops]
        far_source = headers.upstream or headers.suction * (
            1 + _PIPELINE_DROP * ("suction_pressure" in controlled)
        )
        far_sink = headers.downstream or headers.discharge * (
            1 - _PIPELINE_DROP * ("discharge_pressure" in controlled)
        )
        self.far_ends = self.source, self.sink = far_source, far_sink
        if headers.linepack:  # the station then sees only as far as the bulk of each pipeline's gas
            self.source = headers.suction + NEAR_SHARE * (far_source - headers.suction)
            self.sink = headers.discharge + NEAR_SHARE * (far_sink - headers.discharge)
        self.upstream_loss = (self.source - headers.suction) / self.rated_flow**2
        self.downstream_loss = (headers.discharge - self.sink) / self.rated_flow**2
        self.coolant = headers.coolant or headers.temperature
        self.trains = tuple(self._train(i, around) for i in range(len(scenario.units)))
        self.machines = tuple(machine for train in self.trains for machine in train.machines)  # by section
        self.limits = [Limits(compressor) for compressor in self.station.compressors]
        self.lines = tuple(self.station.master_line(i) for i in range(len(self.trains)))
        self.setpoint_ranges = tuple(self.station.setpoint_range(i) for i in range(len(self.trains)))
        if self.station.shares == "position":  # the drives take their setpoints as settings
            self.setpoint_ranges = tuple(unit.speed_range for unit in self.station.compressors)
            self.lines = tuple((low, high - low) for low, high in self.setpoint_ranges)
        ends = [
            (setpoint - a) / c
            for (a, c), setpoints in zip(self.lines, self.setpoint_ranges, strict=True)
            for setpoint in setpoints
        ]
        self.master_range = min(ends), max(ends)
        self.cost_curves = lru_cache(maxsize=8)(self._cost_curves)

    @cached_property
    def ratings(self) -> tuple[Rating, ...]:
        return tuple(train.rating(self.headers.temperature) for train in self.trains)

    @cached_property
    def drives(self) -> tuple[Drive, ...]:
        station, scenario = self.station, self.scenario
        return tuple(
            drive_kind(station, i)(compressor, scenario.units[i], self.ratings[i], scenario.settings)
            for i, compressor in enumerate(station.compressors)
        )

    def bypassed(self, unit: int) -> bool:
        """Whether the gas of other units passes round this one while it is stopped."""
        return len(self.topology.chain(unit)) > 1

    def rated_conditions(self) -> Conditions:
        first, units = self.scenario.demands[0], self.scenario.units
        return Conditions(
            first.value,
            self.source,
            self.sink,
            1.0 if self.headers.linepack else first.offtake,
            self.headers.temperature,
            self.headers.ambient,
            tuple(unit.fouling for unit in units),
            tuple(unit.running for unit in units),
            (None,) * len(units),
        )

    def boundary(self, conditions: Conditions, delivered: float) -> tuple[float, float, float]:
        """The two header pressures and the station's flow in a steady state that delivers this."""
        return self._ends(conditions, self._flow(conditions, self.station.controls, delivered))

    def measured(self, conditions: Conditions, delivered: float) -> list[float]:
        """What each of the master's loops measures in that steady state."""
        ends = self.boundary(conditions, delivered)
        return [ends[ENDS.index(loop.controls)] for loop in self.station.master.loops]

    def allowed(self, conditions: Conditions) -> float:
        """The demand, or as much of it as the master's overrides let the station deliver."""
        main = self.station.controls
        least = min((self._flow(conditions, *each) for each in self._overrides), default=math.inf)
        if least >= self._flow(conditions, main, conditions.demand):
            return conditions.demand
        return self._ends(conditions, least)[ENDS.index(main)]

    def _flow(self, conditions: Conditions, controls: str, value: float) -> float:
        """The station's flow where this quantity has this value."""
        if controls == "flow":
            return value
        if controls == "discharge_pressure":
            drop, loss = value - conditions.sink, self.downstream_loss
        else:
            drop, loss = conditions.source - value, self.upstream_loss
        return math.sqrt(max(drop, 0.0) / (loss / conditions.offtake**2))

    def _ends(self, conditions: Conditions, flow: float) -> tuple[float, float, float]:
        up, down = (loss / conditions.offtake**2 for loss in (self.upstream_loss, self.downstream_loss))
        return conditions.source - up * flow**2, conditions.sink + down * flow**2, flow

    def cooled(self, unit: int, temperature: Any) -> Any:
        """What leaves the cooler after this unit."""
        return self.trains[unit].cooled(self.trains[unit].last, temperature)

    def cost(self, powers: Sequence[float], running: Sequence[bool], prices: Prices | None) -> float:
        """The rate of the station's objective."""
        return total(self.cost_curves(prices), powers, running)

    def electricity_margin(self, powers: Sequence[Any], running: Sequence[bool]) -> Any:
        """What the motors leave of `max_electricity`, as a share of it."""
        most = self.station.energy.max_electricity
        if not most:
            return 1.0
        drivers = [unit.driver for unit in self.station.compressors]
        motors = [runs and driver.kind == "electric" for runs, driver in zip(running, drivers, strict=True)]
        return 1 - total([driver.curve or _SHAFT_POWER for driver in drivers], powers, motors) / most

    def _cost_curves(self, prices: Prices | None) -> tuple[Curve, ...]:
        return tuple(
            self.station.cost_curve(i, None, prices) or _SHAFT_POWER for i in range(len(self.trains))
        )

    def _train(self, i: int, around: Sequence[Point] | None) -> Train:
        scenario, headers, units = self.scenario, self.headers, self.station.compressors
        if self.bypassed(i):
            ratio = (headers.discharge / headers.suction) ** (1 / len(self.topology.chain(i)))
            k = len(self.topology.upstream(i))
            inlet, outlet, flow = (
                headers.suction * ratio**k,
                headers.suction * ratio ** (k + 1),
                self.rated_flow,
            )
        else:
            sizes = [float(c.map.choke_flow(c.speed_range[1])) for c in units]
            running = sum(size for size, u in zip(sizes, scenario.units, strict=True) if u.running)
            inlet, outlet, flow = headers.suction, headers.discharge, self.rated_flow * sizes[i] / running
        # The sections share the rise in pressure as their maps share the head.
        shaft, top = self.station.shaft(i), units[i].speed_range[1]
        heads = list(accumulate(float(s.map.head(s.map.surge_flow(top), top)) for s in shaft))
        pressures = [inlet, *(inlet * (outlet / inlet) ** (head / heads[-1]) for head in heads[:-1]), outlet]
        machines, kind = [], drive_kind(self.station, i)
        for k, (section, (ps, pd)) in enumerate(zip(shaft, pairwise(pressures), strict=True)):
            truth, state = scenario.sections[section.index], (ps, headers.temperature, pd)
            if around and scenario.units[i].running:
                point = around[i].sections[k]
                state = point.suction_pressure, point.suction_temperature, point.discharge_pressure
            machines.append(
                Machine(
                    units[i],
                    scenario.true_maps[section.index],
                    truth.wear,
                    self.station.gas.local(*state),
                    section.surge_margin if truth.surge_margin is None else truth.surge_margin,
                    flow,
                    ps,
                    pd,
                    truth.suction_loss * ps / flow**2,
                    truth.discharge_loss * pd / flow**2,
                    truth.intercooler,
                    kind.slowest_on_map * units[i].speed_range[0],
                )
            )

        def valve(setting: Any) -> Any:
            return kind.valve(units[i].actuator, scenario.units[i], setting) * inlet / flow**2

        return Train(units[i], tuple(machines), self.coolant, valve)
