"""From a flow meter's reading to a mass flow, and back.

Everything here is plain arithmetic, so floats, numpy arrays and casadi symbols all pass through.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from station_model.thermo import LocalGas

DROP = "differential_pressure"  # the kind of a signal that gives an element's pressure drop
TAPS = ("corner", "flange", "D and D/2")

_VISCOSITY = 1.2e-5  # Pa s: twice as much would change a gas's flow by less than 0.1 %
_REYNOLDS = np.logspace(5, 8, 13)  # of a compressor's suction pipe
_POWERS = (0.0, -0.3, -0.7)  # of the Reynolds number, in the main terms of ISO 5167-2's coefficient
_ROUNDS = 4  # the coefficient and the expansibility hardly depend on the answer, so each gains two digits
_SLIGHT_DROP = 0.01  # of the pressure: the wrong side then costs 0.5 % of flow, a good meter's own error
_TINY = 1e-12  # keeps a root's slope finite at no flow


class Plate(NamedTuple):
    """An orifice plate by ISO 5167-2, as formulas that the library `fluids` gives the numbers for."""

    pipe_diameter: float
    coefficient: tuple[float, ...]  # of discharge: one factor for each of _POWERS
    expansion: float  # the expansibility lost for the whole of 1 - (p2 / p1) ** (1 / k)

    @classmethod
    def of(cls, pipe_diameter: float, bore: float, taps: str) -> Self:
        from fluids import flow_meter

        flows = _REYNOLDS * math.pi * pipe_diameter * _VISCOSITY / 4
        exact = [
            flow_meter.C_Reader_Harris_Gallagher(pipe_diameter, bore, 1.0, _VISCOSITY, flow, taps.split()[0])
            for flow in flows
        ]
        fitted = np.linalg.lstsq(_REYNOLDS[:, None] ** np.array(_POWERS), np.array(exact), rcond=None)[0]
        expansibility = flow_meter.orifice_expansibility(pipe_diameter, bore, P1=1.0, P2=0.9, k=1.0)
        return cls(pipe_diameter, tuple(fitted.tolist()), (1 - expansibility) / 0.1)

    def factor(self, mass_flow: Any, drop: Any, gas: LocalGas, p: Any) -> Any:
        """The discharge coefficient times the expansibility."""
        reynolds = 4 * mass_flow / (math.pi * self.pipe_diameter * _VISCOSITY) + _REYNOLDS[0] / 100
        coefficient = sum(a * reynolds**power for a, power in zip(self.coefficient, _POWERS, strict=True))
        return coefficient * (1 - self.expansion * (1 - _positive(1 - drop / p) ** (1 - gas.sigma)))


@dataclass(frozen=True)
class FlowElement:
    """An orifice, nozzle or venturi at a machine's suction. Its drop goes with density times flow squared."""

    gain: float  # mass flow over the root of drop times density; a plate's factor comes on top
    plate: Plate | None = None
    drop: float | None = None  # these three are one point of its calculation sheet
    mass_flow: float | None = None
    density: float | None = None
    square_root: bool = False  # the transmitter has taken it, so the signal is in proportion to the flow
    pressure_side: str | None = None  # where the suction pressure is taken; upstream unless stated

    def full_reading(self, kind: str) -> float | None:
        """What a signal of this kind shows at `drop`; None if the element's description does not tell."""
        if self.mass_flow and self.density and kind.endswith("flow"):
            return self.mass_flow / (self.density if kind == "volume_flow" else 1.0)
        return self.drop and {DROP: self.drop, "fraction": 1.0}.get(kind)

    def flow_at(self, drop: Any, gas: LocalGas, p: Any, t: Any) -> Any:
        upstream = self._upstream(p, drop)
        ideal = flow = self.gain * (drop * gas.density(upstream, t)) ** 0.5
        for _ in range(_ROUNDS) if self.plate else ():
            flow = ideal * self._factor(flow, drop, gas, upstream)
        return flow

    def drop_at(self, mass_flow: Any, gas: LocalGas, p: Any, t: Any) -> Any:
        ideal = drop = (mass_flow / self.gain) ** 2 / gas.density(p, t)
        for _ in range(_ROUNDS) if self.plate or self.pressure_side == "downstream" else ():
            upstream = self._upstream(p, drop)
            drop = ideal * (p / upstream) / self._factor(mass_flow, drop, gas, upstream) ** 2
        return drop

    def _upstream(self, p: Any, drop: Any) -> Any:
        return p + drop if self.pressure_side == "downstream" else p

    def _factor(self, mass_flow: Any, drop: Any, gas: LocalGas, p: Any) -> Any:
        return self.plate.factor(mass_flow, drop, gas, p) if self.plate else 1.0


@dataclass(frozen=True)
class FlowMeter:
    """What a `flow` signal means. Where there is none, a model counts in actual flow."""

    kind: str | None = None  # the signal's
    element: FlowElement | None = None

    @property
    def order(self) -> int:
        """The power of the flow that the reading goes with. Its error is this many times the flow's."""
        return 2 if self.element and not self.element.square_root else 1

    @property
    def density_order(self) -> float:
        """The power of the density that the actual flow goes with, at one reading."""
        return -0.5 if self.element else -1.0 if self.kind == "mass_flow" else 0.0

    def mass_flow(self, reading: Any, gas: LocalGas, p: Any, t: Any) -> Any:
        """At the suction pressure `p` and temperature `t`. An element's reading below zero is no flow."""
        if not (element := self.element):
            return reading if self.kind == "mass_flow" else reading * gas.density(p, t)
        return element.flow_at(self._drop(element, reading), gas, p, t)

    def _drop(self, element: FlowElement, reading: Any) -> Any:
        drop = _positive(reading)
        if element.drop:
            drop = element.drop * (drop / element.full_reading(str(self.kind))) ** (2 // self.order)
        return drop

    def side_in_doubt(self, reading: Any, p: Any) -> str | None:
        """A warning where it matters, at these readings, on which side of the element `p` is taken."""
        if not self.element or self.element.pressure_side or not np.size(reading):
            return None
        if not (share := np.median(self._drop(self.element, reading) / p)) > _SLIGHT_DROP:
            return None
        return (
            f"the flow element drops {100 * share:.1f} % of the suction pressure, which was taken to be "
            f"measured upstream of it. If it is not, the flow is {50 * share:.1f} % too low. Add "
            'pressure_side = "upstream" or "downstream" to its flow_element.'
        )

    def reading(self, mass_flow: Any, gas: LocalGas, p: Any, t: Any) -> Any:
        if not (element := self.element):
            return mass_flow if self.kind == "mass_flow" else mass_flow / gas.density(p, t)
        drop = element.drop_at(_positive(mass_flow), gas, p, t)
        if not element.drop:
            return drop
        return element.full_reading(str(self.kind)) * (drop / element.drop) ** (self.order / 2)


def _positive(x: Any) -> Any:
    return (x + (x * x + _TINY**2) ** 0.5) / 2 + _TINY
