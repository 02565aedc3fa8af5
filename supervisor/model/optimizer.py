"""The cheapest loads that deliver the same, inside every limit."""

from dataclasses import replace

import casadi as ca
import numpy as np

from supervisor.model import constants as const
from supervisor.model import limits as bounds
from supervisor.model.expressions import Rates
from supervisor.model.limits import Limits
from supervisor.model.station import Forecast, Point, StationModel, Unsolvable
from supervisor.rto import Failure, Nlp

_OPTIONS = {
    "ipopt.tol": 1e-6,
    "ipopt.max_iter": 80,
    "ipopt.mu_init": 1e-4,
    "ipopt.bound_push": 1e-4,
    "ipopt.bound_frac": 1e-4,
    "ipopt.bound_mult_init_method": "mu-based",
    "ipopt.acceptable_tol": 1e-4,
    "ipopt.acceptable_iter": 5,
}


class Optimizer:
    """Limits are soft, at a high price, so a station that cannot keep them all gets its least bad split."""

    def __init__(self, model: StationModel) -> None:
        self._model = model
        e, count = model.expressions, len(model.scale)
        self._limited = model.limited
        rows, columns = np.nonzero(self._limited)
        slack, level = ca.SX.sym("slack", count), ca.SX.sym("level")
        scale, cost_scale = ca.SX.sym("scale", len(rows)), ca.SX.sym("cost_scale")
        centre, tilt, stiffness, weights, gain = (ca.SX.sym("p", count) for _ in range(5))
        value = (
            ca.vertcat(*(e.sections.array[int(i), int(j)] for i, j in zip(rows, columns, strict=True)))
            / scale
        )
        give = ca.vertcat(*(slack[int(i)] for i in model.station.topology.unit_of[rows]))
        step = e.loads - centre
        cost = (
            Rates(*ca.vertsplit(e.rates)).objective / cost_scale
            + ca.dot(tilt, step)
            + ca.dot(stiffness, step**2) / 2
        )
        free = ca.SX.sym("free", count)  # a unit that is not ours keeps its setpoint
        held = model.law.ranged(e.units.speed, e.units.shared) / model.top_setpoint
        reach = free * (e.units.shared / model.scale - gain * level) + (1 - free) * held
        # The speeds are variables too, which is far cheaper than to differentiate the steps that find them.
        self._top = np.array([unit.speed_range[1] for unit in model.station.compressors])
        speeds = ca.SX.sym("speeds", count)
        objective, constraints = ca.substitute(
            [
                100 * (cost + const.PENALTY * ca.sum1(slack) + 1e-4 * level**2),
                ca.vertcat(ca.dot(weights, e.loads), reach, value + give, value - give, e.shortfalls),
            ],
            [e.speeds],
            [speeds * self._top],
        )
        objective, constraints = ca.cse([objective, constraints])
        self._nlp = Nlp(
            ca.vertcat(e.loads, slack, level, speeds),
            ca.vertcat(
                ca.vec(e.corrections.T),
                ca.vec(e.table.T),
                scale,
                cost_scale,
                centre,
                tilt,
                stiffness,
                weights,
                gain,
                free,
            ),
            objective,
            constraints,
            _OPTIONS,
        )

    def warm_up(self) -> None:
        """IPOPT loads its linear solver on the first call, which must not fall between two heartbeats."""
        x = ca.SX.sym("x")
        Nlp(x, None, x**2, x - 1).solve([0.0])

    def best(
        self,
        forecast: Forecast,
        limits: Limits,
        reach: float | np.ndarray,
        *,
        centre: np.ndarray | None = None,
        tilt: float | np.ndarray = 0.0,
        stiffness: float | np.ndarray = 0.0,
    ) -> Point:
        """Loads stay within `reach` of `centre` (the present ones), and speeds out of critical bands.

        With d = loads - centre, `tilt @ d + stiffness @ d**2 / 2` is added to the cost, as a fraction of it:
        a cost modifier, and a convex upper bound or the pull towards loads wanted for another reason.
        """
        start = np.maximum(forecast.present.loads if centre is None else centre, const.LEAST_LOAD)

        def solve(limits: Limits, reach: float | np.ndarray) -> tuple[float, Point, Limits]:
            return *self._solve(forecast, limits, reach, start, tilt, stiffness), limits

        _, point, limits = solve(limits, reach)
        for _ in self._model.scale:
            if not (bands := bounds.critical_bands(forecast, point)):
                break
            unit, low, high = bands[0]
            below, above = limits.high.changed(), limits.low.changed()
            row = forecast.conditions.topology.first[unit]
            below.speed[row], above.speed[row] = low, high
            sides = replace(limits, high=below), replace(limits, low=above)
            _, point, limits = min(
                (solve(side, np.maximum(reach, const.BAND_REACH)) for side in sides), key=lambda x: x[0]
            )
        return point

    def _solve(
        self,
        forecast: Forecast,
        limits: Limits,
        reach: float | np.ndarray,
        centre: np.ndarray,
        tilt: float | np.ndarray,
        stiffness: float | np.ndarray,
    ) -> tuple[float, Point]:
        c, present, size = forecast.conditions, forecast.present, self._model.scale
        zeros, unbounded = np.zeros(len(size)), np.full(self._limited.sum(), np.inf)
        scale = np.maximum(np.abs(present.sections.limited), 1e-3)[self._limited]
        level_low, level_high = bounds.level_room(forecast)
        span = float(np.max(size[c.free] / c.gain[c.free]))
        most = const.BIAS_ROOM * self._model.max_bias
        unbiased = forecast.unbiased + c.gain * present.level
        held = self._model.setpoints(present) / self._model.top_setpoint * size
        middle, play = np.where(c.free, unbiased, held), np.where(c.running, most * c.free, np.inf)
        room, speeds = reach * c.running, forecast.at(centre).units.speed / self._top
        swing = np.exp(const.SPEED_STEPS * const.LONGEST_SPEED_STEP * c.running)
        unmet = np.where(c.running, 0.0, np.inf)
        parameters = [
            forecast.corrections.array.ravel(),
            c.table.array.ravel(),
            scale,
            [present.scale],
            centre,
        ]
        parameters += [
            zeros + tilt,
            zeros + stiffness + const.LEAST_STIFFNESS,
            c.weights,
            c.gain * span / size,
            c.free,
        ]
        result = self._nlp.solve(
            np.concatenate([centre, zeros, [0.0], speeds]),
            np.concatenate(parameters),
            np.concatenate(
                [
                    np.maximum(centre - room, const.LEAST_LOAD),
                    zeros,
                    [(level_low - present.level) / span],
                    speeds / swing,
                ]
            ),
            np.concatenate(
                [centre + room, zeros + np.inf, [(level_high - present.level) / span], speeds * swing]
            ),
            np.concatenate(
                [[1.0], (middle - play) / size, limits.low.array[self._limited] / scale, -unbounded, -unmet]
            ),
            np.concatenate(
                [[1.0], (middle + play) / size, unbounded, limits.high.array[self._limited] / scale, unmet]
            ),
        )
        if isinstance(result, Failure):
            raise Unsolvable(result.reason)
        return result.cost, forecast.at(result.x[: len(size)])
