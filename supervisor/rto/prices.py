"""Price coordination: the update for a shared resource, and the search for prices that clear."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from supervisor.rto.nlp import Failure, Unsolved

T = TypeVar("T")


def update_price(
    price: ArrayLike, used: ArrayLike, lower: ArrayLike, upper: ArrayLike, penalty: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """(new price, residual), Krishnamoorthy (14) with the supplier of (27).

    The price is positive when the upper limit binds, negative at the lower, and zero between them.
    """
    price, used, penalty = (np.asarray(a, dtype=float) for a in (price, used, penalty))
    residual = used - np.clip(used + price / penalty, lower, upper)
    return price + penalty * residual, residual


def clear_market(
    respond: Callable[[np.ndarray], tuple[np.ndarray, T]],
    prices: np.ndarray,
    limits: tuple[np.ndarray, np.ndarray],
    *,
    step: float | None,
    tolerance: float,
    rounds: int,
) -> tuple[np.ndarray, T, int]:
    """Dual ascent until demand meets its limits: (prices, the answers to them, rounds taken).

    `respond(prices)` returns the demand and the subsystems' answers. Without a fixed `step`, its length
    follows how demand answered the last change of prices (Barzilai and Borwein's second rule).
    Where subsystems saturate, such steps can leap from one flat end to the other; see _Leash.
    """
    size, retreats, leash = step or 1.0, 0, _Leash()
    last: tuple[np.ndarray, np.ndarray] | None = None
    for count in range(1, rounds + 1):
        try:
            demand, answers = respond(prices)
        except Unsolved:  # a price far too high or low can drive a model out of its domain
            if last is None or (retreats := retreats + 1) > 20:
                raise
            prices, size = last[0] + (prices - last[0]) / 4, step or size / 4
            continue
        if step is None and last is not None:
            change, fall = prices - last[0], last[1] - demand
            # Subsystems at their bounds do not answer at all, so the step may only grow so fast.
            size = min(4 * size, change @ fall / (fall @ fall)) if change @ fall > 0 else 4 * size
        new, residual = update_price(prices, demand, *limits, size)
        if np.abs(residual).max(initial=0.0) <= tolerance:
            return prices, answers, count
        if step is None:
            new = leash.hold(prices, new, residual)
        if not np.abs(new).max() < 1e15:
            break
        prices, last = new, (prices, demand)
    reason = (
        f"no prices cleared the market in {count} rounds: the limits may be out of reach, "
        "a model not strictly convex (add curvature), or the price step too long"
    )
    raise Unsolved(Failure(reason, "Not_Coordinated"))


class _Leash:
    """Keeps a single price between those known to be too low and too high. Several prices have no such
    bracket: their steps are shortened whenever they keep turning back without a better result.
    """

    def __init__(self) -> None:
        self.low, self.high = -np.inf, np.inf
        self.best = self.longest = np.inf
        self.move: np.ndarray | None = None
        self.turns: list[float] = []  # the lengths of the steps that overshot since the best result

    def hold(self, prices: np.ndarray, new: np.ndarray, residual: np.ndarray) -> np.ndarray:
        if len(prices) == 1:
            self.low, self.high = (prices[0], self.high) if residual[0] > 0 else (self.low, prices[0])
            inside = self.low < new[0] < self.high or np.isinf(self.high - self.low)
            return new if inside else np.array([(self.low + self.high) / 2])
        error, move = float(np.linalg.norm(residual)), new - prices
        if error < 0.99 * self.best:
            self.best, self.turns = error, []
        elif self.move is not None and self.move @ residual < 0:
            self.turns.append(float(np.linalg.norm(self.move)))
        if len(self.turns) == 8:
            self.longest, self.turns = max(self.turns) / 2, []
        self.move = move * min(1.0, self.longest / max(float(np.linalg.norm(move)), 1e-300))
        return prices + self.move
