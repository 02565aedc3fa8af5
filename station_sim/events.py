"""The timetable of a run: changes of demand, faults, and the conditions that result."""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import replace

from station_sim.controls import Controls
from station_sim.dynamics import Dynamics
from station_sim.faults import FAULT_KINDS, Fault
from station_sim.instruments import Measurement, SignalFault
from station_sim.market import Market
from station_sim.network import Conditions, Network
from station_sim.pipeline import Pipeline
from station_sim.spec import Demand
from station_sim.unit_control import UnitControl
from station_sim.weather import Weather, swing

_MOST_FOULING = 0.2
_OFFTAKE_TIME = 45.0  # in which the pipelines' consumers change their draw, at a slowness of one
_FOULING_RATE = 1e-3  # a second: a step of fouling or a wash takes some seconds, not an instant


class Events:
    def __init__(self, network: Network, weather: Weather) -> None:
        self._network, self._weather, scenario = network, weather, network.scenario
        self._names = [unit.name for unit in scenario.station.compressors]
        self._rated, linepack = network.rated_conditions(), scenario.headers.linepack
        self._units: list[UnitControl] = []
        self._queue: list[tuple[float, int, Demand | int, bool]] = []  # a fault by its index, and "starts"
        self._order = itertools.count()
        self._active: dict[int, SignalFault | None] = {}
        self._meter = (
            1 + scenario.instruments["delivered"].bias
        )  # the master holds the reading, not the truth
        self._demand, self._old_offtake = scenario.demands[0], scenario.demands[0].offtake
        self._fouling, self._pending = list(self._rated.fouling), [0.0] * len(self._names)
        self._time = self._clock_offset = self._clock_since = self._clock_slip = 0.0
        self._swings: list[Fault] = []
        self.demands = list(scenario.demands)
        self.faults: list[Fault] = []
        self.signal_faults: list[SignalFault] = []
        self.last_demand_change = -math.inf
        self._market = Market(scenario.station.energy, scenario.prices, scenario.start)
        self._plant: Dynamics | None = None
        self._pipelines = [
            Pipeline(near, far, network.rated_flow, linepack) if linepack and near != far else None
            for near, far in zip((network.source, network.sink), network.far_ends, strict=True)
        ]
        self.next_time = math.inf
        for demand in scenario.demands[1:]:
            self._plan(demand.at, demand, True)
        for fault in scenario.faults:
            self.add(fault)

    def connect(self, plant: Dynamics, controls: Controls) -> None:
        self._plant, self._controls, self._units = plant, controls, controls.units

    def add(self, fault: Fault) -> None:
        self.faults.append(fault)
        self._plan(fault.at, len(self.faults) - 1, True)
        if fault.duration is not None:
            self._plan(fault.end, len(self.faults) - 1, False)

    def write_demand(self, time: float, value: float) -> None:
        self.demands.append(Demand(time, value / self._weather.wander(time)[0], self._demand.offtake))
        self._set_demand(self.demands[-1])

    def drop_schedule(self) -> None:
        """No change of demand that is still to come will happen."""
        dropped = [entry[2] for entry in self._queue if isinstance(entry[2], Demand)]
        self.demands = [demand for demand in self.demands if demand not in dropped]
        self._queue = sorted(entry for entry in self._queue if not isinstance(entry[2], Demand))
        self.next_time = self._queue[0][0] if self._queue else math.inf

    def demand(self, time: float) -> float:
        """The last demand that was set, with its wander."""
        return self._demand.value * self._weather.wander(time)[0]

    def clear(self, time: float, kind: str | None) -> None:
        for index in list(self._active):
            fault = self.faults[index]
            if kind in (None, fault.kind):
                self.faults[index] = replace(fault, duration=max(time - fault.at, 1e-6))
                self._end(index, time)

    def fire(self, time: float, measure: Callable[[], Measurement]) -> None:
        """Carry out the next event."""
        _, _, event, starts = heapq.heappop(self._queue)
        self.next_time = self._queue[0][0] if self._queue else math.inf
        if isinstance(event, Demand):
            self._set_demand(event)
        elif starts:
            fault = self.faults[event]
            self._active[event] = None
            if fault.signal:
                held = measure().values[fault.signal]
                self._active[event] = SignalFault(fault, held, time, self._network.scenario.period)
            self._switch(fault, True, time)
        elif event in self._active:
            self._end(event, time)

    def clock(self, time: float) -> float:
        return time + self._clock_offset - self._clock_slip * (time - self._clock_since)

    def conditions(self, time: float) -> Conditions:
        """Call it with times that do not go back."""
        rated, dt, self._time = self._rated, time - self._time, time
        suction, discharge, temperature, ambient = 1.0, 1.0, rated.temperature, rated.ambient
        if self._weather.drifts:
            suction, discharge, temperature, ambient = self._weather.at(time)
        source, sink, offtake = rated.source * suction, rated.sink * discharge, self._offtake(time)
        upstream, downstream = self._pipelines
        taken, sent = (self._plant.inflow, self._plant.outflow) if self._plant else (0.0, 0.0)
        if upstream:
            source = upstream.update(-taken, suction, offtake, dt)
        if downstream:
            sink = downstream.update(sent, discharge, offtake, dt)
        for fault in self._swings:
            sink *= 1 + fault.amount * swing(time - fault.at)
        for i, unit in enumerate(self._network.scenario.units):
            if unit.fouling_rate or self._pending[i]:
                step = min(max(self._pending[i], -_FOULING_RATE * dt), _FOULING_RATE * dt)
                self._pending[i] -= step
                self._fouling[i] = min(
                    max(self._fouling[i] + step + unit.fouling_rate * dt, 0), _MOST_FOULING
                )
        swung, heavier = self._weather.wander(time)
        return Conditions(
            self._demand.value * swung / self._meter,
            source,
            sink,
            1.0 if upstream or downstream else offtake,
            temperature,
            ambient,
            tuple(self._fouling),
            tuple([unit.running for unit in self._units]) or rated.running,
            tuple([unit.held for unit in self._units]) or rated.held,
            heavier,
            self._market.at(time),
        )

    def _offtake(self, time: float) -> float:
        left = max(0.0, 1 - (time - self._demand.at) / (_OFFTAKE_TIME * self._network.scenario.slowness))
        return self._demand.offtake + left * (self._old_offtake - self._demand.offtake)

    def _plan(self, time: float, event: Demand | int, starts: bool) -> None:
        heapq.heappush(self._queue, (time, next(self._order), event, starts))
        self.next_time = self._queue[0][0]

    def _set_demand(self, demand: Demand) -> None:
        self._old_offtake = self._offtake(demand.at)
        self._demand, self.last_demand_change = demand, demand.at
        conditions = self.conditions(self._time)
        if not any(self._pipelines):
            conditions = conditions._replace(offtake=demand.offtake)
        self._controls.set_demand(self.demand(self._time), conditions)

    def _end(self, index: int, time: float) -> None:
        del self._active[index]
        self._switch(self.faults[index], False, time)

    def _switch(self, fault: Fault, on: bool, time: float) -> None:
        active = [self.faults[index] for index in self._active]
        self.signal_faults = [spoiler for spoiler in self._active.values() if spoiler]
        self._swings = [other for other in active if other.kind == "never_settles"]
        if fault.kind.startswith("clock"):
            kinds = {other.kind for other in active}
            jump = fault.amount if on and fault.kind == "clock_jump" else 0.0
            self._clock_offset, self._clock_since = self.clock(time) - time + jump, time
            self._clock_slip = 2.0 if "clock_backwards" in kinds else float("clock_stop" in kinds)
        elif not on and any((other.kind, other.unit) == (fault.kind, fault.unit) for other in active):
            pass  # another like it goes on
        elif FAULT_KINDS[fault.kind].target == "station":
            self._switch_station(fault, on)
        elif not fault.signal:
            for i, name in enumerate(self._names):
                if fault.unit in (None, name):
                    self._switch_unit(fault, on, i)

    def _switch_station(self, fault: Fault, on: bool) -> None:
        controls = self._controls
        if fault.kind == "enable_withdrawn":
            controls.gate.enable(not on)
        elif fault.kind == "override":
            a, c = self._network.lines[0]
            controls.override = (controls.local[0] * (1 - fault.amount) - a) / c if on else None
        elif fault.kind == "rival":
            controls.rival = on
            for unit in controls.units:
                unit.rival_bias = 0.0
                unit.resume()

    def _switch_unit(self, fault: Fault, on: bool, i: int) -> None:
        unit, kind = self._units[i], fault.kind
        if kind in ("trip", "start"):
            if on == (kind == "start"):
                unit.start()
            else:
                unit.stop(tripped=kind == "trip")
        elif kind == "manual" and unit.running:
            unit.held = unit.setpoint if on else None
            unit.resume()
        elif kind == "ignores_bias":
            unit.stuck_bias = self._controls.gate.applied[i] if on else None
            if unit.running:
                unit.resume()
        elif kind == "recycle_open":
            unit.least_valve = fault.amount if on else 0.0
        elif kind == "fouling" and on:
            self._pending[i] += fault.amount
        elif kind == "wash" and on:
            self._pending[i] -= fault.amount * (self._fouling[i] + self._pending[i])
