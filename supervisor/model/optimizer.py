"""The cheapest loads that deliver the same, inside every limit."""

from dataclasses import replace

import casadi as ca
import numpy as np

from supervisor.model import expressions as out
from supervisor.model import limits as bounds
from supervisor.model.limits import Limits
from supervisor.model.station import Forecast, Point, StationModel, Unsolvable
from supervisor.rto import Failure, Nlp

PENALTY = 10.0  # cost, as a fraction, for each fraction by which a limit is crossed
_LEAST_LOAD = 0.05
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
        e, count = model.expressions, len(model.top_speed)
        stated = bounds.stated(model.station, model.top_speed, None)
        self._limited = np.isfinite(stated.low) | np.isfinite(stated.high)
        rows, columns = np.nonzero(self._limited)
        slack, master = ca.SX.sym("slack", count), ca.SX.sym("master")
        scale, cost_scale = ca.SX.sym("scale", len(rows)), ca.SX.sym("cost_scale")
        centre, tilt, stiffness, weights, gain = (ca.SX.sym("p", count) for _ in range(5))
        value = ca.vertcat(*(e.units[int(i), int(j)] for i, j in zip(rows, columns, strict=True))) / scale
        give = ca.vertcat(*(slack[int(i)] for i in rows))
        step = e.loads - centre
        cost = e.rates[0] / cost_scale + ca.dot(tilt, step) + ca.dot(stiffness, step**2) / 2
        reach = e.units[:, out.SPEED] / model.top_speed - gain * master
        self._nlp = Nlp(
            ca.vertcat(e.loads, slack, master),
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
            ),
            100 * (cost + PENALTY * ca.sum1(slack) + 1e-4 * master**2),
            ca.vertcat(ca.dot(weights, e.loads), reach, value + give, value - give),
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
        start = np.maximum(forecast.present.loads if centre is None else centre, _LEAST_LOAD)

        def solve(limits: Limits, reach: float | np.ndarray) -> tuple[float, Point, Limits]:
            return *self._solve(forecast, limits, reach, start, tilt, stiffness), limits

        _, point, limits = solve(limits, reach)
        for _ in self._model.top_speed:
            if not (bands := bounds.critical_bands(forecast, point)):
                break
            unit, low, high = bands[0]
            below, above = limits.high.copy(), limits.low.copy()
            below[unit, out.SPEED], above[unit, out.SPEED] = low, high
            sides = replace(limits, high=below), replace(limits, low=above)
            _, point, limits = min(
                (solve(side, np.maximum(reach, 0.5)) for side in sides), key=lambda x: x[0]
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
        c, present, top = forecast.conditions, forecast.present, self._model.top_speed
        zeros, unbounded = np.zeros(len(top)), np.full(self._limited.sum(), np.inf)
        scale = np.maximum(np.abs(present.units[:, : out.LIMITED]), 1e-3)[self._limited]
        master_low, master_high = bounds.master_room(forecast)
        span = float(np.max(top[c.free] / c.gain[c.free]))
        most = bounds.BIAS_ROOM * np.array([unit.max_bias for unit in self._model.station.compressors])
        unbiased = c.base + c.gain * present.master
        middle, play = np.where(c.free, unbiased, present.speeds), np.where(c.running, most * c.free, np.inf)
        room = reach * c.running
        parameters = [forecast.corrections.ravel(), c.table.ravel(), scale, [present.cost], centre]
        # A little stiffness picks one answer where several recycling units make the cost flat.
        parameters += [zeros + tilt, zeros + stiffness + 1e-4, c.weights, c.gain * span / top]
        result = self._nlp.solve(
            np.concatenate([centre, zeros, [0.0]]),
            np.concatenate(parameters),
            np.concatenate(
                [np.maximum(centre - room, _LEAST_LOAD), zeros, [(master_low - present.master) / span]]
            ),
            np.concatenate([centre + room, zeros + np.inf, [(master_high - present.master) / span]]),
            np.concatenate([[1.0], (middle - play) / top, limits.low[self._limited] / scale, -unbounded]),
            np.concatenate([[1.0], (middle + play) / top, unbounded, limits.high[self._limited] / scale]),
        )
        if isinstance(result, Failure):
            raise Unsolvable(result.reason)
        return result.cost, forecast.at(result.x[: len(top)])
