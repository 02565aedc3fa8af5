"""Splits each duty's rise in pressure over units in series.

Each unit's inlet depends on those before it, so they have no curves of their own. Each duty and line-up is
a small nonlinear program, which starts from the answer to the duty before.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from supervisor.model.expressions import Given
from supervisor.plan import constants as const
from supervisor.plan.bulk import Limits, Machines, States
from supervisor.plan.duty import Duty, Splits

_NUDGE = 1e-6
_KEPT = 1e-4  # fraction by which an answer may cross a limit
_LEAST_SHARE = 0.02  # of the rise, for a unit that runs
_MOST_FLOW = 5.0  # times the first unit's flow on its control line
_OPTIONS = {"ftol": 1e-7, "maxiter": 30}


class Series:
    def __init__(self, machines: Machines, duties: Sequence[Duty]) -> None:
        self._machines, self._duties, self._limits = machines, duties, Limits(machines, duties)

    def split(self, lineups: np.ndarray, *, biased: bool) -> Splits:
        idle = np.where(lineups.any(axis=2), np.inf, 0.0)
        found = Splits(idle, np.zeros(idle.shape), np.zeros(idle.shape), *np.zeros((2, *lineups.shape)))
        starts: dict[bytes, dict[str, np.ndarray]] = {}
        for t, k in zip(*np.nonzero(idle), strict=True):
            problem = _Problem(self._machines, self._limits, t, self._duties[t], lineups[t, k], biased)
            if answer := problem.solve(starts.setdefault(lineups[t, k].tobytes(), {})):
                for column, value in zip(found, answer, strict=True):
                    column[t, k] = value
        return found


class _Problem:
    """The variables are the running units' shares, the flow and the master's level, each near one."""

    def __init__(
        self, machines: Machines, limits: Limits, index: int, duty: Duty, running: np.ndarray, biased: bool
    ) -> None:
        self._machines, self._limits, self._index, self._running = machines, limits, index, running
        self._conditions, self._demand = machines.conditions(duty, running), duty.headers.flow
        units = np.flatnonzero(running).tolist()
        self._held = [duty.held.get(i) for i in units]
        self._free = np.array([share is None for share in self._held])
        self._reach = machines.reach[running] * biased
        self._even = self._conditions.weights[running]
        states = machines.states(
            self._conditions.table.changed(net_flow=0.0).array[None], running[None, None] * 1.0
        )
        first = machines.station.topology.first[running]
        self._flow = float(states.sections.mass_flow[0, 0, first[0]])  # on its control line
        self._cost_scale = max(float(states.totals.gross[0, 0]), 1e-9)
        self._level = float(machines.levels(states)[0, 0, running].mean())
        self._level_scale = max(abs(self._level), 1.0)
        # Even with no flow, no unit makes its share of the rise.
        too_fast = states.sections.speed[0, 0, first] > [
            machines.station.compressors[i].speed_range[1] for i in units
        ]
        self._hopeless = bool(too_fast.all()) or not np.isfinite(self._flow)
        self._last: tuple[bytes, np.ndarray, np.ndarray] | None = None

    def solve(self, starts: dict[str, np.ndarray]) -> Splits | None:
        """None where the units cannot run. `starts` keeps the last answer for each aim."""
        wanted, doubted = self._demand / self._flow, self._limits.doubt.any()
        even = np.append(self._even, [max(wanted, 1.0), 0.0])

        def best(aim: str, low: float, high: float, *fallback: np.ndarray) -> np.ndarray | None:
            for start in (starts.get(aim), *fallback, even):
                if start is not None and (found := self._minimized(aim, start, low, high)) is not None:
                    starts[aim] = found
                    return found
            return None

        if self._hopeless or (most := best("most", 0.0, _MOST_FLOW)) is None:
            return None
        wary = best("wary", 0.0, _MOST_FLOW, most) if doubted else most
        found: np.ndarray | None = most
        if wanted < most[-2]:
            found = best("cost", wanted, wanted, most)
            found = best("least", wanted, _MOST_FLOW, most) if found is None else found
        if found is None:
            return None
        states, shares = self._states(found[None]), np.zeros(len(self._running))
        shares[self._running] = found[:-2]
        taken = states.sections.taken[0, 0, self._conditions.topology.first]
        flows = np.array([found[-2], 0.0 if wary is None else wary[-2]]) * self._flow
        return Splits(states.totals.objective[0, 0], flows[0], flows[1], shares, taken)

    def _minimized(self, aim: str, start: np.ndarray, low: float, high: float) -> np.ndarray | None:
        count = len(self._even)
        bounds = [(_LEAST_SHARE, 1.0) if share is None else (share, share) for share in self._held]
        bounds += [(low, high), (-np.inf, np.inf)]
        margin = np.zeros(len(self._at(start)[0]) - 1)
        if aim == "wary":
            doubt = self._limits.doubt[self._running][self._free].ravel()
            margin[: len(doubt)] = doubt
        by_flow, adds_up = np.eye(count + 2)[-2] * (1 if aim == "least" else -1), np.arange(count + 2) < count

        def aimed(x: np.ndarray) -> tuple[float, np.ndarray]:
            return (self._at(x)[0][0], self._at(x)[1][0]) if aim == "cost" else (by_flow @ x, by_flow)

        kept = {
            "type": "ineq",
            "fun": lambda x: -self._at(x)[0][1:] - margin,
            "jac": lambda x: -self._at(x)[1][1:],
        }
        whole = {"type": "eq", "fun": lambda x: x[:count].sum() - 1, "jac": lambda x: adds_up * 1.0}
        start = np.clip(start, *np.transpose(bounds))
        x = minimize(
            aimed, start, jac=True, method="SLSQP", bounds=bounds, constraints=[whole, kept], options=_OPTIONS
        ).x
        worst = np.max(self._at(x)[0][1:] + margin, initial=abs(x[:count].sum() - 1))
        return x if worst < _KEPT else None

    def _at(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cost and then all that must not be above zero; and their Jacobian."""
        if self._last is None or self._last[0] != x.tobytes():
            rows = self._rows(x + _NUDGE * np.eye(len(x) + 1, len(x), -1))
            self._last = x.tobytes(), rows[0], np.ascontiguousarray((rows[1:] - rows[0]).T / _NUDGE)
        return self._last[1:]

    def _states(self, x: np.ndarray) -> States:
        running, c = self._running, self._conditions
        tables, loads = np.repeat(c.table.array[None], len(x), axis=0), np.ones((len(x), 1, len(running)))
        tables[..., Given.net_flow.index] = x[:, -2:-1] * self._flow * c.table.running
        loads[:, 0, running] = x[:, :-2] / self._even
        return self._machines.states(tables, loads)

    def _rows(self, x: np.ndarray) -> np.ndarray:
        machines, states, ours = self._machines, self._states(x), np.flatnonzero(self._running)[self._free]
        excess = self._limits.excess(states, np.full(len(x), self._index))[:, 0, ours]
        off = (machines.levels(states)[:, 0, ours] - self._level) / self._level_scale - x[:, -1:]
        reach = self._reach[self._free] / self._level_scale + const.MET
        rows = [
            states.totals.objective / self._cost_scale,
            excess.reshape(len(x), -1),
            off - reach,
            -off - reach,
        ]
        rows.append(states.totals.electricity / machines.most_drawn - 1)
        for i in ours:
            speed = states.sections.speed[..., machines.station.topology.first[i]]
            rows += [np.minimum(speed / low - 1, 1 - speed / high) for low, high in machines.bands(i)]
        return np.nan_to_num(np.hstack(rows), nan=1.0)
