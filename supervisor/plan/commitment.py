"""The cheapest line-up for each period, with start costs and least times: a mixed-integer program, by HiGHS.

Its variables are, for each period, a weight for each line-up, and whether each unit runs and starts.
The least times take the form of Rajan and Takriti (2005), which leaves the relaxation all but whole.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from supervisor.plan import constants as const
from supervisor.plan.program import Program


class Start(NamedTuple):
    """The units as the forecast begins."""

    running: np.ndarray
    since: np.ndarray  # seconds for which each has run or rested


class Commitment(NamedTuple):
    chosen: np.ndarray  # each period's line-up, by its place among the line-ups
    gap: float  # no schedule costs less by more than this amount


@dataclass(frozen=True)
class Rules:
    """The first three have one entry a unit."""

    start_cost: np.ndarray
    least_run: np.ndarray
    least_rest: np.ndarray
    released: np.ndarray | bool = False  # by period and unit: a least run that began earlier ends here


def commit(
    costs: np.ndarray, lineups: np.ndarray, times: np.ndarray, rules: Rules, start: Start | None
) -> Commitment | None:
    """`costs` are by period and line-up, and infinite for what is ruled out. `times` are the periods' starts.

    With no `start`, any units may be running already. None where no schedule keeps the least times.
    """
    period, lineup = np.nonzero(np.isfinite(costs))
    shape, least = (len(times), lineups.shape[1]), costs.min(axis=1)
    scale = float(np.abs(least).mean() + rules.start_cost.max()) or 1.0
    # The last variable is fixed at one, so that the solver's gap is a share of the whole cost.
    objective = np.concatenate(
        [costs[period, lineup] - least[period], np.zeros(shape).ravel(), np.tile(rules.start_cost, shape[0])]
    )
    objective = np.append(objective, np.abs(least).sum()) / scale
    low, high, whole = np.zeros(len(objective)), np.ones(len(objective)), np.zeros(len(objective))
    weights, runs = slice(len(period)), slice(len(period), len(period) + shape[0] * shape[1])
    low[-1] = whole[runs] = 1.0
    if start is not None:
        kept = _kept(np.isfinite(costs), lineups, times, rules, start)
        low[runs], high[runs] = (kept & start.running).ravel(), ~(kept & ~start.running).ravel()
    program = Program(objective, _constraints(period, lineups[lineup], times, rules, start), low, high, whole)

    if (relaxed := program.relaxed(period)) is None:
        return None
    x, bound = relaxed.x, relaxed.bound
    if (split := (np.abs(x - x.round()) > 1e-6)[runs].reshape(shape).any(axis=1)).any():
        # Far from where the relaxation runs part of a unit, it is right already.
        reach = 2 * max(rules.least_run.max() + rules.least_rest.max(), const.NEAR)
        near = np.searchsorted(times[split], times - reach) < np.searchsorted(times[split], times + reach)
        free = np.concatenate([near[period], np.tile(np.repeat(near, shape[1]), 2), [False]])
        found = program.solved(free & relaxed.tried, x)
        if (gap := found.cost - bound) > const.WIDEST_GAP * objective[-1]:
            free = np.ones(len(x), dtype=bool)
            free[weights] = relaxed.reduced <= gap  # any other line-up costs more than what was found
            better = program.solved(free, np.zeros(len(x)))
            found, bound = min(better, found, key=lambda each: each.cost), max(bound, better.bound)
        if np.isinf(found.cost):
            return None
        x = found.x
    return Commitment(lineup[x[weights] > 0.5], max(float(objective @ x) - bound, 0.0) * scale)


def _kept(
    possible: np.ndarray, lineups: np.ndarray, times: np.ndarray, rules: Rules, start: Start
) -> np.ndarray:
    """Where each unit must stay as it began, for its least time. An outage ends that."""
    left = np.where(start.running, rules.least_run, rules.least_rest) - start.since
    able = np.logical_and.accumulate(possible @ lineups | ~start.running)
    return ((times - times[0])[:, None] < left) & able


def _constraints(
    period: np.ndarray, members: np.ndarray, times: np.ndarray, rules: Rules, start: Start | None
) -> LinearConstraint:
    """`period` and `members` are those of each line-up's weight."""
    count, units = len(times), members.shape[1]
    size, weights = count * units, np.arange(len(period))
    same, which = sparse.eye_array(size), np.nonzero(members)
    one_each = sparse.coo_array((np.ones(len(period)), (period, weights)), (count, len(period)))
    places = period[which[0]] * units + which[1], which[0]
    includes = sparse.coo_array((np.ones(len(which[0])), places), (size, len(period)))

    def before(first: np.ndarray) -> tuple[sparse.coo_array, sparse.coo_array]:
        """Whether each unit ran before these periods: by the variables, and by the fixed one."""
        earlier = np.maximum(first - 1, 0) * units + np.arange(units)
        given = (first == 0) & (start is not None)
        known = given * (np.zeros(units) if start is None else start.running)
        by_variable = sparse.coo_array(
            (~given.ravel() * 1.0, (np.arange(size), earlier.ravel())), (size, size)
        )
        return by_variable, sparse.coo_array(known.reshape(-1, 1) * 1.0)

    now = np.repeat(np.arange(count)[:, None], units, axis=1)
    run_from, rest_from = (
        np.minimum(np.searchsorted(times, times[:, None] - least + 1e-3, side="right"), now)
        for least in (rules.least_run, rules.least_rest)
    )
    run_from = np.maximum(run_from, np.maximum.accumulate(now * rules.released))
    (previous, was), (rested, had) = before(now), before(rest_from)
    matrix = sparse.block_array(
        [
            [one_each, None, None, None],
            [includes, -same, None, None],
            [None, same - previous, -same, -was],  # a unit that runs, and did not, starts
            [None, -same, _since(run_from), None],  # one that has just started runs
            [None, rested, _since(rest_from), had],  # one that ran a short while ago does not start
        ],
        format="csr",
    )
    high = np.concatenate([np.ones(count), np.zeros(3 * size), np.ones(size)])
    low = np.where(np.arange(len(high)) < count + size, high, -np.inf)
    binds = np.concatenate(
        [np.ones(count + 2 * size, dtype=bool), (run_from < now).ravel(), (rest_from < now).ravel()]
    )
    return LinearConstraint(matrix[binds], low[binds], high[binds])


def _since(first: np.ndarray) -> sparse.coo_array:
    """For each period and unit, the sum of its variables from the period `first` until that one."""
    units = first.shape[1]
    lengths = (np.arange(len(first))[:, None] - first + 1).ravel()
    rows = np.repeat(np.arange(first.size), lengths)
    back = np.arange(len(rows)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    return sparse.coo_array((np.ones(len(rows)), (rows, rows - back * units)), (first.size, first.size))
