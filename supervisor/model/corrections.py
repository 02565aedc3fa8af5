"""What can be learned about a section, and how far off its datasheet it is expected to be.

Head and efficiency are corrected by a factor that depends on the flow coefficient and the speed, not on
pressures, so it carries over to other headers and demands.

There is one row a section. What belongs to a shaft is in the row of its first section.
"""

from functools import cache
from typing import Any

import casadi as ca
import numpy as np

from station_model import Station
from station_model.sections import Section
from station_model.sharing import UnitState
from supervisor.model.columns import Column, Columns

_BUMPS = np.linspace(-1.0, 1.0, 5)
_BUMP_WIDTH = 0.35
_TERMS = 5 + len(_BUMPS)
# Of the top speed. A chart's lines lie above and below the fan laws in turn, and its fit smooths that away.
RIPPLE_PERIODS = (0.24, 0.12, 0.08)
LEVEL, TILT = 0, 1  # the first two terms of head and of efficiency

HOT = 330.0  # K: a usual discharge temperature
USUAL_DENSITY = 35.0  # kg/m3
SOME_PRESSURE = 10e5  # Pa, for properties of the gas that need only be rough
USUAL_AIR = 288.15  # K
LOSS_HEAD = 50e3  # J/kg; pipes are sized for the gas's velocity, whatever head the machine makes
_SHARED_FUEL = 0.045  # the heating value, the air and the site are the same for all turbines
_RIPPLE = 0.0012
_BESIDE_A_VALVE = 0.05
_LEAST_LOSS = 0.001
_OWN_LOSS = 0.03
_ODD_LOSS = 0.1  # a valve in the line can take a tenth of the pressure, which is about 0.25
_SHARED_LOSS = 0.07  # pipework is much alike within a station, whatever its size
_LEAST_RESPONSE = -0.7  # of `slope`: no shared variable answers the load much less than its nominal form
_FOULING_TIME = 180 * 86400.0  # s that undo what was known of a machine
_HOUR = 3600.0


class Corrections(Columns):
    head = Column(_TERMS)  # of the logarithm of head
    efficiency = Column(_TERMS)  # of the logarithm of efficiency
    suction_loss = Column()  # head lost in the pipe at design flow, as a fraction of LOSS_HEAD
    discharge_loss = Column()
    link_tilt = Column()  # behind another section: the change of suction_loss with the logarithm of density
    line = Column()  # logarithm of the plant's surge control line over the station file's, in flow
    line_tilt = Column()  # its change from mid speed to top speed
    cooler_outlet = Column()  # suction temperature, in 100 K, when the section before delivers HOT gas
    cooler_slip = Column()  # the part of a change in that one's discharge temperature that passes the cooler
    # A later section's offset is that of its distance to surge, against the first section's.
    offset = Column()  # the shared variable's nominal form less its setpoint, as a fraction of its size
    fuel = Column()  # logarithm of fuel over the driver's curve
    head_ripple = Column(2 * len(RIPPLE_PERIODS))  # more of the same logarithms, as waves in the speed
    efficiency_ripple = Column(2 * len(RIPPLE_PERIODS))
    # The plant's shared variable against its nominal form. A station that shares speed has no such columns.
    centre = Column()  # the nominal form where the unit was first seen; set once, and not learned
    slope = Column()
    bend = Column()
    twist = Column()
    air = Column()
    speed = Column()
    valve = Column(4)  # of the curve of an actuator's valve; only a station with one has these

    @property
    def has_relation(self) -> bool:
        return max(self.array.shape[1:] or self.array.shape) > MACHINE_WIDTH


MACHINE_WIDTH = Corrections.centre.index


def width(station: Station) -> int:
    if any(unit.actuator.valve_spread for unit in station.compressors):
        return Corrections.width
    return Corrections.valve.index.start if any(station.sharing.uncertainty) else MACHINE_WIDTH


def zeros(station: Station) -> Corrections:
    return Corrections(np.zeros((len(station.sections), width(station))))


