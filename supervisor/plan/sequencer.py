"""The baseline of a plan: the fewest units in the file's order, under the plant's own sharing."""

import numpy as np

from supervisor.plan.commitment import Rules, Start
from supervisor.plan.cost import Costs, every_lineup, number
from supervisor.plan.duty import Outlook, Splits


class Sequencer:
    """It keeps the least times. Where the station meets the demand only with biases, it is given those."""

    def __init__(self, outlook: Outlook, rules: Rules, start: Start | None, spare: float) -> None:
        self._outlook, self._demand, self._rules, self._spare = outlook, outlook.demand, rules, spare
        count, self._begun = len(rules.least_run), start is not None
        start = start or Start(np.zeros(count, dtype=bool), np.full(count, np.inf))
        self._running, self._switched_at = start.running, outlook.edges[0] - start.since
        self._lineups: list[np.ndarray] = []
        self._splits: list[Splits] = []

    def follow(self, costs: Costs, biased: Splits) -> None:
        """Through the periods of `costs`, whose cheapest splits for every line-up are `biased`."""
        every = every_lineup(len(self._running))
        own = costs.of(every, biased=False)
        for k, able in enumerate(np.isfinite(biased.cost) @ every):
            t = len(self._lineups)
            lineups = self._choices(self._outlook.edges[t], able & ~self._outlook.unavailable[t])
            tried = Splits.joined(
                [splits.take(k, number(lineups)) for splits in (own, biased)] + [own.take(k, slice(1))]
            )
            misses = np.where(np.isfinite(tried.cost), tried.misses(self._demand[t], self._spare), np.inf)
            misses[:, -1] = np.finfo(float).max  # all stop, whatever their least times, only if none can run
            best = int(np.lexsort(misses[::-1])[0])
            running = np.vstack([lineups, lineups, every[0]])[best]
            if t or self._begun:
                self._switched_at[running != self._running] = self._outlook.edges[t]
            self._running = running
            self._lineups.append(running)
            self._splits.append(tried.take(slice(best, best + 1)))

    def result(self) -> tuple[np.ndarray, Splits]:
        """Each period's line-up, and its split."""
        return np.array(self._lineups), Splits.joined(self._splits)

    def _choices(self, now: float, able: np.ndarray) -> np.ndarray:
        """Ever more units. None stops while one after it must still run."""
        least = np.where(self._running, self._rules.least_run, self._rules.least_rest)
        kept = now - self._switched_at < least - 1e-3
        staying = self._running & np.logical_or.accumulate((kept & self._running & able)[::-1])[::-1]
        in_order = np.tri(len(able) + 1, len(able), -1, dtype=bool)
        return (in_order & ~kept | staying) & able
