"""What the station is up against at one steady state. None of it depends on how the load is split."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from station_model import Station
from station_model.topology import Topology
from supervisor.model import constants as const
from supervisor.model.corrections import HOT, USUAL_AIR, Corrections
from supervisor.model.equations import VariableVector
from supervisor.model.evidence import Evidence
from supervisor.model.expressions import Given
from supervisor.model.law import law_of
from supervisor.model.stated import Ends, as_read, available_powers, enforced_ends, stated_ends
from supervisor.model.window import Window


class Headers(NamedTuple):
    """A duty, as the station's headers have it."""

    suction: float
    discharge: float
    temperature: float  # at suction
    flow: float  # kg/s


@dataclass(frozen=True)
class Conditions:
    """A unit's load is its share of the station's flow (in series: of the logarithm of the pressure ratio),
    over its weight. So loads are near one, and any with `weights @ loads == 1` deliver the same.

    The plant sets a unit's shared variable to `base + gain * level + bias`. The level is the master's output,
    or under a sharing loop the value at which the loop makes the units agree.
    """

    topology: Topology
    table: Given  # by section; all other arrays are by unit
    loads: np.ndarray  # as found
    biases: np.ndarray
    free: np.ndarray
    level: float  # NaN where none was found
    base: np.ndarray
    gain: np.ndarray
    lag: np.ndarray  # the shared variable less that setpoint, as found: play, or a loop still on its way
    ambient: float | None
    available: np.ndarray  # the power that each driver says it can give; infinite where it does not say
    enforced: Ends  # where the units' own limit controllers stop them, on the model's scale
    limited: np.ndarray  # as found: 1 at a limit that holds the load down, -1 at one that holds it up

    def ends(self, station: Station, speeds: np.ndarray) -> Ends:
        """Every stated limit, at these speeds of the units."""
        return stated_ends(station, speeds, self.ambient, self.available)

    @cached_property
    def weights(self) -> np.ndarray:
        return self.table.weight[self.topology.first]

    @cached_property
    def running(self) -> np.ndarray:
        return self.table.running[self.topology.first] > 0

    @property
    def speeds(self) -> np.ndarray:
        return self.table.speed[self.topology.first]

    @property
    def kinks(self) -> np.ndarray:
        """Each unit's widest."""
        return self.topology.most(self.table.kink)


@lru_cache(maxsize=8)
def _design_points(station: Station) -> np.ndarray:
    """The sections' flows, speeds and heads."""
    return np.array([(*s.design_point, float(s.map.head(*s.design_point))) for s in station.sections]).T


def weights(station: Station, running: np.ndarray) -> np.ndarray:
    """In proportion to each running unit's design flow, or in series to its design head."""
    topology, (flows, _, heads) = station.topology, _design_points(station)
    sizes = flows[topology.first] if topology.divides_flow else topology.total(heads)
    return sizes * running / np.dot(sizes, running)


def setpoint_lines(station: Station) -> np.ndarray:
    """Each unit's base and gain."""
    return law_of(station).lines


def find(station: Station, window: Window, evidence: Evidence, variables: VariableVector) -> Conditions:
    """From the window's variables, as measured or as reconciled. `Forecast.anchored` fills in the lag."""
    topology, count, free = station.topology, len(station.compressors), np.array(window.free)
    v, holds, first, last = variables.units, evidence.holds.units, topology.first, topology.last
    running = evidence.running[first]
    net = np.maximum(topology.least(evidence.flows(station, variables)[0] - v.recycle), 0.0) * running
    table = Given.zeros(len(station.sections)).changed(
        running=evidence.running,
        weight=weights(station, running)[topology.unit_of],
        coupled=holds.cooler,
        at_flanges=1.0,
        suction_pressure=v.suction_pressure,
        discharge_pressure=v.discharge_pressure,
        suction_temperature=v.suction_temperature,
        discharge_temperature=v.discharge_temperature,
        net_flow=net[topology.unit_of],
        speed=np.where(evidence.running, v.speed, [sum(s.speed_range) / 2 for s in station.sections]),
        found_speed=v.speed,
        kink=const.KINK_WIDTH,
        air=evidence.air,
        price=_prices(station, window.mean),
        gas=evidence.gases,
    )
    if topology.divides_flow:
        table.coupled[first], shares = holds.outlet[last] if holds.outlet.any() else running, net
    else:
        shares = np.zeros(count)
        pressures = np.append(v.suction_pressure[first][running][0], v.discharge_pressure[last][running])
        shares[running] = np.diff(np.log(pressures))
    loads = np.divide(shares / shares.sum(), table.weight[first], out=np.ones(count), where=running)

    (base, gain), biases = setpoint_lines(station), np.array(window.biases)
    led = next(u for u in (free & holds.following[first] & (evidence.limited == 0), free, running) if u.any())
    level = float(np.mean(((v.setpoint[first] - base - biases) / gain)[led]))
    level = law_of(station).level(window.mean, level)
    enforced, read = enforced_ends(station, table.speed[first], window.mean), as_read(station, window.mean)
    for name in const.CONTROLLED:  # a controller goes by its own meter
        meter_off = np.nan_to_num(getattr(read, name) - getattr(v, name)) * evidence.running
        for end in enforced:
            setattr(end, name, getattr(end, name) - meter_off)
    return Conditions(
        topology,
        table,
        loads,
        biases,
        free,
        level,
        base,
        gain * free,
        lag=np.zeros(count),
        ambient=window.mean.get("ambient_temperature"),
        available=available_powers(station, window.mean),
        enforced=enforced,
        limited=evidence.limited,
    )


