"""The steady station from the equations of docs/simulator.md, in numpy, with none of the simulator's solvers.

It covers an ideal gas, on flow or discharge pressure control, with all units running.
"""

from typing import NamedTuple

import numpy as np


class Unit(NamedTuple):
    speed: np.ndarray
    net_flow: np.ndarray
    power: np.ndarray
    outlet: np.ndarray  # the pressure past its discharge pipe
    discharge_temperature: np.ndarray
    allowed: np.ndarray


def bisect(rising, low, high, steps=22):
    for _ in range(steps):
        middle = (low + high) / 2
        above = rising(middle) > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return (low + high) / 2


class Direct:
    def __init__(self, scenario, conditions):
        self.scenario, self.conditions, self.station = scenario, conditions, scenario.station
        headers, self.serial = scenario.headers, scenario.station.layout == "serial"
        self.suction = conditions.source
        if self.station.controls == "flow":
            self.flow, self.discharge = conditions.demand, conditions.sink
        else:
            self.discharge = conditions.demand
            drop = (self.discharge - conditions.sink) / (headers.discharge - headers.downstream)
            self.flow = scenario.rated_flow * conditions.offtake * drop**0.5

    def rated(self, i):
        headers, units = self.scenario.headers, self.station.compressors
        if self.serial:
            stages = np.geomspace(headers.suction, headers.discharge, len(units) + 1)
            return stages[i], stages[i + 1], self.scenario.rated_flow
        sizes = [unit.map.choke_flow(unit.speed_range[1]) for unit in units]
        return headers.suction, headers.discharge, self.scenario.rated_flow * sizes[i] / sum(sizes)

    def unit(self, i, speed, net, inlet, ts):
        sheet, truth, chart = self.station.compressors[i], self.scenario.units[i], self.scenario.true_maps[i]
        (rated_ps, rated_pd, rated_flow), wear, fouling = (
            self.rated(i),
            truth.wear,
            self.conditions.fouling[i],
        )
        zr, sigma, _, cp = self.station.gas.local(rated_ps, 288.15, rated_pd)
        ps = inlet - truth.suction_loss * rated_ps * (net / rated_flow) ** 2
        to_mass = ps / (zr * ts) * (1 + wear.flow - fouling / 2)
        surge, choke = chart.surge_flow(speed), chart.choke_flow(speed)
        flow = np.maximum(net / to_mass, surge * (1 + sheet.surge_margin))
        x = (flow - surge) / (choke - surge)
        bumps = [(bump, np.exp(-0.5 * ((x - bump.at) / bump.width) ** 2)) for bump in wear.bumps]
        head = 1 + wear.head + wear.head_tilt * (x - 0.5) - fouling / 2 + sum(b.head * h for b, h in bumps)
        head = head * chart.head(flow, speed)
        efficiency = chart.efficiency(flow, speed) + wear.efficiency + wear.efficiency_tilt * (x - 0.5)
        efficiency = efficiency - fouling + sum(b.efficiency * h for b, h in bumps)
        exponent = sigma / efficiency if chart.basis == "polytropic" else sigma
        pd = ps * (1 + head * exponent / (zr * ts)) ** (1 / exponent)
        power, td = flow * to_mass * head / efficiency, ts + head / efficiency / cp
        allowed = (x <= 1) & (power >= (sheet.min_power or 0)) & (ps >= (sheet.min_suction_pressure or 0))
        allowed &= power <= (sheet.power_limit(self.conditions.ambient, speed) or np.inf)
        allowed &= td <= (sheet.max_discharge_temperature or np.inf)
        allowed &= pd <= (sheet.max_discharge_pressure or np.inf)
        for low, high in sheet.critical_speeds:
            allowed &= (speed <= low) | (speed >= high)
        outlet = pd - truth.discharge_loss * rated_pd * (net / rated_flow) ** 2
        return Unit(speed + 0 * power, net + 0 * power, power, outlet, td, allowed)

    def reaching(self, i, net, inlet, ts):
        """The unit at the speed that takes this flow to the discharge header."""
        speeds = self.station.compressors[i].speed_range
        speed = bisect(lambda speed: self.unit(i, speed, net, inlet, ts).outlet - self.discharge, *speeds)
        unit = self.unit(i, speed, net, inlet, ts)
        return unit._replace(allowed=unit.allowed & (np.abs(unit.outlet / self.discharge - 1) < 1e-6))

    def split(self, first, second):
        """Three units, given the first two's net flows in parallel or their speeds in series."""
        inlet, ts = self.suction, self.conditions.temperature
        if not self.serial:
            nets = first, second, np.maximum(self.flow - first - second, 0)
            units = [self.reaching(i, net, inlet, ts) for i, net in enumerate(nets)]
            return [*units[:2], units[2]._replace(allowed=units[2].allowed & (first + second <= self.flow))]
        units = []
        for i, speed in enumerate((first, second)):
            units.append(self.unit(i, speed, self.flow, inlet, ts))
            inlet, hot = units[i].outlet, units[i].discharge_temperature
            ts = hot - self.scenario.units[i].intercooler * (hot - self.scenario.headers.temperature)
        return [*units, self.reaching(2, self.flow, inlet, ts)]

    def cost(self, units):
        """Infinite past a limit, or where no output of the master brings every bias within its own."""
        cost, allowed, lowest, highest = 0, True, -np.inf, np.inf
        for i, (unit, sheet) in enumerate(zip(units, self.station.compressors, strict=True)):
            a, c = self.station.master_line(i)
            lowest = np.maximum(lowest, (unit.speed - sheet.max_bias - a) / c)
            highest = np.minimum(highest, (unit.speed + sheet.max_bias - a) / c)
            cost = cost + np.polyval(self.station.cost_curve(i)[::-1], unit.power)
            allowed = allowed & unit.allowed
        return np.where(allowed & (lowest <= highest), cost, np.inf)

    def least_cost(self, size=25, rounds=5):
        """A search of every split on a grid, then of finer grids round the best."""
        whole = [u.speed_range if self.serial else (0, 0.6 * self.flow) for u in self.station.compressors[:2]]
        spans, best = whole, np.inf
        for _ in range(rounds):
            first, second = (np.linspace(*span, size) for span in spans)
            costs = self.cost(self.split(first[:, None], second[None, :]))
            at, best = np.unravel_index(costs.argmin(), costs.shape), min(best, costs.min())
            spans = [
                np.clip(axis[k] + np.array([-3, 3]) * (axis[1] - axis[0]), *ends)
                for axis, k, ends in zip((first, second), at, whole, strict=True)
            ]
        return best
