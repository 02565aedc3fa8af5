"""What each of a unit's transmitters measures."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

from station_model import LocalGas
from station_model.meters import FlowMeter
from station_sim.instruments import unit_transmitters
from station_sim.machine import Point
from station_sim.network import Network
from station_sim.spec import SurgeFigure
from station_sim.train import least

# What the transmitters of a unit with no driver show, where that is not what the machine's point says.
WHEN_STOPPED = {"power": 0.0, "fuel": 0.0, "surge_distance": 1.0}
_TRICKLE = 1e-9  # kg/s: gives a machine at rest a density


def unit_meters(network: Network, i: int) -> dict[str, Callable[[Point], Any]]:
    """The true value of each of `unit_transmitters` at the unit's point, which may hold casadi symbols."""
    station, shaft = network.station, network.station.shaft(i)
    c0, c1, c2 = station.cost_curve(i, "fuel") or (0.0, 1.0, 0.0)
    figures = [_surge_figure(network.scenario.sections[section.index].surge_figure) for section in shaft]

    def meter(name: str, k: int | None) -> Callable[[Point], Any]:
        read: Callable[[Point], Any] = attrgetter(name)
        if name == "speed":
            return lambda p: network.drives[i].shaft_speed(p.speed)
        if name == "fuel":
            return lambda p: c0 + (c1 + c2 * p.power) * p.power
        if name == "surge_distance" and k is None and len(shaft) > 1:  # that of the section nearest to surge
            return lambda p: least(figure(at) for figure, at in zip(figures, p.sections, strict=True))
        if name == "surge_distance":
            read = figures[k or 0]
        elif name == "flow":
            read = _flow_meter(shaft[k or 0].meter, network.trains[i].machines[k or 0].gas)
        return read if k is None or len(shaft) == 1 else lambda p: read(p.sections[k])

    return {key: meter(name, k) for key, (name, k) in unit_transmitters(station, i).items()}


def _surge_figure(figure: SurgeFigure) -> Callable[[Point], Any]:
    """One more than the signal, since its error is a fraction of the flow."""
    offset, scale = figure.offset, figure.scale
    return lambda p: 1 + (offset + scale * p.surge_distance)


def _flow_meter(meter: FlowMeter, gas: LocalGas) -> Callable[[Point], Any]:
    if meter.element is None:
        return attrgetter("mass_flow" if meter.kind == "mass_flow" else "flow")

    def read(p: Point) -> Any:
        # The gas may be heavier than the station file's, so its density is the point's own.
        density = (p.mass_flow + _TRICKLE) / (
            p.flow + _TRICKLE / gas.density(p.suction_pressure, p.suction_temperature)
        )
        true = gas._replace(zr=p.suction_pressure / (density * p.suction_temperature))
        return meter.reading(p.mass_flow, true, p.suction_pressure, p.suction_temperature)

    return read