def assumed(
    station: Station,
    corrections: Corrections,
    running: np.ndarray,
    duty: Headers,
    values: Mapping[str, float],
) -> Conditions:
    """For a duty that was never measured, with no bias.

    `values` may have the ambient temperature, the prices and the gas's analysis, by signal key.
    """
    topology, count, running = station.topology, len(station.compressors), np.asarray(running, dtype=bool)
    rows, pipes = running[topology.unit_of], topology.by_section
    _, speeds, heads = _design_points(station)
    before, after = np.zeros(len(heads)), np.ones(len(heads))  # the share of the lift at each section's ends
    fed, cooled = np.zeros((2, len(heads)), dtype=bool)
    for chain in (np.array(chain) for chain in pipes.chains if len(chain) > 1):
        own = heads[chain] * (rows[chain] if rows[chain].any() else 1.0)
        after[chain] = np.cumsum(own) / own.sum()
        before[chain] = after[chain] - own / own.sum()
        fed[chain[1:]], cooled[chain] = rows[chain[:-1]], before[chain] > 1e-9
    ps, pd = (duty.suction * (duty.discharge / duty.suction) ** share for share in (before, after))
    ts = np.where(cooled, 100 * corrections.cooler_outlet, duty.temperature)
    share, composition = weights(station, running)[topology.unit_of], station.gas.analysis(values)
    ambient, states = values.get("ambient_temperature"), list(zip(ps, ts, pd, strict=True))
    gases = {state: station.gas.local(*state, composition) for state in set(states)}
    table = Given.zeros(len(heads)).changed(
        running=rows,
        weight=share,
        coupled=rows if topology.divides_flow else fed,
        suction_pressure=ps,
        discharge_pressure=pd,
        suction_temperature=ts,
        discharge_temperature=HOT,  # at which `cooler_outlet` holds
        net_flow=duty.flow * (share if topology.divides_flow else rows),
        speed=speeds,
        found_speed=speeds,
        kink=const.KINK_WIDTH,
        air=USUAL_AIR if ambient is None else ambient,
        price=_prices(station, values),
        gas=[gases[state] for state in states],
    )
    (base, gain), zero = setpoint_lines(station), np.zeros(count)
    return Conditions(
        topology,
        table,
        loads=np.ones(count),
        biases=zero,
        free=running,
        level=np.nan,
        base=base,
        gain=gain * running,
        lag=zero,
        ambient=ambient,
        available=available_powers(station, values),
        enforced=enforced_ends(station, table.speed[topology.first], values),
        limited=zero,
    )


def priced(station: Station, found: Conditions, values: Mapping[str, float]) -> Conditions:
    """At the prices among these values."""
    return replace(found, table=found.table.changed(price=_prices(station, values)))


def _prices(station: Station, values: Mapping[str, float]) -> np.ndarray:
    prices = station.energy.of(values)
    return np.array([unit.driver.price_at(prices) or 0.0 for unit in station.compressors])[
        station.topology.unit_of
    ]


def lift(station: Station, found: Conditions) -> float:
    """The logarithm of the station's pressure ratio."""
    table, pipes = found.table, station.topology.by_section
    inlets, outlets = pipes.inlets(table.running), pipes.outlets(table.running)
    return float(np.log(table.discharge_pressure[outlets].mean() / table.suction_pressure[inlets].mean()))


def scaled(found: Conditions, suction: float, discharge: float, flow: float) -> Conditions:
    """With the pressures and the flow multiplied by these."""
    table = found.table.changed(
        suction_pressure=suction * found.table.suction_pressure,
        discharge_pressure=discharge * found.table.discharge_pressure,
        net_flow=flow * found.table.net_flow,
    )
    return replace(found, table=table)
