"""Where on its map a unit is, by its readings alone. The readings may be floats or arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from station_model.gas import Gas
from station_model.plausibility import USUAL_EFFICIENCY
from station_model.sections import Section, mass_flows
from station_model.thermo import LocalGas

_PATH_EFFICIENCY = (0.3, 1.1)  # so that a wrong power does not make the head senseless too


@dataclass(slots=True)
class OperatingPoint:
    """One section's. What needs the map is worked out only when it is asked for, since a map is slow."""

    section: Section
    gas: LocalGas
    speed: Any  # its actuator's setting
    ratio: Any
    suction_temperature: Any
    mass_flow: Any  # through the machine, recycle included
    flow: Any  # m3/s at suction
    work_by_heat: Any  # J/kg by the temperature rise; NaN where that is not read
    _shaft: list["OperatingPoint"]
    _shaft_power: Any

    @property
    def work_by_power(self) -> Any:
        """J/kg by the shaft's power, which sections share as their maps expect. NaN where it is not read."""
        if len(self._shaft) == 1:
            return np.divide(self._shaft_power, self.mass_flow)
        expected = sum(point.mass_flow * point.expected_work for point in self._shaft)
        return self.expected_work * np.divide(self._shaft_power, expected)

    @property
    def work(self) -> Any:
        """By the temperature rise, or else by the power."""
        unread = np.isnan(self.work_by_heat)
        return (
            np.where(unread, self.work_by_power, self.work_by_heat)[()] if unread.any() else self.work_by_heat
        )

    @property
    def efficiency(self) -> Any:
        return self.efficiency_at(self.work)

    @property
    def head(self) -> Any:
        return self.head_at(np.clip(np.nan_to_num(self.efficiency, nan=USUAL_EFFICIENCY), *_PATH_EFFICIENCY))

    @property
    def surge_distance(self) -> Any:
        """Right of the map's surge line, as a fraction of the surge flow."""
        return self.flow / self.section.map.surge_flow(self.speed) - 1

    @property
    def nearest_flow(self) -> Any:
        """The nearest to its own that lies between surge and choke."""
        chart = self.section.map
        return np.clip(self.flow, chart.surge_flow(self.speed), chart.choke_flow(self.speed))

    @property
    def expected_efficiency(self) -> Any:
        return self.section.map.efficiency(self.nearest_flow, self.speed)

    @property
    def expected_work(self) -> Any:
        """What its pressure ratio would take at the map's efficiency."""
        efficiency = self.expected_efficiency
        return self.head_at(efficiency) / efficiency

    def efficiency_at(self, work: Any) -> Any:
        return self.gas.efficiency(self.ratio, self.suction_temperature, work, self.section.map.basis)

    def head_at(self, efficiency: Any) -> Any:
        """Only a polytropic head depends on the efficiency, and little."""
        return self.gas.head(self.ratio, self.suction_temperature, efficiency, self.section.map.basis)


def operating_points(
    shaft: Sequence[Section], gas: Gas | Sequence[LocalGas], values: Mapping[str, Any]
) -> list[OperatingPoint]:
    """Of each section of one unit, from SI values by signal key. Raises KeyError for a missing one.

    `gas` is the station's, with the analysers among the `values`; or each section's, where that is known.
    """
    states = [section.conditions(values) for section in shaft]
    gases = [gas.local(*state, gas.analysis(values)) for state in states] if isinstance(gas, Gas) else gas
    speed, power = shaft[0].setting(values), values.get(shaft[0].key("power"), np.nan)
    points: list[OperatingPoint] = []
    for section, local, (ps, ts, pd), mass in zip(
        shaft, gases, states, mass_flows(shaft, gases, values), strict=True
    ):
        heat = section.work(local, values) if section.key("discharge_temperature") in values else np.nan
        flow = mass / local.density(ps, ts)
        points.append(OperatingPoint(section, local, speed, pd / ps, ts, mass, flow, heat, points, power))
    return points
