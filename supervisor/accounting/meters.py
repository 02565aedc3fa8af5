"""What the units use, by their meters alone."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from station_model import LocalGas, Station, signal_key
from station_model.operating_point import OperatingPoint, operating_points
from supervisor.accounting import constants as const


def gas_powers(points: Sequence[OperatingPoint]) -> list[Any]:
    """Of each section, by its flow and its temperature rise."""
    return [point.mass_flow * point.work_by_heat for point in points]


class UseMeters:
    def __init__(self, station: Station) -> None:
        self._station, names = station, [unit.name for unit in station.compressors]
        self._power_keys = [signal_key(name, "power") for name in names]
        fuel_keys = [signal_key(name, "fuel") for name in names]
        self._fuel_keys = fuel_keys if any(key in station.signals for key in fuel_keys) else []
        self._gases: dict[int, tuple[float, list[LocalGas]]] = {}  # by unit, with when they were worked out

    def fuels(self, values: Mapping[str, float]) -> list[float | None]:
        return [values.get(key) for key in self._fuel_keys]

    def powers(
        self, values: Mapping[str, float], running: Sequence[bool], time: float
    ) -> list[float | None] | None:
        """Each unit's shaft power, and None for one that stands. None where a running unit's is not read."""
        powers: list[float | None] = []
        for i, key in enumerate(self._power_keys):
            power = None
            if running[i]:
                power = values[key] if key in values else self._by_heat(i, values, time)
                if not math.isfinite(power):
                    return None
            powers.append(power)
        return powers

    def _by_heat(self, i: int, values: Mapping[str, float], time: float) -> float:
        since, gases = self._gases.get(i, (-math.inf, []))
        fresh = abs(time - since) < const.GAS_HOLDS
        try:
            points = operating_points(self._station.shaft(i), gases if fresh else self._station.gas, values)
            power = float(sum(gas_powers(points)))
        except (KeyError, ArithmeticError, ValueError, TypeError):  # a reading is missing, or senseless
            return math.nan
        if not fresh and math.isfinite(power):
            self._gases[i] = time, [point.gas for point in points]
        return max(power, 0.0) if math.isfinite(power) else math.nan
