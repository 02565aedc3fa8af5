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
    """
    size, retreats = step or 1.0, 0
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
        if not np.abs(new).max() < 1e15:
            break
        prices, last = new, (prices, demand)
    reason = (
        f"no prices cleared the market in {count} rounds: the limits may be out of reach, "
        "a model not strictly convex (add curvature), or the price step too long"
    )
    raise Unsolved(Failure(reason, "Not_Coordinated"))
