"""What is asked of the station, and the answer for each line-up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from supervisor.model.conditions import Headers
from supervisor.model.expressions import Given
from supervisor.model.station import Forecast
from supervisor.plan import constants as const


@dataclass(frozen=True)
class Duty:
    headers: Headers
    values: Mapping[str, float] = field(
        default_factory=dict
    )  # the air, the prices and the gas, by signal key
    held: Mapping[int, float] = field(default_factory=dict)  # the share of each unit that is in manual
    measured: Given | None = None  # where the headers were worked out from the units' own pressures

    @classmethod
    def found(cls, forecast: Forecast, values: Mapping[str, float]) -> Self:
        """That of a measured steady state. `values` are the means of its window."""
        c, present = forecast.conditions, forecast.present
        pipes, rows = c.topology.by_section, c.table.running > 0
        inlets, outlets = pipes.inlets(rows), pipes.outlets(rows)
        # With no flow there is no loss, so the units' own pressures are the headers'.
        ends = forecast.at(np.zeros(len(c.free))).sections if c.topology.divides_flow else present.sections
        headers = Headers(
            float(ends.suction_pressure[inlets].mean()),
            float(ends.discharge_pressure[outlets].mean()),
            float(c.table.suction_temperature[inlets].mean()),
            float(c.table.net_flow[inlets].sum()),
        )
        shares = np.maximum(present.loads, 0.0) * c.weights
        held = {int(i): float(shares[i]) for i in np.flatnonzero(c.running & ~c.free)}
        return cls(headers, values, held, c.table if c.topology.divides_flow else None)


@dataclass(frozen=True)
class Outlook:
    """What a forecast says of each period."""

    edges: np.ndarray  # in seconds: each one's start, and the last one's end
    duties: Sequence[Duty]
    unavailable: np.ndarray  # by period and unit

    @property
    def seconds(self) -> np.ndarray:
        return np.diff(self.edges)

    @property
    def demand(self) -> np.ndarray:
        return np.array([duty.headers.flow for duty in self.duties])


class Splits(NamedTuple):
    """The cheapest split of each duty over each line-up. Flows are in kg/s."""

    cost: np.ndarray  # the objective's rate; infinite where these units cannot run at all
    delivered: np.ndarray  # the demand, or else the nearest flow that the limits allow
    sure: np.ndarray  # the most that they can deliver, less the doubt about it
    shares: np.ndarray  # each unit's part of the flow or, in series, of the logarithm of the pressure ratio
    taken: np.ndarray  # the fuel or electricity that each unit takes

    def meets(self, demand: np.ndarray | float) -> np.ndarray:
        return np.isfinite(self.cost) & (np.abs(self.delivered - demand) <= const.MET * demand)

    def misses(self, demand: np.ndarray, spare: float = 0.0) -> np.ndarray:
        """In three rows, the worst first: the shortfall, the surplus, and what lacks of the spare."""
        off = np.where(self.meets(demand), 0.0, self.delivered - demand)
        return np.maximum([-off, off, (1 + spare - const.MET) * demand - self.sure], 0.0) + 0.0

    @classmethod
    def joined(cls, parts: Sequence["Splits"]) -> "Splits":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, *index: np.ndarray | int | slice) -> "Splits":
        return Splits(*(column[index] for column in self))
