"""Each unit against its datasheet, for people to read."""

import math

import casadi as ca
import numpy as np

from station_model import Station
from supervisor.cycle.ledger import estimate
from supervisor.messages import UnitInsight
from supervisor.model import corrections as slot
from supervisor.model import expressions as out
from supervisor.model.estimator import Estimator
from supervisor.model.kernel import Kernel
from supervisor.model.machine import Machine
from supervisor.model.station import Forecast, Point

_LINE_POINTS = 9


class Health:
    def __init__(self, station: Station) -> None:
        row, state = ca.SX.sym("corrections", 1, slot.SIZE), ca.SX.sym("flow_and_speed", 2)
        self._kernels = []
        for unit in station.compressors:
            machine, flow, speed = Machine(unit, row), state[0], state[1]
            factors = ca.vertcat(*machine.factors(flow, speed))
            surge, choke = unit.map.surge_flow(speed), unit.map.choke_flow(speed)
            flows = [surge + (choke - surge) * k / (_LINE_POINTS - 1) for k in range(_LINE_POINTS)]
            line = ca.vertcat(*(ca.horzcat(q, *machine.corrected(q, speed)) for q in flows))
            datasheet = ca.vertcat(unit.map.efficiency(flow, speed), machine.surge_flow(speed))
            self._kernels.append(Kernel([row, state], [factors, ca.jacobian(factors, row), line, datasheet]))

    def units(
        self, forecast: Forecast, estimator: Estimator, target: Point
    ) -> tuple[UnitInsight | None, ...]:
        return tuple(
            self._unit(i, forecast, estimator, target.units[i]) if running else None
            for i, running in enumerate(forecast.conditions.running)
        )

    def _unit(self, i: int, forecast: Forecast, estimator: Estimator, target: np.ndarray) -> UnitInsight:
        now, own = forecast.present.units[i], slice(i * slot.SIZE, (i + 1) * slot.SIZE)
        factors, gradient, line, (new_efficiency, surge) = self._kernels[i](
            forecast.corrections[i], now[[out.FLOW, out.SPEED]]
        )
        deviation = np.sqrt(np.diag(gradient @ estimator.covariance[own, own] @ gradient.T))
        head_ratio, efficiency = math.exp(factors[0]), float(now[out.EFFICIENCY])
        mass = now[out.POWER] * efficiency / now[out.HEAD]
        return UnitInsight(
            flow=float(now[out.FLOW]),
            head=float(now[out.HEAD]),
            efficiency=efficiency,
            surge_distance=float(now[out.FLOW] / surge - 1),
            recycle=max(float(1 - now[out.NET_FLOW] / mass), 0.0),
            head_ratio=estimate(head_ratio, head_ratio * deviation[0]),
            efficiency_change=estimate(efficiency - new_efficiency, efficiency * deviation[1]),
            target_flow=float(target[out.FLOW]),
            target_head=float(target[out.HEAD]),
            learned_line=tuple((q, h, e) for q, h, e in line.tolist()),
        )
