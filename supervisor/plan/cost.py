"""What a duty costs with these units. The live advice, `plan` and `assess` all ask here."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from supervisor.model.conditions import Conditions, weights
from supervisor.model.station import Forecast, Point, StationModel
from supervisor.plan import constants as const
from supervisor.plan.bulk import Limits, Machines, States
from supervisor.plan.duty import Duty, Splits
from supervisor.plan.parallel import Parallel
from supervisor.plan.series import Series

_OF_THE_HEADERS = (
    "coupled",
    "at_flanges",
    "suction_pressure",
    "discharge_pressure",
    "net_flow",
    "found_speed",
)


class Points(NamedTuple):
    """One line-up for each duty, at its split."""

    states: States  # by duty, and then by section
    limits: list[list[str | None]]  # the limit that each unit is on, by its key in the station file


class Costs:
    """Of some duties. It knows recycle, every limit, the reach of the biases, and the prices."""

    def __init__(self, machines: Machines, duties: Sequence[Duty]) -> None:
        self.machines, self.duties = machines, duties
        self._layout = (Parallel if machines.station.topology.divides_flow else Series)(machines, duties)

    def of(self, lineups: np.ndarray, *, biased: bool = True) -> Splits:
        """By duty and line-up. A line-up has a flag for each unit; each duty may have line-ups of its own.

        Without `biased`, the split is that of the plant's own sharing.
        """
        lineups = np.broadcast_to(lineups, (len(self.duties), *lineups.shape[-2:]))
        return self._layout.split(lineups, biased=biased)


def every_lineup(count: int) -> np.ndarray:
    """In the order of `number`."""
    return (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool)


def number(running: np.ndarray) -> np.ndarray:
    return running @ (1 << np.arange(running.shape[-1]))


def points(machines: Machines, duties: Sequence[Duty], running: np.ndarray, splits: Splits) -> Points:
    """Where each unit runs, for one line-up and one split a duty."""
    found = [
        _loaded(machines, *each)
        for each in zip(duties, running, splits.delivered, splits.shares, strict=True)
    ]
    states = machines.states(np.array([c.table.array for c in found]), np.array([[c.loads] for c in found]))
    states.rates[~running.any(axis=1)] = 0.0
    limits = Limits(machines, duties)
    excess, names = limits.excess(states)[:, 0], np.array([*limits.names, "max_electricity", None])
    supply = np.where(machines.motors, states.totals.electricity / machines.most_drawn - 1, -1.0)
    nearest = np.dstack([excess, supply, np.full(supply.shape, -const.AT_A_LIMIT)]).argmax(axis=-1)
    limited = names[np.where(running, nearest, -1)]
    limited[
        (limited == "speed_range") & [bool(unit.fixed_speed) for unit in machines.station.compressors]
    ] = "position"
    return Points(States(*(column[:, 0] for column in states)), limited.tolist())


def forecast_of(
    model: StationModel, machines: Machines, duty: Duty, running: np.ndarray, split: Splits
) -> tuple[Forecast, Point]:
    """One split as a point of the model, for its rates and its gradients."""
    c = _loaded(machines, duty, running, float(split.delivered), split.shares)
    if duty.measured:
        # The headers then follow the pipes' losses, so that a doubt which all the units share drops out.
        table = c.table.changed(**{name: getattr(duty.measured, name) for name in _OF_THE_HEADERS})
        c = replace(c, table=table, loads=c.loads * split.delivered / duty.headers.flow)
    forecast = Forecast(model, machines.corrections, c)
    return forecast, forecast.at(c.loads)


def doubted(
    model: StationModel, machines: Machines, covariance: np.ndarray, duty: Duty, deviations: float
) -> Machines:
    """With the doubt about each limited quantity, as it is with every unit hard at work near this duty."""
    everyone, unlimited = np.ones(len(model.scale), dtype=bool), replace(duty, held={})
    if machines.station.topology.divides_flow:
        unlimited = replace(unlimited, headers=duty.headers._replace(flow=1e9))
    split = Costs(machines, [unlimited]).of(everyone[None]).take(0, 0)
    if not np.isfinite(split.cost):
        split = split._replace(
            delivered=np.array(duty.headers.flow), shares=weights(machines.station, everyone)
        )
    forecast, point = forecast_of(model, machines, duty, everyone, split)
    gradients = forecast.limit_gradients(point)
    deviation = np.sqrt(np.maximum(np.einsum("ijk,ijk->ij", gradients @ covariance, gradients), 0.0))
    relative = np.nan_to_num(deviation / np.maximum(np.abs(point.sections.limited), 1e-9))
    return replace(machines, doubt=deviations * relative)


def _loaded(
    machines: Machines, duty: Duty, running: np.ndarray, flow: float, shares: np.ndarray
) -> Conditions:
    duty = replace(duty, headers=duty.headers._replace(flow=flow))
    found = machines.conditions(duty, running | ~running.any())  # the model needs a unit to find its headers
    return replace(found, loads=np.divide(shares, found.weights, out=np.ones(len(shares)), where=running))
