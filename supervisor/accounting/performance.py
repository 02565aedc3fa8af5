"""Each section against its datasheet, for people to read."""

import math
from collections.abc import Mapping
from dataclasses import replace

import casadi as ca
import numpy as np

from station_model import Station
from supervisor.accounting import constants as const
from supervisor.accounting.costs import Costs
from supervisor.booking import Amounts
from supervisor.messages import Estimate, UnitInsight
from supervisor.model import corrections
from supervisor.model.estimator import Estimator
from supervisor.model.expressions import Operating
from supervisor.model.kernel import Kernel
from supervisor.model.machine import Machine
from supervisor.model.station import Forecast, Point


def estimate(value: float, deviation: float) -> Estimate:
    return Estimate(
        float(value), float(value - const.Z_95 * deviation), float(value + const.Z_95 * deviation)
    )


class Performance:
    def __init__(self, station: Station) -> None:
        self._width = corrections.width(station)
        row, flow, speed = ca.SX.sym("corrections", 1, self._width), ca.SX.sym("flow"), ca.SX.sym("speed")
        self._station, self._costs, self._kernels = station, Costs(station), []
        self._heads: dict[int, float] = {}  # each unit's last head ratio
        for unit in station.sections:
            machine = Machine(unit, row)
            factors = ca.vertcat(*machine.factors(flow, speed))
            surge, choke = unit.map.surge_flow(speed), unit.map.choke_flow(speed)
            flows = [
                surge + (choke - surge) * share for share in np.linspace(0, 1, const.LINE_POINTS).tolist()
            ]
            line = ca.vertcat(*(ca.horzcat(q, *machine.corrected(q, speed)) for q in flows))
            datasheet = ca.vertcat(unit.map.efficiency(flow, speed), machine.surge_flow(speed))
            self._kernels.append(
                Kernel([row, flow, speed], [factors, ca.jacobian(factors, row), line, datasheet])
            )

    def units(
        self, forecast: Forecast, estimator: Estimator, target: Point, changes: Mapping[int, float]
    ) -> tuple[UnitInsight | None, ...]:
        """`changes` has the efficiency that each unit has just been found to have gained."""
        found: list[UnitInsight | None] = []
        for i, shaft in enumerate(self._station.topology.shafts):
            if not forecast.conditions.running[i]:
                found.append(None)
                continue
            first, *later = (self._section(k, forecast, estimator, target.sections[k]) for k in shaft)
            head = first.head_ratio.value
            step = (changes[i], head - self._heads.get(i, head)) if i in changes else None
            self._heads[i] = head
            found.append(replace(first, later_sections=tuple(later), step=step))
        return tuple(found)

    def _section(self, i: int, forecast: Forecast, estimator: Estimator, target: Operating) -> UnitInsight:
        now, own = forecast.present.sections[i], slice(i * self._width, (i + 1) * self._width)
        (log_head, _), gradient, line, (new_efficiency, surge) = self._kernels[i](
            forecast.corrections[i].array, now.flow, now.speed
        )
        head_doubt, efficiency_doubt = np.sqrt(
            np.diag(gradient @ estimator.covariance[own, own] @ gradient.T)
        )
        head_ratio, efficiency = math.exp(log_head), float(now.efficiency)
        return UnitInsight(
            flow=float(now.flow),
            head=float(now.head),
            efficiency=efficiency,
            surge_distance=float(now.flow / surge - 1),
            recycle=max(float(1 - now.net_flow / now.mass_flow), 0.0),
            head_ratio=estimate(head_ratio, head_ratio * head_doubt),
            efficiency_change=estimate(efficiency - new_efficiency, efficiency * efficiency_doubt),
            target_flow=float(target.flow),
            target_head=float(target.head),
            learned_line=tuple((q, h, e) for q, h, e in line.tolist()),
            wear_cost=self._cost_of(i, forecast.present, 1 - efficiency / float(new_efficiency)),
        )

    def _cost_of(self, i: int, point: Point, share: float) -> Amounts:
        """Of a share of one section's power, at the usual prices."""
        unit = self._station.sections[i].unit_index
        own = point.sections[i]
        lost = share * float(own.mass_flow * own.head / own.efficiency)
        worn, new = (self._costs.of([*[None] * unit, float(own.power) - less]) for less in (0.0, lost))
        return Amounts(*np.subtract(worn, new).tolist())
