"""The true optimum: the cheapest steady state that biases can reach within every limit."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np
from scipy.optimize import minimize

from station_sim.compiled import Compiled
from station_sim.limits import LimitWatch, Powers
from station_sim.network import BYPASS_LOSS, Conditions, Network, SteadyState, total
from station_sim.sharing import DirectSharing
from station_sim.steady import SteadySolver

_TOLERANCE = 1e-5
_MOST_SOLVES = 64  # of one search over recycle valves and critical-speed bands
_AROUND = 6  # given numbers that are not a unit's: both headers, the flow, two temperatures and the gas


class Optimum:
    """Solves on the true machines, with a solver of its own, and checks each answer by a direct solve."""

    def __init__(self, steady: SteadySolver) -> None:
        self._steady = steady
        self._problems: dict[tuple[bool, ...], _Problem] = {}

    def solve(self, conditions: Conditions) -> tuple[SteadyState, SteadyState]:
        """The steady states with no bias and at the optimum; the first twice if no split will do."""
        equal = self._steady.solve(conditions)
        if not any(conditions.running):
            return equal, equal
        if conditions.running not in self._problems:
            self._problems[conditions.running] = _Problem(self._steady.sharing, conditions.running)
        found = [self._from(conditions, start) for start in self._starts(conditions, equal)]
        best = min((state for state in found if state), key=lambda state: state.cost, default=equal)
        # A unit that rests on the end of its speed range can be further from the master than any bias goes.
        unbeaten = equal.cost < best.cost and self._within_limits(conditions, equal)
        return equal, equal if unbeaten else best

    def _starts(self, conditions: Conditions, equal: SteadyState) -> list[SteadyState]:
        """No bias; and each unit whose cost is not convex, biased against all the others either way."""
        drives, starts = self._steady.network.drives, [equal]
        for i, drive in enumerate(drives):
            if conditions.running[i] and not drive.convex:
                apart = np.array([d.compressor.max_bias * (0.5 if d is drive else -0.5) for d in drives])
                starts += [self._steady.solve(conditions, (sign * apart).tolist()) for sign in (1, -1)]
        return starts

    def _from(self, conditions: Conditions, start: SteadyState) -> SteadyState | None:
        best = start
        for _ in range(3):  # the power limits depend a little on the speeds
            biases = self._problems[conditions.running].search(conditions, best)
            if biases is None:
                break
            last, best = best, self._steady.solve(conditions, biases)
            if _power_limits(self._steady.network, conditions, last) == _power_limits(
                self._steady.network, conditions, best
            ):
                break
        return None if best is start else best

    def _within_limits(self, conditions: Conditions, state: SteadyState) -> bool:
        network = self._steady.network
        watch = LimitWatch(network.limits, dwell=0.0)
        for i, point in enumerate(state.units):
            if conditions.running[i]:
                watch.check(i, point, conditions.ambient, 1.0)
        watch.check_site(network.electricity_margin([p.power for p in state.units], conditions.running), 1.0)
        return state.meets_demand and not watch.crossings


def _power_limits(network: Network, conditions: Conditions, state: SteadyState) -> list[float]:
    """Each unit's least, then each unit's most."""
    each = [
        limits.powers(conditions.ambient, point.speed)
        for limits, point in zip(network.limits, state.units, strict=True)
    ]
    return [powers.least for powers in each] + [powers.most or 0.0 for powers in each]


class _Problem:
    """The variables: the sharing's level, each running unit's speed and net flow, each section's recycle."""

    def __init__(self, sharing: DirectSharing, running: Sequence[bool]) -> None:
        self._sharing, self._network = sharing, sharing.network
        network = sharing.network
        self._units = [i for i, runs in enumerate(running) if runs]
        self._trains = [network.trains[i] for i in self._units]
        self._top = np.array([train.compressor.speed_range[1] for train in self._trains])
        self._rated = np.array([train.first.rated_flow for train in self._trains])
        self._owners = [k for k, train in enumerate(self._trains) for _ in train.machines]  # of each recycle
        n, count = len(self._units), len(running)
        x, given = ca.SX.sym("x", 1 + 2 * n + len(self._owners)), ca.SX.sym("p", _AROUND + 8 * count)
        cost, equal, room, shared = self._equations(x, given, running)
        self._shared = Compiled([x, given], shared)
        self._equalities, self._rows = len(equal), 1 + len(equal) + len(room)
        rows = ca.vertcat(cost, *equal, *room)
        self._evaluate = Compiled([x, given], [rows, ca.vec(ca.jacobian(rows, x).T)])

    def _equations(self, x: Any, given: Any, running: Sequence[bool]) -> tuple[Any, list, list, list]:
        """The cost, what must be zero, what must be positive, and the shared variables.

        The positive rows are the control lines, the biases, then the limits.
        """
        network, n, count = self._network, len(self._units), len(running)
        sharing, divides = self._sharing, network.topology.divides_flow
        inlet, outlet, flow, ts, air, heavier = (given[k] for k in range(_AROUND))
        level, nets = x[0] * sharing.level_range[1], x[1 + n : 1 + 2 * n] * self._rated
        powers, equal, lines, biases, limits = [0.0] * count, [], [], [], list[Any]()
        shared = []
        for i, train in enumerate(network.trains):
            if not running[i]:
                for machine in train.machines if network.bypassed(i) else ():
                    bypass = BYPASS_LOSS * machine.rated_suction / machine.rated_flow**2
                    inlet = inlet - (machine.suction_loss + bypass + machine.discharge_loss) * flow**2
                    ts = train.cooled(machine, ts)
                continue
            k = self._units.index(i)
            fouling, least, most, lowest, highest = (given[_AROUND + j * count + i] for j in range(5))
            speed, net = x[1 + k] * self._top[k], nets[k]
            through = [
                net + x[1 + 2 * n + j] * self._rated[k] for j, own in enumerate(self._owners) if own == k
            ]
            ps = inlet - train.suction_loss(speed) * net**2
            point = train.point(through, net, speed, ps, ts, fouling, heavier)
            reached = point.discharge_pressure - train.last.discharge_loss * net**2
            if not divides:
                inlet, ts = reached, network.cooled(i, point.discharge_temperature)
                equal.append((net - flow) / self._rated[k])
            else:
                equal.append(reached / outlet - 1)
            a, c = sharing.lines[i]
            shared.append(sharing.shared(i, point, air))
            bias, widest = shared[-1] - a - c * level, train.compressor.max_bias
            powers[i] = point.power
            lines += [
                p.surge_distance - m.margin for p, m in zip(point.sections, train.machines, strict=True)
            ]
            biases += [(widest - bias) / sharing.scales[i], (widest + bias) / sharing.scales[i]]
            limits += [limit.margin(point, Powers(least, most)) for limit in network.limits[i].all]
            limits += network.drives[i].margins(point, air, lowest, highest)
        equal.append((ca.sum1(nets) - flow) / network.rated_flow if divides else inlet / outlet - 1)
        if network.station.energy.max_electricity:
            limits.append(network.electricity_margin(powers, running))
        curves = [ca.vertsplit(curve) for curve in ca.vertsplit(given[_AROUND + 5 * count :], 3)]
        return total(curves, powers, running), equal, lines + biases + limits, shared

    def search(self, conditions: Conditions, start: SteadyState) -> list[float] | None:
        """Branch and bound: a section recycles only on its control line; no unit runs at a critical speed."""
        network, n = self._network, len(self._units)
        given = [*network.boundary(conditions, network.allowed(conditions)), conditions.temperature]
        given += [conditions.ambient, conditions.heavier, *conditions.fouling]
        given += _power_limits(network, conditions, start)
        for end, slack in enumerate((-_TOLERANCE, _TOLERANCE)):
            given += [
                held + slack if held else setpoints[end]
                for held, setpoints in zip(conditions.held, network.setpoint_ranges, strict=True)
            ]
        given += [c for curve in network.cost_curves(conditions.prices) for c in curve]
        levels = self._sharing.level_range
        points = [start.units[i] for i in self._units]
        recycles = [p.mass_flow - p.net_flow for unit in points for p in unit.sections]
        x0 = np.concatenate([
            [start.level / levels[1]],
            np.array([p.speed for p in points]) / self._top,
            np.array([p.net_flow for p in points]) / self._rated,
            np.array(recycles) / self._rated[self._owners],
        ])  # fmt: skip
        bounds = [(levels[0] / levels[1], 1.0)]
        unbiased = []
        for k, i in enumerate(self._units):
            held = conditions.held[i]
            low, high = network.drives[i].speeds(held)
            bounds.append((low / self._top[k], high / self._top[k]))
            unbiased += [len(self._owners) + 2 * k + side for side in (0, 1)] if held else []
        bounds += [(0.0, 4.0)] * (n + len(self._owners))
        best, best_cost = None, np.inf
        branches: list[tuple[list, list[int]]] = [(bounds, [])]
        for _ in range(_MOST_SOLVES):
            if not branches:
                break
            bounds, on_line = branches.pop()
            found = self._solve(x0, given, bounds, on_line, unbiased, abs(start.cost) or 1.0)
            if found is not None and found[1][0] < best_cost:
                splits = self._split(*found, bounds, on_line)
                branches += splits
                if not splits:
                    best, best_cost = found[0], found[1][0]
        return None if best is None else self._biases(best, conditions, start.level, given)

    def _split(self, x: np.ndarray, rows: np.ndarray, bounds: list, on_line: list[int]) -> list:
        n = len(self._units)

        def narrowed(index: int, low: float, high: float) -> list:
            return [(low, high) if k == index else pair for k, pair in enumerate(bounds)]

        for k in range(len(self._owners)):
            if min(x[1 + 2 * n + k], rows[1 + self._equalities + k]) > 10 * _TOLERANCE:
                return [(bounds, [*on_line, k]), (narrowed(1 + 2 * n + k, 0.0, 0.0), on_line)]
        for k, train in enumerate(self._trains):
            low, high = bounds[1 + k]
            for band in train.compressor.critical_speeds:
                below, above = band[0] / self._top[k], band[1] / self._top[k]
                if low < high and below + _TOLERANCE < x[1 + k] < above - _TOLERANCE:
                    sides = [side for side in ((low, below), (above, high)) if side[0] <= side[1]]
                    if sides:
                        return [(narrowed(1 + k, *side), on_line) for side in sides]
        return []

    def _solve(
        self, x0: np.ndarray, given: list, bounds: list, on_line: list[int], skipped: list[int], scale: float
    ) -> tuple[np.ndarray, np.ndarray] | None:
        first = 1 + self._equalities
        zero = [*range(1, first), *(first + k for k in on_line)]
        positive = [r for r in range(first, self._rows) if r - first not in (*on_line, *skipped)]
        last: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

        def at(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            if x.tobytes() not in last:
                out = np.array(self._evaluate([*x, *given]))
                last.clear()
                last[x.tobytes()] = out[: self._rows], out[self._rows :].reshape(self._rows, -1)
            return last[x.tobytes()]

        result = minimize(
            lambda x: (at(x)[0][0] / scale, at(x)[1][0] / scale),
            np.clip(x0, *np.transpose(bounds)),
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=[
                {"type": "eq", "fun": lambda x: at(x)[0][zero], "jac": lambda x: at(x)[1][zero]},
                {"type": "ineq", "fun": lambda x: at(x)[0][positive], "jac": lambda x: at(x)[1][positive]},
            ],
            options={"ftol": 1e-11, "maxiter": 300},
        )
        rows = at(result.x)[0]
        feasible = np.abs(rows[zero]).max() < _TOLERANCE and rows[positive].min() > -_TOLERANCE
        return (result.x, rows) if feasible else None

    def _biases(self, x: np.ndarray, conditions: Conditions, level: float, given: list) -> list[float]:
        """Many biases give the same loads. Take those that leave the level nearest to `level`."""
        network, lines = self._network, self._sharing.lines
        low, high = self._sharing.level_range
        low, high = low + 1e-6 * (high - low), high - 1e-6 * (high - low)
        shared = zip(self._units, self._shared([*x, *given]), strict=True)
        free = [(i, value) for i, value in shared if not conditions.held[i]]
        for i, value in free:
            (a, c), most = lines[i], network.trains[i].compressor.max_bias
            ends = sorted([(value - most - a) / c, (value + most - a) / c])
            low, high = max(low, ends[0]), min(high, ends[1])
        level = min(max(level, low), high)
        biases = [0.0] * len(network.trains)
        for i, value in free:
            biases[i] = float(value - lines[i][0] - lines[i][1] * level)
        return biases
