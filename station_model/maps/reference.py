"""The suction state and gas that a map was drawn for, which turn its axes into head and volume flow."""

from typing import Any

import numpy as np

from station_model.errors import InputError
from station_model.maps.spec import FLOW_KINDS, MapSpec
from station_model.thermo import LocalGas
from station_model.units import conversion, parse_quantity


class Reference:
    def __init__(self, spec: MapSpec, gas: Any, atmosphere: float) -> None:
        self.spec, self.gas, self.atmosphere = spec, gas, atmosphere

    def _state(self) -> tuple[float, float]:
        if not (self.spec.suction_pressure and self.spec.suction_temperature):
            raise InputError("This map needs the suction_pressure and suction_temperature it was drawn for.")
        return (
            parse_quantity(self.spec.suction_pressure, "pressure", atmosphere=self.atmosphere),
            parse_quantity(self.spec.suction_temperature, "temperature"),
        )

    def _local(self, ratio: float) -> LocalGas:
        pressure, temperature = self._state()
        return self.gas.local(pressure, temperature, pressure * ratio)

    def speed_scale(self, unit: str) -> float:
        return conversion(unit, "speed").scale

    def volume_flow(self, flow: np.ndarray, unit: str) -> np.ndarray:
        found = conversion(unit, FLOW_KINDS)
        if found.kind == "volume_flow":
            return found.to_si(flow)
        mass = found.to_si(flow) * (self.gas.molar_mass if found.kind == "standard_flow" else 1.0)
        return mass / self._local(1.5).density(*self._state())

    def head(self, ratio: np.ndarray, efficiency: np.ndarray, basis: str) -> np.ndarray:
        temperature = self._state()[1]
        pairs = zip(ratio.tolist(), efficiency.tolist(), strict=True)
        return np.array([self._local(r).head(r, temperature, eta, basis) for r, eta in pairs])