def shape_terms(x: Any, n: Any) -> Any:
    """`x` runs from -1 at surge to 1 at choke, and `n` from -1 at the lowest speed to 1 at the highest."""
    return _traced_terms()(x, n)


@cache
def _traced_terms() -> Any:
    place, n = ca.SX.sym("x"), ca.SX.sym("n")
    x = place / ca.sqrt(1 + (place / 3) ** 2)  # a polynomial must not run away far off the map
    bumps = [ca.exp(-0.5 * ((x - centre) / _BUMP_WIDTH) ** 2) for centre in _BUMPS]
    return ca.Function("terms", [place, n], [ca.horzcat(1, x, x**2, n, n * x, *bumps)])


def datasheet(station: Station) -> Corrections:
    """Machines as new, on ordinary pipework."""
    new = zeros(station).changed(suction_loss=0.02, discharge_loss=0.02, cooler_outlet=3.0, cooler_slip=0.3)
    if station.sharing.frees_speed:  # a turbine that was never seen has its most power at its top setpoint
        for i, row in enumerate(station.topology.first):
            full = UnitState(0.0, 0.0, rated_power(station, i), 0.0)
            new.offset[row] = station.sharing.nominal(full) - station.setpoint_range(i)[1]
    return new


def design_work(section: Section) -> float:
    point = section.design_point
    return float(section.map.head(*point) / section.map.efficiency(*point))


def rated_power(station: Station, unit_index: int) -> float:
    """The unit's power limit; or else a rough guess from its maps, since no pressure is known yet."""
    unit, shaft = station.compressors[unit_index], station.shaft(unit_index)
    limit = unit.power_limit(None, unit.speed_range[1])
    return float(limit or USUAL_DENSITY * shaft[0].design_point[0] * sum(map(design_work, shaft)))


def lossless(station: Station) -> Corrections:
    """Machines as new, with no loss in their pipes."""
    return datasheet(station).changed(suction_loss=0.0, discharge_loss=0.0)


def spread(station: Station) -> Corrections:
    """Standard deviations before anything is measured."""
    sd = wear(station)
    sd.suction_loss, sd.discharge_loss = _OWN_LOSS * _loss_sizes(station)
    for section in station.sections:
        if is_throttled(station, section):
            sd.valve[section.index] = section.actuator.valve_spread
        if (accuracy := section.map.accuracy) is not None:  # a bound that 19 machines in 20 keep
            row = sd[section.index]
            row.head *= accuracy / 2 / row.head[LEVEL]
            row.efficiency *= accuracy / 2 / row.efficiency[LEVEL]
            if shows_line(station, section):
                row.line = max(row.line, accuracy / 2)
    return sd


def odd_one(station: Station) -> Corrections:
    """The same for a unit that is unlike the others from the start, as with a valve in its line alone."""
    suction, discharge = _ODD_LOSS * _loss_sizes(station)
    return spread(station).changed(suction_loss=suction, discharge_loss=discharge)


def overhaul(station: Station) -> Corrections:
    """Standard deviations of a sudden change. Any machine can foul, and the pipes stay much as they were."""
    sd, usual = spread(station), wear(station)
    return sd.changed(
        head=np.maximum(sd.head, usual.head),
        efficiency=np.maximum(sd.efficiency, usual.efficiency),
        suction_loss=np.minimum(sd.suction_loss, usual.suction_loss),
        discharge_loss=usual.discharge_loss,
    )


def wear(station: Station) -> Corrections:
    """Standard deviations of what months of service do: several percent are ordinary."""
    sd = zeros(station).changed(
        head=[0.04, 0.025, 0.012, 0.005, 0.004] + [0.003] * len(_BUMPS),
        efficiency=[0.07, 0.045, 0.02, 0.01, 0.007] + [0.005] * len(_BUMPS),
        suction_loss=0.015,
        discharge_loss=0.015,
        link_tilt=0.04,
        line=0.03,
        line_tilt=0.01,
        cooler_outlet=0.4,
        cooler_slip=0.35,
        offset=0.003,
        fuel=0.02,
        head_ripple=_RIPPLE,
        efficiency_ripple=_RIPPLE,
    )
    if sd.has_relation:
        doubt = station.sharing.uncertainty
        sd.slope, sd.bend, sd.twist, sd.air, sd.speed = doubt[:5]
        sd.offset = 0.05  # about where it was first seen
    for section in station.sections:
        if is_throttled(station, section):
            sd.valve[section.index] = 0.1 * np.array(section.actuator.valve_spread)
    return sd


