"""A compressor's map: its points, and the smooth functions fitted to them."""

import hashlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from station_model.gas import Gas
from station_model.maps.surface import Frame, Line, Surface, functions_for
from station_model.thermo import Basis
from station_model.units import RPM

if TYPE_CHECKING:
    from station_model.actuators import GuideVanes

# The fit's rms error at a speed that is some fraction beyond the outer lines, as a multiple of that fraction.
# benchmarks/maps.py measures them, by leaving out the outer lines of public maps.
HEAD_DOUBT, SURGE_DOUBT = 0.12, 0.47
_ONSET = 0.01  # of speed: the doubt sets in over this much, so that an optimizer meets no corner


class Points(NamedTuple):
    """Arrays of one length, in rad/s, m3/s at suction, J/kg and fractions."""

    speed: np.ndarray
    flow: np.ndarray
    head: np.ndarray
    efficiency: np.ndarray

    def take(self, which: np.ndarray) -> "Points":
        return Points(*(column[which] for column in self))


class Doubt(NamedTuple):
    """Standard deviations, as fractions."""

    head: Any
    surge_flow: Any


class Duty(NamedTuple):
    mass_flow: Any
    discharge_pressure: Any
    discharge_temperature: Any
    power: Any


@dataclass(frozen=True, eq=False)
class CompressorMap:
    """Head and efficiency against suction volume flow and speed, in SI.

    The four functions take floats, numpy arrays or casadi symbols, are twice differentiable, and are
    finite everywhere.
    """

    basis: Basis
    measured: Points  # as given: NaN where a point has only a head or only an efficiency
    frame: Frame
    surge_line: Line
    choke_line: Line
    head_surface: Surface
    efficiency_surface: Surface
    fingerprint: str
    notes: tuple[str, ...] = ()  # what was left out or assumed, for the user
    warnings: tuple[str, ...] = ()  # reasons to doubt the map
    accuracy: float | None = None  # how far the machine may be from it, as a fraction, if that is stated
    vanes: "GuideVanes | None" = None  # where the lines are of their angles; each speed is then their setting

    def head(self, flow: Any, speed: Any) -> Any:
        """Positive, falling with flow, rising with speed. It levels off left of surge."""
        f = functions_for(flow, speed)
        place = self.frame.place(flow, speed, f)
        return place.relative_speed * place.relative_speed * self.head_surface(place, f)

    def efficiency(self, flow: Any, speed: Any) -> Any:
        f = functions_for(flow, speed)
        return self.efficiency_surface(self.frame.place(flow, speed, f), f)

    def surge_flow(self, speed: Any) -> Any:
        f = functions_for(speed)
        return self.surge_line(*self.frame.scale(speed, f), f)

    def choke_flow(self, speed: Any) -> Any:
        f = functions_for(speed)
        return self.choke_line(*self.frame.scale(speed, f), f)

    def doubt(self, speed: Any) -> Doubt:
        """How much less sure the map is at this speed than between its outer lines, where both are zero."""
        f, scale = functions_for(speed), self.frame.scale
        beyond = f.maximum(f.maximum(speed / scale.high - 1, 1 - speed / scale.low), 0.0)
        beyond = beyond * f.tanh(beyond / _ONSET) ** 2
        return Doubt(HEAD_DOUBT * beyond, SURGE_DOUBT * beyond)

    def duty(
        self, flow: Any, speed: Any, gas: Gas, suction_pressure: float, suction_temperature: float
    ) -> Duty:
        """What the machine does on a given gas and suction state, whichever the map was drawn for."""
        head, efficiency, ratio = self.head(flow, speed), self.efficiency(flow, speed), 1.5
        for _ in range(5):  # a real gas's exponent depends a little on the discharge pressure
            local = gas.local(suction_pressure, suction_temperature, suction_pressure * ratio)
            ratio = local.pressure_ratio(head, suction_temperature, efficiency, self.basis)
        mass_flow, work = flow * local.density(suction_pressure, suction_temperature), head / efficiency
        temperature = local.discharge_temperature(ratio, suction_temperature, work)
        return Duty(mass_flow, suction_pressure * ratio, temperature, mass_flow * work)

    def label(self, speed: float) -> str:
        """Of the line at this speed or setting."""
        return f"{self.vanes.shown(speed):z.3g} deg" if self.vanes else f"{speed / RPM:.0f} rpm"

    @property
    def speed_range(self) -> tuple[float, float]:
        return float(self.measured.speed.min()), float(self.measured.speed.max())

    @property
    def points(self) -> Points:
        """The points that have a head. Where one came without an efficiency, it has the fit's."""
        speed, flow, head, efficiency = self.measured.take(np.isfinite(self.measured.head))
        efficiency = np.where(np.isnan(efficiency), self.efficiency(flow, speed), efficiency)
        return Points(speed, flow, head, efficiency)

    @property
    def head_rms(self) -> float:
        """The fit's error at the points, as a fraction of each head."""
        speed, flow, head, _ = self.measured
        return float(np.sqrt(np.nanmean((self.head(flow, speed) / head - 1) ** 2)))

    @property
    def efficiency_rms(self) -> float:
        speed, flow, _, efficiency = self.measured
        return float(np.sqrt(np.nanmean((self.efficiency(flow, speed) - efficiency) ** 2)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CompressorMap) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"CompressorMap({self.basis}, {len(self.measured.speed)} points, {self.fingerprint})"


def fingerprint(basis: Basis, *arrays: np.ndarray) -> str:
    """Rounded, so that another processor's last digits do not void what was learned on a map."""
    text = ";".join(",".join(f"{value:.7g}" for value in np.ravel(array)) for array in arrays)
    return hashlib.sha256(f"{basis};{text}".encode()).hexdigest()[:16]
