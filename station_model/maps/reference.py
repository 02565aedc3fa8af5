"""The suction state and gas that a map was drawn for, which turn its axes into head and volume flow.

Head against suction volume flow is what carries over to another gas and another suction state.
"""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from station_model.errors import InputError
from station_model.gas import Gas
from station_model.maps.spec import UNIT_KINDS, MapSpec
from station_model.units import conversion, parse_quantity

if TYPE_CHECKING:  # actuators are made of maps
    from station_model.actuators import Actuator

_EXAMPLES = {
    "suction_pressure": "40 bara",
    "suction_temperature": "15 degC",
    "molar_mass": "18 g/mol",
    "compressibility": "0.9",
    "isentropic_exponent": "1.3",
    "speed": "9000 rpm",
    "rated_speed": "9000 rpm",
    "speed_unit": "rpm",
    "flow_unit": "m3/h",
    "head_unit": "kJ/kg",
    "power_unit": "kW",
    "pressure_unit": "bara",
    "temperature_unit": "degC",
    "efficiency_unit": "%",
    "efficiency_file": "FILE",
    "power_file": "FILE",
    "basis": "polytropic",
}


@dataclass(frozen=True)
class Reference:
    spec: MapSpec
    station_gas: Gas | None
    atmosphere: float
    as_flags: bool = False  # whether messages suggest flags, or keys of the map's entry
    actuator: "Actuator | None" = None  # the unit's

    def settings(self, *keys: str, value: str | None = None) -> str:
        """How to give these, each with an example."""
        pairs = [(key, value or _EXAMPLES[key]) for key in keys]
        if self.as_flags:
            return " ".join(f"--{key.replace('_', '-')} " + (f'"{v}"' if " " in v else v) for key, v in pairs)
        return ", ".join(f"{key} = " + (v if re.fullmatch(r"[\d.]+", v) else f'"{v}"') for key, v in pairs)

    def _conditions(self, what: str, *, compressing: bool = False) -> tuple[Gas, float, float]:
        spec = self.spec
        constants = ["molar_mass", "compressibility", *["isentropic_exponent"] * compressing]
        has_own = spec.molar_mass or spec.compressibility or spec.isentropic_exponent
        gas = None if has_own else self.station_gas
        gas = Gas.from_composition(spec.composition) if spec.composition else gas
        needed = ["suction_pressure", "suction_temperature", *([] if gas else constants)]
        if missing := [key for key in needed if getattr(spec, key) is None]:
            either = " A composition can stand in for the gas's constants." * (missing[-1] in constants)
            raise InputError(
                f"{spec.file or 'The map'} gives {what}, so it needs the suction conditions "
                f"and the gas that it was drawn for. Add {self.settings(*missing)}, "
                f"with the datasheet's values.{either}"
            )
        if gas is None:  # density does not depend on the exponent
            molar_mass = parse_quantity(spec.molar_mass, "molar_mass")
            gas = Gas(molar_mass, spec.compressibility or 1.0, spec.isentropic_exponent or 1.4)
        pressure = parse_quantity(spec.suction_pressure, "pressure", atmosphere=self.atmosphere)
        return gas, pressure, parse_quantity(spec.suction_temperature, "temperature")

    def density(self, what: str) -> float:
        gas, pressure, temperature = self._conditions(what)
        return float(gas.local(pressure, temperature, pressure).density(pressure, temperature))

    def speed_scale(self, unit: str) -> float:
        found = conversion(unit, UNIT_KINDS["speed_unit"])
        if found.kind == "speed":
            return found.scale
        if not self.spec.rated_speed:
            raise InputError(
                f"{self.spec.file or 'The map'} gives speed in {unit}. "
                f"Say what 100 % is, as in {self.settings('rated_speed')}."
            )
        return found.scale * parse_quantity(self.spec.rated_speed, "speed")

    def volume_flow(self, flow: np.ndarray, unit: str) -> np.ndarray:
        spec, standard = self.spec, None
        if spec.standard_temperature:
            standard = (
                parse_quantity(spec.standard_temperature, "temperature"),
                parse_quantity(spec.standard_pressure or "1 atm", "pressure", atmosphere=self.atmosphere),
            )
        found = conversion(unit, UNIT_KINDS["flow_unit"], standard=standard)
        if found.kind == "volume_flow":
            return found.to_si(flow)
        what, mass = f"{found.kind.replace('_', ' ')} ({unit})", found.to_si(flow)
        if found.kind == "standard_flow":
            mass = mass * self._conditions(what)[0].standard_molar_mass(standard)
        return mass / self.density(what)

    def ratio(self, discharge_pressure: np.ndarray) -> np.ndarray:
        return discharge_pressure / self._conditions("discharge pressure", compressing=True)[1]

    def head(self, ratio: np.ndarray, efficiency: np.ndarray, basis: str) -> np.ndarray:
        gas, pressure, temperature = self._conditions("pressure ratio", compressing=True)
        local = gas.local(pressure, temperature, pressure * np.nan_to_num(ratio, nan=1.5))
        return local.head(ratio, temperature, efficiency, basis)

    def work(self, head: np.ndarray, efficiency: np.ndarray, discharge: np.ndarray, basis: str) -> np.ndarray:
        """The rise in enthalpy at this discharge temperature. A real gas's depends on the pressure."""
        gas, pressure, temperature = self._conditions("discharge temperature", compressing=True)
        ratio = np.full(len(head), 1.5)
        for _ in range(4):
            local = gas.local(pressure, temperature, pressure * ratio)
            ratio = local.pressure_ratio(head, temperature, efficiency, basis)
        return local.work(ratio, temperature, discharge)

    def notes(self) -> list[str]:
        """Head and volume flow carry over only as far as the Mach number stays about the same."""
        spec = self.spec
        if not (self.station_gas and (spec.composition or spec.molar_mass)):
            return []
        own = Gas.from_composition(spec.composition).molar_mass if spec.composition else None
        own = own or parse_quantity(spec.molar_mass, "molar_mass")
        change = (self.station_gas.molar_mass / own) ** 0.5 - 1
        if abs(change) < 0.05:
            return []
        return [
            f"The station's gas changes the Mach number by about {100 * change:+.0f} % from the map's. "
            "Surge and choke move with it, which is not corrected: ask the vendor for a map on this gas."
        ]