def strangeness(station: Station) -> Corrections:
    """More standard deviation, for a datasheet that is wrong in shape and not merely worn away from."""
    return zeros(station).changed(
        head=[0.0, 0.03, 0.03, 0.02, 0.015] + [0.008] * len(_BUMPS),
        efficiency=[0.0, 0.08, 0.06, 0.04, 0.04] + [0.015] * len(_BUMPS),
    )


def prior_covariance(station: Station) -> np.ndarray:
    covariance, size = np.diag(spread(station).array.ravel() ** 2), width(station)
    losses = Corrections.suction_loss.index, Corrections.discharge_loss.index
    for loss, sizes in zip(losses, _loss_sizes(station), strict=True):
        covariance[loss::size, loss::size] += _SHARED_LOSS**2 * np.outer(sizes, sizes)
    covariance[Corrections.fuel.index :: size, Corrections.fuel.index :: size] += _SHARED_FUEL**2
    return covariance


def _loss_sizes(station: Station) -> np.ndarray:
    """Of each section's two losses. Compressed gas takes less room, and may have a narrower pipe."""
    gas, sizes = station.gas.local(SOME_PRESSURE, USUAL_AIR, SOME_PRESSURE), []
    for section in station.sections:
        ratio = gas.pressure_ratio(section.map.head(*section.design_point), USUAL_AIR, 1.0, "isentropic")
        sizes.append(float(ratio) ** (2 - 2 * gas.sigma))
    valves = [is_throttled(station, section) for section in station.sections]  # whose curves take in the pipe
    return np.array([np.where(valves, _BESIDE_A_VALVE, 1.0), sizes])


def drift(station: Station) -> Corrections:
    """Variance gained a second. Machines foul, and coolers and turbines follow the weather."""
    rate = Corrections(wear(station).array ** 2 / _FOULING_TIME)
    doubt = station.sharing.uncertainty
    unseen_air = 0.0 if "ambient_temperature" in station.signals else 3 * doubt.air  # 3 K in an hour
    rate.cooler_outlet = 0.01**2 / _HOUR
    rate.offset = (0.0002**2 + doubt.drift**2 + unseen_air**2) / _HOUR
    return rate


def plausible(corrections: Corrections, station: Station) -> Corrections:
    """The nearest corrections that are fit to plan on."""
    result = corrections.changed(cooler_slip=np.clip(corrections.cooler_slip, 0.0, 1.0))
    topology = station.topology
    for section in station.sections:
        row = result[section.index]
        if len(topology.chain(section.unit_index)) == 1:
            if topology.is_first[section.index]:  # behind another, a loss also stands for gauges that differ
                row.suction_loss = max(row.suction_loss, _LEAST_LOSS)
            row.discharge_loss = max(row.discharge_loss, _LEAST_LOSS)
        # A valve that stays shut may have failed, so it never earns more than half of the surge margin.
        if not shows_line(station, section):
            row.line = max(row.line, -0.5 * np.log1p(section.surge_margin))
        if result.has_relation:
            row.slope = max(row.slope, _LEAST_RESPONSE)
    return result


def is_throttled(station: Station, section: Section) -> bool:
    """Whether its unit's actuator takes pressure just ahead of it."""
    return bool(section.actuator.valve_spread) and bool(station.topology.is_first[section.index])


def shows_line(station: Station, section: Section) -> bool:
    """Whether its `surge_distance` is on the map's scale. One that is shared has a scale of its own."""
    return section.key("surge_distance") in station.signals and station.shares != "surge_distance"
