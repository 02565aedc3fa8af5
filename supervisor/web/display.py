"""SI into the plant's own units, for the page, its API and the report."""

import math
import re
from collections.abc import Iterable
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from station_model import Station, conversion
from station_model.master import Loop
from station_model.sharing import SHARINGS
from supervisor.historian import Run
from supervisor.messages import Estimate, Saving

_HOUR = 3600.0


class Scale(NamedTuple):
    """si = shown * size + offset."""

    label: str
    size: float = 1.0
    offset: float = 0.0

    def __call__(self, si: Any) -> Any:
        """A number or an array as JSON has them: None stands for whatever is not finite."""
        if si is None:
            return None
        with np.errstate(all="ignore"):
            shown = ((np.asarray(si, float) - self.offset) / self.size).tolist()
        return [_short(value) for value in shown] if isinstance(shown, list) else _short(shown)

    def to_si(self, shown: float) -> float:
        return shown * self.size + self.offset

    def estimate(self, si: Estimate | None) -> dict[str, float] | None:
        if si is None or None in (shown := self([si.value, si.low, si.high])):
            return None
        return dict(zip(("value", "low", "high"), shown, strict=True))


def _short(value: float) -> float | None:
    return float(f"{value:.6g}") + 0.0 if math.isfinite(value) else None


PLAIN = Scale("")
PERCENT = Scale("%", 0.01)
PERCENT_OFF = Scale("%", 0.01, 1.0)  # of a ratio, from one


def baseline_of(runs: Iterable[Run]) -> str:
    """What the savings of these runs are against, in words."""
    return ", then ".join(SHARINGS[shares].baseline for shares, _ in groupby(run.shares for run in runs))


class Display:
    def __init__(self, station: Station) -> None:
        self._station = station
        pressure = next((s.unit for s in station.signals.values() if s.kind == "pressure"), "")
        customary = "psi" in pressure.lower()
        self.speed = self._named("rpm", "speed")
        self.power = self._like("power", "power", "hp" if customary else "kW")
        if self.power.size == 1:  # nobody reads a compressor's power in watts
            self.power = self._named("kW", "power")
        self.flow = self._like("flow", "volume_flow", "ACFM" if customary else "m3/h")
        self.bias = self.speed if station.bias_kind == "speed" else self._bias()
        self.head = self._named("ft-lbf/lbm" if customary else "kJ/kg", "head")
        self.loops = [self._loop(loop) for loop in station.master.loops]
        self.demand = self.loops[0]
        self.energy = self.fuel = Scale("kWh", 1e3 * _HOUR)
        self.money = Scale(station.currency or "")
        self.co2 = Scale("kg")
        hourly = {"money": self.money, "co2": self.co2}.get(station.objective)
        self.cost = Scale(f"{hourly.label}/h", 1 / _HOUR) if hourly else self.power  # the objective's rate
        self.wear = self.money if station.currency else hourly or self.energy

    def _like(self, name: str, kind: str, otherwise: str) -> Scale:
        """The unit of the first such signal, so that all compressors can be compared."""
        signals = self._station.signals.values()
        return self._named(
            next((s.unit for s in signals if (s.name, s.kind) == (name, kind)), otherwise), kind
        )

    def _loop(self, loop: Loop) -> Scale:
        signal = self._station.signals.get(loop.setpoint) or self._station.signals.get(loop.measured)
        usual = ("t/h", "mass_flow") if loop.on_flow else ("bara", "pressure")
        return self._named(*((signal.unit, signal.kind) if signal else usual))

    def _bias(self) -> Scale:
        """As the operator sees it in the plant's own system."""
        kind, (usual, _) = self._station.bias_kind, self._station.bias_unit
        return PERCENT if kind == "fraction" else self._like("bias", kind, usual)

    def _named(self, unit: str, kind: str) -> Scale:
        station = self._station
        standard = station.standard_conditions
        found = conversion(
            unit,
            (kind, "standard_flow") if kind == "mass_flow" else kind,
            atmosphere=station.atmosphere,
            molar_mass=station.gas.standard_molar_mass(standard),
            standard=standard,
        )
        return Scale(re.sub(r"(?<=m)3|(?<=ft)3", "³", unit), found.scale, found.offset)

    def labels(self) -> dict[str, str]:
        names = (
            "speed",
            "bias",
            "power",
            "flow",
            "head",
            "demand",
            "energy",
            "fuel",
            "money",
            "co2",
            "cost",
            "wear",
        )
        return {name: getattr(self, name).label for name in names}

    def rate(self, saving: Saving) -> dict[str, Any]:
        per_hour = Scale("", 1 / _HOUR)
        return {
            "percent": PLAIN.estimate(saving.percent),
            "power": self.power.estimate(saving.shaft),
            "money_per_hour": per_hour.estimate(saving.money),
            "co2_per_hour": per_hour.estimate(saving.co2),
        }

    def total(
        self, shaft: Estimate | None, money: Estimate | None, co2: Estimate | None, objective: Estimate | None
    ) -> dict[str, Any]:
        return {
            "fuel": self.energy.estimate(objective) if self._station.objective == "fuel" else None,
            "energy": self.energy.estimate(shaft),
            "money": self.money.estimate(money),
            "co2": self.co2.estimate(co2),
        }
